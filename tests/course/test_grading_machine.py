"""A fault of the grader's own machine is never a student's zero."""

import json
import signal
import subprocess
import sys
import time

import nbformat
import pytest
from nbformat.v4 import new_code_cell
from nbgrader.validator import Validator

from sirlib.course.chapters import CourseError
from sirlib.course.homework.assign import assign
from sirlib.course.homework.grade import grade
from sirlib.course.ready import ready
from tests.course.classroom import hand_in, handout, insert, table, week_3


def test_a_broken_machine_stops_the_run_and_a_foreign_kernel_is_not_used(tmp_path, monkeypatch):
    root = week_3(tmp_path / "week")
    hand_in(root, "a", handout())
    foreign = tmp_path / "jupyter/kernels/python3/kernel.json"
    foreign.parent.mkdir(parents=True)
    foreign.write_text(json.dumps({"argv": ["false"], "display_name": "x", "language": "python"}))
    monkeypatch.setenv("JUPYTER_PATH", str(tmp_path / "jupyter"))
    (tmp_path / "sympy.py").write_text("raise ImportError('half installed')")
    with monkeypatch.context() as broken:
        broken.setenv("PYTHONPATH", str(tmp_path))
        with pytest.raises(CourseError, match="half installed.*No student is to blame"):
            grade(root)
    assert not (root / "marks.csv").exists() and not (root / "autograded").exists()
    grade(root)
    assert table(root / "marks.csv")["a"]["total"] == "4"


def test_data_that_cannot_be_fetched_are_nobodys_zero(course, tmp_path, monkeypatch):
    root = tmp_path / "week"
    assign(course, ["19.7"], root)
    hand_in(root, "a", (root / "handout/week.ipynb").read_bytes())
    monkeypatch.setenv("SIRLIB_DATA", str(tmp_path / "empty"))
    monkeypatch.setenv("PIP_NO_INDEX", "1")
    monkeypatch.setenv("PIP_FIND_LINKS", str(tmp_path / "empty"))
    with pytest.raises(CourseError, match="(?s)could not be fetched.*No student is to blame"):
        grade(root)
    assert not (root / "marks.csv").exists()


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
def test_ctrl_c_gives_one_line_and_a_rerun_goes_on(tmp_path, few_kernels):
    root, started = week_3(tmp_path / "week"), tmp_path / "started"
    waits = f"""import os, time
if not os.path.exists({str(started)!r}):
    open({str(started)!r}, "w").close()
    time.sleep(500)"""
    hand_in(root, "a", insert(handout(), "setup-2", new_code_cell(waits)))
    process = subprocess.Popen(
        [sys.executable, "-m", "sirlib.course", "grade", root, "--timeout", "600"],
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    while not started.exists() and process.poll() is None:
        time.sleep(0.1)
    process.send_signal(signal.SIGINT)
    said = process.communicate(timeout=200)[1]
    assert process.returncode == 130 and "Traceback" not in said
    assert said.splitlines()[-1].startswith("sirlib grade: interrupted")
    grade(root)
    assert table(root / "marks.csv")["a"]["total"] == "4"


def test_validate_gives_a_blank_handout_no_comfort(tmp_path):
    nbformat.write(handout({}), tmp_path / "blank.ipynb")
    verdict = Validator().validate(str(tmp_path / "blank.ipynb"))
    assert len(verdict["failed"]) == 4


@pytest.mark.parametrize(
    ("work", "words"),
    [
        ({"f": abs}, "x is not defined"),
        ({"x": ..., "f": abs}, "x is not answered"),
        ({"x": 1, "f": lambda v: 1 / 0}, "f(3) raised ZeroDivisionError"),
        ({"x": 1, "f": lambda v: None}, "f returns nothing"),
    ],
)
def test_a_handout_says_what_is_not_ready(work, words, capsys):
    ready(work, "x", f=(3,))
    said = capsys.readouterr()
    assert words in said.err and not said.out
