"""Sort the cells of a student's notebooks under the exercises that they answer."""

import re
from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import dataclass, field
from difflib import SequenceMatcher

from nbformat import NotebookNode
from nbgrader.utils import is_grade, is_locked

from sirlib.course.homework.collect import version_of
from sirlib.course.homework.handed_in import Draft
from sirlib.course.homework.handouts import cell_name, is_opening, is_stub_line, names_to_fill

SAME_TIME = 60  # seconds within which files were probably copied together, in any order
SAME_STATEMENT = 0.7  # the share of its words by which a statement is known


@dataclass
class Section:
    """The opening or one exercise, with the student's cells. Those they wrote are `changed`."""

    label: str
    number: str  # "" for the opening
    given: list[NotebookNode]  # the true locked cells, without the test
    test: NotebookNode | None = None
    names: list[str] = field(default_factory=list)  # the answers that the test takes
    cells: list[NotebookNode] = field(default_factory=list)
    other_versions: dict[str, list[NotebookNode]] = field(default_factory=dict)  # by file
    attempts: list[NotebookNode] = field(default_factory=list)  # runs of the test, its own first
    recognised: bool = False  # whether the file has any cell of this part of the handout
    altered: bool = False  # whether the file's statement is not the one handed out

    @property
    def chapter(self) -> str:
        """The number of the exercise's chapter."""
        return self.number.partition(".")[0]

    @property
    def written(self) -> list[NotebookNode]:
        """The cells that are not as they were handed out."""
        return [cell for cell in self.cells if cell.metadata.changed]


def blank_sections(tested: NotebookNode) -> list[Section]:
    """Return the sections of a notebook with its tests, as yet with no work in them."""
    sections = [Section("", "", [])]
    for cell in deepcopy(tested.cells):
        if "exercise" in cell.metadata:
            sections.append(Section(cell_name(cell), cell.metadata.exercise, []))
        elif is_opening(cell) and sections[-1].number:  # a further chapter
            sections.append(Section("", "", []))
        if is_locked(cell) and is_grade(cell):
            sections[-1].test, sections[-1].names = cell, names_to_fill(cell.source)
        elif is_locked(cell):
            sections[-1].given.append(cell)
    return sections


def sets_any(cell: NotebookNode, names: Sequence[str]) -> bool:
    """Whether a cell seems to give one of these names a value. It need not be valid Python."""
    patterns = (rf"\b{name}\b[\w\s,:)\]]*[-+*/]?=(?!=)|\b(def|as) {name}\b" for name in names)
    return cell.cell_type == "code" and any(re.search(each, cell.source) for each in patterns)


def _shape(text: str) -> list[str]:
    """Return the words of a text, apart from its numbers, which differ between students."""
    return re.findall(r"[^\W\d]+", text)


def _likeness(one: str, other: str) -> float:
    matcher = SequenceMatcher(None, _shape(one), _shape(other), autojunk=False)
    return matcher.ratio() if matcher.real_quick_ratio() >= SAME_STATEMENT else 0


def _first_line(text: str) -> list[str]:
    return re.findall(r"\w+", text.strip().partition("\n")[0])


class Handout:
    """The notebook that a student was given, in each form in which they may have received it."""

    def __init__(self, tested: NotebookNode, forms: Sequence[NotebookNode]) -> None:
        self.tested = tested
        self.originals: dict[str, list[NotebookNode]] = {}
        self.places: dict[str, int] = {}  # the section of each cell
        for form in forms:
            place = 0
            for cell in form.cells:
                if "exercise" in cell.metadata or is_opening(cell) and place:
                    place += 1
                self.originals.setdefault(cell_name(cell), []).append(cell)
                self.places[cell_name(cell)] = place

    def _is_unchanged(self, cell: NotebookNode, name: str) -> bool:
        return any(cell.source.split() == each.source.split() for each in self.originals[name])

    def _name_by_text(self, cell: NotebookNode, place: int) -> str | None:
        """Return the name of the cell that has this text: any statement, or a cell at `place`."""
        opening, statements = _first_line(cell.source), {}
        for name, (original, *_) in self.originals.items():
            starts_a_section = "exercise" in original.metadata or is_opening(original)
            if original.cell_type != cell.cell_type or not opening:
                continue
            if not starts_a_section and self.places[name] != place:
                continue
            if self._is_unchanged(cell, name):
                return name
            if is_locked(original) and opening == _first_line(original.source):
                return name
            if is_grade(original) and any(map(is_stub_line, cell.source.splitlines())):
                return name
            if "exercise" in original.metadata:
                statements[name] = _likeness(original.source, cell.source)
        likeliest = max(statements, key=statements.__getitem__, default=None)
        return likeliest if likeliest and statements[likeliest] >= SAME_STATEMENT else None

    def _named_cells(self, draft: Draft) -> Iterator[tuple[NotebookNode, str | None, int]]:
        """Yield each cell with the name of its original, if any, and the place of its section."""
        ids = {cell.metadata.id for cell in draft.cells}
        seen: set[str] = set()
        place = 0
        for cell in deepcopy(draft.cells):
            name = next((each for each in cell.metadata.names if each in self.originals), None)
            name = name or self._name_by_text(cell, place)
            is_copy = name in seen or (name in ids and cell.metadata.id != name)
            if name and not is_copy:  # a pasted copy stays where it was pasted
                seen.add(name)
                place = self.places[name]
            cell.metadata["added"] = not name or is_copy
            yield cell, name, place

    def _additions(self, cell: NotebookNode, name: str) -> str:
        """Return what a student has typed into a locked cell."""
        original, lines = self.originals[name][0], cell.source.splitlines()
        if is_grade(original):
            return "\n".join(line for line in lines if not is_stub_line(line))
        if original.cell_type == "code" or cell.cell_type == "code":
            return str(cell.source)
        known = [_shape(line) for each in self.originals[name] for line in each.source.splitlines()]
        exact = {line.strip() for each in self.originals[name] for line in each.source.splitlines()}
        added = (
            line
            for line in lines
            if not line.strip()
            or not (line.strip() in exact or _shape(line) in filter(None, known))
        )
        return "\n".join(added).strip()

    def sort(self, draft: Draft) -> list[Section]:
        """Return the sections, with the cells of `draft` in them."""
        sections, past_test = blank_sections(self.tested), set()
        for cell, name, place in self._named_cells(draft):
            section, original = sections[place], self.originals[name][0] if name else None
            changed = not (name and self._is_unchanged(cell, name))
            cell.metadata["below_test"] = place in past_test
            section.recognised |= bool(name)
            if name and original and is_locked(original):
                if is_grade(original):
                    past_test.add(place)
                if not changed:
                    continue
                if "exercise" in original.metadata:
                    # The class's one file has only the heading here, which every copy contains.
                    forms = self.originals[name] if draft.typed_id is not None else [original]
                    section.altered |= not _contains(cell, forms)
                cell.source = self._additions(cell, name)
            cell.metadata["changed"] = changed
            if cell.source.strip() or cell.get("attachments"):
                section.cells.append(cell)
        return sections


