"""The `workbook` object of a student's notebook: checks, hints, solutions and progress."""

import ast
import base64
import json
import zlib
from collections.abc import Mapping
from functools import cached_property
from types import FunctionType
from typing import Any

from IPython.display import Markdown, display

from sirlib.course.checking import BLANK, say, sign
from sirlib.course.comparing import is_blank
from sirlib.course.hidden import Namespace, Verdict, answer_names, run_code, verdicts
from sirlib.validation import listed


def packed(contents: Mapping[str, Any]) -> str:
    """Return a chapter's checks, hints and solutions as text that cannot be read by accident.

    Students' notebooks hold this text, so `Workbook` must go on reading it.
    """
    return base64.b64encode(zlib.compress(json.dumps(contents).encode(), 9)).decode()


def _is_untouched(value: Any, stub: Any) -> bool:
    if isinstance(value, FunctionType) and isinstance(stub, FunctionType):
        theirs, blank = value.__code__, stub.__code__
        return (theirs.co_code, theirs.co_consts) == (blank.co_code, blank.co_consts)
    return value is not None and is_blank(value)


def _run_as_cell(code: str, namespace: Namespace) -> None:
    """Run code, and display the value of its last line as a notebook would."""
    tree = ast.parse(code)
    last = tree.body[-1] if tree.body and not code.rstrip().endswith(";") else None
    if not isinstance(last, ast.Expr):
        exec(code, namespace)
        return
    exec(compile(ast.Module(tree.body[:-1], []), "<solution>", "exec"), namespace)
    value = eval(compile(ast.Expression(last.value), "<solution>", "eval"), namespace)
    if value is not None:
        display(value)


class Workbook:
    """Checks a student's answers to one chapter. It reads their names, and never changes them."""

    def __init__(self, work: Mapping[str, Any], contents: str) -> None:
        unpacked = json.loads(zlib.decompress(base64.b64decode(contents)))
        self._work, self._setup, self._problems = work, unpacked["setup"], unpacked["problems"]
        self._latest: dict[str, list[Verdict]] = {}

    def __repr__(self) -> str:
        first = next(iter(self._problems), "1.1")
        calls = (f'workbook.{name}("{first}")' for name in ("check", "hint", "solution"))
        return f"Try {', '.join(calls)} or workbook.progress()."

    @cached_property
    def _book(self) -> Namespace:
        return run_code(self._setup, {})

    def _problem(self, number: object) -> dict[str, Any] | None:
        problem = self._problems.get(str(number).upper().removeprefix("EXERCISE").strip())
        if problem is None:
            say(f"This chapter has no exercise {number}. It has {listed(self._problems, 99)}.")
        return problem

    def _verdicts(self, problem: Mapping[str, Any]) -> list[Verdict]:
        names, work = answer_names(problem["answer"]), self._work
        stubs = run_code(problem["answer"], self._book)
        blanks = [name for name in names if _is_untouched(work.get(name, ...), stubs[name])]
        if missing := [name for name in names if name not in work]:
            return [("", f"{listed(missing)} is not defined: run the answer cell, with that name.")]
        if blanks == names:
            return [("", BLANK)]
        try:
            return verdicts(work, self._book, problem["answer"], problem["check"])
        except Exception as error:  # its traceback would show the check
            if blanks:
                return [(f"{listed(blanks)}: ", BLANK)]
            kind = type(error).__name__
            return [("", f"{listed(names)} is not of the kind that was asked for ({kind}).")]

    def check(self, number: object) -> None:
        """Say whether the answer to an exercise, such as "2.3", is right."""
        if not (problem := self._problem(number)):
            return
        if not problem.get("check"):
            say("This one has no check.")
            return
        found = self._latest[problem["number"]] = self._verdicts(problem)
        for opening, advice in found:
            say(f"{sign(advice)} {opening}{advice or 'Correct.'}")

    def hint(self, number: object) -> None:
        """Show an exercise's hint."""
        if problem := self._problem(number):
            display(
                Markdown(f"**Hint for {problem['number']}.** {problem['hint'] or 'It has none.'}")
            )

    def solution(self, number: object) -> None:
        """Show an exercise's worked solution, with its results and figures."""
        if not (problem := self._problem(number)):
            return
        if not problem.get("solution"):
            say("This workbook was made without solutions.")
            return
        namespace = run_code(problem["answer"], {**self._work, **self._book})
        display(Markdown(f"**Solution to {problem['number']}**"))
        for kind, text in problem["solution"]:
            display(Markdown(f"```python\n{text}\n```" if kind == "code" else text))
            if kind == "code":
                _run_as_cell(text, namespace)

    def _status(self, problem: Mapping[str, Any]) -> str:
        if not problem.get("check"):
            return "✎ not checked by machine"
        found = self._latest.get(problem["number"], [("", BLANK)])
        advice = {each for _, each in found}
        if advice == {None}:
            return "✓ correct"
        if advice == {BLANK}:
            return "○ not answered"
        return "◐ partly answered" if advice == {None, BLANK} else "✗ not right yet"

    def progress(self) -> None:
        """List the chapter's questions and exercises, with what each check last said."""
        statuses = {number: self._status(each) for number, each in self._problems.items()}
        checked = sum(bool(each.get("check")) for each in self._problems.values())
        right = sum(status.startswith("✓") for status in statuses.values())
        say(f"{right} of {checked} correct, when their checks were last run.")
        for number, status in statuses.items():
            say(f"{number:<7}{status:<27}{self._problems[number]['title']}")
