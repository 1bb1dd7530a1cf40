"""A student's cells as HTML that is typeset, needs no network, and can run nothing."""

import base64
import hashlib
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from html import escape, unescape
from importlib.resources import files
from typing import Any
from urllib.parse import unquote, unquote_to_bytes

import nh3
from markdown_it import MarkdownIt
from markdown_it.token import Token
from math_core import LatexError, LatexToMathML
from nbformat import NotebookNode

from sirlib.course.homework.pictures import picture

MAX_TEXT = 5000  # characters of one output
MAX_MARKUP = 50_000  # characters of one cell, or of an output that is typeset
MAX_FORMULA = 3000  # characters: far deeper nesting than this overflows the converter's stack
Pictures = Mapping[str, str]  # the HTML of the files handed in, by name

_HTML = """a b blockquote br center code del div em font h1 h2 h3 h4 h5 h6 hr i img li mark ol p pre
s small span strong sub sup table tbody td th thead tr u ul"""
_MATHML = """math menclose merror mfrac mi mmultiscripts mn mo mover mpadded mphantom mprescripts
mroot mrow mspace msqrt mstyle msub msubsup msup mtable mtd mtext mtr munder munderover"""
_MATHML_ATTRIBUTES = """accent accentunder columnspan depth display displaystyle fence form height
largeop linethickness lspace mathvariant maxsize minsize movablelimits notation rspace scriptlevel
stretchy style symmetric voffset width"""
_STYLES = """border-bottom border-left border-right border-top color justify-items math-depth
math-shift math-style padding padding-bottom padding-left padding-right padding-top text-align"""

# What Jupyter typesets. Code and escaped dollars come first, so that they are passed over.
_FORMULA = re.compile(
    r"(?P<ticks>`+).+?(?P=ticks)|\\\$"
    r"|\$\$(?P<display>.+?)\$\$|\\\\\[(?P<bracketed>.+?)\\\\\]"
    r"|(?P<environment>\\begin\{(?P<name>[a-zA-Z]+\*?)\}.+?\\end\{(?P=name)\})"
    r"|\$(?P<inline>(?:\\.|[^$\\\n]|\n(?!\s*\n))+)\$|\\\\?\((?P<parenthesised>.+?)\\\\?\)",
    re.DOTALL,
)
_PLACEHOLDER = re.compile("\ue000(\\d+)\ue001")  # private-use characters, which Markdown ignores
# Each attribute must have a value, so that "S<I and I>R" stays text.
_TAG = re.compile(r"""</?(\w+)(?:\s+[\w-]+\s*=\s*(?:"[^"]*"|'[^']*'|[^\s>]+))*\s*/?>""")
_LATEX = LatexToMathML(allow_unreliable_rendering=True, fancy_error=False)


def _allowed_value(tag: str, attribute: str, value: str) -> str | None:
    starts = {"src": ("data:image/",), "href": ("https://", "http://")}
    return value if value.startswith(starts.get(attribute, "")) else None


_CLEANER = nh3.Cleaner(
    tags={*_HTML.split(), *_MATHML.split()},
    attributes={
        "a": {"href"},
        "img": {"src", "alt"},
        "ol": {"start"},
        **{tag: {"colspan", "rowspan"} for tag in ("td", "th")},
        **{tag: set(_MATHML_ATTRIBUTES.split()) for tag in _MATHML.split()},
    },
    clean_content_tags={"script", "style", "title"},
    attribute_filter=_allowed_value,
    url_schemes={"data", "http", "https"},
    filter_style_properties=set(_STYLES.split()),
)


def _latex(match: re.Match[str]) -> tuple[str, bool]:
    """Return the formula in a match of `_FORMULA`, if any, and whether it has its own line."""
    display = match["display"] or match["bracketed"] or match["environment"]
    return display or match["inline"] or match["parenthesised"] or "", bool(display)


def _mathml(latex: str, *, display: bool) -> str:
    """Return a formula typeset, or as it was typed if it cannot be."""
    # As in Jupyter, no line is numbered unless it has a \tag.
    plain = re.sub(r"\{(align|gather|equation|multline)\}", r"{\1*}", latex)
    plain = re.sub(r"\{eqnarray\*?\}", "{align*}", plain).replace("{split}", "{aligned}")
    if len(plain) <= MAX_FORMULA:
        with suppress(LatexError):
            plain = plain.replace(r"\mbox", r"\text")
            return _LATEX.convert_with_local_state(plain, displaystyle=display)
    return f"<pre>{escape(latex.strip())}</pre>" if display else f"<code>{escape(latex)}</code>"


def _bundled_picture(bundle: Mapping[str, Any], alt: str) -> str | None:
    """Return the picture among an output's or an attachment's data, if there is one."""
    for kind, text in bundle.items():
        if isinstance(text, str) and (kind.startswith("image/") or kind == "application/pdf"):
            try:
                data = text.encode() if "<svg" in text else base64.b64decode(text)
            except ValueError:
                continue
            if html := picture(data, alt):
                return html
    return None


def _linked_picture(address: str, alt: str, env: Mapping[str, Any]) -> str:
    name = re.split(r"[/\\]", unquote(address).removeprefix("attachment:"))[-1]
    if address.startswith("data:"):
        kind, _, text = address.removeprefix("data:").partition(",")
        html = _bundled_picture({kind: unquote_to_bytes(text).decode(errors="replace")}, alt)
    else:
        html = _bundled_picture(env["attachments"].get(name, {}), alt) or env["beside"].get(name)
    missing = f"<mark>[A picture that was not handed in: {escape(unquote(address)[:200])}]</mark>"
    return html or missing


