"""From terms to one rational function in means, central moments and other sums.

A sum of a product of *atoms* becomes their means and central moments. An atom is a vector, or any
other summand whose sum is multiplied by another, as y/x is in (sum_j y_j/x_j)^2. The same is done
for the units in each group, and then for the groups, whose atoms are such as n_b bar(y)_b.
"""

from collections import Counter
from collections.abc import Iterable, Sequence
from functools import cache
from itertools import product
from math import comb, prod
from typing import Literal, NamedTuple

from ...algebra.coefficients import Coefficient
from ...algebra.diagrams import Diagram, Piece
from ...algebra.local_factors import count_of, local_at
from ...algebra.marks import MEMBER, Indicator, Vector, grouping_name, grouping_of, of_kind
from ...algebra.population_values import SUM, value_of
from ...algebra.rings import LEVERAGE, Variable, n
from ...algebra.terms import Terms
from ...designs.sampling import arm_size
from ...statistics.definitions import Equation
from ..factoring import Factor, Factored, factor
from ..notation import owned
from ..statistics import local_sign
from ..textbook import with_reduced_root
from .quantities import (
    Applied,
    Atom,
    Drawn,
    Interaction,
    Level,
    Mean,
    Moment,
    Quantities,
    Statistic,
    Total,
    added,
    codes_in,
    monomial,
    multiplied_out,
    split,
)

_ONE = Coefficient.of(1)
_MOST_MONOMIALS = 6000
_MOST_WEIGHED = 500  # Variables, or sixties of monomials, times the squared degree in the data.
_MOST_ATOMS = 8  # In one moment.


class TooLongError(Exception):
    """A search has passed its bound, so the plain form will have to do."""


def bounded(value: Coefficient) -> Coefficient:
    """Give up on a function that would take long to factor."""
    if max(len(value.numerator), len(value.denominator)) > _MOST_MONOMIALS:
        raise TooLongError
    return value


class Nest(NamedTuple):
    """A sum over units ("") or groups, of a factor times the sums within each."""

    things: str
    factor: Coefficient
    inner: tuple["Nest", ...] = ()


Product = tuple[Coefficient, tuple[Nest, ...]]
Moments = Literal["any", "vectors", "none"]
"""What can be an atom of the units. With "vectors", a sum over all units also stays whole."""


