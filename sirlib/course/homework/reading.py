"""Take each student's folder through finding, sorting and running, to a `Submission`."""

import re
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from nbformat import NotebookNode
from tqdm import tqdm

from sirlib.course.execution import MAX_KERNELS
from sirlib.course.homework import class_file, feedback, handouts
from sirlib.course.homework.assignment import Assignment
from sirlib.course.homework.collect import late_folders
from sirlib.course.homework.handed_in import Draft, read_work
from sirlib.course.homework.own_numbers import spellings
from sirlib.course.homework.roster import Student
from sirlib.course.homework.running import Kernels, arrange, error_of, machine_failure
from sirlib.course.homework.scoring import Submission
from sirlib.course.homework.submissions import (
    Handout,
    Section,
    blank_sections,
    chapters_in,
    choose,
)
from sirlib.data import datasets

_USES_DATA = re.compile(r"\bdatasets\.(?!boarding_school)\w")


class Reader:
    """Reads and runs the work of a class. It touches no mark."""

    def __init__(self, root: Path, record: Assignment, timeout: int) -> None:
        self.root, self.record = root, record
        self.sources, self.kernels = record.sources(root), Kernels(root, timeout)
        self.folders_by_id = class_file.folders_by_id(record)
        self.late = late_folders(root, record)

    def _run(self, sections: list[Section], handout: Handout, store: Path) -> list[str]:
        """Run a notebook, and stop everything if a check needs a package that we lack."""

        def lacking(sections: list[Section]) -> list[str]:
            errors = (error_of(each.test) for each in sections if each.test)
            return [each for each in errors if each.startswith(("ModuleNotFound", "ImportError"))]

        notes = self.kernels.run(arrange(sections), store)
        if lacking(sections):  # it is no fault of the student's if it happens without their code
            self.kernels.execute(arrange(blank := blank_sections(handout.tested)))
            if errors := lacking(blank):
                store.unlink()
                raise machine_failure(f"A check in {store.name} raised {errors[0]}")
        return notes

    def _handout(self, source: NotebookNode, student: Student) -> Handout:
        given, tested = (handouts.personal(source, student, tests=t) for t in (False, True))
        return Handout(tested, [given, class_file.without_numbers(source)])

    def _numbers_used(self, draft: Draft, folder: str, submission: Submission) -> Student:
        """Return the student whose numbers a copy of the class's file gave, and note a wrong id."""
        typed = draft.typed_id or ""
        owner = next(filter(None, map(self.folders_by_id.get, spellings(typed))), None)
        if owner != folder and self.record.has_own_numbers:
            whose = "another student's" if owner else "not in the class list"
            note = f"the id in the notebook, {typed[:80]!r}, is {whose}"
            submission.notes.append(note if typed else "no id was entered in the notebook")
            submission.has_wrong_id |= bool(owner)
        return self.record.students.get(owner or folder, {})

    def read(self, folder: str) -> Submission:
        """Find a student's work and run it. The folder alone says whose it is."""
        student = self.record.students.get(folder, {})
        work = read_work(self.root / "submitted" / folder)
        submission = Submission([], work.files, work.notes, bool(work.drafts or work.files))
        if folder in self.late:
            submission.notes.append("handed in late")
        if not work.drafts:
            submission.notes.append(f"{'no notebook' if work.files else 'nothing'} was handed in")
        sources, unused = self.sources, {draft.name: draft for draft in work.drafts}
        held: dict[str, set[str]] = {draft.name: set() for draft in work.drafts}
        if len(sources) > 1:
            whole = self._handout(joined := handouts.joined(sources), student)
            held = {draft.name: chapters_in(draft, whole) for draft in work.drafts}
            if any(len(chapters) > 1 for chapters in held.values()):
                sources = {self.record.folder: joined}
        for title, source in sources.items():
            handout = self._handout(source, student)
            # Chapters have like set-ups and share answers' names, so keep their notebooks apart.
            chapters = {section.chapter for section in blank_sections(source)}
            drafts = [draft for draft in work.drafts if held[draft.name] <= chapters]
            sections, versions = choose(drafts, title, handout, submission.notes)
            if copies := [draft for draft in versions if draft.typed_id is not None]:
                used = self._numbers_used(copies[0], folder, submission)
                sections[0].given.append(class_file.numbers_cell(source, used))
            if versions:
                store = self.root / "autograded" / folder / self.record.folder / f"{title}.ipynb"
                submission.notes += self._run(sections, handout, store)
            elif work.drafts:
                lacking = ", ".join(sorted(chapters - {""}, key=int))
                submission.notes.append(f"no notebook has the exercises of chapter {lacking}")
            submission.chapters.append(sections)
            for draft in versions:
                unused.pop(draft.name, None)
        for name, draft in unused.items():
            if any(cell.source.strip() for cell in draft.cells):
                submission.files[name] = feedback.cells_html(draft.cells, submission)
                submission.notes.append(f"{name} is not a notebook of this assignment")
        return submission

    def _fetch_data(self) -> None:
        """Get any real data that the exercises use, or right answers would fail without them."""
        for source in self.sources.values():
            texts = [cell.source for cell in source.cells]
            texts += source.metadata.get("solutions", {}).values()
            if any(_USES_DATA.search(text) for text in texts):
                try:
                    return datasets.download()
                except datasets.DownloadError as error:
                    raise machine_failure(str(error).rstrip(".")) from None

    def read_all(self, folders: list[str]) -> list[Submission]:
        """Run everybody's work. After an interruption, the runs that ended are in autograded/."""
        self._fetch_data()
        pool = ThreadPoolExecutor(MAX_KERNELS)
        try:
            return list(tqdm(pool.map(self.read, folders), "Grading", len(folders), unit="student"))
        finally:
            pool.shutdown(wait=False, cancel_futures=True)
            self.kernels.cancel()
            pool.shutdown()
