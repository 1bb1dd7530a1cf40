"""`sirlib assign`: lay out chapters or single exercises as an nbgrader course."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

import nbformat

from sirlib.course.chapters import (
    Chapter,
    CourseError,
    Exercise,
    chapter_number,
    chapter_paths,
    read_chapter,
)
from sirlib.course.homework import handouts
from sirlib.course.homework.assignment import RECORD, Assignment, safe_name, write_new
from sirlib.course.homework.release import add_students, write_handouts
from sirlib.validation import listed


def _chosen(course: Path, words: Sequence[str]) -> Iterator[tuple[Chapter, list[Exercise]]]:
    paths = {str(chapter_number(path)): path for path in chapter_paths(course)}
    words = re.split(r"[\s,]+", " ".join(words).strip(", "))
    words = [word.lstrip("0") or word for word in words]
    numbers = {word.partition(".")[0] for word in words}
    if stray := sorted(numbers - set(paths)):
        raise CourseError(f"There is no chapter {stray[0]!r}: choose from {listed(paths, 99)}.")
    for number in sorted(numbers, key=int):
        chapter = read_chapter(paths[number])
        known = [each.number for each in chapter.exercises]
        for word in words:
            if word.startswith(f"{number}.") and word not in known or not known:
                raise CourseError(f"There is no exercise {word}: its chapter has {listed(known)}.")
        yield chapter, [each for each in chapter.exercises if {number, each.number} & set(words)]


def assign(
    course: Path,
    what: Sequence[str],
    out: Path,
    roster: Path | None = None,
    name: str | None = None,
    *,
    auto_only: bool = False,
) -> list[str]:
    """Make an assignment in `out`, or add late students to it. Return the lines of a report."""
    chosen = list(_chosen(course, what))
    left_out = [each.number for _, some in chosen for each in some if auto_only and not each.check]
    chosen = [(c, [each for each in some if each.number not in left_out]) for c, some in chosen]
    chosen = [(chapter, some) for chapter, some in chosen if some]
    if not chosen:
        raise CourseError("None of these exercises checks itself: choose others.")
    labels = [exercise.label for _, exercises in chosen for exercise in exercises]
    if (out / RECORD).exists():
        record = Assignment.load(out)
        if record.exercises != labels or name not in (None, record.name):
            raise CourseError(f"{out} holds a different assignment: choose another folder.")
        sources = record.sources(out)
        names = (handouts.cell_name(cell) for each in sources.values() for cell in each.cells)
        if auto_only and any(name.endswith("-written") for name in names):
            raise CourseError(f"{out} holds an assignment with written parts: choose another.")
    elif any((out / each).exists() for each in ("source", "release", "gradebook.db")):
        raise CourseError(f"{out} holds another course's files: choose another folder.")
    else:
        name = name or out.resolve().name
        sources = {
            f"chapter-{chapter.number:02}": handouts.source(name, chapter, some, auto_only)
            for chapter, some in chosen
        }
        record = Assignment(name, safe_name(name), labels, list(sources), {})
    report = add_students(out, record, sources, roster) if roster else []
    if left_out:
        report.append(f"Left out, as they do not check themselves: {listed(left_out, 999)}")
    for title, notebook in sources.items():
        write_new(out / "source" / record.folder / f"{title}.ipynb", nbformat.writes(notebook))
    record.save(out)
    report.append(f"Exercises: {listed((e.number for _, some in chosen for e in some), 999)}")
    return [
        *report,
        *write_handouts(out, record, sources),
        f"Or hand out the folders in {out / 'release'}. Keep the rest of {out} private.",
        f"Then run 'sirlib grade' with --collect, or with the work in {out / 'submitted/STUDENT'}.",
    ]
