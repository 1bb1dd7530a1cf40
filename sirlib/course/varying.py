"""The numbers of an exercise that may differ from student to student: find and replace them."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

# Stored assignments hold this line too, so its form must not change.
VARIES = re.compile(r"^(\w+) = ([\d.]+)  # varies from ([\d.]+) to ([\d.]+)$", re.MULTILINE)


def assignment(name: str, value: str) -> re.Pattern[str]:
    """Match the line of code that gives a name this value."""
    return re.compile(rf"(?m)^{name} = {re.escape(value)}(?= *(#.*)?$)")


def _in_prose(value: str) -> re.Pattern[str]:
    """A number that stands by itself, and is no part of a longer one or of a name."""
    return re.compile(rf"(?<![\d._])(?<!\d,){re.escape(value)}(?![.,]?\d)")


def with_numbers(text: str, old: Mapping[str, str], new: Mapping[str, str]) -> str:
    """Return a statement or code with new values for the varying numbers, given by name.

    A number is replaced where it is assigned to its name, as a line or as inline code. Failing
    that, it is replaced if it stands just once in the text.
    """
    spans: dict[tuple[int, int], str] = {}
    for name, value in old.items():
        inline = re.compile(rf"(?<=`){name} = {re.escape(value)}(?=`)")
        named = [*assignment(name, value).finditer(text), *inline.finditer(text)]
        spans |= {match.span(): f"{name} = {new.get(name, value)}" for match in named}
        if not named and len(bare := mentions(value, text)) == 1:
            spans[bare[0].span()] = new.get(name, value)
    for (start, end), replacement in sorted(spans.items(), reverse=True):
        text = text[:start] + replacement + text[end:]
    return text


def mentions(value: str, text: str) -> list[re.Match[str]]:
    """Find a number in prose, outside headings, links, cross-references and quoted equations."""
    elsewhere = (
        r"(?m)^#+ .*|\[[^]]*\]\([^)]*\)|\{[\w:]+\}`.*?`|(?<!\S)\(\d+\.\d+\)"
        r"|(?:Theorem|Lemma|Corollary|Definition|[Ee]xercise|[Cc]hapter|Figure) \d+(?:\.\d+)?"
        r"|^Equation \(\d+\.\d+\) is(?s:.*)"
    )
    masked = re.sub(elsewhere, lambda match: " " * len(match[0]), text)
    return list(_in_prose(value).finditer(masked))


@dataclass(frozen=True)
class Varying:
    """A number that each student can be given their own value of. All are as they were typed."""

    name: str
    value: str
    low: str
    high: str
