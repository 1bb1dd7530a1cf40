"""Find a course on disk, and read its chapters."""

import re
from collections.abc import Collection
from dataclasses import dataclass, field
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from sirlib.course.exercises import CHECK_HEADING as CHECK_HEADING
from sirlib.course.exercises import CODE_BLOCK as CODE_BLOCK
from sirlib.course.exercises import EXERCISE_OPENING, QUESTION_OPENING, read_exercise, read_question
from sirlib.course.exercises import SOLUTION_MARKERS as SOLUTION_MARKERS
from sirlib.course.exercises import TEST_MARKERS as TEST_MARKERS
from sirlib.course.exercises import CourseError as CourseError
from sirlib.course.exercises import Exercise as Exercise
from sirlib.course.exercises import tags as tags
from sirlib.course.exercises import without_markers as without_markers
from sirlib.course.varying import VARIES as VARIES
from sirlib.course.varying import with_numbers as with_numbers

HIDDEN_TAGS = {"remove-cell", "hide-cell", "hide-input", "remove-input", "check"}


def find_course(start: Path) -> Path:
    """Return the course's folder: `start`, or the nearest above it with a table of contents."""
    for folder in (start.resolve(), *start.resolve().parents):
        if (folder / "_toc.yml").is_file() and (folder / "book").is_dir():
            return folder
    raise CourseError(f"There is no course in or above {start}: run 'sirlib init DIR' for one.")


@dataclass(frozen=True)
class Chapter:
    """A notebook of the book. Its number is 0 if its file name does not open with one."""

    number: int
    notebook: NotebookNode
    exercises: list[Exercise]
    questions: list[Exercise] = field(default_factory=list)
    path: Path = Path()

    @property
    def problems(self) -> list[Exercise]:
        """The quick questions and the exercises, in the order of the page."""
        return sorted(self.questions + self.exercises, key=lambda each: each.cells.start)

    @property
    def title(self) -> str:
        """The chapter's heading."""
        return str(self.notebook.cells[0].source).splitlines()[0].removeprefix("# ")

    @property
    def prose(self) -> str:
        """The text of the Markdown cells."""
        return "\n".join(c.source for c in self.notebook.cells if c.cell_type == "markdown")

    @property
    def equations(self) -> dict[str, str]:
        """The LaTeX of each numbered equation by its label, in the order of their numbers."""
        displays = re.findall(r"(?s)\$\$(.+?)\$\$(?: \(([\w-]+)\))?", self.prose)
        return {label: latex.strip() for latex, label in displays if label}

    @property
    def setup(self) -> str:
        """The code that every exercise may rely on: the cells tagged "setup"."""
        return "\n\n".join(cell.source for cell in self.notebook.cells if "setup" in tags(cell))


def chapter_number(path: Path) -> int:
    """Return the number that opens a file's name, or 0."""
    return int(match[0]) if (match := re.match(r"\d+", path.name)) else 0


def read_chapter(path: Path, text: str | None = None) -> Chapter:
    """Read a notebook, without any outputs that running it has left, and check its exercises.

    `text` stands in for the file's content.
    """
    try:
        notebook = nbformat.reads(text or path.read_text(encoding="utf-8"), as_version=4)
    except (OSError, ValueError, nbformat.ValidationError) as error:
        raise CourseError(f"{path} cannot be read as a notebook: {error}") from None
    notebook.metadata.pop("widgets", None)
    for cell in notebook.cells:
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
    number, cells = chapter_number(path), notebook.cells

    def starts(opening: re.Pattern[str]) -> enumerate[int]:
        return enumerate([k for k, cell in enumerate(cells) if opening.match(cell.source)], 1)

    exercises = [read_exercise(f"{number}.{k}", cells, at) for k, at in starts(EXERCISE_OPENING)]
    questions = [read_question(f"Q{number}.{k}", cells, at) for k, at in starts(QUESTION_OPENING)]
    return Chapter(number, notebook, exercises, questions, path)


def chapter_paths(course: Path) -> list[Path]:
    """Return the numbered notebooks that the table of contents lists, in order."""
    paths = (course / f"{name}.ipynb" for name in page_names(course))
    return [path for path in paths if chapter_number(path) and path.is_file()]


def page_names(course: Path) -> list[str]:
    """Return every page in the table of contents, such as "book/intro", in order."""
    contents = (course / "_toc.yml").read_text(encoding="utf-8")
    names = re.findall(r"^[\s-]*(?:root|file):\s*(\S+)", contents, re.MULTILINE)
    return [re.sub(r"\.(ipynb|md)$", "", name) for name in names]


def is_named(page: str, word: str) -> bool:
    """Whether `word` is a page's name, or its number as a chapter."""
    return Path(page).name == word or Path(page).name.startswith(f"{word:0>2}-")


def chosen_pages(course: Path, words: Collection[str]) -> list[str]:
    """Return the pages that these names or chapter numbers mean: all, if there are none."""
    pages = page_names(course)
    for word in words:
        if not any(is_named(page, word) for page in pages):
            raise CourseError(f"No page in _toc.yml is called {word!r}.")
    return [page for page in pages if not words or any(is_named(page, word) for word in words)]
