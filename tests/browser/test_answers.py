"""Answers typed into the built pages get the verdicts that Python gives them."""

import re
import warnings

import numpy as np
import pytest
import sympy as sp
from playwright.sync_api import expect

from sirlib.course.chapters import read_chapter, with_numbers, without_markers
from sirlib.course.checking import sign
from sirlib.course.comparing import entries, kind
from sirlib.course.hidden import answer_names, calls, run_code

SUBMIT = """(boxes, texts) => {
    for (const input of boxes.querySelectorAll("input")) input.value = texts[input.name] ?? "";
    boxes.querySelector("form").requestSubmit();
    return [...boxes.querySelectorAll(".verdict p")].map((each) => each.textContent);
}"""
DESCRIPTION = "(boxes) => JSON.parse(boxes.querySelector('script').textContent)"


def typed(value):
    """A value as a reader would copy it from Python."""
    match kind(value):
        case "dict":
            return ", ".join(f"{key} = {typed(each)}" for key, each in value.items())
        case "list" | "set":
            return ", ".join(map(typed, entries(value)))
        case "number":
            z = complex(value)
            return f"{z.real!r}{z.imag:+}i" if z.imag else repr(z.real)
        case "formula":
            return (
                re.sub(r"\bE\b", "exp(1)", str(value)).replace("Max", "max").replace("Min", "min")
            )
    return str(value)


def spread(value, shape):
    """The text for each box of one check."""
    if isinstance(shape, str):
        return {shape: typed(value)}
    if isinstance(shape, dict):
        return {shape[str(key)]: typed(each) for key, each in value.items()}
    parts = np.array_split(np.array(entries(value), dtype=object), len(entries(shape)))
    return {name: typed(list(part)) for name, part in zip(entries(shape), parts, strict=True)}


def wrong_answers(expectation):
    yield from expectation.slips.values()
    if kind(expectation.expected) == "number":
        yield from (factor * expectation.expected for factor in (-1, 100, 1.004, 7))
    elif kind(expectation.expected) == "formula":
        yield from (2 * expectation.expected, expectation.expected + sp.Symbol("zz"))


def disagreements(boxes, problem, book, old, dealt):
    solution = "\n".join(re.findall(r"(?s)### BEGIN SOLUTION(.*?)### END", problem.solution))
    work = run_code(with_numbers(solution, old, dealt["numbers"]), book)
    answers = {name: work[name] for name in answer_names(problem.answer_code)}
    said = boxes.evaluate(SUBMIT, {name: typed(value) for name, value in answers.items()})
    if not said or not all(line.startswith("✓") for line in said):
        yield f"the solution, with {dealt['numbers']}, is told {said}"
    check = with_numbers(without_markers(problem.check), old, dealt["numbers"])
    for place, (_, expectation) in enumerate(calls(check, book, answers)):
        for wrong in wrong_answers(expectation):
            advice, texts = (
                expectation.advice(wrong),
                spread(wrong, dealt["checks"][place]["answer"]),
            )
            said = boxes.evaluate(SUBMIT, texts)[place]
            if said != f"{sign(advice)} {expectation.opening}{advice or 'Correct.'}":
                yield f"{texts} is told {said!r}, and in Python {advice!r}"


