"""The build, on a course of one small chapter: the example in docs/writing-a-chapter.md."""

import base64
import re
import shutil
import subprocess
import zipfile
import zlib

import pytest
from pypdf import PdfReader

import sirlib
from sirlib.course.chapters import CourseError, read_chapter
from sirlib.course.execution import fingerprint
from sirlib.course.publish.settings import settings

SECRETS = ("exponential distribution", "1 / rate", "median")


def everything_in(folder):
    files = (p for p in folder.rglob("*") if p.is_file() and "_static" not in p.parts)
    texts = []
    for path in files:
        texts.append(path.read_text("utf-8", "replace"))
        if path.suffix == ".whl":
            with zipfile.ZipFile(path) as wheel:
                texts += [name for name in wheel.namelist() if not name.startswith("sirlib/")]
        for packed in re.findall(r'Workbook\(globals\(\), \\"(.+?)\\"', texts[-1]):
            texts.append(zlib.decompress(base64.b64decode(packed)).decode())
    return "\n".join(texts)


def test_cache_buttons_and_an_edition_without_solutions(small, sirlib_command):
    folder = small()
    html = folder / "_build" / "html"
    assert "Ran 01-beds" in sirlib_command("build", cwd=folder).stdout
    assert all(secret in everything_in(html) for secret in SECRETS)
    assert "mybinder" not in everything_in(html) and "github.com" not in everything_in(
        html / "book"
    )

    config = folder / "_config.yml"
    config.write_text(config.read_text().replace('url: ""', "url: https://github.com/example/c"))
    (folder / "environment.yml").touch()
    (folder / "postBuild").touch()
    assert sirlib_command("build", cwd=folder / "book").stdout.startswith("The book is ready")
    page = (html / "book" / "01-beds.html").read_text(encoding="utf-8")
    assert "mybinder.org/v2/gh/example/c/main?urlpath=lab/tree/workbook/01-beds.ipynb" in page
    assert "github.com/example/c/blob/main/book/01-beds.ipynb" in page

    (folder / "book" / "_static" / "book.css").write_text("p { color: teal; }")
    assert sirlib_command("build", cwd=folder).returncode == 0
    assert "teal" in (html / "_static" / "book.css").read_text(encoding="utf-8")

    assert sirlib_command("build", "--no-solutions", cwd=folder).returncode == 0
    left = everything_in(html)
    assert "Days in bed" in left and "Look at the units" in left
    assert "data-exercise=" not in left and "sirlib_course" not in left
    assert not [secret for secret in (*SECRETS, "exponenti", "example/c") if secret in left]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("period = 1 / rate", "period = 2 / rate", "not the expected answer"),
        ("import numpy as np", "import numpy as np\nnp.log(0)", "warned in this cell"),
    ],
)
def test_a_wrong_solution_or_a_warning_is_fatal(small, sirlib_command, old, new, message):
    done = sirlib_command("build", cwd=small(old, new))
    assert done.returncode == 1 and message in done.stderr


def test_a_broken_link_fails_every_time(small, sirlib_command):
    folder = small("intro.md", "nowhere.md")
    for _ in range(2):
        done = sirlib_command("build", cwd=folder)
        assert done.returncode == 1 and "nowhere" in done.stdout + done.stderr


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("**By hand** ★☆☆", "", "must be a title"),
        ("[answer]", "[]", "tagged 'answer'"),
        ("{solution} ex-days", "{solution} ex-nights", "same label"),
        ("### END HIDDEN TESTS", "", "hidden-test markers"),
        ("rate of 0.25", "rate of a quarter", "state its varying number 0.25 exactly once"),
    ],
)
def test_a_malformed_exercise_is_named(small, old, new, message):
    with pytest.raises(CourseError, match=f"Exercise 1.1 .*{message}"):
        read_chapter(small(old, new) / "book" / "01-beds.ipynb")


def test_a_change_to_sirlib_or_to_data_invalidates_the_cache(small, monkeypatch, tmp_path):
    book = small() / "book"
    copy = shutil.copytree(sirlib.__path__[0], tmp_path / "sirlib")
    monkeypatch.setattr(sirlib, "__file__", str(copy / "__init__.py"))
    seen = {fingerprint(book)}
    for path in (
        copy / "solvers" / "ode.py",
        copy / "view" / "explorer" / "page.js",
        book / "a.csv",
    ):
        path.write_text("changed")
        seen.add(fingerprint(book))
    assert len(seen) == 4


@pytest.mark.parametrize(
    ("remote", "address"),
    [
        ("git@github.com:example/c.git", "https://github.com/example/c"),
        ("https://me:secret@gitlab.com/example/group/c", "https://gitlab.com/example/group/c"),
        ("/somewhere/else.git", None),
    ],
)
def test_the_address_comes_from_the_git_remote(small, remote, address):
    folder = small()
    subprocess.run(["git", "init", "--quiet"], cwd=folder, check=True)
    subprocess.run(["git", "remote", "add", "origin", remote], cwd=folder, check=True)
    assert settings(folder, solutions=True).get("repository", {}).get("url") == address


@pytest.mark.parametrize(("flags", "suffix"), [([], ""), (["--no-solutions"], "-no-solutions")])
def test_pdf(small, sirlib_command, chromium, flags, suffix):
    folder = small()
    done = sirlib_command("pdf", *flags, cwd=folder)
    assert done.returncode == 0, done.stderr
    book = PdfReader(folder / "_build" / f"mathematics-of-epidemics{suffix}.pdf")
    assert [mark.title for mark in book.outline if not isinstance(mark, list)][:2] == [
        "Start",
        "Beds",
    ]
    title, contents, _, chapter, back = (page.extract_text() for page in book.pages)
    assert "Mathematics" in title and re.search(r"Beds\s+2", contents)
    assert book.page_labels == ["i", "ii", "1", "2", "3"]
    assert "Days in bed" in chapter and "2" in chapter.split()
    assert not [each for each in ("Look at the units", "exponential", "Check") if each in chapter]
    assert "Look at the units" in back and ("exponential" in back) == (not flags)
    for page in (1, 3):
        links = [each.get_object() for each in book.pages[page]["/Annots"]]
        assert any("/Dest" in link for link in links) and "file:" not in str(links)


def test_outside_a_course(sirlib_command, tmp_path):
    done = sirlib_command("build", cwd=tmp_path)
    assert done.returncode == 1 and "no course" in done.stderr and "Traceback" not in done.stderr
