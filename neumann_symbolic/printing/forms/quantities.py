"""The quantities that a reader sees: means, moments, sums and names.

Each is a variable of the kind "shown". A whole formula is then one rational function, which can be
factored and substituted like any coefficient. A list of such functions is printed as their sum.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from typing import NamedTuple, assert_never

from ...algebra.coefficients import Coefficient
from ...algebra.diagrams import Diagram
from ...algebra.marks import Indicator
from ...algebra.population_values import varies
from ...algebra.rings import Polynomial, Variable, common_multiple, narrowed, ring, together, used
from ..factoring import Factored, factor
from ..notation import Chunks, averaged, grouping_of_own, note_moment, product
from ..statistics import statistic
from ..styles import Style
from .plain import Unsigned, as_sum, times_sum

Parts = tuple[Coefficient, ...]


class Level(NamedTuple):
    """What a sum or a moment runs over: units ("") or groups, `within` one group or all ("").

    If it has an indicator, only the things that were `drawn` count.
    """

    things: str = ""
    within: str = ""
    drawn: Indicator | None = None


@dataclass(frozen=True)
class Name:
    """The user's name for a quantity, or ours for a ratio."""

    text: str


@dataclass(frozen=True)
class Mean:
    level: Level
    atom: Coefficient


@dataclass(frozen=True)
class Applied:
    """A root or a named function."""

    function: str | int
    argument: Parts


@dataclass(frozen=True)
class Drawn:
    """The indicator of a unit, or of a group `of` a grouping."""

    indicator: Indicator
    of: str


@dataclass(frozen=True)
class Atom:
    """A value at each thing, which stands in a moment as one vector."""

    value: Coefficient


@dataclass(frozen=True)
class Moment:
    """A central moment of some vectors, each a sum of multiples of atoms."""

    level: Level
    vectors: tuple[Parts, ...]


@dataclass(frozen=True)
class Interaction:
    """The covariance of two vectors' totals in the cells of two groupings, less both margins."""

    groupings: tuple[str, ...]
    names: tuple[str, ...]


@dataclass(frozen=True)
class Bracket:
    parts: Parts


@dataclass(frozen=True)
class Total:
    level: Level
    summand: Parts


@dataclass(frozen=True)
class Statistic:
    """Any other diagram."""

    diagram: Diagram


Quantity = Name | Mean | Applied | Drawn | Atom | Moment | Interaction | Bracket | Total | Statistic
_IN_A_PRODUCT = Name, Mean, Applied, Drawn, Atom, Moment, Interaction, Bracket, Total, Statistic


def split(value: Coefficient, codes: Iterable[str]) -> Iterator[tuple[dict[str, int], Coefficient]]:
    """Each monomial of the numerator in these variables, with what multiplies it."""
    names = value.numerator.context().names()
    wanted = set(codes)
    rest = ring(set(names) - wanted)
    kept = [None if code in wanted else names.index(code) for code in rest.names()]
    alike: dict[tuple[tuple[int, int], ...], dict[tuple[int, ...], int]] = {}
    for powers, number in value.numerator.terms():
        present = compress(range(len(names)), powers)  # Few of very many variables.
        own = tuple((-place, int(powers[place])) for place in present if names[place] in wanted)
        others = tuple(0 if place is None else int(powers[place]) for place in kept)
        alike.setdefault(own, {})[others] = number
    for own in sorted(alike):  # The places are negated, so that this is the order of the ring.
        multiplier = Coefficient.of(rest.from_dict(alike[own]), value.denominator)
        yield {names[-place]: power for place, power in own}, multiplier


def monomial(powers: dict[str, int]) -> Coefficient:
    """The inverse of `split`, for one monomial."""
    result = Coefficient.of(1)
    for code, power in powers.items():
        result *= Coefficient.of(Variable.of(code).polynomial ** power)
    return result


