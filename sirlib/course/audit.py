"""Audit an exercise's check while the book is built, and describe it for the page's boxes."""

import ast
import functools
import math
import random
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import sympy as sp
from IPython.display import display

from sirlib.course.checking import Expectation
from sirlib.course.comparing import entries, is_whole, kind, plain_name, sample_points, value_at
from sirlib.course.hidden import Call, Namespace, answer_names, calls, run_code
from sirlib.course.varying import VARIES, with_numbers

BOXES = "application/vnd.sirlib.boxes+json"
OTHER_SETS = 4  # of varying numbers. Each costs the build one more run of the check.


@dataclass(frozen=True)
class _Box:
    """Stands in for an answer, to show which call of `check` it goes to."""

    name: str


def _filled(shape: Any, values: Mapping[str, Any]) -> Any:
    """Return an answer with a value for each box. Raise TypeError if it is not made of boxes."""
    if isinstance(shape, _Box):
        return values[shape.name]
    if isinstance(shape, list | tuple):
        return [_filled(each, values) for each in shape]
    if isinstance(shape, dict):
        return {str(key): _filled(each, values) for key, each in shape.items()}
    raise TypeError("The check works on the answer before it compares it.")


def _symbols(value: Any) -> set[sp.Symbol]:
    if isinstance(value, Mapping):
        return set().union(*map(_symbols, value.values()))
    return {each for entry in entries(value) for each in getattr(entry, "free_symbols", ())}


def _pair(value: complex) -> list[float] | None:
    return [value.real, value.imag] if math.isfinite(abs(value)) else None


def _described(value: Any, points: list[dict[str, float]]) -> dict[str, Any]:
    """Return an expected value as judge.js reads it. A formula goes as its values at `points`."""
    match which := kind(value):
        case "word":
            about: dict[str, Any] = {"word": str(value)}
        case "number":
            about = {"value": _pair(complex(value)), "whole": is_whole(value)}
        case "formula":
            symbols = sorted(value.free_symbols, key=str)
            about = {
                "values": [_pair(value_at(value, point)) for point in points],
                "symbols": {plain_name(each): each.name for each in symbols},
            }
        case "dict":
            about = {"entries": {str(key): _described(v, points) for key, v in value.items()}}
        case _:
            about = {"entries": [_described(each, points) for each in entries(value)]}
    return {"kind": which} | about


def _described_call(shape: Any, expectation: Expectation) -> dict[str, Any]:
    slips = expectation.slips or {}
    symbols = _symbols(dict(enumerate([expectation.expected, *slips.values()])))
    names = set(map(plain_name, symbols))
    points = sample_points(names) + sample_points(names, wide=True) if names else []
    return {
        "answer": _filled(shape, {box.name: box.name for box in _boxes_in(shape)}),
        "opening": expectation.opening,
        "rtol": expectation.rtol,
        "atol": expectation.atol,
        "points": points,
        "expected": _described(expectation.expected, points),
        "slips": [[advice, _described(slip, points)] for advice, slip in slips.items()],
    }


def _boxes_in(shape: Any) -> list[_Box]:
    return entries(list(shape.values()) if isinstance(shape, dict) else shape)


def _other_numbers(check: str) -> Iterator[dict[str, str]]:
    """Yield sets of varying numbers that are spread over their ranges, and are not the book's."""
    rng, columns = random.Random(check), {}
    for name, value, low, high in VARIES.findall(check):
        step = Decimal(10) ** -len(low.partition(".")[2])
        count = int((Decimal(high) - Decimal(low)) / step) + 1
        places = [int(count * (k + rng.random()) / OTHER_SETS) for k in range(OTHER_SETS)]
        drawn = [Decimal(low) + place * step for place in rng.sample(places, OTHER_SETS)]
        columns[name] = [f"{each.normalize():f}" for each in drawn if each != Decimal(value)]
    for row in dict.fromkeys(zip(*columns.values(), strict=False)):
        yield dict(zip(columns, row, strict=True))


def _comments(answer: str) -> dict[str, str]:
    """Return the comment on each answer's line."""
    lines = answer.splitlines()
    found: dict[str, str] = {}
    for statement in ast.parse(answer).body:
        comment = re.search(r"  # (.+)", lines[(statement.end_lineno or 1) - 1])
        found |= dict.fromkeys(answer_names(ast.unparse(statement)), comment[1] if comment else "")
    return found


def _boxed_calls(book: Namespace, answer: str, check: str) -> list[Call] | None:
    """Return the check's calls with boxes for answers, or None if it needs real ones."""
    boxes = {name: _Box(name) for name in answer_names(answer)}
    try:
        made = calls(check, book, boxes)
        for shape, _ in made:
            _filled(shape, boxes)
    except Exception:
        return None
    return made


def _description(book: Namespace, answer: str, check: str, made: list[Call]) -> dict[str, Any]:
    sets = [({name: value for name, value, *_ in VARIES.findall(check)}, made)]
    for numbers in _other_numbers(check):
        if other := _boxed_calls(book, answer, with_numbers(check, sets[0][0], numbers)):
            sets.append((numbers, other))
    used = {box.name for shape, _ in made for box in _boxes_in(shape)}
    symbols = {name: each.name for name, each in book.items() if isinstance(each, sp.Symbol)}
    return {
        "boxes": {name: about for name, about in _comments(answer).items() if name in used},
        "aliases": {plain_name(name): plain_name(each) for name, each in symbols.items()},
        "sets": [
            {"numbers": numbers, "checks": [_described_call(*call) for call in each]}
            for numbers, each in sets
        ],
    }


@functools.cache
def _after_setup(setup: str) -> Namespace:
    return run_code(setup, {})


def audit(
    work: Mapping[str, Any], *, setup: str, answer: str, check: str, solution: str = ""
) -> None:
    """Raise unless the solution passes, and each slip gets its own advice.

    The solution has been run in `work`, or is given as code. If a page can do the check, the data
    for its boxes are displayed.
    """
    book, names = run_code(answer, _after_setup(setup)), answer_names(answer)
    if not names:
        raise AssertionError("The answer cell must leave `...` for the student to replace.")
    work = run_code(solution, book) if solution else work
    answers = {name: work[name] for name in names}
    made = _boxed_calls(book, answer, check)
    if made is None:
        for given, expectation in calls(check, book, answers):
            expectation.audit(given)
        return
    for shape, expectation in made:
        expectation.audit(_filled(shape, answers))
    if all(expectation.inputs is None for _, expectation in made):
        display({BOXES: _description(book, answer, check, made)}, raw=True)
