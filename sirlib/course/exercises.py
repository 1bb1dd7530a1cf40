"""Read one exercise or quick question from its run of cells.

docs/writing-a-chapter.md describes those cells.
"""

import re
from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass

import nbformat
from nbformat import NotebookNode

from sirlib.course.varying import VARIES, Varying, assignment, mentions

SOLUTION_MARKERS = ("### BEGIN SOLUTION", "### END SOLUTION")
TEST_MARKERS = ("### BEGIN HIDDEN TESTS", "### END HIDDEN TESTS")
CHECK_HEADING = "# Run this cell to check your answer."  # what JupyterLab shows while it is folded
CODE_BLOCK = re.compile(r"^```python\n(.*?)\n```$", re.MULTILINE | re.DOTALL)
EXERCISE_OPENING = re.compile(r"\s*`{3,}\{exercise\}")
QUESTION_OPENING = re.compile(r"\s*`{3,}\{admonition\} .+\n:class: question\n")

_STATEMENT = re.compile(
    r"(`{3,})\{exercise\} (?P<title>.+)\n:label: (?P<label>[\w-]+)\n\n"
    r"(?P<body>\*\*By (?:hand|computer)\*\* (?P<stars>★☆☆|★★☆|★★★)\s(?s:.+?))\n\1\n\n"
    r"(?P<fence>`{3,})\{admonition\} Hint\n:class: dropdown hint\n\n(?P<hint>(?s:.+))\n(?P=fence)"
)
_SOLUTION = re.compile(r"(`{4,})\{solution\} ([\w-]+)\n:class: dropdown\n\n((?s:.+))\n\1")
_QUESTION = re.compile(
    r"(`{3,})\{admonition\} (?P<title>.+)\n:class: question\n:name: (?P<label>[\w-]+)\n\n"
    r"(?P<body>(?s:.+))\n\1"
)
_ANSWER = re.compile(r"(`{4,})\{admonition\} Answer\n:class: dropdown answer\n\n((?s:.+))\n\1")


class CourseError(Exception):
    """Something the user can put right. The command line shows it without a traceback."""


def tags(cell: NotebookNode) -> set[str]:
    """Return a cell's tags."""
    return set(cell.metadata.get("tags", ()))


def without_markers(code: str) -> str:
    """Return code without nbgrader's marker lines."""
    markers = SOLUTION_MARKERS + TEST_MARKERS
    return "\n".join(line for line in code.splitlines() if line.strip() not in markers).strip()


@dataclass(frozen=True)
class Exercise:
    """One exercise or quick question, and the run of cells that it occupies in its chapter."""

    number: str  # such as "2.3", or "Q2.1" for a quick question
    label: str
    title: str
    difficulty: int  # 1 to 3, or 0 for a quick question
    statement: str
    hint: str
    answer: NotebookNode  # the cell to answer in: code, or Markdown for a written answer
    check: str | None  # code, with its markers
    solution: str  # Markdown, with its code in ```python blocks
    cells: slice

    @property
    def is_question(self) -> bool:
        """Whether it is a quick question in the text."""
        return not self.difficulty

    @property
    def varying(self) -> list[Varying]:
        """The numbers that may differ from student to student."""
        return [Varying(*match) for match in VARIES.findall(self.check or "")]

    @property
    def answer_code(self) -> str:
        """The givens and the blanks to fill in, if the answer is code."""
        return str(self.answer.source) if self.answer.cell_type == "code" else ""

    def solution_parts(self) -> Iterator[tuple[str, str]]:
        """Yield the worked solution as ("markdown", text) and ("code", text), without markers."""
        for place, text in enumerate(CODE_BLOCK.split(self.solution)):
            if place % 2 and text.strip():  # close up the blank lines on both sides of a marker
                yield "code", re.sub(r"\n{4,}", "\n\n\n", without_markers(text))
            elif text.strip():
                yield "markdown", text.strip()


