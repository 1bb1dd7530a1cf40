"""Turn the text of a rate into sympy without executing it."""

import ast
import operator
import re
from collections.abc import Callable, Mapping
from typing import Any

import sympy as sp

TIME = sp.Symbol("t", real=True)
NAME = re.compile(r"[^\W\d]\w*")


_LARGEST_EXPONENT = 1000
_LARGEST_LOG = 709  # of a float
_LARGEST_EXACT_LOG = 1e6


def _of_one(function: Callable[..., sp.Expr]) -> Callable[..., sp.Expr]:
    return lambda argument: function(argument)


def _exp(exponent: sp.Expr, largest: float = _LARGEST_LOG) -> sp.Expr:
    if exponent.is_number and exponent.is_real and exponent > largest:
        raise ValueError("it holds a power too large to compute")
    constant, rest = exponent.as_coeff_Add()
    if constant.is_Float and abs(constant) > 20 and rest != 0:
        # sympy would take exp(constant) out as a factor, which can overflow on its own.
        exponent = sp.Rational(repr(float(constant))) + rest
    return sp.exp(exponent)


FUNCTIONS: dict[str, Callable[..., sp.Expr]] = {
    "exp": _of_one(_exp),
    **{f.__name__: _of_one(f) for f in (sp.log, sp.sqrt, sp.sin, sp.cos, sp.tanh)},
    "min": lambda first, second, *more: sp.Min(first, second, *more),
    "max": lambda first, second, *more: sp.Max(first, second, *more),
}
RESERVED = {"t", "pi", *FUNCTIONS}

_TOKEN = re.compile(rf"(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?|({NAME.pattern})")
_TYPOGRAPHY = str.maketrans({"^": "**", "−": "-", "×": "*", "·": "*", "\n": " "})
_ALLOWED = (sp.Symbol, sp.Number, sp.NumberSymbol, sp.Add, sp.Mul, sp.Pow)
_ALLOWED_CALLS = (sp.exp, sp.log, sp.sin, sp.cos, sp.tanh, sp.Min, sp.Max)


def _power(base: sp.Expr, exponent: sp.Expr) -> sp.Expr:
    is_irrational = base.is_number and not base.is_Number
    result_is_exact = (base.as_coeff_Mul()[0] != 1 or is_irrational) and exponent.is_number
    if result_is_exact and abs(exponent) * len(str(base)) > _LARGEST_EXPONENT:
        raise ValueError("it holds a power too large to compute")
    return base**exponent


def substitute(what: str, expression: sp.Expr, values: Mapping[sp.Symbol, sp.Expr]) -> sp.Expr:
    """Put values into an expression for exact algebra, unless that could never finish."""

    def build(part: sp.Expr) -> sp.Expr:
        if not part.args:
            return values.get(part, part)
        arguments = list(map(build, part.args))
        if isinstance(part, sp.exp):
            return _exp(arguments[0], _LARGEST_EXACT_LOG)
        if part.is_Pow and arguments[1].is_number and arguments[1].is_real:
            base, exponent = arguments
            digits = len(str(base)) if base.is_number else 100
            if base not in (0, 1) and abs(exponent) * digits > 100 * _LARGEST_EXPONENT:
                raise ValueError("it holds a power too large to compute")
        return part if tuple(arguments) == part.args else part.func(*arguments)

    try:
        return build(expression)
    except ValueError as error:
        raise ValueError(f"{what} cannot be worked with exactly: {error}.") from None


_OPERATORS: dict[type, Callable[..., sp.Expr]] = {
    ast.Add: operator.add,
    ast.Sub: operator.sub,
    ast.Mult: operator.mul,
    ast.Div: operator.truediv,
    ast.Pow: _power,
    ast.USub: operator.neg,
    ast.UAdd: operator.pos,
}


