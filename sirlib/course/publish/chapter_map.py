"""The front page's map, in which each link to a chapter shows a picture from that chapter."""

import base64
import io
from html import escape
from pathlib import Path

from docutils import nodes
from nbformat import NotebookNode
from PIL import Image, ImageOps
from sphinx.application import Sphinx

from sirlib.course.chapters import chapter_number, tags

SIZE = (480, 270)  # pixels: twice the size at which a picture is shown
FOLDER = Path("book/_static/thumbnails")


def thumbnail(notebook: NotebookNode) -> bytes:
    """Return the figure tagged "thumbnail", or else the second: the first is often a diagram."""
    figures = [
        (cell, output["data"]["image/png"])
        for cell in notebook.cells
        for output in cell.get("outputs", ())
        if "image/png" in output.get("data", {})
    ]
    if not figures:
        return b""
    tagged = [picture for cell, picture in figures if "thumbnail" in tags(cell)]
    picture = tagged[0] if tagged else figures[:2][-1][1]
    image = Image.open(io.BytesIO(base64.b64decode(picture))).convert("RGB")
    file = io.BytesIO()
    ImageOps.pad(image, SIZE, Image.Resampling.LANCZOS, color="white").save(file, "webp")
    return file.getvalue()


def _chapter_link(item: nodes.Element) -> nodes.reference | None:
    link = next(item.findall(nodes.reference), None)
    if link is None or not item.astext().startswith(link.astext()):
        return None
    return link if chapter_number(Path(link.get("refuri", ""))) else None


def illustrate_map(app: Sphinx, tree: nodes.document, page: str) -> None:
    """Make cards of each list on the front page whose items all open with a link to a chapter."""
    if page != app.config.root_doc:
        return
    for bullets in tree.findall(nodes.bullet_list):
        links = [_chapter_link(item) for item in bullets.children]
        if None in links or any("toctree-l1" in item["classes"] for item in bullets.children):
            continue
        bullets["classes"].append("chapter-map")
        for link in filter(None, links):
            name = f"{Path(link['refuri']).stem}.webp"
            if (app.srcdir / FOLDER / name).is_file():
                address = escape(f"{'../' * page.count('/')}_static/thumbnails/{name}")
                image = f'<img src="{address}" alt="" width="{SIZE[0]}" height="{SIZE[1]}">'
                link.insert(0, nodes.raw("", image, format="html"))
