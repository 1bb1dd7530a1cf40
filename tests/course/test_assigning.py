"""`sirlib assign`."""

import json
import subprocess
import sys
from pathlib import Path

import nbformat
import numpy as np
import pytest

from sirlib.course.chapters import CourseError, read_chapter
from sirlib.course.comparing import Comparison
from sirlib.course.homework.assign import assign
from sirlib.course.homework.assignment import Assignment
from sirlib.course.homework.handouts import hidden_code, source
from sirlib.course.homework.variants import VariantAssigner


@pytest.fixture
def roster(tmp_path):
    def write(*ids):
        (tmp_path / "class.csv").write_text("\n".join(["id", *ids]), encoding="utf-8")
        return tmp_path / "class.csv"

    return write


def fractions(out):
    """Each student's value of z in exercise 2.1."""
    students = json.loads((out / "assignment.json").read_bytes())["students"]
    return {each["id"]: each["values"]["ex-serosurvey"]["z"] for each in students.values()}


def test_handout_stands_alone_and_needs_no_nbgrader(two_chapters, tmp_path, roster):
    line = ["assign", "1.1", "2", "--out", str(tmp_path / "hw"), "--students", str(roster("007"))]
    code = "import sys; sys.modules['nbgrader'] = None; from sirlib.course.cli import main; "
    subprocess.run(
        [sys.executable, "-c", f"{code}sys.exit(main({line}))"], cwd=two_chapters, check=True
    )
    first, second = sorted((tmp_path / "hw/release/007/hw").iterdir())
    cells = nbformat.read(first, 4).cells
    _, setup, statement, hint, answer, test = (cell.source for cell in cells)
    rate = Assignment.load(tmp_path / "hw").students["007"]["values"]["period"]["rate"]
    assert setup == "import numpy as np" and test.endswith('ready(globals(), "days")')
    assert f"at the rate {rate} a day. By (1.1)," in statement and r"T = 1/\gamma" in statement
    assert answer.startswith(f"rate = {rate}\n")
    assert "0.25 as a quarter" in hint and cells[3].metadata.jupyter.source_hidden
    assert "SECRET" not in first.read_text("utf-8") + second.read_text("utf-8")


def test_auto_only_sets_what_checks_itself(two_chapters, course, tmp_path):
    report = assign(two_chapters, ["1"], tmp_path / "a", auto_only=True)
    assert Assignment.load(tmp_path / "a").exercises == ["period"] and "1.2" in report[0]
    with pytest.raises(CourseError, match="None of these"):
        assign(two_chapters, ["1.2"], tmp_path / "b", auto_only=True)
    assign(course, ["2"], tmp_path / "c", auto_only=True)
    assert "-written" not in (tmp_path / "c/handout/c.ipynb").read_text("utf-8")


def test_the_work_of_choosing_grows_no_faster_than_the_class(two_chapters, monkeypatch):
    calls, fault, run = [], Comparison.fault, VariantAssigner._run
    monkeypatch.setattr(Comparison, "fault", lambda *a: calls.append("compare") or fault(*a))
    monkeypatch.setattr(VariantAssigner, "_run", lambda *a: calls.append("run") or run(*a))
    chapter = read_chapter(two_chapters / "book/01-one.ipynb")
    test = hidden_code(chapter, chapter.exercises[0]).replace(
        "0.100 to 0.500", "0.10000 to 0.50000"
    )
    assigner = VariantAssigner("period", test)
    for student in range(1200):
        assigner.choose(str(student))
    assert assigner.shared > 400  # there are only 805 answers, so most draws are in vain
    assert calls.count("run") < 2 * 1200 and calls.count("compare") < 4 * 1200


def test_a_list_gets_the_numbers_that_the_release_gave_it():
    stored = Path(__file__).parent / "format-1"
    record = Assignment.load(stored)
    for cell in record.sources(stored)["chapter-02"].cells:
        if cell.id.endswith("-check"):
            label = cell.id.removesuffix("-check")
            assigner = VariantAssigner(label, cell.source)
            for student in record.students.values():
                assert assigner.choose(student["id"]) == student["values"][label]


