"""A fit's summary, as plain text and as HTML."""

import re
from collections.abc import Callable
from html import escape
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from sirlib.inference.result import Fit

_TITLES = {"squares": "Least-squares", "poisson": "Poisson", "negbin": "Negative binomial"}
_CELL = "white-space: normal; padding: 0.25em 0.4em; font-size: 0.9em"


def _figure(value: float, digits: int) -> str:
    return f"{value:,.0f}" if 10**digits - 1 < abs(value) < 1e7 else f"{value:.{digits}g}"


def _typeset(value: float, digits: int) -> str:
    """Set a number in HTML as `view.display.latex` sets it in LaTeX, to stay on one line."""
    text = _figure(value, digits).replace(",", "\u202f" if abs(value) > 9999 else "")
    text = re.sub(r"e\+?(-?)0*(\d+)", "\u202f×\u202f10<sup>\\1\\2</sup>", text)
    return text.replace("-", "−").replace("inf", "∞")


def _parts(
    fit: "Fit", figure: Callable[[float, int], str], quote: Callable[[str], str]
) -> tuple[str, list[list[str]], list[str]]:
    """Return the title, a row for each unknown and the remarks. `quote` guards the user's text."""
    title = f"{_TITLES[fit.loss]} fit to {fit.data.count().sum():,} values"
    rows = []
    for name, (value, error, low, high) in fit.summary().iterrows():
        label = quote(f"initial {name}" if name in fit.initial else name)
        spread = "" if np.isnan(error) else figure(error, 3)
        rows.append([label, figure(value, 4), spread, f"{figure(low, 4)} to {figure(high, 4)}"])
    quality = f"Log-likelihood {fit.log_likelihood:.2f}"
    if fit.loss == "squares":
        quality = f"Sum of squares {figure(fit.sum_of_squares, 6)}"
    remarks = [*fit.notes, *(f"Warning: {each}" for each in fit.warnings)]
    lines = [f"{quality}, AIC {fit.aic:.1f}.", *map(quote, remarks)]
    return title + " (NOT CONVERGED)" * (not fit.converged), rows, lines


def as_text(fit: "Fit") -> str:
    """Return the summary in aligned columns."""
    title, rows, lines = _parts(fit, _figure, str)
    rows.insert(0, ["", "estimate", "std. error", "95% interval"])
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    table = [
        "  ".join([row[0].ljust(widths[0]), *map(str.rjust, row[1:], widths[1:])]) for row in rows
    ]
    return "\n".join([title, *table, *lines])


def as_html(fit: "Fit") -> str:
    """Return the summary as a table that wraps on a phone, and a paragraph for each remark."""
    title, rows, (quality, *lines) = _parts(fit, _typeset, escape)

    def cells(tag: str, *texts: str) -> str:
        return "".join(f'<{tag} style="{_CELL}">{text}</{tag}>' for text in texts)

    header = cells("th", "unknown", "estimate ±&nbsp;std.&nbsp;error", "95% interval")
    body = "".join(
        f"<tr>{cells('th', name)}{cells('td', value + f' ±&nbsp;{error}' * bool(error), ends)}</tr>"
        for name, value, error, ends in rows
    )
    remarks = "".join(f"<p>{line}</p>" for line in [quality.replace(" -", " −"), *lines])
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><b>{title}</b></p><table class="dataframe">'
        f"<thead><tr>{header}</tr></thead><tbody>{body}</tbody></table>{remarks}</div>"
    )
