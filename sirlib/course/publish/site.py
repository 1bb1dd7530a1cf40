"""Build the HTML book: stage the pages with their outputs, then hand them to Jupyter Book."""

import base64
import hashlib
import json
import re
import shutil
from collections.abc import Collection
from pathlib import Path

import nbformat
import yaml

from sirlib.course.chapters import CourseError, chosen_pages, page_names
from sirlib.course.publish import chapter_map
from sirlib.course.publish.settings import settings
from sirlib.course.publish.staging import stage
from sirlib.course.publish.wheel import write_wheel


def _mirror(files: dict[Path, bytes], folder: Path) -> None:
    """Make `folder` hold just these files, leaving unchanged ones alone so Sphinx skips them."""
    for path in folder.rglob("*"):
        if path.is_file() and path.relative_to(folder) not in files:
            path.unlink()
    for name, content in files.items():
        path = folder / name
        if not path.is_file() or path.read_bytes() != content:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content)


def _stub(path: Path) -> bytes:
    """Return a notebook for a page that is left out, with only what other pages may refer to."""
    cells = nbformat.read(path, as_version=4).cells
    prose = "\n".join(cell.source for cell in cells if cell.cell_type == "markdown")
    labelled = re.findall(r"(\{(?:prf:\w+|exercise)\}.*\n:label: .+)", prose)
    text = "\n\n".join([f"# {path.stem}", *(f"```{each}\n\nLeft out.\n```" for each in labelled)])
    stub = nbformat.v4.new_notebook(cells=[nbformat.v4.new_markdown_cell(text, id="a")])
    return str(nbformat.writes(stub)).encode()


def _sources(course: Path, only: Collection[str]) -> tuple[dict[Path, bytes], list[Path]]:
    """Return the files to copy as they are, and the notebooks to run."""
    found = (path.relative_to(course) for path in (course / "book").rglob("*") if path.is_file())
    names = [name for name in found if not any(part.startswith(".") for part in name.parts)]
    names = [name for name in names if name.suffix not in (".md", ".ipynb")]
    files = {name: (course / name).read_bytes() for name in [*names, Path("_toc.yml")]}
    notebooks, wanted = [], chosen_pages(course, only)
    for page in page_names(course):
        notebook, markdown = Path(f"{page}.ipynb"), Path(f"{page}.md")
        if page not in wanted:
            if (course / notebook).is_file():
                files[notebook] = _stub(course / notebook)
            else:
                files[markdown] = f"# {Path(page).name}".encode()
        elif (course / notebook).is_file():
            notebooks.append(notebook)
        elif (course / markdown).is_file():
            files[markdown] = (course / markdown).read_bytes()
        else:
            raise CourseError(f"_toc.yml lists {page}, but there is no {notebook} or {markdown}.")
    return files, notebooks


def _typeset(source: Path, html: Path) -> bool:
    from jupyter_book.sphinx import build_sphinx

    status = build_sphinx(
        source,
        html,
        path_config=str(source / "_config.yml"),
        noconfig=True,
        confoverrides={
            "external_toc_path": (source / "_toc.yml").as_posix(),
            "latex_individualpages": False,
        },
        doctreedir=html.parent / "doctrees",
        warningiserror=True,
        keep_going=True,
        quiet=True,
    )
    if isinstance(status, Exception):
        print(status)
    return not status


def _appearance(course: Path) -> str:
    """Return a hash of the scripts, styles and templates, and of the code that applies them."""
    here = Path(__file__).parent
    code = [*here.glob("*.py"), here.parent / "theme.py", here.parent / "comparing.py"]
    assets = [*(here / "theme").rglob("*"), *(course / "book" / "_static").rglob("*")]
    contents = (path.read_bytes() for path in sorted(code + assets) if path.is_file())
    return hashlib.sha256(b"".join(contents)).hexdigest()


def _write_download(path: Path, notebook: str) -> None:
    """Write a notebook, and the script from which download.js saves it when the site is on disk."""
    path.write_bytes(notebook.encode())
    script = f"window.NOTEBOOK = {json.dumps(notebook)};\n"
    path.with_name(f"{path.name}.js").write_bytes(script.encode())


def build(
    course: Path, out: Path | None = None, *, solutions: bool = True, only: Collection[str] = ()
) -> Path:
    """Build the book into ``_build/html`` under `out`, by default the course, and return it.

    With `only`, a list of chapter numbers or page names, the other pages are left empty.
    """
    work = (out or course).resolve() / "_build"
    html, stamp = work / "html", work / "doctrees" / "edition"
    files, notebooks = _sources(course, only)
    config = settings(course, solutions=solutions)
    files[Path("_config.yml")] = yaml.safe_dump(config).encode()
    address = config.get("repository", {}).get("url", "")
    staged = stage(course, notebooks, work / "staged", solutions=solutions, address=address)
    for name, each in staged.items():
        files[name] = each.page.encode()
        if each.thumbnail:
            files[chapter_map.FOLDER / f"{name.stem}.webp"] = base64.b64decode(each.thumbnail)

    # Sphinx keeps what it built before, and does not repeat a warning for a page that it skips.
    # So start afresh after a failure, and whenever solutions, pages or styles might be left behind.
    edition = repr((solutions, sorted(only), page_names(course), _appearance(course)))
    if not stamp.is_file() or stamp.read_text(encoding="utf-8") != edition:
        for folder in (html, stamp.parent, work / "jupyter_execute"):
            shutil.rmtree(folder, ignore_errors=True)
    stamp.unlink(missing_ok=True)
    _mirror(files, work / "source")
    if not _typeset(work / "source", html):
        raise CourseError("The book has the errors or warnings above.")
    for name, each in staged.items():
        _write_download(html / "_sources" / name, each.download)
    write_wheel(html)
    (html / ".nojekyll").touch()  # or GitHub Pages drops the folders that begin with _
    stamp.write_text(edition, encoding="utf-8")
    return html
