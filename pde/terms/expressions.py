"""The arithmetic of a term sheet: parsed into a tree of known operations, and never executed.

Python's own parser reads the text. Anything in its tree that is not listed here is refused by name. A truth
is the number 1 or 0.
"""

import ast
import functools
import math
import warnings
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple, Protocol

import numpy as np

from pde.base import checks
from pde.base.arrays import Array
from pde.base.errors import InputError

MOST_CHARACTERS, MOST_DEPTH = 1000, 100
EQUAL = 1e-13
"""Numbers that differ by less than this share of themselves are equal: 0.1 + 0.2 is 0.3."""
COMPARISONS = ("<", "<=", ">", ">=", "==", "!=")
TRUTHS = (*COMPARISONS, "and", "or", "not")
FUNCTIONS = ("min", "max", "abs", "exp", "log")

_SYMBOLS: dict[type, str] = {
    ast.Add: "+", ast.Sub: "-", ast.Mult: "*", ast.Div: "/", ast.Pow: "**", ast.And: "and", ast.Or: "or",
    ast.Lt: "<", ast.LtE: "<=", ast.Gt: ">", ast.GtE: ">=", ast.Eq: "==", ast.NotEq: "!=",
}  # fmt: skip
_SMOOTH: dict[str, Callable[..., Array]] = {
    "+": np.add, "-": np.subtract, "*": np.multiply, "/": np.divide, "**": np.power,
    "exp": np.exp, "log": np.log,
}  # fmt: skip
_MENDS = {"^": "write ** for a power", "&": "write and", "|": "write or", "%": "write 0.05 for 5%"}
_ALLOWED = f"use numbers, names, + - * / **, comparisons, and, or, not, if else, {', '.join(FUNCTIONS)}"


class Term(NamedTuple):
    """An `operation` on some `parts`; or else a "number" with its `value`, or a "name"."""

    operation: str
    parts: tuple["Term", ...] = ()
    value: float = 0.0
    name: str = ""

    def walk(self) -> Iterator["Term"]:
        yield self
        for part in self.parts:
            yield from part.walk()


def number(value: float) -> Term:
    return Term("number", value=float(value))


ZERO = number(0)


@functools.lru_cache(maxsize=4096)
def names_in(term: Term | None) -> frozenset[str]:
    return frozenset(part.name for part in term.walk() if part.name) if term else frozenset()


def comparisons_in(*terms: Term | None) -> list[Term]:
    return [part for term in terms if term for part in term.walk() if part.operation in COMPARISONS]


def truth(term: Term) -> Term:
    """Any number but zero is true."""
    return term if term.operation in TRUTHS else Term("!=", (term, ZERO))


def checked(field: str, given: object) -> str | float:
    """A number, or text that parses."""
    if isinstance(given, bool):
        return float(given)
    if not isinstance(given, str):
        return checks.number(field, given)
    try:
        parsed(text := " ".join(given.split()))
    except InputError as error:
        if any(character.isalpha() for character in text):
            raise InputError(field, error.problem) from None
        try:
            return checks.number(field, text)  # such as 5%
        except InputError:
            raise InputError(field, error.problem) from None
    return text


@functools.lru_cache(maxsize=4096)
def parsed(text: str | float) -> Term:
    if not isinstance(text, str):
        return number(text)
    if len(text) > MOST_CHARACTERS:
        limit = f"past the limit of {MOST_CHARACTERS:,}"
        raise InputError("", f"it has {len(text):,} characters, {limit}; split it into clauses")
    if "#" in text:
        raise InputError("", f"'#' is not part of an expression; {_ALLOWED}")
    try:
        with warnings.catch_warnings(action="ignore"):  # of oddities in text that is then refused
            tree = ast.parse(text, mode="eval")
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise InputError("", f"{checks.shown(text)} cannot be read{_hint(text, error)}") from None
    return _term(tree.body, text, 0)


