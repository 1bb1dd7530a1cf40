"""A chapter as the student gets it: results in place, plain Markdown, and one-line checks."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterator, Mapping
from copy import deepcopy
from typing import Any

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook, new_output

from sirlib.course.chapters import HIDDEN_TAGS, Chapter, Exercise, tags, without_markers
from sirlib.course.plain_markdown import plain
from sirlib.course.publish.visible_code import still_needed, without_asserts
from sirlib.course.publish.wheel import WHEEL_NAME
from sirlib.course.student import packed

_HOW_TO_RUN = """\
> **This is your workbook.** Each time that you open it or restart the kernel, start with \
*Run → Run All Cells*, which brings the sliders and the checks to life. \
Then change any number, and run its cell again with Shift+Enter."""
_HOW_TO_ANSWER = """ To answer a question, replace the `...` in its cell and run it{check}. \
`workbook.hint("{number}")` gives a hint{solution}, and `workbook.progress()` shows what you have \
done."""
_LOADER = """\
# Run this first. It holds the chapter's checks and hints.
try:
    from sirlib.course.student import Workbook
except ModuleNotFoundError:
    raise ModuleNotFoundError(
        {missing!r}
    ) from None

# Packed, so that you do not read an answer by accident.
workbook = Workbook(globals(), "{contents}")"""
_WRITE_HERE = "*Double-click here to write your answer.*"
_KERNEL = {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"}


def digest(source: str) -> str:
    """Return a short fingerprint of a cell's text."""
    return hashlib.sha256(source.strip().encode()).hexdigest()[:12]


def _installation(address: str) -> str:
    wheel = (
        f"download {WHEEL_NAME} from the foot of the book's front page, put it beside this "
        f'notebook, and run `%pip install "./{WHEEL_NAME}[workbook]"`'
    )
    from_repository = f'run `%pip install "sirlib[workbook] @ git+{address}"` in a new cell, or '
    return (from_repository if address else "") + wheel


def _figure_numbers(chapter: Chapter, page: NotebookNode) -> dict[str, str]:
    """Return what opens each caption, by the code of its cell."""
    drawn = [
        cell.source
        for cell in page.cells
        if "remove-cell" not in tags(cell)
        and any("sirlib" in output.get("metadata", {}) for output in cell.get("outputs", ()))
    ]
    part = f"{chapter.number}." if chapter.number else ""
    return {code: f"**Fig. {part}{k}** " for k, code in enumerate(drawn, 1)}


def _student_code(code: str, figures: Mapping[str, str]) -> str:
    if code in figures:
        code = re.sub(r"sl\.caption\((\s*)", rf'sl.caption(\1"{figures[code]}" +\1', code, count=1)
    return without_asserts(code.replace("from sirlib.course import check\n", ""))


def _student_outputs(cell: NotebookNode, figures: Mapping[str, str]) -> Iterator[NotebookNode]:
    for output in deepcopy(cell.outputs):
        words, data = None, output.get("data", {})
        if "sl-explorer" in data.get("text/html", ""):
            del data["text/html"]  # its script would not run in a notebook that is not yet trusted
            words = "*Run this cell to get the sliders.*"
        elif caption := output.get("metadata", {}).get("sirlib"):
            words = figures.get(cell.source, "") + caption["caption"]
        if "execution_count" in output:
            output.execution_count = None
        yield output
        if words:
            yield new_output("display_data", {"text/markdown": words, "text/plain": words})


def _keyed(cell: NotebookNode, key: str, *cell_tags: str) -> NotebookNode:
    cell.metadata["sirlib"] = {"key": key}
    if cell_tags:
        cell.metadata["tags"] = list(cell_tags)
    return cell


def _problem_cells(chapter: Chapter, problem: Exercise, solutions: bool) -> Iterator[NotebookNode]:
    number, label, text = problem.number, problem.label, plain(problem.statement, chapter)
    calls = [] if problem.is_question else [f'`workbook.hint("{number}")`']
    if solutions:
        calls.append(f'`workbook.solution("{number}")`')
    if problem.is_question:
        text = f"**{problem.title} {number}.** {text}"
    else:
        text = f"### Exercise {number}: {problem.title}\n\n{text}"
    if calls:
        text += f"\n\n*If you are stuck, run {' or '.join(calls)} in a new cell.*"
    yield _keyed(new_markdown_cell(text), label)
    if problem.answer_code:
        yield _keyed(new_code_cell(problem.answer_code), f"{label}-answer", "answer")
    else:
        prompt = plain(problem.answer.source, chapter)
        yield _keyed(new_markdown_cell(prompt), f"{label}-written", "answer")
    if problem.check and solutions:
        yield _keyed(new_code_cell(f'workbook.check("{number}")'), f"{label}-check", "check")
    if problem.answer_code and (not problem.check or "written" in tags(problem.answer)):
        yield _keyed(new_markdown_cell(_WRITE_HERE), f"{label}-written", "written")


