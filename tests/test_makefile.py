"""Each command that the docs give to make exists, and hands its arguments on."""

import re
import shutil
import subprocess

import pytest


@pytest.mark.skipif(not shutil.which("make"), reason="there is no make on PATH")
def test_the_documented_targets_pass_on_their_arguments(course):
    pages = [course / "README.md", course / "CONTRIBUTING.md", *(course / "docs").glob("*.md")]
    text = "\n".join(page.read_text(encoding="utf-8") for page in pages)
    targets = set(re.findall(r"(?m)(?:^|`)make ([a-z]+)", text)) - {"pins", "lint"}
    assert {"book", "lab", "assign", "grade"} <= targets
    for target in targets:
        line = ["make", "--dry-run", "--no-print-directory", target, "ARGS=2 --name 'Week 3'"]
        done = subprocess.run(line, cwd=course, capture_output=True, text=True, check=True)
        assert done.stdout.rstrip().endswith(" 2 --name 'Week 3'"), target
