"""Write the left side of a formula: its operator, and the statistics as the user wrote them."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, assert_never

import sympy as sp

from ..algebra.marks import BLOCKS, Indicator
from ..designs.rule import Draw
from ..designs.schemes import Scheme
from ..statistics import nodes as node
from ..statistics.definitions import Definition, Equation
from ..statistics.nodes import At, Image, Tree
from ..statistics.outlines import outline
from .dialects import LATEX, Dialect, latex_label
from .notation import WIDEST_FRACTION, signed
from .styles import Style, users_names

_SUMS = (node.Sum, node.GroupSum)
_OPEN = (node.Add, *_SUMS)
_COMPOUND = (
    *_OPEN,
    node.Mul,
    node.Number,
    node.Power,
    node.Transpose,
    node.Substitution,
    node.Derivative,
)


def left_side(equation: Equation, name: Any, style: Style) -> str:
    """The user's name for a formula, as text or as a SymPy expression; or else its subject."""
    dialect = style.dialect
    if name is None:
        return Writer(style, samples_of(equation.definition)).subject(equation)
    if isinstance(name, sp.Basic):
        return sp.latex(name) if dialect is LATEX else str(name)
    if not isinstance(name, str) or not name.strip() or not name.isprintable():
        raise ValueError(f"name must be printable text or a SymPy expression, not {name!r:.60}")
    return latex_label(name) if dialect is LATEX else name


def subject(equation: Equation, dialect: Dialect) -> str:
    """What a formula is equal to."""
    definition = equation.definition
    return left_side(equation, None, Style(dialect, definition.scheme, users_names(definition)))


def expression(tree: Tree, dialect: Dialect) -> str:
    """A statistic on its own, in brackets if it is a sum."""
    groupings = {
        x.grouping for x in node.nodes(tree) if isinstance(x, node.GroupSum | node.SameGroup)
    }
    return Writer(Style(dialect, Scheme((), tuple(sorted(groupings))))).write(tree, (node.Add,))


def samples_of(definition: Definition) -> list[Draw]:
    """Each meaning that T has in a formula and in those within it."""
    inner = (part.equation.definition for part in definition.parts_of(node.Inner))
    own = (x for x in (definition, *inner) if x.operator != "value" and x.sample in x.random_draws)
    return list(dict.fromkeys(each.sample for each in own))


