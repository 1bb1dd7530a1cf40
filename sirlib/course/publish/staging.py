"""What the site takes from each notebook, made again only when something behind it has changed."""

import base64
import hashlib
import json
import re
from collections.abc import Collection
from dataclasses import asdict, dataclass
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from sirlib.course.chapters import Chapter, read_chapter
from sirlib.course.execution import fingerprint
from sirlib.course.plain_markdown import targets_in
from sirlib.course.publish.chapter_map import thumbnail
from sirlib.course.publish.editions import finished
from sirlib.course.publish.running import run_pages
from sirlib.course.publish.workbook import workbook


@dataclass(frozen=True)
class Staged:
    """The texts of a page's two notebooks, and its picture for the map in Base64."""

    page: str
    download: str
    thumbnail: str


def _keys(course: Path, names: Collection[Path], options: object) -> dict[Path, str]:
    """Hash each notebook with all that it depends on, such as the number of a theorem it cites."""
    code = [path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py"))]
    context = repr((fingerprint(course / "book"), code, options)).encode()
    notebooks = sorted((course / "book").rglob("*.ipynb"))
    targets = [each for path in notebooks for each in targets_in(path).items()]
    keys = {}
    for name in names:
        content = (course / name).read_bytes()
        words = set(re.split(r"[\s`<>#()]", content.decode(errors="replace")))
        cited = [target for label, target in targets if label in words]
        keys[name] = hashlib.sha256(context + content + repr(cited).encode()).hexdigest()
    return keys


def _stored(path: Path, key: str) -> Staged | None:
    try:
        return Staged(**json.loads(path.read_text(encoding="utf-8"))[key])
    except (OSError, ValueError, KeyError):
        return None


def _made(chapter: Chapter, executed: NotebookNode, *, solutions: bool, address: str) -> Staged:
    page = finished(executed)
    download = workbook(chapter, executed, solutions=solutions, address=address)
    picture = thumbnail(page) if chapter.number else b""
    return Staged(
        nbformat.writes(page), f"{nbformat.writes(download)}\n", base64.b64encode(picture).decode()
    )


def stage(
    course: Path, names: Collection[Path], store: Path, *, solutions: bool, address: str
) -> dict[Path, Staged]:
    """Return what is made from each notebook, and keep it in the folder `store`."""
    keys = _keys(course, names, (solutions, address))
    paths = {name: store / name.with_suffix(".json") for name in names}
    staged = {name: found for name in names if (found := _stored(paths[name], keys[name]))}
    chapters = {name: read_chapter(course / name) for name in names if name not in staged}
    for name, executed in run_pages(course, chapters, solutions=solutions):
        staged[name] = _made(chapters[name], executed, solutions=solutions, address=address)
        paths[name].parent.mkdir(parents=True, exist_ok=True)
        paths[name].write_text(json.dumps({keys[name]: asdict(staged[name])}), encoding="utf-8")
    return staged
