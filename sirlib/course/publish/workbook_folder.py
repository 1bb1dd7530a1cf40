"""`sirlib workbook`: write a student's notebooks, and update them without losing any work."""

import hashlib
import json
import shutil
from collections.abc import Collection, Iterator
from datetime import datetime
from pathlib import Path

import nbformat
from nbformat import NotebookNode

import sirlib
from sirlib.course.chapters import Chapter, CourseError, chosen_pages, read_chapter
from sirlib.course.hidden import answer_names
from sirlib.course.publish.command_name import sirlib_command
from sirlib.course.publish.init import installed_course
from sirlib.course.publish.merging import merged
from sirlib.course.publish.running import run_pages
from sirlib.course.publish.settings import git, settings
from sirlib.course.publish.workbook import workbook
from sirlib.validation import listed

RECORD = ".workbook.json"  # whether it has solutions, and what each notebook was made from
_NOT_DATA = {".ipynb", ".md", ".bib", ".toml"}


def _original_text(course: Path, name: Path) -> str:
    """Return a chapter as it was committed, or else as the installed sirlib has it."""
    if text := git(course, "show", f"HEAD:./{name.as_posix()}"):
        return text
    path = installed_course() / name
    return path.read_text(encoding="utf-8") if path.is_file() else ""


def _is_answered(mine: NotebookNode, original: NotebookNode) -> bool:
    if mine.cell_type != "code":
        return mine.source != original.source and not mine.source.strip().startswith("*")
    try:
        blanks = answer_names(mine.source)
    except SyntaxError:
        return True
    filled = set(answer_names(original.source)) - set(blanks)
    return not blanks and bool(filled) or any(f"{name} =" in mine.source for name in filled)


def _unanswered(course: Path, name: Path) -> tuple[Chapter, bool]:
    """Return a chapter with its answers blank, and whether a student has worked in its file."""
    path, text = course / name, _original_text(course, name)
    if not text or (path.is_file() and text.strip() == path.read_text("utf-8", "replace").strip()):
        return read_chapter(path), False
    original = read_chapter(path, text)
    try:
        chapter = read_chapter(path)
    except CourseError:  # as it is once a cell has been added inside an exercise
        return original, True
    stubs = {each.label: each.answer for each in original.problems}
    shared = (each for each in chapter.problems if each.label in stubs)
    if any(_is_answered(each.answer, stubs[each.label]) for each in shared):
        return original, True
    return chapter, False


def _version(chapter: Chapter) -> str:
    texts = [sirlib.__version__, *(cell.source for cell in chapter.notebook.cells)]
    return hashlib.sha256(json.dumps(texts).encode()).hexdigest()


def _write(path: Path, text: str) -> None:
    """Replace a file in one step, so that an interruption leaves the old one whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".{path.name}.new")
    draft.write_text(text, encoding="utf-8")
    draft.replace(path)


def _update(path: Path, new: NotebookNode, backup: Path) -> bool:
    """Merge the new edition into a student's notebook. Return False if it cannot be read."""
    try:
        theirs = nbformat.read(path, as_version=4)
    except (ValueError, nbformat.ValidationError):
        return False
    backup.parent.mkdir(parents=True, exist_ok=True)
    shutil.copy2(path, backup)
    _write(path, nbformat.writes(merged(theirs, new)))
    return True


def _copy_data(book: Path, folder: Path) -> None:
    """Copy the files that an instructor's own chapters may read."""
    for path in book.rglob("*"):
        name = path.relative_to(book)
        is_private = any(part.startswith((".", "_")) for part in name.parts)
        is_data = path.is_file() and path.suffix not in _NOT_DATA and not is_private
        if is_data and not (folder / name).exists():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, folder / name)


def _read_record(folder: Path, solutions: bool) -> tuple[bool, dict[str, str]]:
    try:
        record = json.loads((folder / RECORD).read_text(encoding="utf-8"))
        had_solutions, versions = bool(record["solutions"]), dict(record["versions"])
    except (OSError, ValueError, KeyError, TypeError):
        return solutions, {}
    if had_solutions and not solutions:
        raise CourseError(f"{folder} already holds solutions: name a new folder.")
    return had_solutions, versions


def _check_folder(course: Path, folder: Path) -> None:
    if folder == course or folder.is_relative_to(course / "book"):
        raise CourseError(f"{folder} is the course's own source: name another folder.")
    if folder.exists() and not folder.is_dir():
        raise CourseError(f"{folder} is a file: name a folder.")


def _new_backup_folder(folder: Path) -> Path:
    backups = folder / "backups" / f"{datetime.now():%Y-%m-%d-%H%M%S}"
    while backups.exists():
        backups = backups.with_name(f"{backups.name}-again")
    return backups


def _notebook_names(course: Path, only: Collection[str]) -> Iterator[Path]:
    names = (Path(f"{page}.ipynb") for page in chosen_pages(course, only))
    return (name for name in names if (course / name).is_file())


def write_workbook(
    course: Path,
    folder: Path,
    *,
    update: bool = False,
    solutions: bool = True,
    only: Collection[str] = (),
) -> list[str]:
    """Write the notebooks that `folder` lacks, and with `update` the rest. Return a report."""
    folder = folder.resolve()
    _check_folder(course, folder)
    solutions, versions = _read_record(folder, solutions)
    read = {name: _unanswered(course, name) for name in _notebook_names(course, only)}
    places = {name: Path(*name.parts[1:]) for name in read}  # less "book/"
    missing = [name for name in read if not (folder / places[name]).exists()]
    stale = [
        name
        for name, (chapter, _) in read.items()
        if name not in missing and versions.get(places[name].as_posix()) != _version(chapter)
    ]
    wanted = {name: read[name][0] for name in missing + (stale if update else [])}
    if wanted:
        print(f"Running {len(wanted)} notebooks for their results. Each takes some seconds.")
    pages = dict(run_pages(course, wanted, solutions=solutions))

    if not folder.exists() or not any(folder.iterdir()):
        _write(folder / ".gitignore", "*\n")
    address = settings(course, solutions=solutions).get("repository", {}).get("url", "")
    backups, report = _new_backup_folder(folder), []
    for name, chapter in wanted.items():
        notebook = workbook(chapter, pages[name], solutions=solutions, address=address)
        path = folder / places[name]
        if not path.exists():
            _write(path, nbformat.writes(notebook))
        elif not _update(path, notebook, backups / places[name]):
            report.append(f"{path} cannot be read, so it is untouched. Move it to get a new one.")
            continue
        versions[places[name].as_posix()] = _version(chapter)
        _write(folder / RECORD, json.dumps({"solutions": solutions, "versions": versions}))
    _copy_data(course / "book", folder)

    command = sirlib_command()
    if backups.exists():
        report.append(f"Your answers and added cells are kept. The old notebooks are in {backups}.")
    if stale and not update:
        names = listed((name.name for name in stale), 3)
        where = "" if folder == course / "workbook" else f' "{folder}"'
        report.append(
            f"The book has newer text for {names}. Nothing of yours was changed: "
            f"'{command} workbook{where} --update' brings it in, and keeps your work."
        )
    if typed := [name.as_posix() for name, (_, is_answered) in read.items() if is_answered]:
        report.append(
            f"You have worked in {listed(typed, 3)}, so the workbook is made from the original. "
            "That work stays there: "
            f"'{command} lab --source' opens it."
        )
    return [*report, f"Your workbook is in {folder}."]
