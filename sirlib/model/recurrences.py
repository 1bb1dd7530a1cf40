"""Code for the Taylor series of a model's rates, given the series of its compartments.

A sum, a product or a reciprocal has a term k that needs only terms 0 to k of its operands.
So there is such code for any rate that is a ratio of polynomials in the compartments.
"""

import functools
from collections.abc import Callable
from typing import Any

import sympy as sp

from sirlib.model.codegen import Symbols, define, indent, source_lines, unpack, working_form
from sirlib.model.core import Model

_CAUCHY = "numpy.einsum('ij,ij->j', {}, {})"  # a product's term: a sum of terms times terms


class _Writer:
    """Breaks formulas into single operations, each of which gets a series: u0, u1, ..."""

    def __init__(self, state: Symbols) -> None:
        self.state = state
        self.names: dict[sp.Expr, str] = {symbol: symbol.name for symbol in state}
        self.constants: list[sp.Expr] = []
        self.lines: list[str] = []

    def _constant(self, value: sp.Expr) -> str:
        self.constants.append(value)
        return f"c{len(self.constants) - 1}"

    def _series(self, formula: sp.Expr) -> str:
        if formula not in self.names:
            term = self.term(formula)
            name = self.names[formula] = f"u{len(self.lines)}"
            self.lines.append(f"{name}[k] = {term}")
        return self.names[formula]

    def _product(self, left: sp.Expr, right: sp.Expr) -> str:
        return _CAUCHY.format(f"{self._series(left)}[: k + 1]", f"{self._series(right)}[k::-1]")

    def _reciprocal(self, formula: sp.Expr) -> str:
        """Its product with its base is 1, whose terms after the first are 0."""
        base, name = self._series(formula.base), f"u{len(self.lines)}"
        known = _CAUCHY.format(f"{name}[:k]", f"{base}[k:0:-1]")
        self.names[formula] = name
        self.lines.append(f"{name}[k] = ((k == 0) - {known}) / {base}[0]")
        return f"{name}[k]"

    def term(self, formula: sp.Expr) -> str:
        """Return code for term k. Raise NotImplementedError if the formula is not rational."""
        if formula in self.names:
            return f"{self.names[formula]}[k]"
        if not formula.has(*self.state):
            return f"({self._constant(formula)} if k == 0 else 0.0)"
        if formula.is_Add:
            return f"({' + '.join(map(self.term, formula.args))})"
        if formula.is_Mul:
            factor, rest = formula.as_independent(*self.state, as_Add=False)
            if factor != 1:
                return f"{self._constant(factor)} * {self.term(rest)}"
            return self._product(*formula.as_two_terms())
        if not (formula.is_Pow and formula.exp.is_Integer and abs(formula.exp) < 10):
            raise NotImplementedError
        if formula.exp == -1:
            return self._reciprocal(formula)
        single = formula.base ** sp.sign(formula.exp)
        return self._product(single, formula / single)


@functools.lru_cache(maxsize=256)
def term_binder(model: Model) -> Callable[..., Any] | None:
    """Return ``bind(p, y, out)``, or None if some rate is not rational or mentions t.

    y[i, k] is term k of compartment i in each run. ``bind`` makes a function of k that writes
    term k of each rate into its row of `out`, and that must be called for k = 0, 1, ... in turn.
    """
    form = working_form(model)
    if form.timed:
        return None
    writer = _Writer(form.y)
    try:
        rates = [f"out[{j}] = {writer.term(rate)}" for j, rate in enumerate(form.rates)]
    except NotImplementedError:
        return None
    shared, constants = source_lines(writer.constants, arrays=True)
    lines = [
        unpack(form.p, "p"),
        unpack(form.y, "y"),
        *shared,
        *(f"c{j} = {constant}" for j, constant in enumerate(constants)),
        *(f"u{j} = numpy.empty_like(y0)" for j in range(len(writer.lines))),
        "def fill(k):",
        *indent([*writer.lines, *rates]),
        "return fill",
    ]
    return define("p, y, out", lines)
