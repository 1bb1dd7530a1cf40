"""Turn the book's MyST into Markdown and LaTeX that any notebook viewer can show.

Sections, equations, theorems and exercises get the numbers that they have in the site.
"""

import functools
import json
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from sirlib.course.chapters import Chapter, CourseError, chapter_number

_DIRECTIVE = re.compile(
    r"^(?P<fence>`{3,}|:{3,})\{(?P<kind>[\w:-]+)\} ?(?P<title>.*)\n(?P<options>(?::[\w-]+:.*\n)*)"
    r"(?P<body>(?s:.*?))^(?P=fence)[ \t]*$",
    re.MULTILINE,
)
_DISPLAY = re.compile(r"(?s)\$\$(.+?)\$\$(?: \(([\w-]+)\))?")
_ROLE = re.compile(r"\{([\w:]+)\}`(?:([^`<]+?) ?<)?([^`]+?)>?`")
_LINK = re.compile(
    r"\[((?:[^][]|\[[^]]*\])+)\]\((?![a-z]+:)([\w./-]+\.(?:md|ipynb))?(?:#([\w-]+))?\)"
)
_CODE = re.compile(r"(?ms)(^```python\n.*?^```$)")
_LANDMARK = re.compile(
    r"^(?P<level>#{2,3}) (?P<heading>.+)|^\((?P<target>[\w-]+)\)=$"
    r"|^[`:]{3,}\{(?P<kind>prf:(?!proof)\w+|exercise)\} ?(?P<title>.*)"
    r"(?:\n:label: (?P<label>\S+))?",
    re.MULTILINE,
)


@dataclass(frozen=True)
class Target:
    """Something that can be linked to."""

    name: str  # such as "Theorem 2.1"
    file: str
    heading: str  # of its section: notebook viewers can jump only to headings


def _slug(heading: str) -> str:
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")


@functools.lru_cache(256)
def _targets(file: str, prose: str) -> dict[str, Target]:
    """Return a chapter's targets by label. Those with no label are found by their titles."""
    chapter, counts, heading, targets = chapter_number(Path(file)), Counter[str](), "", {}
    for match in _LANDMARK.finditer(_CODE.sub("", prose)):
        if match["heading"]:
            heading = match["heading"]
            if chapter and match["level"] == "##":
                counts["section"] += 1
                heading = f"{chapter}.{counts['section']} {heading}"
            targets[_slug(match["heading"])] = Target(heading, file, heading)
        elif match["target"]:
            targets[match["target"]] = Target(heading, file, heading)
        else:
            kind = match["kind"].removeprefix("prf:").capitalize()
            counts[kind] += 1
            name = f"{kind} {chapter}.{counts[kind]}"
            place = f"{name}: {match['title']}" if kind == "Exercise" else heading
            targets[match["label"] or match["title"]] = Target(name, file, place)
    return targets


def targets_in(path: Path) -> dict[str, Target]:
    """Return what other chapters can refer to in a notebook."""
    try:
        cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
    except (OSError, ValueError, KeyError):
        return {}
    texts = ("".join(cell["source"]) for cell in cells if cell["cell_type"] == "markdown")
    return _targets(path.name, "\n".join(texts))


def _quoted(text: str) -> str:
    """Return a block quotation. A formula must keep to one line, or it would swallow a ">"."""
    text = re.sub(r"(?s)\$\$.+?\$\$|\$.+?\$", lambda math: " ".join(math[0].split()), text)
    return "\n".join(f"> {line}".rstrip() for line in text.splitlines())