def test_answers_differ_until_the_range_runs_out(course, tmp_path, roster):
    assign(course, ["2.1"], tmp_path / "a", roster(*map(str, range(120))))
    z = np.array([0.64, *map(float, fractions(tmp_path / "a").values())])
    r0 = np.sort(-np.log(1 - z) / z)
    assert min(np.diff(r0) / r0[1:]) > 1.99e-3 and min(z) >= 0.3 and max(z) <= 0.9
    report = assign(course, ["2.1"], tmp_path / "a", roster(*map(str, range(320))))
    assert any("ran short" in line for line in report)
    assert "0.640" not in fractions(tmp_path / "a").values()


def test_numbers_are_reproducible_and_a_late_student_changes_nothing(course, tmp_path, roster):
    for name in "ab":
        assign(course, ["2.1"], tmp_path / name, roster("m", "n"))
    before = fractions(tmp_path / "a")
    assert before == fractions(tmp_path / "b")
    kept = [tmp_path / "a/submitted/m/work.ipynb", tmp_path / "a/release/m/a/chapter-02.ipynb"]
    for path in kept:
        path.write_text("mine")
    assign(course, ["2.1"], tmp_path / "a", roster("late", "n", "m"))
    assert fractions(tmp_path / "a").items() > before.items()
    assert [path.read_text() for path in kept] == ["mine", "mine"]
    assert (tmp_path / "a/release/late/a/chapter-02.ipynb").is_file()


def test_no_name_becomes_a_path(course, tmp_path, roster):
    assign(course, ["2.5"], tmp_path / "a", roster("../x", "x*", "X", "..", "NUL"), "../[hw]")
    found = {path.relative_to(tmp_path / "a/release") for path in tmp_path.glob("a/release/*/*")}
    assert {path.parts for path in found} == {
        (folder, "hw") for folder in ("x", "x_", "X__", "unnamed", "_NUL")
    }


@pytest.mark.parametrize(
    ("place", "tags", "points"),
    [
        (2, ["answer"], {"check": 4}),  # though its statement ends with a question
        (2, ["answer", "written"], {"written": 2, "check": 2}),
        (4, ["answer"], {"written": 4}),  # it has no check
    ],
)
def test_the_written_tag_shares_out_the_marks(course, place, tags, points):
    chapter = read_chapter(next(course.glob("book/02-*.ipynb")))
    exercise = chapter.exercises[place]
    exercise.answer.metadata.tags = tags
    roles = [cell.metadata.nbgrader for cell in source("Homework", chapter, [exercise]).cells]
    assert {role.grade_id.split("-")[-1]: role.points for role in roles if role.grade} == points


@pytest.mark.parametrize("what", [["1.1,2.1"], ["1.1 2.1"], ["1.1", ",", "2.1,"]])
def test_exercises_may_be_quoted_together_or_joined_by_commas(two_chapters, tmp_path, what):
    assert "Exercises: 1.1, 2.1" in assign(two_chapters, what, tmp_path / "week")


def test_a_mistyped_file_is_named_in_plain_words(two_chapters):
    command = [sys.executable, "-m", "sirlib.course", "assign", "1", "--out", "week"]
    done = subprocess.run(
        [*command, "--students", "clas.csv"], cwd=two_chapters, capture_output=True, text=True
    )
    assert done.stderr == "sirlib assign: clas.csv: No such file or directory.\n"


@pytest.mark.parametrize(
    ("what", "message"), [("99", "no chapter '99'"), ("2.99", "no exercise 2.99"), ("2.2", "holds")]
)
def test_refusals(course, tmp_path, what, message):
    assign(course, ["2.1"], tmp_path)
    assert (tmp_path / "release" / tmp_path.name / "chapter-02.ipynb").is_file()
    with pytest.raises(CourseError, match=message):
        assign(course, [what], tmp_path)


@pytest.mark.parametrize(("text", "message"), [('{"format": 2}', "newer sirlib"), ("[", "damaged")])
def test_a_newer_or_damaged_record_is_refused(course, tmp_path, text, message):
    (tmp_path / "assignment.json").write_text(text)
    with pytest.raises(CourseError, match=message):
        assign(course, ["2.1"], tmp_path)