class Measures:
    """Rewrites the terms of a formula, and of any `others` that are to stand in it."""

    def __init__(
        self, equation: Equation, others: Sequence[Equation], moments: Moments, leverage: bool
    ) -> None:
        self.quantities = Quantities()
        self._equation = equation
        self._scheme = equation.definition.scheme
        self._moments = moments
        self._has_moments = moments != "none"
        self._leverage = leverage
        self._values: dict[Variable, Coefficient] = {}
        self._roots: list[tuple[Variable, int, Coefficient]] = []
        self._atoms: dict[Indicator | None, list[Coefficient]] = {}
        self._sum_of = cache(self._sum_of_nest)
        self._find_atoms([equation, *others])

    def value(self, terms: Terms) -> Coefficient:
        """The sum of some terms."""
        products: list[Product] = []
        for diagram, coefficient in terms:
            simple = self._with_values(
                coefficient.written_out(self._equation.definition.is_conditional)
            )
            products += [(simple * own, nests) for own, nests in self._products(diagram)]
        total = self._within("", products)
        for root, order, argument in reversed(self._roots):
            total = with_reduced_root(total, root, order, argument)
        degree = max(
            (
                sum(powers.values())
                for powers, _ in split(
                    Coefficient.of(bounded(total).numerator),
                    filter(self.quantities.get, codes_in(total)),
                )
            ),
            default=0,
        )
        if max(len(total.numerator) / 60, len(codes_in(total))) * degree**2 > _MOST_WEIGHED:
            raise TooLongError
        return total

    def _with_values(self, coefficient: Coefficient) -> Coefficient:
        for variable in (x for x in coefficient.variables if x.kind == "value"):
            if variable not in self._values:
                self._values[variable] = self._population_value(variable)
            coefficient = bounded(coefficient.substituted(variable.code, self._values[variable]))
        return coefficient

    def _population_value(self, variable: Variable) -> Coefficient:
        function, terms = value_of(variable)
        argument = self.value(terms)
        if function == SUM:
            return argument
        applied = self.quantities(Applied(function, (argument,)))
        if isinstance(function, int):
            self._roots.append((applied.variables[0], function, argument))
        return applied

    # From diagrams to nests.

    def _products(self, diagram: Diagram) -> list[Product]:
        own = diagram._replace(pieces=tuple(piece for piece in diagram.pieces if piece.varies))
        choices = [self._of_piece(piece) for piece in diagram.pieces if not piece.varies]
        start = self._statistic(own) if diagram.varies else _ONE
        return [
            (prod((c for c, _ in chosen), start=start), tuple(x for _, own in chosen for x in own))
            for chosen in product(*choices)
        ]

    def _statistic(self, diagram: Diagram) -> Coefficient:
        if any(x.kind == "value" for own in diagram.vertex_marks for x in local_at(own).variables):
            raise TooLongError  # It would need a name for that value.
        scale = n ** (diagram.size * self._leverage) * local_sign(diagram)
        return Coefficient.of(scale) * self.quantities(Statistic(diagram))

    def _of_piece(self, piece: Piece) -> list[Product]:
        has_matrix = piece.bundles or any(matrix != MEMBER for *_, matrix in piece.links)
        members = Counter(member for member, _, _ in piece.links)
        if not has_matrix and max(members.values(), default=1) == 1:
            (top,) = set(range(len(piece.vertices))) - set(members)
            return [(_ONE, (self._nest(piece, top),))]
        crossed = self._has_moments and not has_matrix and self._crossed(piece)
        return crossed or [(self._statistic(Diagram(pieces=(piece,))), ())]

    def _nest(self, piece: Piece, vertex: int) -> Nest:
        _, loops, marks = piece.vertices[vertex]
        grouping = grouping_of(marks)
        things = grouping.name if grouping else ""
        own = self._with_values(owned(local_at(marks), things or None))
        own *= Coefficient.of(n) ** loops * Coefficient.of(LEVERAGE.polynomial) ** loops
        own *= prod(map(_entry, of_kind(Vector, marks)), start=_ONE)
        own *= prod(
            (self.quantities(Drawn(x, things)) for x in of_kind(Indicator, marks)), start=_ONE
        )
        members = (member for member, group, _ in piece.links if group == vertex)
        return Nest(things, own, tuple(self._nest(piece, member) for member in members))

    def _crossed(self, piece: Piece) -> list[Product]:
        """The sum over cells of a product of two totals is their interaction, and three margins."""
        marks = [vertex.marks for vertex in piece.vertices]
        groupings = list(filter(None, map(grouping_name, marks)))
        vectors = [mark for each in marks for mark in of_kind(Vector, each)]
        is_bare = all(len(v.marks) == 1 and not v.loops for v in piece.vertices)
        if not (
            is_bare
            and len(set(groupings)) == len(vectors) == 2
            and len(piece.links) == len(marks) == 4
        ):
            return []
        rows, columns = map(count_of, groupings)
        totals = tuple(Nest("", _entry(vector)) for vector in vectors)
        interaction = Interaction(tuple(sorted(groupings)), tuple(x.name for x in vectors))
        return [
            ((rows - _ONE) * (columns - _ONE) * self.quantities(interaction), ()),
            (columns**-1, (Nest(groupings[0], _ONE, totals),)),
            (rows**-1, (Nest(groupings[1], _ONE, totals),)),
            (-((rows * columns) ** -1), totals),
        ]

    # Atoms.

    def _find_atoms(self, equations: Sequence[Equation]) -> None:
        """Those of the units must be the same in every term, and in every population value."""
        found: dict[Coefficient, None] = {}
        lone_summands = cache(self._lone_summands)
        for equation in equations if self._has_moments else ():
            for place, (diagram, _) in enumerate(equation.all_terms):
                is_a_value = place >= len(equation.terms)
                is_alone = sum(not grouping_of(x) for x in diagram.vertex_marks[1:]) == 1
                for piece in diagram.pieces:
                    for summand in lone_summands(piece):
                        is_multiplied = self._moments == "any" and (is_a_value or not is_alone)
                        if is_multiplied or _is_entry(self._undrawn(summand, "")[1]):
                            found[summand] = None
        for summand in sorted(found, key=_degree):
            drawn, rest = self._undrawn(summand, "")
            atoms = self._atoms.setdefault(drawn, [])
            if rest != _ONE and self._is_seen(rest, drawn) and _as_product(rest, atoms) is None:
                atoms.append(rest)

    def _lone_summands(self, piece: Piece) -> list[Coefficient]:
        if piece.varies or piece.bundles or any(matrix != MEMBER for *_, matrix in piece.links):
            return []
        marks = [vertex.marks for vertex in piece.vertices]
        units = (v for v, own in enumerate(marks) if not grouping_of(own))
        plain = (
            v
            for v in units
            if not any(
                x.kind == "value" and not _is_simple(x) for x in local_at(marks[v]).variables
            )
        )
        return [own for v in plain for _, own in self._separated(self._nest(piece, v).factor, "")]

    def _is_seen(self, summand: Coefficient, drawn: Indicator | None) -> bool:
        """Whether its vectors are seen at just these units, so that `mean` has one meaning."""
        names = [Variable.of(x).label for x in codes_in(summand) if x.startswith("entry")]
        seen = [self._equation.seen.get(name, ()) for name in names]
        of_units = [[x for x in own if not self._scheme[x.draw].of] for own in seen]
        if drawn and not (names and self._scheme[drawn.draw].rule.has_sizes):
            return False
        is_stray = any(isinstance(self.quantities.get(code), Drawn) for code in codes_in(summand))
        expected = [drawn] if drawn else []
        return not is_stray and all(own == expected for own in of_units)

    def _undrawn(self, summand: Coefficient, things: str) -> tuple[Indicator | None, Coefficient]:
        """Take off an indicator, if there is just one."""
        marks = [x for x in map(self.quantities.get, codes_in(summand)) if isinstance(x, Drawn)]
        if len(marks) != 1:
            return None, summand
        rest = summand * self.quantities(marks[0]) ** -1
        is_single = codes_in(rest) != codes_in(summand)
        return (marks[0].indicator, rest) if is_single else (None, summand)

    def _separated(
        self, summand: Coefficient, things: str
    ) -> list[tuple[Coefficient, Coefficient]]:
        """As a sum of products: of what is the same for all things, and of what varies."""
        varying = {code for code in codes_in(summand) if self.quantities.varies_with(code, things)}
        data = {code for code in varying if code.startswith(("entry", "shown"))}
        found = []
        for powers, rest in split(summand, data):
            mixed = (
                codes_in(Coefficient.of(x.polynomial)) for x, k in factor(rest).powers if k > 0
            )
            is_mixed = any(own & varying and own - varying for own in mixed)
            for fixed, part in split(rest, varying) if is_mixed else [({}, rest)]:
                whole = factor(part)
                inside = tuple(
                    x for x in whole.powers if codes_in(Coefficient.of(x[0].polynomial)) & varying
                )
                own = multiplied_out(Factored(whole.number**0, inside))
                found.append((part * own**-1, own * monomial(powers | fixed)))
        return found

    # From nests to quantities.

    def _within(self, group: str, products: Iterable[Product]) -> Coefficient:
        """A sum of products of nests, in one group or for "" in the population."""
        lone: dict[str, list[Product]] = {}
        multiplied: list[tuple[Coefficient, list[Coefficient]]] = []
        for coefficient, nests in products:
            nests = tuple(self._placed(nest, group) for nest in nests)
            if len(nests) == 1 and nests[0].things:  # These add up inside, where much cancels.
                lone.setdefault(nests[0].things, []).append(
                    (coefficient * nests[0].factor, nests[0].inner)
                )
            else:
                multiplied.append((coefficient, [self._sum_of(nest, group) for nest in nests]))
        parts = [prod(sums, start=coefficient) for coefficient, sums in multiplied]
        parts += [self._summed(things, group, own) for things, own in lone.items()]
        return self._in_moments_of_groups(bounded(added(map(bounded, parts))), group)

    def _placed(self, nest: Nest, group: str) -> Nest:
        """A sum of more than one atom goes into the groups within which its units are drawn."""
        finest = self._scheme.centres_vectors_in
        if (
            nest.things
            or not finest
            or finest == group
            or not self._scheme.lies_in(finest, group or None)
        ):
            return nest
        drawn, rest = self._undrawn(nest.factor, "")
        if self._moments != "any" or (not drawn and rest in self._atoms.get(None, ())):
            return nest
        return Nest(finest, _ONE, (nest,))

    def _sum_of_nest(self, nest: Nest, group: str) -> Coefficient:
        return self._summed(nest.things, group, [(nest.factor, nest.inner)])

    def _summed(self, things: str, group: str, inside: list[Product]) -> Coefficient:
        summand = self._within(things, inside) if things else added(own for own, _ in inside)
        level = Level(things, group)
        parts = self._separated(summand, things)
        return added(
            fixed * (self._total(level, own) if things else self._of_units(level, own))
            for fixed, own in parts
        )

    def _total(self, level: Level, summand: Coefficient) -> Coefficient:
        if summand == _ONE:
            return self._count(level)
        if level.things and summand == self._count(Level("", level.things)):
            return self._count(Level("", level.within))
        for atom in self._atoms.get(None, ()) if level.things else ():
            if summand == self._total_in(level.things, atom):
                return self._total_in(level.within, atom)
        return self.quantities(Total(level, (summand,)))

    def _total_in(self, group: str, atom: Coefficient) -> Coefficient:
        return self._count(Level("", group)) * self.quantities(Mean(Level("", group), atom))

    def _count(self, level: Level) -> Coefficient:
        things, within, drawn = level
        count = (
            Coefficient.of(arm_size(self._scheme[drawn.draw], drawn.arm))
            if drawn
            else count_of(things or None)
        )
        return owned(count, within or None)

    def _is_counted(self, level: Level) -> bool:
        """Whether the number of its things is fixed."""
        if level.drawn is None:
            return True
        draw = self._scheme[level.drawn.draw]
        return draw.rule.has_sizes and (draw.within or "", draw.of or "") == (
            level.within,
            level.things,
        )

    def _of_units(self, level: Level, summand: Coefficient) -> Coefficient:
        drawn, rest = self._undrawn(summand, "")
        own = level._replace(drawn=drawn)
        atoms = _as_product(rest, self._atoms.get(drawn, ()))
        if atoms is None or not self._is_counted(own):
            return self._total(level, summand)
        return self._about_means(own, atoms, {x: self.quantities(Mean(own, x)) for x in atoms})

    def _in_moments_of_groups(self, value: Coefficient, group: str) -> Coefficient:
        """The atoms are a group's size and totals, and the summands of sums that multiply."""
        quantities = {code: self.quantities.get(code) for code in sorted(codes_in(value))}
        totals = {
            code: total
            for code, total in quantities.items()
            if isinstance(total, Total) and total.level.things and total.level.within == group
        }
        if not (totals and self._has_moments):
            return value
        in_products = {
            x for powers, _ in split(value, totals) if sum(powers.values()) > 1 for x in powers
        }
        in_products |= codes_in(Coefficient.of(value.denominator))
        atoms: dict[Level, list[Coefficient]] = {}
        for code, total in sorted(totals.items(), key=lambda item: _degree(item[1].summand[0])):
            drawn, rest = self._undrawn(total.summand[0], total.level.things)
            level = total.level._replace(drawn=drawn)
            if not self._is_counted(level):
                continue
            if level not in atoms:
                present = [
                    x
                    for x in self._atoms.get(None, ())
                    if codes_in(self.quantities(Mean(Level("", group), x))) <= codes_in(value)
                ]
                sizes = self._count(Level("", level.things))
                atoms[level] = (
                    [] if drawn else [*(self._total_in(level.things, x) for x in present), sizes]
                )
            found = _as_product(rest, atoms[level])
            if found is None and code in in_products:
                atoms[level].append(rest)
            elif found is not None and sum(found.values()) != 1:
                mark = self.quantities(Drawn(drawn, level.things)) if drawn else _ONE
                means = {
                    x: self._total(total.level, mark * x) * self._count(level) ** -1 for x in found
                }
                value = bounded(value.substituted(code, self._about_means(level, found, means)))
        return value

    def _about_means(
        self, level: Level, atoms: Counter[Coefficient], means: dict[Coefficient, Coefficient]
    ) -> Coefficient:
        """The sum of a product of atoms, by the binomial theorem for each."""
        count = self._count(level)
        parts = []
        for orders in product(*(range(power + 1) for power in atoms.values())):
            if sum(orders) == 1:
                continue
            term = Coefficient.of(prod(map(comb, atoms.values(), orders)))
            vectors = []
            for (atom, power), order in zip(atoms.items(), orders, strict=True):
                term *= means[atom] ** (power - order)
                vectors += [(self.quantities(Atom(atom)),)] * order
            if vectors:
                vectors.sort(key=lambda vector: vector[0].spelled())
                term *= self.quantities(Moment(level, tuple(vectors)))
            parts.append(term * (count - _ONE if len(vectors) == 2 else count))
        return added(parts)


