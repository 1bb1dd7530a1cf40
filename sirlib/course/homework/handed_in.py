"""Read whatever is in a student's folder. Files are known by their contents, not their names."""

import json
import os
import re
from dataclasses import dataclass, field
from html import escape
from pathlib import Path
from typing import Any

from nbformat import NotebookNode
from nbformat.v4 import new_code_cell, new_markdown_cell

from sirlib.course.chapters import CourseError
from sirlib.course.homework.archives import read_archive
from sirlib.course.homework.class_file import take_id
from sirlib.course.homework.pictures import picture
from sirlib.course.homework.rendering import MAX_MARKUP, preformatted, web_page

# For one student. Archives are unpacked in memory, so no name in one can reach the disk.
MAX_BYTES = 200_000_000
MAX_FILES = 200
MAX_NESTING = 3
MAX_PAGE = 5_000_000  # characters of an HTML file, with its pictures
_ZIPPED_DOCUMENTS = {"[Content_Types].xml", "mimetype", "Index/Document.iwa"}  # Word, ODF, Pages


@dataclass
class Draft:
    """A notebook that was handed in."""

    name: str
    saved: float  # seconds since the epoch
    cells: list[NotebookNode]  # the metadata holds `id`, `names` and a code cell's `saved` figures
    typed_id: str | None = None  # if it is a copy of the one file for the whole class


@dataclass
class Work:
    """Everything in one student's folder."""

    drafts: list[Draft] = field(default_factory=list)
    files: dict[str, str] = field(default_factory=dict)  # the HTML of all the rest, by name
    notes: list[str] = field(default_factory=list)


def _text(value: Any) -> str:
    """Return a notebook's text, which may be stored as lines, without any broken characters."""
    return "".join(value or "").encode(errors="replace").decode()


def _images(bundle: dict[str, Any]) -> dict[str, str]:
    return {kind: _text(data) for kind, data in bundle.items() if kind.startswith("image/")}


def _cell(stored: dict[str, Any]) -> NotebookNode:
    """Return a cell's type, text and pictures, and each name that an editor may have left it."""
    metadata = stored.get("metadata") or {}
    names = [metadata.get("nbgrader", {}).get("grade_id"), stored.get("id"), metadata.get("id")]
    if stored["cell_type"] == "code":
        cell = new_code_cell()
        figures = (_images(output.get("data", {})) for output in stored.get("outputs") or ())
        cell.metadata["saved"] = [figure for figure in figures if figure]
    else:
        cell = new_markdown_cell()
        pasted = stored.get("attachments") or {}
        cell["attachments"] = {name: _images(bundle) for name, bundle in pasted.items()}
    cell.source = _text(stored.get("source", stored.get("input")))
    cell.metadata["names"] = [name for name in names if isinstance(name, str)]
    cell.metadata["id"] = str(stored.get("id"))
    return cell


def _decoded(data: bytes) -> str | None:
    """Return a file's text, in whichever encoding an editor saved it, or None if it is binary."""
    try:
        text = data.decode(json.detect_encoding(data))
    except UnicodeDecodeError:
        text = data.decode("cp1252", errors="replace")
    return None if "\0" in text else text


def _notebook_cells(text: str) -> list[NotebookNode] | None:
    try:
        stored = json.loads(text, strict=False)
        return [_cell(cell) for cell in stored.get("worksheets", [stored])[0]["cells"]]
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        return None


def _is_web_page(name: str, text: str) -> bool:
    """The text that a student types into a platform comes as a fragment, known only by its name."""
    opens_as_one = re.match(r"(?i)\s*<(!doctype html|html)\b", text)
    return bool(opens_as_one) or name.lower().endswith((".html", ".htm"))


class _Reader:
    """Fills in a student's `work`, within the limits."""

    def __init__(self) -> None:
        self.work, self.bytes_left, self.files_left = Work(), MAX_BYTES, MAX_FILES

    def cannot_show(self, name: str, why: str) -> None:
        """Leave a file for the marker to open."""
        self.work.notes.append(f"{name} {why}")
        self.work.files[name] = (
            f"<p>{escape(name)} {escape(why)}. It is in the student's folder.</p>"
        )

    def unpack(self, source: Path | bytes, name: str, nesting: int = 0) -> None:
        """Take in the files of the student's folder, which has no name, or of a zip."""
        try:
            members = read_archive(source, "it")
        except CourseError as error:
            self.cannot_show(name or "the folder", f"was not read, as {str(error).rstrip('.')}")
            return
        if name and _ZIPPED_DOCUMENTS & {str(member.name) for member in members}:
            self.cannot_show(name, "cannot be shown in a page")
            return
        for member in sorted(members, key=lambda each: ".ipynb" not in each.name.name):
            inner = _text(str(name / member.name))
            self.files_left -= 1
            if self.files_left < 0:
                self.cannot_show(inner, f"and the rest were not read: {MAX_FILES} is the limit")
                return
            if member.size > self.bytes_left:
                self.cannot_show(inner, f"was not read: {MAX_BYTES / 1e6:g} MB in all is the limit")
                continue
            self.bytes_left -= member.size
            try:
                # If the system will not let us read a file, that is no fault of the student's.
                if isinstance(source, Path):
                    data = (source / member.name).read_bytes()
                else:
                    data = member.data
            except CourseError:
                self.cannot_show(inner, "is damaged, too large or needs a password")
            else:
                self.add(inner, data, member.modified, nesting)

    def add(self, name: str, data: bytes, saved: float, nesting: int) -> None:
        """Take in one file."""
        if not data.strip():
            self.work.notes.append(f"{name} is empty")
        elif data.startswith(b"PK\x03\x04") and nesting < MAX_NESTING:
            self.unpack(data, name, nesting + 1)
        elif html := picture(data, name):
            self.work.files[name] = html
        elif (text := _decoded(data)) is None:
            self.cannot_show(name, "cannot be shown in a page")
        elif (cells := _notebook_cells(text)) is not None:
            self.work.drafts.append(Draft(name, saved, cells, take_id(cells)))
        else:
            self.add_text(name, text)

    def add_text(self, name: str, text: str) -> None:
        """Take in a file of text that is not a notebook."""
        if not _is_web_page(name, text):
            self.work.files[name] = preformatted(text, MAX_MARKUP)
        elif len(text) <= MAX_PAGE:
            self.work.files[name] = web_page(_text(text))
        else:
            self.cannot_show(name, "is too large to show in a page")
        if ".ipynb" in name.lower():
            self.work.notes.append(f"{name} is not a readable notebook")


def read_work(folder: Path) -> Work:
    """Return the notebooks and the other files in a student's folder, at any depth."""
    reader = _Reader()
    if folder.is_dir():
        for place in [folder, *folder.rglob("[!.]*")]:
            if place.is_symlink() and place != folder:
                name = _text(place.relative_to(folder).as_posix())
                reader.cannot_show(name, "is a link, and was not followed")
            elif place.is_dir():
                os.listdir(place)  # rglob passes in silence over a folder that it may not read
        reader.unpack(folder, "")
    return reader.work