@dataclass(frozen=True)
class Writer:
    """Writes trees, within the open `groupings`. Several `samples` are told apart by numbers."""

    style: Style
    samples: Sequence[Draw] = ()
    groupings: tuple[str, ...] = ()

    def subject(self, equation: Equation, unit: str = "i") -> str:
        """What a formula is equal to."""
        definition, dialect = equation.definition, self.style.dialect
        if equation.degree is not None:
            weight = dialect.words["weight"].format(equation.degree)
            return unit.join(weight.rsplit("i", 1))
        distinct = dict.fromkeys(definition.statistics)
        inside = ", ".join(map(replace(self, groupings=()).write, distinct))
        if definition.operator != "cumulant":
            return (
                inside
                if definition.operator == "value"
                else dialect.words["estimate"].format(inside)
            )
        order = len(definition.statistics)
        if order > 2:
            operator = dialect.indexed.format(dialect.word("kappa"), order)
        elif order == 2:
            operator = dialect.word("Var" if len(distinct) == 1 else "Cov")
        else:
            operator = dialect.word("E")
        if self.samples[1:] and definition.sample in self.samples:
            operator = dialect.power.format(
                operator, f"({self.samples.index(definition.sample) + 1})"
            )
        condition = dialect.words["given"] if definition.per_unit else ""
        text = f"{operator}[{inside}{condition}]"
        return text if unit == "i" else dialect.indexed.format(text, f"i={unit}")

    def write(self, tree: Tree, enclose: tuple[type, ...] = ()) -> str:
        """Write a tree, in brackets if its kind is one to `enclose`."""
        if isinstance(tree, node.Power) and tree.exponent == 1:
            return self.write(tree.base, enclose)
        kind: type = type(tree)
        if isinstance(tree, node.Inner) and tree.equation.definition.operator == "value":
            kind = node.Add
        if isinstance(tree, node.Number) and tree.value >= 0 and tree.value.denominator == 1:
            kind = int
        return f"({self._written(tree)})" if kind in enclose else self._written(tree)

    def _written(self, tree: Tree) -> str:
        style, dialect = self.style, self.style.dialect
        at = self._indices(node.indices(tree))
        match tree:
            case node.Add(terms):
                positive_first = sorted(map(self._monomial, terms), key=lambda each: each[0])
                return " ".join(chunk for (chunk,) in signed(positive_first, dialect))
            case node.Power(base, exponent) if exponent >= 0 or outline(base).rows:
                return dialect.power.format(self.write(base, _COMPOUND), exponent)
            case node.Root(base, top, bottom) if top > 0:
                return dialect.raised(dialect.applied(bottom, self.write(base)), top)
            case node.Mul() | node.Number() | node.Power() | node.Root():
                negative, (text,) = self._monomial(tree)
                return dialect.minus + text if negative else text
            case node.Applied(function, argument):
                return dialect.applied(function, self.write(argument))
            case node.Substitution(inner, target, value):
                before = self.write(inner, () if _is_substituted(inner) else _COMPOUND)
                parts = before, self.write(target), self.write(value)
                return dialect.words["at"].format(*parts)
            case node.Derivative(inner, symbol):
                return dialect.words["derivative"].format(self.write(inner), self.write(symbol))
            case node.Transpose(inner):
                return dialect.words["transpose"].format(self.write(inner, _COMPOUND))
            case node.Trace(inner):
                return f"{dialect.word('tr')}({self.write(inner)})"
            case node.GroupSum(grouping, summand):
                around = [x for x in self.groupings if x in style.scheme.around(grouping)]
                inside = replace(self, groupings=(*self.groupings, grouping))
                sign = self._sign(style.group_letter(grouping), around)
                return f"{sign} {inside.write(summand, (node.Add,))}"
            case node.Sum():
                return self._sum(tree)
            case node.Distinct(indices):
                return f"[{dialect.words['differ'].join(self._indices([x]) for x in indices)}]"
            case node.SameGroup(grouping, first, second):
                letter = style.group_letter(grouping)
                return f"[{letter}({self._indices([first])}) = {letter}({self._indices([second])})]"
            case node.Drawn(draw, arm, _) | node.Chance(draw, arm, _):
                text = style.indicator(Indicator(draw.name, arm=arm), at)
                return text if isinstance(tree, node.Drawn) else f"{dialect.word('E')}[{text}]"
            case node.VectorEntry(name, _):
                return dialect.entry(dialect.name(name), at)
            case node.MatrixEntry(matrix, _, _):
                return dialect.entry(dialect.name(matrix.name), at)
            case node.GramEntry(letter, _, _):
                style.used.add(letter)
                return style.subscripted(letter, [at])
            case node.Inner(equation, _):
                return self.subject(equation, at or "i")
            case node.Symbol(name):
                return dialect.name(name)
            case node.Shorthand() | node.Row():
                return "fit"
            case node.GivenRow():
                return style.subscripted("x", ["i"])
            case node.Identity():
                return dialect.letter.format("I")
            case node.Rank():
                style.used.add("p")
                return dialect.letter.format("p")
            case node.Units():
                style.used.add("n")
                return style.subscripted("n", list(map(style.group_letter, self.groupings)))
            case node.Size(draw, arm):
                within = BLOCKS if draw.is_sample else draw.within
                own = [
                    style.group_letter(x) for x in self.groupings if style.scheme.lies_in(within, x)
                ]
                return style.size(draw.name, arm, own[-1] if own else "")
            case node.Average(kind, arm, names):
                style.used.add("complement" if arm == 0 else "average")
                below = [str(arm)] if arm != 1 else []
                below += map(style.group_letter, self.groupings)
                text = (
                    dialect.subscripted(dialect.word(kind), ",".join(below))
                    if below
                    else dialect.word(kind)
                )
                powers = [
                    dialect.raised(dialect.name(name), k) for name, k in Counter(names).items()
                ]
                return f"{text}({' '.join(powers)})" if names else text
        assert_never(tree)

    def _sign(self, indices: str, groupings: Sequence[str]) -> str:
        groups = ",".join(map(self.style.group_letter, groupings))
        dialect = self.style.dialect
        return (
            dialect.words["within"].format(indices, groups) if groups else dialect.sum_over(indices)
        )

    def _sum(self, total: node.Sum) -> str:
        self.style.used.add("sum")
        factors = list(_factors(total.summand))
        indices = self._indices(total.names)
        if node.Distinct(total.names) in factors:
            factors.remove(node.Distinct(total.names))
            indices = self.style.dialect.words["differ"].join(
                self._indices([x]) for x in total.names
            )
        inner = factors[0] if len(factors) == 1 else node.Mul(tuple(factors))
        return f"{self._sign(indices, self.groupings)} {self.write(inner, (node.Add,))}"

    def _indices(self, indices: Sequence[At]) -> str:
        dialect = self.style.dialect

        def spell(at: At) -> str:
            if isinstance(at, Image):
                return f"{dialect.word('perm')}({spell(at.name)})"
            return at if re.fullmatch("[a-zA-Z]'*", at) else dialect.name(at)

        return dialect.joined(list(map(spell, indices)))

    def _monomial(self, tree: Tree) -> tuple[bool, list[str]]:
        """Whether a product is negative, and its text with the numbers gathered in front."""
        dialect = self.style.dialect
        number = Fraction(1)
        numerator: list[Tree] = []
        denominator: list[Tree] = []
        for factor in _factors(tree):
            match factor:
                case node.Number(value):
                    number *= value
                case node.Power(base, exponent) if exponent < 0 and not outline(base).rows:
                    denominator.append(node.Power(base, -exponent))
                case node.Root(base, top, bottom) if top < 0:
                    denominator.append(node.Root(base, -top, bottom))
                case _:
                    numerator.append(factor)

        def side(whole: int, factors: list[Tree], last_may_be_open: bool) -> list[str]:
            """A sum would swallow what follows it, so it gets brackets unless it comes last."""
            texts = [] if whole == 1 else [str(whole)]
            for place, factor in enumerate(factors, 1):
                is_open = last_may_be_open and place == len(factors)
                texts.append(self.write(factor, (node.Add,) if is_open else _OPEN))
            return texts

        below = side(number.denominator, denominator, False)
        if not below:
            text = " ".join(side(abs(number.numerator), numerator, True)) or "1"
        elif numerator and isinstance(numerator[-1], _SUMS):
            fraction = dialect.over(side(abs(number.numerator), [], False), below)
            fraction = f"({fraction})" if dialect.times else fraction
            text = " ".join([fraction, *side(1, numerator, True)])
        else:
            text = _quotient(side(abs(number.numerator), numerator, False), below, dialect)
        return number < 0, [text]


def _factors(tree: Tree) -> Iterator[Tree]:
    match tree:
        case node.Mul(factors):
            yield from (each for factor in factors for each in _factors(factor))
        case node.Power(base, 1):
            yield from _factors(base)
        case _:
            yield tree


def _quotient(above: list[str], below: list[str], dialect: Dialect) -> str:
    """A fraction bar cannot break, so what is wider than a line takes a slash."""
    top = " ".join(above) or "1"
    bottom = " ".join(below)
    if dialect is not LATEX or max(map(dialect.width, (top, bottom))) <= WIDEST_FRACTION:
        return dialect.over(above, below)
    return f"{top} / ({bottom})" if len(below) > 1 else f"{top} / {bottom}"


def _is_substituted(tree: Tree) -> bool:
    """Whether it is a formula that `subs` made, which needs no brackets before another."""
    if not isinstance(tree, node.Inner) or tree.equation.definition.operator != "value":
        return False
    return isinstance(tree.equation.definition.statistics[0], node.Substitution)
