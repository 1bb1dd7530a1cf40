"""A student makes a workbook, works in it carelessly, and updates it."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import nbformat
import pytest
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output
from nbformat.v4 import new_code_cell, new_markdown_cell

from sirlib.course.chapters import CourseError, read_chapter, tags
from sirlib.course.publish.wheel import WHEEL_NAME, write_wheel
from sirlib.course.publish.workbook_folder import write_workbook

NAME = "01-beds.ipynb"


def cell_of(notebook, text):
    return next(cell for cell in notebook.cells if text in cell.source)


def said_by(notebook, *typed):
    """Run all, then type some more cells, and return what those show."""
    shell = InteractiveShell.instance()
    shell.reset()
    with capture_output():
        for cell in notebook.cells:
            if cell.cell_type == "code":
                shell.run_cell(cell.source).raise_error()
    with capture_output() as seen:
        for code in typed:
            shell.run_cell(code).raise_error()
    InteractiveShell.clear_instance()
    return seen.stdout + "".join(each.data.get("text/markdown", "") for each in seen.outputs)


@pytest.fixture
def made(small):
    """The course, and its workbook's one notebook."""
    course = small()
    write_workbook(course, course / "workbook")
    return course, course / "workbook" / NAME


def test_it_opens_with_results_and_gives_nothing_away(made):
    notebook = nbformat.read(made[1], 4)
    nbformat.validate(notebook)
    assert "0.5" in cell_of(notebook, "sl.show").outputs[0].data["text/markdown"]
    text = made[1].read_text(encoding="utf-8")
    assert not [
        each for each in ("assert", "median", "1 / rate", "units", "{exercise}") if each in text
    ]
    assert [c.source for c in notebook.cells if "check" in tags(c)][0] == 'workbook.check("1.1")'
    cell_of(notebook, "beta = 0.5").source += "\nbeta = 3"
    assert "Look at the units" in said_by(notebook, 'workbook.hint("1.1")')
    solution = said_by(notebook, "period = 7", 'workbook.solution("1.1")', "print(period)")
    assert solution.startswith("7\n") and "exponential" in solution and "&= 4" in solution


def test_careless_work_gets_a_fair_verdict(made):
    notebook, check = nbformat.read(made[1], 4), 'workbook.check("1.1")'
    assert said_by(notebook, check) == "○ Not answered yet.\n"
    assert said_by(notebook, 'workbook.check("Exercise 1.1")') == "○ Not answered yet.\n"
    mess = "period = 1 / rate\nrate = np = sl = sp = 'rubbish'"
    assert said_by(notebook, mess, check, "print(rate)") == "✓ Correct.\nrubbish\n"
    assert "median" in said_by(notebook, "period = np.log(2) / rate", check)
    assert "period is not defined" in said_by(notebook, "del period", check)
    assert "It has 1.1, Q1.1" in said_by(notebook, "workbook.check(7.7)")
    lost = said_by(
        notebook, "growth = 0.2; doubling = sp.log(2) / growth", 'workbook.check("q1.1")'
    )
    assert "growth is now a number" in lost
    progress = said_by(notebook, "period = 4", check, "workbook.progress()")
    assert "1 of 2 correct" in progress and "Q1.1   ○ not answered" in progress


def test_an_update_keeps_answers_and_added_cells(made, small):
    course, path = made
    notebook = nbformat.read(path, 4)
    answer = cell_of(notebook, "period = ...")
    answer.source = "period = 4"
    place = notebook.cells.index(answer)
    copy = new_code_cell("period = 5  # a copy", metadata=answer.metadata)
    notebook.cells[place + 1 : place + 1] = [copy, new_markdown_cell("My note.")]
    cell_of(notebook, "Back to the").source += " I typed in the text."
    nbformat.write(notebook, path)
    before = path.read_bytes()

    small("Find the mean", "Work out the mean")
    assert "--update" in "".join(write_workbook(course, path.parent))
    assert path.read_bytes() == before
    for _ in range(2):
        write_workbook(course, path.parent, update=True)
    [backup] = path.parent.glob(f"backups/*/{NAME}")
    assert backup.read_bytes() == before
    updated = nbformat.read(path, 4)
    nbformat.validate(updated)
    sources = [cell.source for cell in updated.cells]
    assert len(sources) == len(notebook.cells) and "Work out the mean" in sources[place - 1]
    assert sources[place : place + 3] == ["period = 4", "period = 5  # a copy", "My note."]
    assert "I typed in the text." in "".join(sources)

    small("ex-days-in-bed", "ex-another")  # their exercise is gone, and their answer is not
    write_workbook(course, path.parent, update=True)
    assert "period = 4" in [cell.source for cell in nbformat.read(path, 4).cells]

    path.write_text("<<<<<<< a merge went wrong")
    small("Find the mean", "State the mean")
    assert "cannot be read" in "".join(write_workbook(course, path.parent, update=True))
    assert path.read_text() == "<<<<<<< a merge went wrong"


def test_the_suggested_update_runs_where_no_environment_is_active(made, small, monkeypatch):
    course, path = made
    monkeypatch.chdir(course)
    monkeypatch.setenv("PATH", os.defpath)
    small("Find the mean", "Work out the mean")
    [suggested] = re.findall("'(.* --update)'", "\n".join(write_workbook(course, path.parent)))
    subprocess.run(suggested, shell=True, check=True)
    assert "Work out the mean" in path.read_text(encoding="utf-8")


def test_answers_typed_into_the_book_stay_there(small):
    course = small()
    for command in ("init -q", "add .", "-c user.name=a -c user.email=a@example.org commit -qm a"):
        subprocess.run(["git", *command.split()], cwd=course, check=True)
    typed = small("period = ...", "period = 4.0001") / "book" / NAME
    before = typed.read_bytes()
    assert "sirlib lab --source" in "".join(write_workbook(course, course / "mine"))
    assert typed.read_bytes() == before
    assert "period = ..." in (course / "mine" / NAME).read_text(encoding="utf-8")
    status = subprocess.check_output(["git", "status", "--porcelain"], cwd=course, text=True)
    assert "mine" not in status
    with pytest.raises(CourseError, match="course's own source"):
        write_workbook(course, course / "book")


def test_a_download_says_how_to_install_and_the_wheel_serves(made, tmp_path):
    loader = cell_of(nbformat.read(made[1], 4), "Workbook(").source
    alone = tmp_path / "downloads"
    alone.mkdir()
    bare = [sys.executable, "-I", "-S", "-c", loader]
    assert WHEEL_NAME in subprocess.run(bare, cwd=alone, capture_output=True, text=True).stderr

    write_wheel(alone)
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--no-deps", "--no-index"]
    subprocess.run([*pip, "--target", "lib", WHEEL_NAME], cwd=alone, check=True)
    code = f"{loader}\nperiod = 4\nworkbook.check('1.1')\nimport sirlib; print(sirlib.__file__)"
    environment = os.environ | {"PYTHONPATH": "lib"}
    said = subprocess.check_output([sys.executable, "-c", code], cwd=alone, env=environment)
    assert b"Correct" in said and b"downloads" in said


def test_binder_writes_the_workbook_and_opens_it(small, course, tmp_path):
    folder = small()
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path, "JUPYTERLAB_WORKSPACES_DIR": str(tmp_path / "w")}
    subprocess.run(
        [shutil.copy(course / "postBuild", folder)], cwd=folder, env=environment, check=True
    )
    [workspace] = (tmp_path / "w").iterdir()
    assert f'"path": "workbook/{NAME}"' in workspace.read_text()
    assert read_chapter(folder / "workbook" / NAME).title == "1. Beds"
