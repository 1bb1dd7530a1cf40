"""The notebooks of an assignment: nbgrader's source, and each student's copy of it."""

import ast
import hashlib
import re
import threading
from collections.abc import Iterator, Mapping
from contextlib import suppress
from copy import deepcopy
from functools import cache
from pathlib import Path
from typing import Any

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from sirlib.course.chapters import (
    TEST_MARKERS,
    Chapter,
    CourseError,
    Exercise,
    chapter_number,
    chapter_paths,
    find_course,
    read_chapter,
    tags,
    with_numbers,
    without_markers,
)
from sirlib.course.hidden import answer_names
from sirlib.course.homework.variants import book_values, with_givens, with_values
from sirlib.course.plain_markdown import cited_equations, plain
from sirlib.course.publish.init import installed_course

_ADVICE = """Run the set-up first. Keep the names that the answer cells use, and add cells if you
need them. You may paste in pictures, or hand in photos or a PDF with this notebook.

Before you hand in, restart the kernel and run all cells: that is how it is marked. Each answer in
code should then say "Ready to be marked". Neither that nor a Validate button says it is right."""
_TEST_STUB = """# Your answer is checked here when it is marked.
from sirlib.course.ready import ready
ready(globals(), """
_PARSING = threading.RLock()  # in Python 3.11, ast.parse can fail if two threads call it at once
_NO_SOLUTION = "*This assignment holds no model solution, and the book has none of this label.*"


def _plain(text: str, chapter: Chapter) -> str:
    return plain(text, chapter, links=False)


def cell_name(cell: NotebookNode) -> str:
    """Return nbgrader's name for a cell of a source notebook or a handout."""
    return str(cell.metadata.get("nbgrader", {}).get("grade_id", cell.get("id")))


def is_opening(cell: NotebookNode) -> bool:
    """Whether a cell of a source notebook or a handout is a chapter's title."""
    return bool(re.fullmatch(r"opening-\d+", cell_name(cell)))


def _cell(kind: str, name: str, text: str, *, locked: bool, points: int = 0) -> NotebookNode:
    role = {"grade_id": name, "locked": locked, "solution": not locked, "grade": bool(points)}
    role |= {"schema_version": 3, "task": False} | ({"points": points} if points else {})
    metadata = {"nbgrader": role, "deletable": False, "editable": not locked}
    make = new_code_cell if kind == "code" else new_markdown_cell
    return make(text, id=name[-64:], metadata=metadata)


def hidden_code(chapter: Chapter, exercise: Exercise) -> str:
    """Return the hidden test, which carries all the code that it needs."""
    check = without_markers(exercise.check or "")
    lines = ["from sirlib.course.hidden import hidden_test", "hidden_test(globals(),"]
    for name, code in {
        "setup": chapter.setup,
        "answer": exercise.answer.source,
        "check": check,
    }.items():
        lines += [f"{name}='''", code.replace("\\", r"\\").replace("'''", r"\'\'\'"), "''',"]
    return "\n".join([TEST_MARKERS[0], *lines, ")", TEST_MARKERS[1]])