def _hint(text: str, error: Exception) -> str:
    if text.count("(") > text.count(")"):
        return "; a bracket is left open. Between braces YAML ends a value at a comma, so put it in quotes"
    if "=" in functools.reduce(lambda rest, sign: rest.replace(sign, ""), ("==", "<=", ">=", "!="), text):
        return "; write ==, <= or >= to compare"
    rest = text[max((getattr(error, "offset", 0) or 0) - 1, 0) :]
    mend = next((mend for sign, mend in _MENDS.items() if sign in text), _ALLOWED)
    return f" from {checks.shown(rest)} on; {mend}" if rest else f"; {mend}"


def _term(node: ast.expr, text: str, depth: int) -> Term:
    if depth > MOST_DEPTH:
        raise InputError("", f"it is nested past the limit of {MOST_DEPTH} deep; split it into clauses")

    def part(inner: ast.expr) -> Term:
        return _term(inner, text, depth + 1)

    def joined(operation: str, parts: list[Term]) -> Term:
        """In pairs, so that a long list makes no deep tree."""
        if len(parts) == 1:
            return parts[0]
        half = len(parts) // 2
        return Term(operation, (joined(operation, parts[:half]), joined(operation, parts[half:])))

    match node:
        case ast.Constant(value=int() | float() as value) if abs(value) <= np.finfo(float).max.item():
            return number(value)
        case ast.Name(id="true" | "false" as word):
            return number(word == "true")
        case ast.Name(id=name):
            return Term("name", name=name)
        case ast.BinOp(left, op, right) if type(op) in _SYMBOLS:
            return Term(_SYMBOLS[type(op)], (part(left), part(right)))
        case ast.UnaryOp(ast.UAdd(), operand):
            return part(operand)
        case ast.UnaryOp(ast.USub(), operand):
            return Term("-", (ZERO, part(operand)))
        case ast.UnaryOp(ast.Not(), operand):
            return Term("not", (truth(part(operand)),))
        case ast.BoolOp(op, values):
            return joined(_SYMBOLS[type(op)], [truth(part(value)) for value in values])
        case ast.Compare(left, ops, rest) if all(type(op) in _SYMBOLS for op in ops):
            sides = [part(side) for side in (left, *rest)]
            return joined(
                "and", [Term(_SYMBOLS[type(op)], (sides[k], sides[k + 1])) for k, op in enumerate(ops)]
            )
        case ast.IfExp(test, body, orelse):
            return Term("if", (truth(part(test)), part(body), part(orelse)))
        case ast.Call(ast.Name(id=name), arguments, []) if name in FUNCTIONS:
            takes_several = name in ("min", "max")
            if len(arguments) < 2 if takes_several else len(arguments) != 1:
                raise InputError(
                    "", f"{name} takes {'two or more numbers' if takes_several else 'one number'}"
                )
            parts = [part(argument) for argument in arguments]
            return joined(name, parts) if takes_several else Term(name, tuple(parts))
        case ast.Call(ast.Name(id=name)) if name not in FUNCTIONS:
            raise InputError("", f"unknown function {name!r}; {checks.suggestion(name, FUNCTIONS)}")
    written = ast.get_source_segment(text, node) or text
    mend = next((mend for sign, mend in _MENDS.items() if sign in written), _ALLOWED)
    raise InputError("", f"{checks.shown(written)} is not part of an expression; {mend}")


class Branches(Protocol):
    """The part of `engine.sampling.Branches` that formulas use. The references do without the engine."""

    def holds(self, gap: Array) -> Array: ...
    def inner_larger(self, first: Array, second: Array) -> Array: ...


class _Unwatched:
    def holds(self, gap: Array) -> Array:
        return np.heaviside(gap, 1.0)

    def inner_larger(self, first: Array, second: Array) -> Array:
        return np.maximum(first, second)


UNWATCHED = _Unwatched()
Values = Mapping[str, Array | float]


