"""Write the left side of a formula: its operator, and the statistics as the user wrote them."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from fractions import Fraction
from typing import Any

import sympy as sp

from ..expressions.definitions import Equation
from ..expressions.trees import Tree
from .dialects import LATEX, Dialect, latex_label
from .notation import WIDEST_FRACTION, signed
from .statistics import indicator

_SUMS = ("sum", "blocks")
_OPEN = ("add", *_SUMS)
_COMPOUND = ("add", "mul", "number", "pow", "transpose", "at", *_SUMS)


def left_side(equation: Equation, name: Any, dialect: Dialect) -> str:
    """The user's name for a formula, as text or as a SymPy expression; or else its subject."""
    if name is None:
        return subject(equation, dialect)
    if isinstance(name, sp.Basic):
        return sp.latex(name) if dialect is LATEX else str(name)
    if not isinstance(name, str) or not name.strip() or not name.isprintable():
        raise ValueError(f"name must be printable text or a SymPy expression, not {name!r:.60}")
    return latex_label(name) if dialect is LATEX else name


def subject(equation: Equation, dialect: Dialect, unit: str = "i") -> str:
    """What a formula is equal to."""
    definition, words = equation.definition, dialect.words
    if equation.degree is not None:
        weight = words["weight"].format(equation.degree)
        return unit.join(weight.rsplit("i", 1))
    distinct = dict.fromkeys(definition.statistics)
    inside = ", ".join(expression(tree, dialect) for tree in distinct)
    if definition.operator != "cumulant":
        return inside if definition.operator == "value" else words["estimate"].format(inside)
    order = len(definition.statistics)
    if order > 2:
        operator = dialect.indexed.format(dialect.word("kappa"), order)
    elif order == 2:
        operator = dialect.word("Var" if len(distinct) == 1 else "Cov")
    else:
        operator = dialect.word("E")
    condition = words["given"] if definition.given_unit else ""
    text = f"{operator}[{inside}{condition}]"
    return text if unit == "i" else dialect.indexed.format(text, f"i={unit}")


def expression(tree: Tree, dialect: Dialect, enclose: Collection[str] = (), block: str = "") -> str:
    """Write a tree, in brackets if its kind is one to `enclose`, within any sum over a `block`."""
    kind = tree[0]
    if kind == "pow" and tree[2] == 1:
        return expression(tree[1], dialect, enclose, block)
    if kind == "formula":
        kind = "add" if tree[1].definition.operator == "value" else "formula"
    if kind == "number" and tree[1] >= 0 and tree[2] == 1:
        kind = "whole number"
    text = _branch(tree, dialect, block) or _leaf(tree, dialect, block)
    return f"({text})" if kind in enclose else text


def _branch(tree: Tree, dialect: Dialect, block: str) -> str:
    def below(part: Tree, enclose: Collection[str] = ()) -> str:
        return expression(part, dialect, enclose, block)

    match tree:
        case ("add", *terms):
            monomials = [_monomial(term, dialect, block) for term in terms]
            positive_first = sorted(monomials, key=lambda monomial: monomial[0])
            return " ".join(chunk for (chunk,) in signed(positive_first, dialect))
        case ("pow", ("Sigma", *_) as base, exponent):
            return dialect.power.format(below(base), exponent)
        case ("pow", base, exponent) if exponent >= 0:
            return dialect.power.format(below(base, _COMPOUND), exponent)
        case ("root", base, top, bottom) if top > 0:
            return dialect.raised(dialect.applied(bottom, below(base)), top)
        case ("mul" | "number" | "pow" | "root", *_):
            negative, (text,) = _monomial(tree, dialect, block)
            return dialect.minus + text if negative else text
        case ("call", name, argument):
            return dialect.applied(name, below(argument))
        case ("at", inner, target, value):
            return dialect.words["at"].format(below(inner, _COMPOUND), below(target), below(value))
        case ("transpose", matrix):
            return dialect.words["transpose"].format(below(matrix, _COMPOUND))
        case ("trace", matrix):
            return f"{dialect.word('tr')}({below(matrix)})"
        case ("blocks", summand):
            return f"{dialect.total.format('b')} {expression(summand, dialect, ('add',), 'b')}"
        case ("sum", summand, *names):
            return _sum(summand, names, dialect, block)
    return ""


def _sum(summand: Tree, names: list[str], dialect: Dialect, block: str) -> str:
    factors = list(_factors(summand))
    indices = _indices(names, dialect)
    if ("distinct", *names) in factors:
        factors.remove(("distinct", *names))
        indices = dialect.words["differ"].join(_indices([name], dialect) for name in names)
    if block:
        head = dialect.words["within"].format(indices, block)
    elif dialect.times and not indices.isalpha():
        head = dialect.total.format(f"{{{indices}}}")
    else:
        head = dialect.total.format(indices)
    inner = factors[0] if len(factors) == 1 else ("mul", *factors)
    return f"{head} {expression(inner, dialect, ('add',), block)}"