def _exercise_cells(
    chapter: Chapter, exercise: Exercise, auto_only: bool
) -> Iterator[NotebookNode]:
    label, written = exercise.label, not exercise.check or "written" in tags(exercise.answer)
    points = exercise.difficulty * (1 if written and exercise.check else 2)  # for each part
    text, advice = _plain(exercise.statement, chapter), _plain(exercise.hint, chapter)
    equations = cited_equations(f"{exercise.statement} {exercise.hint}", chapter)
    if written and auto_only:
        written = False
        text += "\n\n*Only the answers in the code cell are marked.*"
    total = points * (written + bool(exercise.check))
    heading = f"## {exercise.number} {exercise.title} ({total} mark{'s' if total > 1 else ''})\n\n"
    statement = _cell("markdown", label, heading + text + equations, locked=True)
    for each in exercise.varying:  # a cross-reference, once it is a number, may look the same
        if "\0" not in with_numbers(statement.source, {each.name: each.value}, {each.name: "\0"}):
            raise CourseError(f"Exercise {exercise.number} must state {each.value} exactly once.")
    statement.metadata["exercise"] = exercise.number
    hint = _cell("markdown", f"{label}-hint", f"Hint (click to open)\n\n{advice}", locked=True)
    hint.metadata["jupyter"] = {"source_hidden": True}  # in <details>, MyST would not typeset it
    yield from (statement, hint)
    if exercise.answer.cell_type == "code":
        yield _cell("code", f"{label}-answer", exercise.answer.source, locked=False)
    if written:
        prompt = "*Double-click here to write the rest of your answer.*"
        if exercise.answer.cell_type == "markdown":
            prompt = exercise.answer.source
        yield _cell("markdown", f"{label}-written", prompt, locked=False, points=points)
    if exercise.check:
        test = hidden_code(chapter, exercise)
        yield _cell("code", f"{label}-check", test, locked=True, points=points)


def _escape_markdown(text: str) -> str:
    return re.sub(r"[\\`*_{}\[\]<>$&#!|~@:]", r"\\\g<0>", " ".join(text.split()))


def _solution(chapter: Chapter, exercise: Exercise) -> str:
    parts = (
        f"```python\n{text}\n```" if kind == "code" else _plain(text, chapter)
        for kind, text in exercise.solution_parts()
    )
    return "\n\n".join(parts)


def source(
    name: str, chapter: Chapter, exercises: list[Exercise], auto_only: bool = False
) -> NotebookNode:
    """Return the notebook for some exercises of a chapter, with its hidden tests and solutions.

    With `auto_only`, it has only the parts that check themselves.
    """
    exercises = [each for each in exercises if each.check or not auto_only]
    lead_in = chapter.notebook.cells[chapter.exercises[0].cells.start - 1].source
    lead_in = lead_in.partition("## Exercises")[2].strip()
    lead_in = _plain(lead_in, chapter) + cited_equations(lead_in, chapter)
    opening = f"# {_escape_markdown(name)}: {chapter.title}\n\n{_ADVICE}\n\n{lead_in}"
    cells = [
        _cell("markdown", f"opening-{chapter.number}", opening, locked=True),
        _cell("code", f"setup-{chapter.number}", chapter.setup, locked=True),
        *(cell for each in exercises for cell in _exercise_cells(chapter, each, auto_only)),
    ]
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    solutions = {each.label: _solution(chapter, each) for each in exercises}
    return new_notebook(cells=cells, metadata={"kernelspec": kernel, "solutions": solutions})


def joined(sources: Mapping[str, NotebookNode]) -> NotebookNode:
    """Return one source notebook with the exercises of all the chapters."""
    notebooks = deepcopy(list(sources.values()))
    notebooks[0].cells = [cell for notebook in notebooks for cell in notebook.cells]
    return notebooks[0]


def _book_solution(number: str, label: str) -> str:
    """Return the solution in today's book, for an assignment that was stored without any."""
    for start in (Path.cwd(), installed_course()):
        with suppress(CourseError):
            for path in chapter_paths(find_course(start)):
                if str(chapter_number(path)) == number.partition(".")[0]:
                    chapter = read_chapter(path)
                    for exercise in chapter.exercises:
                        if exercise.label == label:
                            return (
                                f"*From the book as it is now.*\n\n{_solution(chapter, exercise)}"
                            )
    return _NO_SOLUTION


def with_solutions(notebook: NotebookNode) -> dict[str, str]:
    """Return each statement of a source notebook and its model solution, by label."""
    texts, stored = {}, notebook.metadata.get("solutions", {})
    for cell in notebook.cells:
        if "exercise" in cell.metadata:
            label = cell_name(cell)
            solution = stored.get(label) or _book_solution(cell.metadata.exercise, label)
            texts[label] = f"{cell.source}\n\n### Model solution\n\n{solution}"
    return texts