def added(parts: Iterable[Coefficient]) -> Coefficient:
    """A sum that cancels once for each denominator and once at the end, since that is slow."""
    numerators: dict[Coefficient, list[Polynomial]] = {}
    for part in parts:
        numerators.setdefault(Coefficient.of(part.denominator), []).append(part.numerator)
    sums = [Coefficient.of(sum(together(*own)), key.numerator) for key, own in numerators.items()]
    if len(sums) < 2:
        return sums[0] if sums else Coefficient.of(0)
    below = common_multiple([narrowed(each.denominator)[0] for each in sums])
    triples = (together(each.numerator, below, each.denominator) for each in sums)
    above = [numerator * (common / own) for numerator, common, own in triples]
    return Coefficient.of(sum(together(*above)), below)


def codes_in(*values: Coefficient) -> set[str]:
    """The variables of some rational functions."""
    return used(*(part for value in values for part in (value.numerator, value.denominator)))


def multiplied_out(factored: Factored) -> Coefficient:
    """The inverse of `factor`."""
    result = Coefficient.of(factored.number.numerator, factored.number.denominator)
    for part, power in factored.powers:
        result *= Coefficient.of(part.polynomial) ** power
    return result


class Quantities:
    """The quantities of one formula, by the codes of their variables."""

    def __init__(self) -> None:
        self._variables: dict[Quantity, Variable] = {}
        self._quantities: dict[str, Quantity] = {}
        self._writers: dict[Variable, Callable[[Style, int], str]] = {}

    def __call__(self, quantity: Quantity) -> Coefficient:
        """Its variable. The label sorts it among the factors of a product."""
        if quantity not in self._variables:
            label = f"{_IN_A_PRODUCT.index(type(quantity))}{len(self._variables):05}"
            variable = self._variables[quantity] = Variable("shown", label)
            self._quantities[variable.code] = quantity
            self._writers[variable] = partial(self._written, quantity)
        return Coefficient.of(self._variables[quantity].polynomial)

    def get(self, code: str) -> Quantity | None:
        """The quantity of a variable, unless that is a size or the like."""
        return self._quantities.get(code)

    def varies_with(self, code: str, things: str) -> bool:
        """Whether a variable has its own value at each unit (""), or in each group."""
        quantity = self.get(code)
        match quantity:
            case None if code.startswith("own"):
                return grouping_of_own(code) == things
            case None:
                return not things and "_" in code and varies(Variable.of(code))
            case Mean() | Moment() | Total():
                return bool(things) and quantity.level.within == things
            case Drawn():
                return quantity.of == things
            case Applied(_, parts) | Bracket(parts):
                return any(self.varies_with(inner, things) for inner in codes_in(*parts))
        return False

    # Writing.

    def style(self, style: Style) -> Style:
        """A style that can write these."""
        return replace(style, shown=self._writers, textbook=True)

    def summands(self, parts: Iterable[Coefficient], style: Style) -> Iterator[Chunks]:
        """The chunks of each part, with its sign."""
        return as_sum((self._unsigned(part, style) for part in parts), style)

    def text(self, parts: Iterable[Coefficient], style: Style) -> str:
        """The same on one line."""
        return " ".join(chunk for chunks in self.summands(parts, style) for chunk in chunks)

    def _unsigned(self, part: Coefficient, style: Style) -> Unsigned:
        """Brackets and sums stand beside the fraction, where a line can break within them."""
        whole = factor(part)
        above = [(self.get(own.text), power) for own, power in whole.powers if power > 0]
        beside = [
            (quantity, power)
            for quantity, power in above
            if isinstance(quantity, Bracket | Total | Statistic)
            and not (isinstance(quantity, Bracket) and self._is_of_means(quantity))
        ]
        moved = {self._variables[quantity].code for quantity, _ in beside}
        fraction = whole._replace(powers=tuple(x for x in whole.powers if x[0].text not in moved))
        sums = sum(not isinstance(quantity, Bracket) for quantity, _ in beside)
        rest: Chunks = []
        for quantity, power in beside:
            if power == 1 and isinstance(quantity, Bracket):
                rest += self._enclosed(quantity.parts, style)
            elif power == sums == 1:
                rest += self._open(quantity, style)
            else:
                rest.append(self._written(quantity, style, power))
        return whole.number < 0, product(fraction, rest, style)

    def _is_of_means(self, bracket: Bracket) -> bool:
        own = filter(None, map(self.get, codes_in(*bracket.parts)))
        return len(bracket.parts) == 2 and all(isinstance(quantity, Mean) for quantity in own)

    def _enclosed(self, parts: Parts, style: Style) -> Chunks:
        return times_sum((self._unsigned(part, style) for part in parts), style)

    def _open(self, quantity: Quantity, style: Style) -> Chunks:
        """A sum that runs to the end of its product."""
        if isinstance(quantity, Statistic):
            return [statistic(quantity.diagram, replace(style, at="", of=None))]
        assert isinstance(quantity, Total)
        (things, within, _), dialect = quantity.level, style.dialect
        index = style.group_letter(things) if things else style.unit_letters()[0]
        style.used.add("sum")
        sign = dialect.sum_over(index)
        if within:
            sign = dialect.words["within"].format(index, style.group_letter(within))
        inside = replace(style, at="" if things else index, of=None)
        if quantity.summand[1:]:
            first, *others = self._enclosed(quantity.summand, inside)
        else:
            first, *others = self._unsigned(quantity.summand[0], inside)[1]
        return [f"{sign} {first}", *others]

    def _written(self, quantity: Quantity, style: Style, power: int) -> str:
        dialect = style.dialect
        whole = replace(style, at="", of=None)
        match quantity:
            case Name(text):
                return dialect.raised(dialect.name(text), power)
            case Mean((_, within, drawn), atom):
                group = style.group_letter(within) if within else ""
                return averaged(self.text([atom], whole), bool(drawn), group, style, power)
            case Applied(function, argument):
                return dialect.raised(dialect.applied(function, self.text(argument, style)), power)
            case Drawn(indicator, of):
                return style.indicator(indicator, style.group_letter(of) if of else style.at, power)
            case Atom(value):
                return self.text([value], whole)
            case Moment():
                return dialect.raised(self._moment(quantity, whole), power)
            case Interaction(groupings, names):
                style.used.add("interaction")
                head = style.subscripted(
                    "S", list(map(style.grouping, groupings)), 2 // len(set(names))
                )
                return dialect.raised(
                    f"{head}({', '.join(map(dialect.name, dict.fromkeys(names)))})", power
                )
            case Bracket(parts):
                return dialect.raised(" ".join(self._enclosed(parts, style)), power)
            case Total() | Statistic():
                return dialect.raised(
                    " ".join(self._open(quantity, style)).join(dialect.brackets), power
                )
        assert_never(quantity)

    def _moment(self, moment: Moment, style: Style) -> str:
        """S^2(y), S(x, y) and mu_21(x, y); or s and muhat, over the things that were drawn."""
        things, within, drawn = moment.level
        orders = Counter(moment.vectors)
        note_moment(style, len(moment.vectors), len(orders) == 1, bool(drawn))
        below: Sequence[str] = [
            things and style.grouping(things),
            within and style.group_letter(within),
        ]
        if things:
            style.used.add("moment of groups")
        if within:
            style.used.add("moment in group")
        if len(moment.vectors) == 2:
            head = style.subscripted("s" if drawn else "S", below, 2 // len(orders))
        else:
            index = ",".join(filter(None, ["".join(map(str, orders.values())), *below]))
            head = style.dialect.subscripted(style.dialect.words["muhat" if drawn else "mu"], index)
        return f"{head}({', '.join(self.text(vector, style) for vector in orders)})"
