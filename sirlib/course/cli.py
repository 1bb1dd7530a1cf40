"""The `sirlib` command. Each subcommand imports what it needs, so a missing extra is named."""

import argparse
import atexit
import gc
import sys
from collections.abc import Sequence
from pathlib import Path

import sirlib
from sirlib.course.homework.commands import add_commands

WORKBOOK = "workbook"
_EXTRAS = {
    "nbgrader": "instructor",
    "sqlalchemy": "instructor",
    "playwright": "pdf",
    "pypdf": "pdf",
}


def _course() -> Path:
    from sirlib.course.chapters import find_course

    return find_course(Path.cwd())


def _init(options: argparse.Namespace) -> int:
    from sirlib.course.publish.init import init

    init(options.folder)
    print(f"The course is in {options.folder}. There, run 'sirlib lab' or 'sirlib build'.")
    return 0


def _build(options: argparse.Namespace) -> int:
    from sirlib.course.chapters import chosen_pages
    from sirlib.course.publish.site import build

    course = _course()
    html = build(course, options.out, solutions=options.solutions, only=options.only)
    if options.only:
        for page in chosen_pages(course, options.only):
            print(f"The preview is ready: {(html / f'{page}.html').as_uri()}")
        print("The other pages are now empty, until you build without --only.")
    else:
        print(f"The book is ready: {(html / 'index.html').as_uri()}")
    return 0


def _pdf(options: argparse.Namespace) -> int:
    from sirlib.course.publish.pdf import print_book
    from sirlib.course.publish.site import build

    course, suffix = _course(), "" if options.solutions else "-no-solutions"
    out = None if options.solutions else course / "_build" / "print"  # spare the reader's site
    target = course / "_build" / f"mathematics-of-epidemics{suffix}.pdf"
    print_book(course, build(course, out, solutions=options.solutions), target)
    print(f"The PDF is ready: {target}")
    return 0


def _report(lines: list[str]) -> None:
    from sirlib.course.checking import say

    say("\n".join(lines))


def _workbook(options: argparse.Namespace) -> int:
    from sirlib.course.publish.workbook_folder import write_workbook

    course = _course()
    folder = options.folder or course / WORKBOOK
    choices = {"update": options.update, "solutions": options.solutions, "only": options.only}
    _report(write_workbook(course, folder, **choices))
    return 0


def _lab(options: argparse.Namespace) -> int:
    import jupyterlab  # noqa: F401  (if it is missing, say so here)

    from sirlib.course.publish.lab import open_lab
    from sirlib.course.publish.workbook_folder import write_workbook

    course = _course()
    if options.source:
        return open_lab(course, course / "book", options.for_lab, myst=True)
    _report(write_workbook(course, course / WORKBOOK))
    return open_lab(course, course / WORKBOOK, options.for_lab, myst=False)


def _add_only_flag(command: argparse.ArgumentParser, about: str) -> None:
    command.add_argument(
        "--only", nargs="+", action="extend", default=[], metavar="PAGE", help=about
    )


def _add_solutions_flag(command: argparse.ArgumentParser) -> None:
    command.add_argument(
        "--no-solutions",
        dest="solutions",
        action="store_false",
        help="leave out every solution and check",
    )


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="sirlib", description="Build, open, assign and grade The Mathematics of Epidemics."
    )
    parser.add_argument("--version", action="version", version=f"sirlib {sirlib.__version__}")
    commands = parser.add_subparsers(dest="command", required=True)

    init = commands.add_parser("init", help="copy the course into a new folder")
    init.add_argument("folder", type=Path, metavar="DIR")
    init.set_defaults(run=_init)

    build = commands.add_parser("build", help="run the notebooks and write the book to _build/html")
    _add_solutions_flag(build)
    build.add_argument("--out", type=Path, metavar="DIR", help="write to DIR/_build/html instead")
    _add_only_flag(build, "preview these chapters or pages")
    build.set_defaults(run=_build)

    pdf = commands.add_parser("pdf", help="print the book to one PDF in _build, with Chromium")
    _add_solutions_flag(pdf)
    pdf.set_defaults(run=_pdf)

    book = commands.add_parser("workbook", help="write the student's notebooks")
    book.add_argument("folder", type=Path, nargs="?", metavar="DIR", help="(default: workbook)")
    book.add_argument(
        "--update", action="store_true", help="bring in new text, keeping your work and a backup"
    )
    _add_solutions_flag(book)
    _add_only_flag(book, "write just these chapters")
    book.set_defaults(run=_workbook)

    about = "open the workbook in JupyterLab, passing on any other options"
    lab = commands.add_parser("lab", help=about, allow_abbrev=False)
    lab.add_argument("--source", action="store_true", help="open the authors' notebooks in book/")
    lab.set_defaults(run=_lab)

    add_commands(commands)
    return parser


def _skip_needless_work() -> None:
    """Save each command some seconds, in ways that change none of its results."""
    # jsonschema builds this optional parser of IRIs on import. No schema that is used here has one.
    sys.modules.setdefault("rfc3987_syntax", None)  # type: ignore[arg-type]
    # Sphinx's document trees are millions of live objects, which each collection walks in vain.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)  # or Python would free them one by one as it ends


def _in_words(error: Exception) -> str:
    if not (isinstance(error, OSError) and error.filename):
        return str(error)
    words = f"{error.filename2 or error.filename}: {error.strerror}."
    if isinstance(error, PermissionError):
        return f"{words} If it is open in another program, close it."
    return words


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    parser = _parser()
    options, options_for_lab = parser.parse_known_args(arguments)
    if options_for_lab and options.command != "lab":
        parser.error(f"unrecognized arguments: {' '.join(options_for_lab)}")
    options.for_lab = options_for_lab
    _skip_needless_work()
    try:
        from sirlib.course.chapters import CourseError

        try:
            return int(options.run(options))
        except (CourseError, OSError) as error:
            problem = _in_words(error)
        except KeyboardInterrupt:
            problem = "stopped. Run it again to go on."
    except ModuleNotFoundError as error:
        extra = _EXTRAS.get(str(error.name).partition(".")[0], "book")
        problem = f"{error.name} is not installed: install sirlib with its '{extra}' extra."
    print(f"sirlib {options.command}: {problem}", file=sys.stderr)
    return 1
