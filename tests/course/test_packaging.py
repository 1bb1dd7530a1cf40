import os
import re
import subprocess
import sys
import tomllib

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

import sirlib


def pins(path):
    found = [Requirement(line) for line in path.read_text().splitlines()]
    assert all(not pin.url and [s.operator for s in pin.specifier] == ["=="] for pin in found)
    here = [pin for pin in found if not pin.marker or pin.marker.evaluate()]
    return {canonicalize_name(pin.name): str(pin.specifier)[2:] for pin in here}


def test_pins_environment_and_pyproject_agree(course):
    project = tomllib.loads((course / "pyproject.toml").read_text())["project"]
    book, dev = pins(course / "requirements.txt"), pins(course / "requirements-dev.txt")
    assert book.items() <= dev.items()
    extras = project["optional-dependencies"]
    for wanted, pinned in [
        (project["dependencies"] + extras["book"], book),
        (extras["instructor"] + extras["pdf"] + extras["dev"], dev),
    ]:
        for need in map(Requirement, wanted):
            assert need.name == "sirlib" or pinned[canonicalize_name(need.name)] in need.specifier
    assert yaml.safe_load((course / "environment.yml").read_text())["dependencies"] == [
        project["requires-python"].replace(">=", "python="),
        "pip",
        {"pip": ["-r requirements.txt", "-e ."]},
    ]


def test_the_library_needs_only_the_numeric_stack():
    code = (
        "import sys, sirlib as sl\n"
        "sl.simulate(sl.catalog.sis(), 1, {}, {'beta': 1, 'gamma': 1})\n"
        "assert not {'matplotlib', 'pandas'} & set(sys.modules)\n"
        "[getattr(sl, name) for name in sl.__all__]\n"
        "assert not {'IPython', 'ipywidgets', 'nbformat', 'sphinx', 'networkx'} & set(sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_the_reference_lists_every_public_name(course):
    page = (course / "book" / "appendix" / "reference.md").read_text(encoding="utf-8")
    assert set(sirlib.__all__) <= set(re.findall(r":: sirlib(?:\.course)?[.:]+(\w+)", page))


def test_the_wheel_carries_the_course(course, tmp_path):
    pip = [sys.executable, "-m", "pip", "--quiet", "--disable-pip-version-check"]
    alone = ["--no-deps", "--no-build-isolation", "--no-index"]
    subprocess.run([*pip, "wheel", *alone, "--wheel-dir", tmp_path, course], check=True)
    [wheel] = tmp_path.glob("*.whl")
    subprocess.run([*pip, "install", *alone, "--target", tmp_path / "lib", wheel], check=True)

    def installed(*arguments, cwd=tmp_path):
        environment = os.environ | {"PYTHONPATH": str(tmp_path / "lib")}
        line = [sys.executable, *arguments]
        return subprocess.run(line, cwd=cwd, env=environment, capture_output=True, text=True)

    assert str(tmp_path) in installed("-c", "import sirlib; print(sirlib.__file__)").stdout
    assert installed("-m", "sirlib.course", "init", "mine").returncode == 0
    mine = tmp_path / "mine"
    for path in [*course.glob("book/[0-9]*.ipynb"), *course.glob("book/appendix/*.md")]:
        assert (mine / path.relative_to(course)).read_bytes() == path.read_bytes()

    (mine / "book" / "notes.md").write_text("# My notes\n")
    again = installed("-m", "sirlib.course", "init", "mine")
    assert again.returncode == 1 and "not empty" in again.stderr
    assert (mine / "book" / "notes.md").read_text() == "# My notes\n"

    built = installed("-m", "sirlib.course", "build", "--only", "1", cwd=mine)
    assert built.returncode == 0, built.stdout + built.stderr
    [page] = mine.glob("_build/html/book/01-*.html")
    assert page.resolve().as_uri() in built.stdout and "other pages are now empty" in built.stdout
    assert "sl-explorer" in page.read_text(encoding="utf-8")