def _nodes(code: str) -> Iterator[ast.AST]:
    with _PARSING:
        return ast.walk(ast.parse(code))


def _stored_code(test: str) -> dict[str, str]:
    """Return the set-up, the answer and the check that a hidden test carries."""
    try:
        keywords = (node for node in _nodes(test) if isinstance(node, ast.keyword))
        code = {str(k.arg): k.value.value for k in keywords if isinstance(k.value, ast.Constant)}
        texts = {name: str(code.get(name, "")) for name in ("setup", "answer", "check")}
        for text in texts.values():
            _nodes(text)
    except SyntaxError as error:
        line = (error.text or "").strip()
        raise CourseError(f"A check in source/ is not valid Python ({error.msg}): {line}") from None
    return texts


def names_to_fill(test: str) -> list[str]:
    """Return the names of the answers that a hidden test takes from a student's work."""
    with _PARSING:
        return answer_names(_stored_code(test)["answer"])


@cache
def _stub(test: str) -> str:
    """Return what a handout has in place of a test: its answers' names, and one input for each."""
    trials = {}
    for call in _nodes(_stored_code(test)["check"]):
        if isinstance(call, ast.Call) and call.args and isinstance(call.args[0], ast.Name):
            for inputs in (each.value for each in call.keywords if each.arg == "inputs"):
                with suppress(ValueError):  # inputs that are computed stay hidden
                    first = ast.literal_eval(inputs)[0]
                    trials[call.args[0].id] = first if isinstance(first, tuple) else (first,)
    names = names_to_fill(test)
    arguments = [f'"{name}"' for name in names if name not in trials]
    arguments += [f"{name}={trials[name]!r}" for name in names if name in trials]
    return f"{_TEST_STUB}{', '.join(arguments)})"


def is_stub_line(line: str) -> bool:
    """Whether a line is of those that a handout has in place of a test."""
    return line.strip().startswith(tuple(_TEST_STUB.splitlines()))


def _checksum(cell: NotebookNode) -> str:
    """Return nbgrader's checksum of a written cell. Setting work must not need nbgrader."""
    role = cell.metadata.nbgrader
    flags = (role.grade, role.solution, role.locked)
    text = "".join(
        map(str, (cell.source, cell.cell_type, *flags, role.grade_id, float(role.points)))
    )
    return hashlib.md5(text.encode(), usedforsecurity=False).hexdigest()


def personal(notebook: NotebookNode, student: Mapping[str, Any], *, tests: bool) -> NotebookNode:
    """Return a source notebook with a student's numbers, and with or without its tests."""
    notebook = deepcopy(notebook)
    notebook.metadata.pop("solutions", None)
    cells = {cell_name(cell): cell for cell in notebook.cells}
    for label in cells.keys() & student.get("values", {}):
        test, values = cells[f"{label}-check"], student["values"][label]
        old, hint, answer = (
            book_values(test.source),
            cells[f"{label}-hint"],
            cells[f"{label}-answer"],
        )
        cells[label].source = with_numbers(cells[label].source, old, values)
        answer.source = with_givens(answer.source, old, values)
        for name, value in old.items():  # a bare number in a hint is some other number
            hint.source = hint.source.replace(f"`{name} = {value}`", f"`{name} = {values[name]}`")
        if tests:
            test.source = with_values(test.source, values)
    if student.get("values"):
        who = _escape_markdown(student["name"] or student["id"])
        notebook.cells[0].source += f"\n\nThis copy is for {who}. Use the numbers that it gives."
    for name, cell in cells.items():
        if not tests and TEST_MARKERS[0] in cell.source:
            cell.source = _stub(cell.source)
        elif not tests and name.endswith("-written"):  # so that Validate sees a blank
            cell.metadata.nbgrader["checksum"] = _checksum(cell)
    return notebook