def _contents(chapter: Chapter, figures: Mapping[str, str], solutions: bool) -> dict[str, Any]:
    problems = {}
    for each in chapter.problems:
        problem: dict[str, Any] = {"number": each.number, "title": each.title}
        problem |= {"hint": plain(each.hint, chapter), "answer": each.answer_code}
        if solutions:
            problem["check"] = without_markers(each.check or "")
            problem["solution"] = [
                (kind, _student_code(text, figures) if kind == "code" else plain(text, chapter))
                for kind, text in each.solution_parts()
                if kind != "code" or not each.is_question
            ]
        problems[each.number] = problem
    return {"setup": chapter.setup, "problems": problems}


def _opening(
    chapter: Chapter, contents: Mapping[str, Any], solutions: bool, address: str
) -> Iterator[NotebookNode]:
    title = f"{chapter.number}. {chapter.title}" if chapter.number else chapter.title
    text, install = f"# {title}\n\n{_HOW_TO_RUN}", _installation(address)
    if chapter.exercises:
        number = chapter.exercises[0].number
        text += _HOW_TO_ANSWER.format(
            number=number,
            check=", then run the check below it" if solutions else "",
            solution=f', `workbook.solution("{number}")` the solution' if solutions else "",
        )
    yield _keyed(new_markdown_cell(f"{text}\n>\n> If sirlib is missing, {install}."), "opening")
    missing = f"sirlib is missing or too old: {install.replace('`', ' ')}. Then restart the kernel."
    loader = new_code_cell(_LOADER.format(missing=missing, contents=packed(contents)))
    loader.metadata.update(jupyter={"source_hidden": True}, cellView="form")
    yield _keyed(loader, "loader")


def _text_cell(
    chapter: Chapter, page: NotebookNode, place: int, figures: Mapping[str, str]
) -> NotebookNode:
    """Return a cell that is no part of an exercise. It may come out empty."""
    cell = chapter.notebook.cells[place]
    if cell.cell_type != "code":
        text = cell.source if place else cell.source.partition("\n")[2]
        return new_markdown_cell(
            "" if "remove-cell" in tags(cell) else plain(text, chapter).strip()
        )
    if "remove-cell" in tags(cell):
        made = new_code_cell(without_asserts(still_needed(cell, chapter)))
    else:
        [executed] = (each for each in page.cells if each.metadata.get("place") == place)
        outputs = list(_student_outputs(executed, figures))
        made = new_code_cell(_student_code(cell.source, figures), outputs=outputs)
    if tags(cell) & HIDDEN_TAGS:
        made.metadata["jupyter"] = {"source_hidden": True}
        made.source = made.source and f"# Click to see the code.\n{made.source}"
    if "setup" in tags(cell):
        made.metadata["tags"] = ["setup"]
    return made


def workbook(
    chapter: Chapter, page: NotebookNode, *, solutions: bool, address: str = ""
) -> NotebookNode:
    """Return the student's notebook, with the results of the `page` that was run.

    Each cell's metadata hold a key that is the same from one release to the next if the cell is,
    and a digest of its text, by which an update tells what the student has changed.
    """
    figures = _figure_numbers(chapter, page)
    contents = _contents(chapter, figures, solutions)
    cells = list(_opening(chapter, contents, solutions, address))
    problems = {each.cells.start: each for each in chapter.problems}
    inside = {k for each in chapter.problems for k in range(each.cells.start, each.cells.stop)}
    for place in range(len(chapter.notebook.cells)):
        if place in problems:
            cells += _problem_cells(chapter, problems[place], solutions)
        elif place not in inside and (cell := _text_cell(chapter, page, place, figures)).source:
            cells.append(_keyed(cell, digest(cell.source)))
    if chapter.problems and solutions:
        cells.append(_keyed(new_code_cell("workbook.progress()"), "progress"))
    seen = Counter[str]()
    for cell in cells:
        key = cell.metadata["sirlib"]["key"]
        seen[key] += 1
        key = key if seen[key] == 1 else f"{key}-{seen[key]}"
        cell.id, cell.metadata["sirlib"] = key[-64:], {"key": key, "digest": digest(cell.source)}
    language = {"name": "python", "pygments_lexer": "ipython3"}
    return new_notebook(cells=cells, metadata={"kernelspec": _KERNEL, "language_info": language})