def _contains(cell: NotebookNode, originals: list[NotebookNode]) -> bool:
    return any(" ".join(each.source.split()) in " ".join(cell.source.split()) for each in originals)


def _answered(sections: list[Section]) -> int:
    """Count the exercises that have work under them, or whose answer is set anywhere."""
    written = [cell for section in sections for cell in section.written]
    return sum(
        bool(section.written) or any(sets_any(cell, section.names) for cell in written)
        for section in sections
        if section.number
    )


def _fill_gaps(chosen: list[Section], other: list[Section], name: str) -> list[str]:
    """Take from another version the parts that `chosen` leaves blank, and return their numbers."""
    taken = []
    for section, version in zip(chosen[1:], other[1:], strict=True):
        texts = {cell.source for cell in section.cells}
        different = [cell for cell in version.written if cell.source not in texts]
        lacks = {cell.cell_type for cell in different} - {c.cell_type for c in section.written}
        if lacks:
            kept = [cell for cell in section.cells if cell.cell_type not in lacks]
            borrowed = [cell for cell in version.cells if cell.cell_type in lacks]
            section.cells = borrowed + kept if "code" in lacks else kept + borrowed
            taken.append(section.number or "the set-up")
        if rest := [cell for cell in different if cell.cell_type not in lacks]:
            section.other_versions[name] = rest
    if taken:  # what those answers may rely on
        texts = {cell.source for cell in chosen[0].cells}
        chosen[0].cells[:0] = [cell for cell in other[0].cells if cell.source not in texts]
    return taken


def chapters_in(draft: Draft, whole: Handout) -> set[str]:
    """Return the chapters whose exercises a notebook holds. A class's one file may hold several."""
    return {each.chapter for each in whole.sort(draft) if each.recognised and each.number}


def choose(
    drafts: list[Draft], title: str, handout: Handout, notes: list[str]
) -> tuple[list[Section], list[Draft]]:
    """Return the work that answers a handout, and the files that are versions of it, best first.

    `title` is a name under which it was handed out.
    """
    expected = f"{title}.ipynb"
    versions = [(draft, handout.sort(draft)) for draft in drafts]
    known = [each for each in versions if any(section.recognised for section in each[1])]
    if not any(_answered(sections) for _, sections in known):  # a notebook of the student's own?
        known = [each for each in versions if each in known or _answered(each[1])]
    if not known:
        return blank_sections(handout.tested), []
    begun = [draft for draft, sections in known if _answered(sections)]
    latest = max((version_of(draft.name) for draft in begun), default=0)
    current = {draft.name: draft.saved for draft in begun if version_of(draft.name) in (0, latest)}

    def merit(version: tuple[Draft, list[Section]]) -> tuple[float, ...]:
        draft, answered = version[0], _answered(version[1])
        is_newest = draft.name in current and draft.saved >= max(current.values()) - SAME_TIME
        return bool(answered), is_newest, answered, draft.saved, draft.name == expected

    (draft, chosen), *others = known = sorted(known, key=merit, reverse=True)
    if others:
        names = ", ".join(other.name for other, _ in others)
        notes.append(f"{draft.name} was graded, and not {names}")
    if not any(section.recognised for section in chosen):
        notes.append(f"{draft.name} is not the handout, and was graded in its place")
    for other, sections in others:
        if taken := _fill_gaps(chosen, sections, other.name):
            notes.append(f"work on {', '.join(taken)} was taken from {other.name}")
    notes += [
        f"the statement of {section.number} is not the one handed out"
        for section in chosen
        if section.altered
    ]
    return chosen, [draft for draft, _ in known]