class _Converter:
    def __init__(self, chapter: Chapter, links: bool) -> None:
        self.chapter, self.links = chapter, links
        self.own = _targets(chapter.path.name, chapter.prose)

    def equation_number(self, label: str) -> str:
        labels, chapter = list(self.chapter.equations), self.chapter.number
        if label not in labels:
            raise CourseError(f"Chapter {chapter} has no equation labelled {label}.")
        return f"{chapter}.{labels.index(label) + 1}" if chapter else str(labels.index(label) + 1)

    def find(self, label: str) -> Target | None:
        if label in self.own:
            return self.own[label]
        others = map(targets_in, sorted(self.chapter.path.parent.glob("[0-9]*.ipynb")))
        return next((targets[label] for targets in others if label in targets), None)

    def link_to(self, text: str, target: Target | None, file: str = "") -> str:
        if not self.links or not (target or file):
            return text
        if target is None:
            return f"[{text}]({file})"
        file = file or ("" if target.file == self.chapter.path.name else target.file)
        is_simple = re.fullmatch(r"[\w .,:'?-]+", target.heading)  # viewers differ on the rest
        anchor = f"#{target.heading.replace(' ', '-')}" if is_simple else ""
        return f"[{text}]({file}{anchor})" if file or anchor else text

    def role(self, match: re.Match[str]) -> str:
        kind, text, label = match.groups()
        if kind == "eq":
            return f"({self.equation_number(label)})"
        if kind == "math":
            return f"${label}$"
        if kind in ("prf:ref", "ref", "numref") and (target := self.find(label)):
            return self.link_to(text or target.name, target)
        return str(text or label)

    def link(self, match: re.Match[str]) -> str:
        text, file, fragment = match.groups()
        if not file:
            return self.link_to(text, self.find(fragment)) if fragment else match[0]
        if not file.endswith(".ipynb"):  # only the notebooks are in a workbook
            return text
        return self.link_to(text, targets_in(self.chapter.path.parent / file).get(fragment), file)

    def display(self, match: re.Match[str]) -> str:
        latex, label = match.groups()
        if not label:
            return match[0]
        return f"$$\n{latex.strip()}\n\\tag{{{self.equation_number(label)}}}\n$$"

    def heading(self, match: re.Match[str]) -> str:
        target = self.own.get(_slug(match[1]))
        return f"## {target.heading if target else match[1]}"

    def directive(self, match: re.Match[str]) -> str:
        kind, title = match["kind"], match["title"]
        options = dict(re.findall(r":([\w-]+): *(.*)", match["options"]))
        body = _DIRECTIVE.sub(self.directive, match["body"].strip())
        if kind == "prf:proof":
            return f"*Proof.* {body}{' ' if not body.endswith('$$') else chr(10) * 2}∎"
        if kind.startswith("prf:"):
            target = self.own.get(options.get("label") or title)
            name = target.name if target else kind.removeprefix("prf:").capitalize()
            title = f"{name} ({title})" if title else name
        title = title or kind.capitalize()
        if "dropdown" in options.get("class", ""):
            return f"<details><summary><b>{title}</b></summary>\n\n{body}\n\n</details>"
        return _quoted(f"**{title}**\n\n{body}")

    def inline(self, text: str) -> str:
        text = _ROLE.sub(self.role, _LINK.sub(self.link, text))
        text = re.sub(r"(?m)^\([\w-]+\)=\n", "", _DISPLAY.sub(self.display, text))
        return re.sub(r"(?m)^## (.+)", self.heading, text)


def plain(text: str, chapter: Chapter, *, links: bool = True) -> str:
    """Return some text of a chapter as plain Markdown. Without `links`, none leads to the book."""
    converter = _Converter(chapter, links)
    pieces = _CODE.split(text)
    pieces[::2] = map(converter.inline, pieces[::2])
    return _DIRECTIVE.sub(converter.directive, "".join(pieces))


def cited_equations(text: str, chapter: Chapter) -> str:
    """Return paragraphs that quote the equations which `text` cites, for one without the book."""
    converter, quoted = _Converter(chapter, links=False), ""
    for label in dict.fromkeys(re.findall(r"\{eq\}`(.+?)`", text)):
        number = converter.equation_number(label)
        quoted += f"\n\nEquation ({number}) is\n\n$$\n{chapter.equations[label]}\n$$"
    return quoted