def parse(
    what: str,
    text: str,
    symbol: Callable[[str], sp.Expr] = sp.Symbol,
    functions: Mapping[str, Callable[..., sp.Expr]] = FUNCTIONS,
) -> sp.Expr:
    """Read arithmetic. `symbol` makes each of the user's names; `what` opens any error."""
    names: dict[str, str] = {}

    def disguise(match: re.Match[str]) -> str:
        # Python's grammar reads the text, so `lambda` must not look like a keyword to it.
        if not match[1]:
            return match[0]
        alias = f"_{len(names)}_"
        names[alias] = match[1]
        return f" {alias}"

    def build(node: ast.expr) -> sp.Expr:
        match node:
            case ast.Constant(value=int() | float() as value):
                return sp.Integer(value) if isinstance(value, int) else sp.Float(repr(value))
            case ast.Name(id=alias):
                name = names[alias]
                if name in FUNCTIONS:
                    raise ValueError(f"{name} is a function and needs brackets")
                return TIME if name == "t" else sp.pi if name == "pi" else symbol(name)
            case ast.BinOp(left, op, right) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](build(left), build(right))
            case ast.UnaryOp(op, operand) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)](build(operand))
            case ast.Call(ast.Name(id=alias), arguments, []):
                name = names[alias]
                if name not in functions:
                    raise ValueError(f"{name} is not one of the functions {', '.join(functions)}")
                try:
                    return functions[name](*map(build, arguments))
                except TypeError:
                    raise ValueError(f"{name} has the wrong number of arguments") from None
        raise SyntaxError

    try:
        if "#" in text:
            raise SyntaxError
        disguised = _TOKEN.sub(disguise, text.translate(_TYPOGRAPHY)).strip()
        result = build(ast.parse(disguised, mode="eval").body)
        if result.has(sp.nan, sp.zoo, sp.oo, -sp.oo, sp.I):
            raise ValueError("it has no finite real value")
    except (SyntaxError, RecursionError, MemoryError):
        reason = "use numbers, names, brackets and + - * / **, with * for every product"
    except ZeroDivisionError:
        reason = "it divides by zero"
    except ValueError as error:
        reason = str(error)
    else:
        return result
    raise ValueError(f"{what}, {text!r:.80}, is not arithmetic: {reason}.")


def parse_rate(what: str, rate: Any, symbol: Callable[[str], sp.Expr]) -> sp.Expr:
    """Read a rate given as text, a number or sympy, with `symbol` standing in for each name."""
    if isinstance(rate, str):
        return parse(what, rate, symbol)
    try:
        expression = sp.sympify(rate, strict=True)
    except sp.SympifyError:
        raise ValueError(f"{what} must be text, a number or sympy, not {rate!r:.60}.") from None
    for part in sp.preorder_traversal(expression):
        if not isinstance(part, _ALLOWED + _ALLOWED_CALLS) or part in (sp.nan, sp.oo, -sp.oo):
            raise ValueError(f"{what} is not arithmetic: it contains {part}.")
    symbols = sp.ordered(expression.free_symbols)  # a set's order differs from run to run
    return expression.xreplace({s: TIME if s.name == "t" else symbol(s.name) for s in symbols})


def renamed_text(text: str, names: Mapping[str, str]) -> str:
    """Return the text of a formula with some of its names replaced."""
    return _TOKEN.sub(lambda match: names.get(match[1], match[0]), text)


def split_flow(flow: object) -> tuple[str | None, str | None]:
    """Return the source and target of "S -> I"; None stands for the outside world."""
    ends = [end.strip() for end in re.split("->|→", flow)] if isinstance(flow, str) else []
    if len(ends) != 2 or not any(ends) or not all(NAME.fullmatch(end) for end in ends if end):
        raise ValueError(f"The flow {flow!r} must read like 'S -> I', '-> S' or 'S ->'.")
    if ends[0] == ends[1]:
        raise ValueError(f"The flow {flow!r} starts and ends in the same compartment.")
    return ends[0] or None, ends[1] or None


def flow_name(source: str | None, target: str | None) -> str:
    """Return the standard spelling of a flow."""
    return f"{source or ''} -> {target or ''}".strip()
