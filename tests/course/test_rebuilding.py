"""A build keeps what it can from the last one, and its kernels share nothing that they change."""

import nbformat
import psutil
import pytest
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook

from sirlib.course.chapters import CourseError, read_chapter
from sirlib.course.publish.running import run_pages

THEOREM = "```{{prf:theorem}} {0}\n:label: thm-{0}\n\nIt holds.\n```"


def write(path, *cells):
    kernel = {"name": "python3", "display_name": "Python 3"}
    nbformat.write(new_notebook(cells=list(cells), metadata={"kernelspec": kernel}), path)


def test_a_download_follows_the_number_of_a_theorem_in_another_chapter(small, sirlib_command):
    folder = small("Back to the", "See {prf:ref}`thm-cited`. Back to the")
    with (folder / "_toc.yml").open("a") as contents:
        contents.write("- file: book/02-more\n")
    for labels in (["cited"], ["new", "cited"]):
        theorems = [new_markdown_cell(THEOREM.format(label)) for label in labels]
        write(folder / "book" / "02-more.ipynb", new_markdown_cell("# More"), *theorems)
        done = sirlib_command("build", cwd=folder)
        assert done.returncode == 0, done.stdout + done.stderr
        download = folder / "_build" / "html" / "_sources" / "book" / "01-beds.ipynb"
        assert f"[Theorem 2.{len(labels)}]" in download.read_text(encoding="utf-8")
    assert "Ran" not in done.stdout


def printed(folder, codes):
    (folder / "book").mkdir()
    chapters = {}
    for number, code in enumerate(codes, 1):
        path = folder / "book" / f"{number:02}-a.ipynb"
        write(path, new_markdown_cell("# A"), new_code_cell(code))
        chapters[path.relative_to(folder)] = read_chapter(path)
    return [
        page.cells[-1].outputs[0].text for _, page in run_pages(folder, chapters, solutions=True)
    ]


def test_each_chapter_starts_afresh_in_its_own_folder(tmp_path):
    code = (
        "import os, matplotlib as mpl\n"
        "print(mpl.rcParams['font.size'], os.path.basename(os.getcwd()), end='')\n"
        "mpl.rcParams['font.size'] = 99"
    )
    before = set(psutil.Process().children(recursive=True))
    assert printed(tmp_path, [code] * 6) == ["10.0 book"] * 6
    assert set(psutil.Process().children(recursive=True)) <= before


def test_a_chapter_that_kills_its_kernel_is_named_and_the_rest_are_run(tmp_path, capsys):
    with pytest.raises(CourseError, match="01-a.ipynb failed.\nKernel died"):
        printed(tmp_path, ["import os\nos._exit(1)", "print(1)"])
    assert "Ran 02-a.ipynb" in capsys.readouterr().out