def evaluate(term: Term, values: Values, branches: Branches = UNWATCHED) -> Array:
    """The named values broadcast. What has no value is NaN, unless a condition passes it by.

    Every place at which it changes its formula goes through the `branches`, so that the solver can find it.
    """
    operation = term.operation
    if not term.parts:
        return np.asarray(values[term.name] if term.name else term.value)
    parts = [evaluate(part, values, branches) for part in term.parts]
    if operation in _SMOOTH:
        return _SMOOTH[operation](*parts)
    first, second = parts[0], parts[-1]
    if not (_varies(first) or _varies(second)):
        branches = UNWATCHED
    match operation:
        case "max":
            return branches.inner_larger(first, second)
        case "min":
            return -branches.inner_larger(-first, -second)
        case "abs":
            return branches.inner_larger(first, -first)
        case "not":
            return 1 - first
        case "and":
            return np.where((first == 0) | (second == 0), 0.0, first * second)
        case "or":
            return np.where((first == 1) | (second == 1), 1.0, first + second)
        case "if":
            return np.asarray(np.where(first == 1, parts[1], second) + 0 * first)
    return _compared(operation, first, second, branches)


def _varies(values: Array) -> bool:
    """Along the last axis, which is the spot's."""
    return values.ndim > 0 and values.shape[-1] > 1


def _compared(operation: str, first: Array, second: Array, branches: Branches) -> Array:
    gap = first - second
    # A counter that should be zero may hold a trace of rounding. The spot is never near zero by rounding.
    slack = EQUAL * np.minimum(
        np.abs(second if first.size > second.size else first) + (not _varies(gap)), 1e300
    )
    if operation in (">=", "<"):
        at_least = branches.holds(gap + slack)
        return at_least if operation == ">=" else 1 - at_least
    at_most = branches.holds(slack - gap)
    if operation in ("<=", ">"):
        return at_most if operation == "<=" else 1 - at_most
    equal = at_most * branches.holds(gap + slack)
    return equal if operation == "==" else 1 - equal


def substituted(term: Term, known: Mapping[str, float]) -> Term:
    """With these names replaced by their numbers."""
    if not names_in(term) & known.keys():
        return term
    return (
        number(known[term.name])
        if term.name
        else term._replace(parts=tuple(substituted(part, known) for part in term.parts))
    )


def value_of(term: Term, known: Mapping[str, float]) -> float:
    with np.errstate(all="ignore"):
        return float(evaluate(term, known))


@functools.lru_cache(maxsize=4096)
def line_in_spot(term: Term) -> tuple[float, float] | None:
    """The a and b with which it is a + b·spot, if it is."""
    if not names_in(term):
        return (value, 0.0) if math.isfinite(value := value_of(term, {})) else None
    if not term.parts:
        return (0.0, 1.0) if term.name == "spot" else None
    if term.operation not in ("+", "-", "*", "/"):
        return None
    first, second = map(line_in_spot, term.parts)
    if first is None or second is None:
        return None
    (a, b), (c, d) = first, second
    if term.operation == "*":
        return None if b and d else (a * c, a * d + b * c)
    if term.operation == "/":
        return None if d or not c else (a / c, b / c)
    return (a + c, b + d) if term.operation == "+" else (a - c, b - d)


def is_curved_in(term: Term, name: str) -> bool:
    """Whether it may be anything but straight lines between its kinks and jumps."""
    for part in term.walk():
        reading = [name in flowing_names(inner) for inner in part.parts]
        if part.operation in ("**", "exp", "log") and any(reading):
            return True
        if (part.operation == "*" and all(reading)) or (part.operation == "/" and reading[1]):
            return True
    return False


@functools.lru_cache(maxsize=4096)
def flowing_names(term: Term) -> frozenset[str]:
    """Those whose own values reach the result, and not only the outcome of a comparison."""
    if term.operation in TRUTHS:
        return frozenset()
    return frozenset([term.name] if term.name else []).union(*map(flowing_names, term.parts))
