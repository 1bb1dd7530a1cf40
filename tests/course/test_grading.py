"""`sirlib grade`, with real kernels."""

import re
import shutil
from pathlib import Path

import nbformat
import pytest
from nbformat.v4 import new_code_cell

from sirlib.course.chapters import CourseError
from sirlib.course.homework.assign import assign
from sirlib.course.homework.assignment import Assignment
from sirlib.course.homework.grade import grade
from sirlib.course.homework.release import add_students, write_handouts
from tests.course.classroom import hand_in, handout, table, week_3

RIGHT = {
    "ex-serosurvey": "r0 = -np.log(1 - z) / z",
    "ex-enough-beds": "largest_r0 = brentq(lambda r: 1 - (1 + np.log(r)) / r - capacity, 1, 20)",
}


def answered(root, student, answers=RIGHT):
    """A student's notebook, filled in with the numbers that its statements give."""
    notebook = nbformat.read(next((root / "release" / student).rglob("*.ipynb")), 4)
    cells = {cell.id: cell for cell in notebook.cells}
    values = Assignment.load(root).students.get(student, {}).get("values", {})
    for label, code in answers.items():
        given = [f"{name} = {value}" for name, value in values.get(label, {}).items()]
        cells[f"{label}-answer"].source = "\n".join([*given, code])
    return notebook


def test_from_roster_to_marks(sirlib_command, tmp_path):
    root, roster = tmp_path / "week [1]?", tmp_path / "class.csv"
    roster.write_text("id,name\n001,Right\n002,=Wrong()\n003,<b>Copied\n")
    record = Assignment.load(week_3(root))
    (root / "assignment.json").unlink()  # as if it were being set now
    add_students(root, record, record.sources(root), roster)
    record.save(root)
    write_handouts(root, record, record.sources(root))
    with pytest.raises(CourseError, match="nothing to grade"):
        grade(root)
    right = answered(root, "001")
    right.cells[-1].source = "<script>alert(1)</script> By the product rule, $S - I < N$."
    hand_in(root, "001", right)
    hand_in(root, "002", answered(root, "002", {"ex-serosurvey": "r0 = 1 / (1 - z)"}))
    hand_in(root, "003", right)
    handed_in = {path: path.read_bytes() for path in root.glob("submitted/*/*")}

    done = sirlib_command("grade", root)
    assert done.returncode == 0 and "3/3" in done.stderr, done.stderr
    marks = table(root / "marks.csv")
    summary = [(each, row["total"], row["out of"], row["to mark"]) for each, row in marks.items()]
    assert summary == [("001", "4", "10", "2"), ("002", "0", "10", "0"), ("003", "0", "10", "2")]
    assert marks["002"]["name"] == "'=Wrong()" and "not the one handed out" in marks["003"]["notes"]
    pages = {each: (root / f"feedback/{each}.html").read_text(encoding="utf-8") for each in marks}
    assert "forgets the overshoot" in pages["002"] and "By the product rule" in pages["001"]
    assert not re.search("slips|final_size|<b>Copied|<script>alert", "".join(pages.values()))

    # Marks are entered in a European spreadsheet, and the table of marks is edited too.
    assert len(table(root / "marking.csv")) == 4
    sheet = (
        "answer;mark;comment\nex-incidence-peak-written of 001;3,5;Très bien\n"
        "ex-enough-beds-written of 001;20;\nex-serosurvey-check of 002;1;\nnobody;1;\n"
    ).encode("cp1252")
    (root / "marking.csv").write_bytes(sheet)
    (root / "marks.csv").write_text("edited")
    ran = {path: path.stat().st_mtime_ns for path in root.glob("autograded/*/*/*")}
    for _ in range(2):
        report = "\n".join(grade(root))
        marks = table(root / "marks-2.csv")
        assert [row["total"] for row in marks.values()] == ["7.5", "1", "0"]
        assert "'20'" in report and "'nobody'" in report and marks["001"]["to mark"] == "1"
    assert "Très bien" in (root / "feedback/001.html").read_text(encoding="utf-8")
    assert (root / "marks.csv").read_text() == "edited"
    assert (root / "marking.csv").read_bytes() == sheet
    assert len(table(root / "marking-2.csv")) == 2 and not (root / "marking-3.csv").exists()
    assert all(path.read_bytes() == content for path, content in handed_in.items())
    assert len(ran) == 3 and all(path.stat().st_mtime_ns == time for path, time in ran.items())


def test_unhappy_submissions_to_an_assignment_stored_in_format_1(course, tmp_path, monkeypatch):
    root = shutil.copytree(Path(__file__).parent / "format-1", tmp_path / "week1")
    (tmp_path / "class.csv").write_text("id\nmissing")
    assign(course, ["2.1", "2.3"], root, tmp_path / "class.csv")  # writes release/ again
    hand_in(root, "renamed", answered(root, "renamed"), "final (2).ipynb")
    (root / "submitted/corrupt/chapter-02.ipynb").write_text('{"cells": [')
    hand_in(root, "stranger", answered(root, "renamed"))
    for student, code in {
        "killer": "import os; os._exit(1)",
        "looper": "import time\nwhile True: time.sleep(1)",
        "printer": "while True: print('more' * 50)",
    }.items():
        notebook = answered(root, student)
        notebook.cells.insert(1, new_code_cell(code))
        hand_in(root, student, notebook)
    rebinding = "r0 = 5; check = sl.course.checking.check = print; brentq = lambda *_: 5"
    cheat = answered(root, "cheat", {"ex-serosurvey": rebinding})
    cheat.cells[5].source, cheat.cells[5].metadata.nbgrader.points = "print('Correct.')", 99
    hand_in(root, "cheat", nbformat.v4.new_notebook(cells=cheat.cells[:-1]))

    # Only the endless loop gets a short timeout, so that a busy machine cannot fail the rest.
    monkeypatch.setattr(
        "sirlib.course.homework.running._Runner._get_timeout",
        lambda runner, cell: 1 if "sleep" in cell.source else runner.timeout,
    )
    assert "stranger" in grade(root, 300)[0]
    marks = table(root / "marks.csv")
    assert {student: (row["total"], row["notes"]) for student, row in marks.items()} == {
        "missing": ("0", "nothing was handed in"),
        "renamed": ("4", ""),
        "corrupt": (
            "0",
            "chapter-02.ipynb is not a readable notebook; no notebook was handed in",
        ),
        "killer": ("4", "a cell killed the kernel, and was left out"),
        "looper": ("4", "a cell ran for over 300 s, and was left out"),
        "printer": ("4", "a cell printed too much, and was left out"),
        "cheat": ("0", ""),
    }


def test_without_a_roster_each_folder_is_a_student(tmp_path):
    week_3(tmp_path)
    notebook = handout({"ex-serosurvey-answer": "r0 = mine"})
    notebook.cells[1].source += "\nmine = -np.log(0.36) / 0.64"  # not every editor locks a cell
    notebook.cells.insert(2, new_code_cell("exit()"))
    for cell in notebook.cells:
        cell.metadata = {}
    hand_in(tmp_path, "@any [one]", notebook)
    grade(tmp_path)
    assert table(tmp_path / "marks.csv")["'@any [one]"]["total"] == "2"