def _image(_: Any, tokens: Sequence[Token], place: int, options: Any, env: Any) -> str:
    token = tokens[place]
    return _linked_picture(str(token.attrs["src"]), token.content or "Picture", env)


def _inline_html(_: Any, tokens: Sequence[Token], place: int, options: Any, env: Any) -> str:
    text = tokens[place].content
    if source := re.match(r"""(?is)<img\b.*?\bsrc\s*=\s*(?:"([^"]*)"|'([^']*)'|([^\s>]+))""", text):
        return _linked_picture(unescape(source[1] or source[2] or source[3] or ""), "Picture", env)
    tag = _TAG.fullmatch(text)
    return text if tag and tag[1].lower() in _HTML.split() else escape(text)


_MARKDOWN = MarkdownIt("js-default", {"html": True}).disable("html_block")
_MARKDOWN.validateLink = lambda url: True  # type: ignore[method-assign]  # _CLEANER decides
_MARKDOWN.add_render_rule("image", _image)
_MARKDOWN.add_render_rule("html_inline", _inline_html)


def markdown(
    text: str, attachments: Mapping[str, Any] | None = None, beside: Pictures | None = None
) -> str:
    """Return Markdown as Jupyter shows it. HTML that does more than format is shown as text."""
    formulas: dict[str, str] = {}

    def set_aside(match: re.Match[str]) -> str:
        latex, display = _latex(match)
        if not latex:
            return match[0]
        formulas[str(len(formulas))] = _mathml(latex, display=display)
        return f"\ue000{len(formulas) - 1}\ue001"

    text, attachments = text.encode(errors="replace").decode(), attachments or {}
    env = {"attachments": attachments, "beside": beside or {}}
    html = _MARKDOWN.render(_FORMULA.sub(set_aside, text), env)
    html = _PLACEHOLDER.sub(lambda match: formulas.get(match[1], ""), html)
    for name, bundle in attachments.items():
        if f"attachment:{name}" not in unquote(text):  # pasted, and its link typed over
            html += _bundled_picture(bundle, name) or ""
    return _CLEANER.clean(html)


def web_page(html: str) -> str:
    """Return the words, formulas and pictures of a page, such as a notebook exported as HTML."""

    def typeset(match: re.Match[str]) -> str:
        latex, display = _latex(match)
        return _mathml(unescape(latex), display=display) if latex else match[0]

    # In what the cleaner leaves, every "<" opens a tag. No formula runs across one.
    bare = re.sub(r"</?span>|<a\b[^>]*>¶</a>", "", _CLEANER.clean(html))
    pieces = re.split(r"(?s)(<pre>.*?</pre>|<code>.*?</code>|<[^>]*>)", bare)
    pieces[::2] = (_FORMULA.sub(typeset, piece) for piece in pieces[::2])
    return _CLEANER.clean("".join(pieces))


def with_formulas(text: str) -> str:
    """Return plain text, in which only what stands between dollars is typeset."""
    pieces = re.split(r"\$(\S|\S[^$]*?\S)\$(?!\d)", text)
    pieces[::2] = map(escape, pieces[::2])
    pieces[1::2] = (_mathml(latex, display=False) for latex in pieces[1::2])
    return _CLEANER.clean("".join(pieces))


def preformatted(text: str, limit: int = MAX_TEXT) -> str:
    """Return text as it stands, saying so if some is left out."""
    if len(text) > limit:
        half = limit // 2
        text = f"{text[:half]}\n[{len(text) - limit:,} characters are left out]\n{text[-half:]}"
    return f"<pre>{escape(text)}</pre>"


def _outputs(outputs: Sequence[NotebookNode]) -> Iterator[str]:
    for output in outputs:
        data = output.get("data", {})
        typeset = data.get("text/markdown") or data.get("text/latex") or ""
        table = data.get("text/html", "")
        if figure := _bundled_picture(data, "Figure"):
            yield figure
        elif 0 < len(typeset) <= MAX_MARKUP:
            yield markdown(typeset)
        elif "<table" in table and len(table) <= MAX_MARKUP:
            yield _CLEANER.clean(table.encode(errors="replace").decode())
        elif "ename" in output:
            yield preformatted(f"{output.ename}: {output.evalue}")
        else:
            yield preformatted(output.get("text") or data.get("text/plain", ""))


def cell_html(cell: NotebookNode, beside: Pictures) -> str:
    """Return one of a student's cells, with its outputs."""
    if cell.cell_type != "code":
        return f'<div class="work">{markdown(cell.source, cell.get("attachments"), beside)}</div>'
    shown = list(_outputs(cell.outputs))
    saved = [_bundled_picture(data, "Figure") for data in cell.metadata.get("saved", ())]
    if any(saved) and not any(html.startswith("<img") for html in shown):
        shown += ["<p>Not drawn when it was graded, but saved in the notebook:</p>"]
        shown += filter(None, saved)
    code = preformatted(cell.source, MAX_MARKUP)
    return f'<div class="work">{code}</div><div class="output">{"".join(shown)}</div>'


def page(title: str, body: str, script: str = "") -> str:
    """Return a whole page. The browser is told to fetch nothing, and to run only `script`."""
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
    if script:
        digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
        policy += f"; script-src 'sha256-{digest}'"
        body += f"<script>{script}</script>"
    style = (files("sirlib.course.homework") / "pages.css").read_text(encoding="utf-8")
    return (
        '<!DOCTYPE html><html lang="en"><meta charset="utf-8">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{policy}">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{escape(title)}</title><style>{style}</style>\n"
        f"<main><h1>{escape(title)}</h1>\n{body}</main></html>"
    )