def test_every_check_agrees_with_python(site, chapter_path, tab):
    chapter, found = read_chapter(chapter_path), []
    setup = run_code(chapter.setup, {})
    tab.goto((site / "book" / f"{chapter_path.stem}.html").as_uri())
    for problem in (each for each in chapter.problems if each.check):
        boxes = tab.locator(f'[data-exercise="{problem.label}"]')
        if not boxes.count():
            if not re.search(r"(?m)^def ", problem.answer_code):
                found.append(f"{problem.number} asks for no function, and has no boxes")
            expect(tab.locator(f"#{problem.label}")).to_contain_text("in the workbook")
            continue
        book, sets = run_code(problem.answer_code, setup), boxes.evaluate(DESCRIPTION)["sets"]
        assert (len(sets) > 1) == bool(problem.varying), problem.number
        for dealt in sets[:2]:
            if dealt is not sets[0]:
                boxes.get_by_role("button", name="Try other numbers").click()
                statement = tab.locator(f"#{problem.label}").text_content().partition('{"boxes"')[0]
                statement = re.sub(r"\s", "", statement)
                found += [
                    f"{problem.number} does not show its new number {number}"
                    for number in dealt["numbers"].values()
                    if number not in statement
                ]
            with warnings.catch_warnings(action="ignore"):
                faults = disagreements(boxes, problem, book, sets[0]["numbers"], dealt)
                found += [f"{problem.number}: {fault}" for fault in faults]
    assert not found, "\n".join(found)
    assert tab.troubles == []


@pytest.fixture
def chapter_2(course, site, tab, request):
    """The boxes of chapter 2's exercises."""
    only = request.config.getoption("--page")
    if only and not {"2", "intro"} <= set(only):
        pytest.skip("these pages were not built")
    [path] = course.glob("book/02-*.ipynb")
    tab.goto((site / "book" / f"{path.stem}.html").as_uri())
    return [tab.locator(f'[data-exercise="{each.label}"]') for each in read_chapter(path).exercises]


def answer(boxes, text):
    boxes.locator("input").fill(text)
    boxes.locator("input").press("Enter")
    return boxes.locator(".how-read").inner_text(), boxes.locator(".verdict").inner_text()


def test_answers_as_people_type_them(chapter_2, tab):
    number, formula = chapter_2[0], chapter_2[3]
    assert answer(number, "About 1.596")[1] == "✓ Correct."
    for text in ["1,5963", "1,596", " r0 = 1.596 ", "15.96e-1", "159.6%", "-ln(1 - 64%)/0,64"]:
        assert answer(number, text)[1] == "✓ Correct.", text
    assert answer(number, "1.596×10⁰")[0] == "Read as 1.596·10^0 = 1.596"
    assert answer(number, "8/3")[0] == "Read as 8/3 = 2.666667"
    for text in [
        "2*epsilon - 8*epsilon**2/3",
        "2ε − 8/3ε² + O(ε^3)",
        r"2\epsilon - \frac{8}{3}\epsilon^2",
    ]:
        assert answer(formula, text)[1] == "✓ Correct.", text
    assert answer(formula, "2ε(1 - 4ε/3)") == ("Read as 2·ε·(1 − 4·ε/3)", "✓ Correct.")
    assert "not equivalent" in answer(formula, "min(2ε - 8ε^2/3, 5) + min(ε, 9) - ε")[1]
    assert "not closed" in answer(formula, "2ε(1 - 4ε/3")[1]
    for text in [
        '<img src=x onerror="console.error(1)">',
        "console.error(1)",
        "__proto__",
        "(" * 399,
    ]:
        assert answer(formula, text)[1].startswith("✗") and not formula.locator("img").count()
    assert tab.troubles == []


def test_what_is_solved_is_remembered_and_can_be_cleared(chapter_2, site, tab):
    chapter_2[0].locator("input").fill("1.5963")
    chapter_2[0].get_by_role("button", name="Check").tap()
    tab.reload()
    expect(tab.locator(".exercise .admonition-title").first).to_contain_text("✓ solved")
    tab.goto((site / "book" / "intro.html").as_uri())
    expect(tab.locator(".chapter-map .solved-count")).to_contain_text("✓ 1/")
    tab.get_by_role("button", name="Clear all").click()
    tab.reload()
    expect(tab.locator(".solved-count")).to_have_count(0)


def test_printing_leaves_the_boxes_out(chapter_2, tab):
    expect(chapter_2[0]).to_be_visible()
    tab.emulate_media(media="print")
    expect(chapter_2[0]).to_be_hidden()
