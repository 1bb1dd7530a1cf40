"""Put numbers into an equation as it is typed in a chapter.

The caller spells each symbol as the chapter does, and the longest spelling wins. That settles what
no general LaTeX parser can: whether `I(t)` is a product, `S^*` a power, or `\\pi` a vector.
A value is a number, an array (the index i runs down and any other across), a `matrix`, or a
function. A function with no argument typed is taken at `t`, or at the variable of integration.
"""

import operator
import re

import numpy as np
from scipy import integrate, linalg, special

LAYOUT = re.compile(
    r"\\(begin|end)\{aligned\}|&& \\text\{.*?\}|\\\\(\[\d+pt\])?|\{\}|&|\\[ ,]|\.(?!\d)"
    r"|\\(q?quad|[Bb]ig[lr]|left|right)(?![a-z])"
)
BETWEEN_STATEMENTS = re.compile(r"\\text\{(becomes|at )\}")
RELATIONS = {"=", r"\approx", r"\to", r"\le"}
ENDS_A_PRODUCT = RELATIONS | {"+", "-", ")", "}", ",", None}
OPERATORS = {
    "/": operator.truediv,
    r"\cdot": operator.mul,
    r"\times": operator.mul,
    r"\otimes": np.kron,
}


def matrix(values):
    """An array whose products, powers and exponential are those of linear algebra."""
    values = np.asarray(values, dtype=float)
    return values.reshape(len(values), -1).view(np.matrix)


FUNCTIONS = {
    r"\ln": np.log,
    r"\exp": np.exp,
    r"\sqrt": np.sqrt,
    r"\Gamma": special.gamma,
    "W_0": lambda x: special.lambertw(x).real,
    r"\operatorname{arcosh}": np.arccosh,
    r"\operatorname{sech}": lambda x: 1 / np.cosh(x),
    r"\operatorname{diag}": lambda x: matrix(np.diag(np.ravel(x))),
}


def tokens(text):
    return tuple(re.findall(r"\\[a-zA-Z]+|\\.|\S", text))


def relations(latex, values):
    """Each relation in a displayed equation, as (left value, sign, right value).

    A formula with no relation in it is set equal to `values[None]`.
    """
    reader = Reader(tokens(LAYOUT.sub(" ", BETWEEN_STATEMENTS.sub(",", latex))), values)
    found = []
    while reader.peek():
        left = reader.sum()
        if reader.peek() not in RELATIONS:
            found.append((left, "=", values[None]))
        while reader.peek() in RELATIONS:
            sign, right = reader.take(), reader.sum()
            found.append((left, sign, right))
            left = right
        reader.accept(",")
    return found


class Reader:
    """A recursive-descent parser that evaluates as it goes."""

    def __init__(self, words, values):
        self.words, self.place, self.clock = words, 0, values.get("t")
        known = {r"\pi": np.pi, r"\infty": np.inf} | FUNCTIONS | values
        self.known = {tokens(name): value for name, value in known.items() if name}

    def peek(self):
        return self.words[self.place] if self.place < len(self.words) else None

    def take(self):
        self.place += 1
        return self.words[self.place - 1]

    def accept(self, word):
        return self.peek() == word and self.take()

    def sum(self):
        total = -self.product() if self.accept("-") else self.product()
        while self.peek() in ("+", "-"):
            total = total + self.product() if self.take() == "+" else total - self.product()
        return total

    def product(self):
        result = self.power()
        while self.peek() not in ENDS_A_PRODUCT:
            operation = OPERATORS[self.take()] if self.peek() in OPERATORS else operator.mul
            result = operation(result, self.power())
        return result

    def power(self):
        if self.accept("e") and self.accept("^"):
            x = self.argument()
            return matrix(linalg.expm(x)) if isinstance(x, np.matrix) else np.exp(x)
        base = self.atom()
        if self.accept("!"):
            return special.factorial(base)
        if not self.accept("^"):
            return base
        if self.accept(r"\top"):
            return base.T
        return base ** (int if isinstance(base, np.matrix) else np.float64)(self.argument())

    def argument(self):
        """What a command takes: a group, or a single character."""
        if self.peek() == "{":
            return self.atom()
        word = self.take()
        return float(word) if word.isdigit() else self.known[word,]

    def atom(self):
        here = self.words[self.place :]
        if names := [name for name in self.known if here[: len(name)] == name]:
            name = max(names, key=len)
            self.place += len(name)
            return self.apply(self.known[name]) if callable(self.known[name]) else self.known[name]
        word = self.take()
        if word.isdigit():
            while self.peek() in set("0123456789."):
                word += self.take()
            return float(word)
        if word in "({":
            value = self.sum()
            assert self.take() in ")}", f"unclosed bracket in {' '.join(here)}"
            return value
        if word in (r"\frac", r"\tfrac"):
            return self.argument() / self.argument()
        assert word in (r"\sum", r"\int"), f"no value for the symbol that begins {' '.join(here)}"
        return self.series() if word == r"\sum" else self.integral()

    def apply(self, function):
        if function in FUNCTIONS.values():
            exponent = self.argument() if self.accept("^") else None
            value = function(self.atom())
            return value if exponent is None else value**exponent
        return function(self.atom() if self.peek() == "(" else self.clock)

    def series(self):
        """The sum over the whole axis of its index, whatever limits are typed."""
        self.accept("_")
        end = self.words.index("}", self.place) + 1 if self.peek() == "{" else self.place + 1
        index = [word for word in self.words[self.place : end] if word != "{"]
        self.place = end + 2 * (self.words[end] == "^")
        terms = self.product()
        if r"\ne" in index:
            terms = terms * (1 - np.eye(len(terms)))
        return terms.sum(axis=0 if index[0] == "i" else -1, keepdims=True)

    def integral(self):
        """Read the integrand again at each point that the quadrature asks for."""
        low, high = (self.argument() for mark in "_^" if self.accept(mark))
        start, known, clock = self.place, self.known, self.clock
        variable = self.words[self.words.index("d", start) + 1]

        def integrand(x):
            self.place, self.clock = start, x
            self.known = known | {(variable,): x, ("d", variable): 1.0}
            value = self.product()
            self.known, self.clock = known, clock
            return np.asarray(value)

        value, _ = integrate.quad_vec(integrand, low, high, epsrel=1e-7, limit=20)
        return matrix(value) if np.ndim(value) == 2 else value