def _fail(number: str, problem: str) -> CourseError:
    return CourseError(f"Exercise {number} {problem} (see docs/writing-a-chapter.md).")


def _following(
    number: str, cells: list[NotebookNode], start: int
) -> tuple[NotebookNode, str | None, str]:
    """Return the answer cell, the check's code and the solution's text that follow a statement."""
    rest = [*cells[start + 1 : start + 4], *[nbformat.v4.new_markdown_cell()] * 3]
    answer = deepcopy(rest.pop(0))
    if "answer" not in tags(answer):
        raise _fail(number, "must be followed by a cell tagged 'answer'")
    if "check" not in tags(rest[0]):
        return answer, None, rest[0].source.strip()
    check, solution = rest[0].source.removeprefix(CHECK_HEADING).strip(), rest[1].source.strip()
    is_marked = check.startswith(TEST_MARKERS[0]) and check.endswith(TEST_MARKERS[1])
    if not is_marked or "check(" not in check:
        raise _fail(number, "must call check() between hidden-test markers in its check cell")
    return answer, check, solution


def _check_parts(exercise: Exercise) -> None:
    number = exercise.number
    has_markers = all(mark in exercise.solution for mark in SOLUTION_MARKERS)
    if exercise.check and not (exercise.answer.cell_type == "code" and has_markers):
        raise _fail(number, "checks itself, so needs a code answer and a solution between markers")
    if (exercise.check or "").count("# varies") != len(exercise.varying):
        raise _fail(
            number, "must write each varying number as 'x = 2.4  # varies from 1.50 to 3.50'"
        )
    values = [each.value for each in exercise.varying]
    for each in exercise.varying:
        line = f"{each.name} = {each.value}"
        if not assignment(each.name, each.value).search(exercise.solution):
            raise _fail(number, f"must have the line `{line}` in its solution")
        is_plain = len(mentions(each.value, exercise.statement)) == values.count(each.value) == 1
        if not is_plain and f"`{line}`" not in exercise.statement:
            raise _fail(number, f"must state its varying number {each.value} exactly once")


def read_exercise(number: str, cells: list[NotebookNode], start: int) -> Exercise:
    """Read the exercise whose statement is the cell at `start`."""
    statement = _STATEMENT.fullmatch(cells[start].source.strip())
    if not statement:
        shape = "a title, a label, '**By hand** ★☆☆' or the like, its text and a hint"
        raise _fail(number, f"must be {shape}")
    answer, check, text = _following(number, cells, start)
    solution = _SOLUTION.fullmatch(text)
    if not solution or solution[2] != statement["label"]:
        raise _fail(number, "must end with a ````{solution} of the same label, of class 'dropdown'")
    exercise = Exercise(
        number,
        statement["label"],
        statement["title"],
        statement["stars"].count("★"),
        statement["body"],
        statement["hint"],
        answer,
        check,
        solution[3],
        slice(start, start + (3 if check is None else 4)),
    )
    _check_parts(exercise)
    for each in reversed(exercise.varying):
        if not assignment(each.name, each.value).search(answer.source):
            answer.source = f"{each.name} = {each.value}\n{answer.source}"
    return exercise


def read_question(number: str, cells: list[NotebookNode], start: int) -> Exercise:
    """Read the quick question that is the cell at `start`."""
    statement = _QUESTION.fullmatch(cells[start].source.strip())
    if not statement:
        raise _fail(number, "must be a cell to itself, with a :name: after its :class:")
    answer, check, text = _following(number, cells, start)
    solution = _ANSWER.fullmatch(text)
    if not check or not solution:
        raise _fail(number, "needs a check, and then a cell with only its ````{admonition} Answer")
    label, title, body = statement["label"], statement["title"], statement["body"]
    span = slice(start, start + 4)
    question = Exercise(number, label, title, 0, body, "", answer, check, solution[2], span)
    _check_parts(question)
    return question