def _is_simple(variable: Variable) -> bool:
    """Whether a function of a unit's values has no sum over the population in it."""
    function, terms = value_of(variable)
    inner = (x for _, c in terms for x in c.variables if x.kind == "value")
    return function != SUM and all(map(_is_simple, inner))


def _entry(vector: Vector) -> Coefficient:
    return Coefficient.of(Variable("entry", vector.name).polynomial)


def _is_entry(summand: Coefficient) -> bool:
    return [summand] == [
        Coefficient.of(x.polynomial) for x in summand.variables if x.kind == "entry"
    ]


def _degree(summand: Coefficient) -> int:
    return sum(abs(power) for _, power in factor(summand).powers)


def _as_product(summand: Coefficient, atoms: Sequence[Coefficient]) -> Counter[Coefficient] | None:
    """The atoms whose product it is, if there are such. Each must use up some of its factors."""

    def search(left: dict[Factor, int], start: int, depth: int) -> list[Coefficient] | None:
        if not any(left.values()):
            return []
        for place in range(start, len(atoms) if depth < _MOST_ATOMS else 0):
            own = dict(factor(atoms[place]).powers)
            if all(0 < power / left[x] <= 1 if left.get(x) else False for x, power in own.items()):
                rest = search(
                    {x: power - own.get(x, 0) for x, power in left.items()}, place, depth + 1
                )
                if rest is not None:
                    return [atoms[place], *rest]
        return None

    whole = factor(summand)
    found = search(dict(whole.powers), 0, 0) if whole.number == 1 else None
    return None if found is None else Counter(found)