def _leaf(tree: Tree, dialect: Dialect, block: str) -> str:
    letter, kind = dialect.letter.format, tree[0]
    match tree:
        case ("distinct", *at):
            return f"[{dialect.words['differ'].join(_indices([x], dialect) for x in at)}]"
        case ("same_block", first, second):
            return f"[b({_indices([first], dialect)}) = b({_indices([second], dialect)})]"
        case ("T", arm, at):
            return indicator(_indices([at], dialect), arm, dialect, 2)
        case ("vector", name, *at) | ("matrix", name, _, _, *at):
            return dialect.entry(dialect.name(name), _indices(at, dialect))
        case ("G" | "H", *at):
            return dialect.entry(letter(kind), _indices(at, dialect))
        case ("formula", equation, *at):
            return subject(equation, dialect, _indices(at, dialect) or "i")
        case ("symbol", name):
            return dialect.name(name)
        case ("x_i",):
            return dialect.entry(letter("x"), "i")
        case ("identity",):
            return letter("I")
        case ("size", arm):
            return dialect.entry(letter("m"), f"{arm},{block}" if block else str(arm))
        case (_,):
            return dialect.entry(letter(kind), block) if block and kind != "p" else letter(kind)
    _, arm, *names = tree  # An average.
    subscripts = [text for text in ("" if arm == 1 else str(arm), block) if text]
    text = dialect.word(kind)
    if subscripts:
        text = dialect.subscripted(text, ",".join(subscripts))
    powers = [dialect.raised(dialect.name(name), k) for name, k in Counter(names).items()]
    return f"{text}({' '.join(powers)})" if names else text


def _indices(indices: list[Any], dialect: Dialect) -> str:
    def spell(at: Any) -> str:
        if isinstance(at, tuple):
            return f"{dialect.word('perm')}({spell(at[1])})"
        return at if re.fullmatch("[a-zA-Z]'*", at) else dialect.name(at)

    written = list(map(spell, indices))
    return ("," if any(len(text) > 1 for text in written) else "").join(written)


def _factors(tree: Tree) -> Iterator[Tree]:
    match tree:
        case ("mul", *factors) | ("pow", *factors, 1):
            yield from (each for factor in factors for each in _factors(factor))
        case _:
            yield tree


def _monomial(tree: Tree, dialect: Dialect, block: str) -> tuple[bool, list[str]]:
    """Whether a product is negative, and its text with the numbers gathered in front."""
    number = Fraction(1)
    numerator: list[Tree] = []
    denominator: list[Tree] = []
    for factor in _factors(tree):
        match factor:
            case ("number", top, bottom):
                number *= Fraction(top, bottom)
            case ("pow" | "root" as kind, base, top, *bottom) if top < 0 and base[0] != "Sigma":
                denominator.append((kind, base, -top, *bottom))
            case _:
                numerator.append(factor)

    def side(whole: int, factors: list[Tree], last_may_be_open: bool) -> list[str]:
        """A sum would swallow what follows it, so it gets brackets unless it comes last."""
        texts = [] if whole == 1 else [str(whole)]
        for place, factor in enumerate(factors, 1):
            is_open = last_may_be_open and place == len(factors)
            texts.append(expression(factor, dialect, ("add",) if is_open else _OPEN, block))
        return texts

    below = side(number.denominator, denominator, False)
    ends_in_sum = bool(numerator) and numerator[-1][0] in _SUMS
    if not below:
        text = " ".join(side(abs(number.numerator), numerator, True)) or "1"
    elif ends_in_sum:
        fraction = dialect.over(side(abs(number.numerator), [], False), below)
        fraction = f"({fraction})" if dialect.times else fraction
        text = " ".join([fraction, *side(1, numerator, True)])
    else:
        text = _quotient(side(abs(number.numerator), numerator, False), below, dialect)
    return number < 0, [text]


def _quotient(above: list[str], below: list[str], dialect: Dialect) -> str:
    """A fraction bar cannot break, so what is wider than a line takes a slash."""
    top = " ".join(above) or "1"
    bottom = " ".join(below)
    if dialect is not LATEX or max(map(dialect.width, (top, bottom))) <= WIDEST_FRACTION:
        return dialect.over(above, below)
    return f"{top} / ({bottom})" if len(below) > 1 else f"{top} / {bottom}"
