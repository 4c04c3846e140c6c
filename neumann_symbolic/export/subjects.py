"""Write the left side of a formula: its operator, and the statistics as the user wrote them."""

from collections.abc import Collection, Iterator
from fractions import Fraction
from typing import Any

from ..expressions.definitions import Equation
from ..expressions.trees import Tree
from .dialects import Dialect
from .notation import indicator, signed

_COMPOUND = ("add", "mul", "number", "pow", "transpose", "sum")


def subject(equation: Equation, dialect: Dialect, unit: str = "i") -> str:
    """What a formula is equal to."""
    definition, words = equation.definition, dialect.words
    if equation.degree is not None:
        weight = words["weight"].format(equation.degree)
        return unit.join(weight.rsplit("i", 1))
    distinct, order = dict.fromkeys(definition.statistics), len(definition.statistics)
    inside = ", ".join(expression(tree, dialect) for tree in distinct)
    if definition.operator != "cumulant":
        return inside if definition.operator == "value" else words["estimate"].format(inside)
    name = ("E", "Var" if len(distinct) == 1 else "Cov", "kappa")[min(order, 3) - 1]
    operator = words.get(name, name)
    operator = dialect.indexed.format(operator, order) if order > 2 else operator
    text = f"{operator}[{inside}{words['given'] * definition.given_unit}]"
    return text if unit == "i" else dialect.indexed.format(text, f"i={unit}")


def expression(tree: Tree, dialect: Dialect, enclose: Collection[str] = ()) -> str:
    """Write a tree, in brackets if its kind is one to `enclose`."""
    letter, kind = dialect.letter.format, str(tree[0])
    match tree:
        case ("add", *terms):
            summands = sorted((_monomial(term, dialect) for term in terms), key=lambda x: x[0])
            text = " ".join(chunk for (chunk,) in signed(summands, dialect))
        case ("mul" | "number", *_):
            negative, (text,) = _monomial(tree, dialect)
            text = dialect.minus * negative + text
        case ("pow", base, 1):
            return expression(base, dialect, enclose)
        case ("pow", base, exponent):
            text = dialect.power.format(expression(base, dialect, _COMPOUND), exponent)
        case ("transpose", matrix):
            text = dialect.words["transpose"].format(expression(matrix, dialect, _COMPOUND))
        case ("trace", matrix):
            text = f"{dialect.words.get('tr', 'tr')}({expression(matrix, dialect)})"
        case ("sum", summand, *names):
            factors, below = list(_factors(summand)), _indices(names, dialect)
            if (distinct := ("distinct", *names)) in factors:
                factors.remove(distinct)
                below = dialect.words["differ"].join(_indices([x], dialect) for x in names)
            below = f"{{{below}}}" if dialect.times and not below.isalpha() else below
            inner = ("mul", *factors) if len(factors) != 1 else factors[0]
            text = f"{dialect.total.format(below)} {expression(inner, dialect, ('add',))}"
        case ("distinct", *at):
            text = f"[{dialect.words['differ'].join(_indices([x], dialect) for x in at)}]"
        case ("T", arm, at):
            text = indicator(_indices([at], dialect), arm, dialect, 2)
        case ("vector", name, *at) | ("matrix", name, _, _, *at):
            text = dialect.entry(dialect.name(name), _indices(at, dialect))
        case ("G" | "H", *at):
            text = dialect.entry(letter(kind), _indices(at, dialect))
        case ("formula", equation, *at):
            text = subject(equation, dialect, _indices(at, dialect) or "i")
            kind = "add" if equation.definition.operator == "value" else "pow"
        case ("symbol", name):
            text = dialect.name(name)
        case ("size", arm):
            text = dialect.entry(letter("m"), arm)
        case ("x_i",):
            text = dialect.entry(letter("x"), "i")
        case (_,):
            text = letter("I" if kind == "identity" else kind)
        case (_, arm, *names):
            text = dialect.words.get(kind, str(kind))
            text = text if arm == 1 else dialect.indexed.format(text, arm)
            text += f"({' '.join(map(dialect.name, names))})" if names else ""
    return f"({text})" if kind in enclose else text


def _indices(indices: list[Any], dialect: Dialect) -> str:
    def spell(at: Any) -> str:
        if isinstance(at, tuple):
            return f"{dialect.words.get('perm', 'perm')}({spell(at[1])})"
        return at if len(at) == 1 and at.isascii() and at.isalpha() else dialect.name(at)

    written = list(map(spell, indices))
    return ("," if any(x[1:] for x in written) else "").join(written)


def _factors(tree: Tree) -> Iterator[Tree]:
    match tree:
        case ("mul", *factors) | ("pow", *factors, 1):
            yield from (each for factor in factors for each in _factors(factor))
        case _:
            yield tree


def _monomial(tree: Tree, dialect: Dialect) -> tuple[bool, list[str]]:
    """Whether a product is negative, and its text with the numbers gathered in front."""
    sides: tuple[list[Tree], list[Tree]]
    number, sides = Fraction(1), ([], [])
    for factor in _factors(tree):
        match factor:
            case ("number", top, bottom):
                number *= Fraction(top, bottom)
            case ("pow", base, exponent) if exponent < 0:
                sides[1].append(("pow", base, -exponent))
            case _:
                sides[0].append(factor)
    above, below = (
        [
            expression(x, dialect, ("add", "sum")[: 1 + (k < len(side))])
            for k, x in enumerate(side, 1)
        ]
        for side in sides
    )
    if below := [str(number.denominator)] * (number.denominator > 1) + below:
        bottom = f"({' '.join(below)})" if dialect.times and below[1:] else " ".join(below)
        above.insert(0, dialect.fraction.format(abs(number.numerator), bottom))
    elif abs(number) != 1 or not above:
        above.insert(0, str(abs(number)))
    return number < 0, [" ".join(above)]
