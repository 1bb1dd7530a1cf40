"""Edit a chapter as text: `open` writes NAME.draft.md beside a notebook, `save` writes it back.

Saving formats the code with ruff, folds the cells that the book hides and drops all outputs.
"""

import argparse
import re
import subprocess
import sys
from pathlib import Path

import jupytext
import nbformat

from sirlib.course.chapters import (
    CHECK_HEADING,
    CODE_BLOCK,
    HIDDEN_TAGS,
    CourseError,
    read_chapter,
    tags,
)

KERNEL = {"display_name": "Python 3 (ipykernel)", "language": "python", "name": "python3"}
RUFF_FORMAT = [sys.executable, "-m", "ruff", "format", "--quiet"]


def formatted_solutions(text: str, notebook: Path) -> str:
    """The text with its `python` blocks formatted. Ruff itself passes over Markdown cells."""

    def formatted(block: re.Match[str]) -> str:
        command = [*RUFF_FORMAT, "--stdin-filename", str(notebook.with_suffix(".py"))]
        done = subprocess.run(command, input=block[1], capture_output=True, encoding="utf-8")
        return block[0] if done.returncode else f"```python\n{done.stdout}```"

    return CODE_BLOCK.sub(formatted, text)


def open_draft(notebook: Path, draft: Path) -> None:
    """Write the notebook as MyST Markdown, unless that would lose newer edits."""
    if draft.exists() and draft.stat().st_mtime > notebook.stat().st_mtime:
        raise CourseError(f"{draft} is newer than the notebook: save or delete it first.")
    chapter = read_chapter(notebook).notebook
    for cell in chapter.cells:
        cell.metadata.pop("jupyter", None)
    jupytext.write(chapter, draft, fmt="md:myst")


def save_draft(notebook: Path, draft: Path) -> None:
    """Replace the notebook with the draft, and delete the draft if its exercises are sound."""
    chapter = jupytext.read(draft, fmt="md:myst")
    chapter.metadata = nbformat.from_dict(
        {"kernelspec": KERNEL, "language_info": {"name": "python", "pygments_lexer": "ipython3"}}
    )
    chapter.nbformat_minor = 5
    for place, cell in enumerate(chapter.cells):
        cell.id = f"cell-{place}"
        if cell.cell_type == "markdown":
            cell.source = formatted_solutions(cell.source, notebook)
        if "check" in tags(cell) and not cell.source.startswith(CHECK_HEADING):
            cell.source = f"{CHECK_HEADING}\n{cell.source}"
        if tags(cell) & HIDDEN_TAGS:
            cell.metadata["jupyter"] = {"source_hidden": True}
    nbformat.write(chapter, notebook)
    subprocess.run([*RUFF_FORMAT, notebook], check=False)
    read_chapter(notebook)
    draft.unlink()


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("action", choices=["open", "save"])
    parser.add_argument("notebook", type=Path)
    options = parser.parse_args()
    action = open_draft if options.action == "open" else save_draft
    try:
        action(options.notebook, options.notebook.with_suffix(".draft.md"))
    except (CourseError, OSError) as error:
        sys.exit(str(error))
