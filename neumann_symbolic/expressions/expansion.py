"""Expand a statistic into position graphs, as words do for the Neumann weight.

An index is a vertex, tagged with its name until it is summed over. A product merges the vertices
that share a tag. Matrix algebra is the same thing: a p x p matrix M stands as x_a' M x_b, with
the open indices a and b, and I = (1/n) sum_c x_c x_c' turns products and traces into sums. Inside
`over_blocks` the block is one more open index, to which every sum is tied.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from math import prod
from typing import Any

from more_itertools import set_partitions

from ..combinatorics.diagrams import Diagram, Edge, Link
from ..combinatorics.marks import (
    BLOCK,
    MEMBER,
    PERMUTATION,
    Marks,
    arms_of,
    index,
    indicator,
    indices_of,
    locals_of,
    united,
)
from ..combinatorics.sketches import Sketch, mobius_weight
from ..derivation.coefficients import Coefficient, check_power, collect
from ..derivation.combinations import (
    Terms,
    check_products,
    multiplied,
    negated,
    normalised,
    scaled,
    written_out,
)
from ..derivation.locals import OWN_CHANCE, is_local, local_at, mark_of
from ..derivation.populations import Value, applied, as_coefficient, value_of
from ..derivation.rings import Variable, by_powers, m, n, p, used
from ..derivation.sampling import Bernoulli, Blocked, Complete, Poisson, Replacement, Sampling
from .definitions import UNIT, Definition, Equation, matrix_of
from .trees import Tree, outline

MAX_MONOMIALS = 5000

_ROW, _COLUMN, _INNER = "\0row", "\0column", "\0inner"
_OPEN_BLOCK = united([index("\0block"), BLOCK])
_ONE = Coefficient.of(1)
_OVER_N = Coefficient.of(1, n)


def sampling_of(definition: Definition) -> Sampling:
    """The design of a definition, in the terms of the derivations."""
    arguments = definition.arms, definition.given_unit
    if definition.chance_vector:
        return Poisson(*arguments)
    if definition.probability is not None:
        chance = Expander(Complete()).terms(definition.probability)
        return Bernoulli(*arguments, probability=as_coefficient(chance))
    if definition.replace:
        return Replacement(*arguments)
    return Blocked(*arguments) if definition.blocked else Complete(*arguments)


def expander_of(definition: Definition) -> Expander:
    """What expands the statistics of a definition."""
    return Expander(sampling_of(definition), definition.chance_vector, definition.residuals)


def expand(tree: Tree, definition: Definition) -> Terms:
    """A scalar statistic as a combination of diagrams."""
    expander = expander_of(definition)
    return expander.rooted(expander.terms(tree))


@dataclass(frozen=True)
class Expander:
    """Expands trees under one design. `in_block` is true below `over_blocks`."""

    sampling: Sampling
    chance_vector: str | None = None
    residuals: tuple[str, ...] = ()
    in_block: bool = False

    def terms(self, tree: Tree) -> Terms:
        """The terms of any tree, with its free indices and its rows and columns open."""
        if self.in_block and not outline(tree).has_data:
            return _of_the_block(as_coefficient(replace(self, in_block=False).terms(tree)))
        for part in (self._leaf, self._average, self._branch):
            if (found := part(tree)) is not None:
                return found
        raise ValueError(f"not a valid part of a statistic: {tree!r:.80}")

    def rooted(self, terms: Terms) -> Terms:
        """Put the given unit at the root, in arm 1."""
        sketches = []
        for diagram, coefficient in terms:
            sketch = Sketch.of(diagram)
            sketch = sketch.merged([[0, *sketch.marked(index(UNIT))]]).without(index(UNIT))
            if set(arms_of(sketch.marks[0])) <= {1}:
                root = tuple(mark for mark in sketch.marks[0] if mark != indicator(1))
                sketches.append((sketch._replace(marks=[root, *sketch.marks[1:]]), coefficient))
        return normalised(sketches, self.residuals)

    def _leaf(self, tree: Tree) -> Terms | None:
        match tree:
            case ("number", top, bottom):
                return constant(Coefficient.of(top, bottom))
            case ("n" | "m" | "p" as name,):
                return constant(Coefficient.of({"n": n, "m": m, "p": p}[name]))
            case ("symbol", name):
                return constant(Coefficient.of(Variable("symbol", name).polynomial))
            case ("size", arm):
                return constant(Coefficient.of(self.sampling.size(arm)))
            case ("T", arm, at):
                return _entry([at], marks=(self.sampling.mark(arm),))
            case ("vector", name, at):
                return _entry([at], marks=(self._mark(name),))
            case ("matrix", *_, row, column):
                return _entry([row, column], links=[(1, 2, matrix_of(tree))])
            case ("G" | "H" as kind, row, column):
                return scaled(_entry([row, column], [(1, 2)]), _ONE if kind == "G" else _OVER_N)
            case ("same_block", first, second):
                marks = [(), (_tag(first),), (_tag(second),), (BLOCK,)]
                sketch = Sketch([], marks, [(1, 3, MEMBER), (2, 3, MEMBER)])
                return normalised([(_identified(sketch), _ONE)])
            case ("distinct", *indices):
                return _distinct(indices)
            case ("formula", equation, *at):
                return self._formula(equation, at)
            case ("identity",):
                return _entry([_ROW, _COLUMN], [(1, 2)])
            case ("x_i",):
                return _entry([_ROW], [(0, 1)])
        return None

    def _mark(self, name: str) -> str:
        """The chances are a local factor, so that (1 - pi)/pi stays in one piece."""
        return mark_of(OWN_CHANCE) if name == self.chance_vector else name

    def mean(self, arm: int, names: Iterable[str], axes: int = 0) -> Terms:
        """The mean over an arm of some vectors, times x (one axis) or x x' (two)."""
        open_indices = [(index(name),) for name in (_ROW, _COLUMN)[:axes]]
        marks = [(), united([self.sampling.mark(arm), *names]), *open_indices]
        sketch = Sketch([(1, v) for v in range(2, len(marks))], marks)
        total = normalised([(self._within(sketch, 1), _ONE)])
        return times(total, self.terms(("pow", ("size", arm), -1)))

    def _average(self, tree: Tree) -> Terms | None:
        match tree:
            case ("mean", arm, *names):
                return self.mean(arm, names)
            case ("xbar", arm):
                return self.mean(arm, (), axes=1)
            case ("u", arm, *names):
                centring = times(self.mean(arm, (), axes=1), self.mean(arm, names))
                return self.mean(arm, names, axes=1) + negated(centring)
            case ("Sigma", arm):
                xbar = self.mean(arm, (), axes=1)
                return self.mean(arm, (), axes=2) + negated(times(xbar, transposed(xbar)))
            case ("Delta", arm):
                return self.terms(("identity",)) + negated(self.terms(("Sigma", arm)))
        return None

    def _branch(self, tree: Tree) -> Terms | None:
        match tree:
            case ("sum", summand, *names):
                return reduce(self._sum, names, self.terms(summand))
            case ("blocks", summand):
                return _over_blocks(replace(self, in_block=True).terms(summand))
            case ("add", *parts):
                return _bounded(collect(term for part in parts for term in self.terms(part)))
            case ("mul", *factors):
                return reduce(times, map(self.terms, factors))
            case ("pow", base, 0):
                return self.terms(("identity",)) if outline(base).rows else constant(_ONE)
            case ("pow", base, exponent):
                factor = self.terms(base) if exponent > 0 else self.inverse(self.terms(base))
                for term in factor:
                    check_power(term.coefficient.numerator, abs(exponent))
                return reduce(times, [factor] * abs(exponent))
            case ("root", base, top, bottom):
                return constant(applied(bottom, self.population(self.terms(base))) ** top)
            case ("call", name, argument):
                return constant(applied(name, self.population(self.terms(argument))))
            case ("at", inner, target, value):
                return _substituted(self.terms(inner), target, as_coefficient(self.terms(value)))
            case ("transpose", matrix):
                return transposed(self.terms(matrix))
            case ("trace", matrix):
                return traced(self.terms(matrix))
        return None

    def population(self, terms: Terms) -> Terms:
        """Check that the argument of an inverse, a root or a function is one number."""
        if _open(terms) or any(term.diagram.varies for term in terms):
            raise ValueError(
                "an inverse, root or function of an entry, a matrix, or a sum within a block "
                "is not a polynomial: compute it for each unit, and pass it as a vector"
            )
        return normalised(((Sketch.of(d), c) for d, c in terms), self.residuals)

    def inverse(self, terms: Terms) -> Terms:
        """One over a population quantity, or over a function of one unit's chance."""
        sketches = [Sketch.of(term.diagram) for term in terms]
        places = {
            tuple(mark for mark in marks if not locals_of((mark,)))
            for sketch in sketches
            for marks in sketch.marks[1:]
        }
        lone = all(len(x.marks) <= 2 and not (x.edges or x.links or x.marks[0]) for x in sketches)
        place = places.pop() if len(places) == 1 else ()
        is_at_one_index = lone and place and indices_of(place) == list(place)
        if not is_at_one_index:
            return constant(as_coefficient(self.population(terms)) ** -1)
        parts = (c * local_at(x.marks[-1]) for x, (_, c) in zip(sketches, terms, strict=True))
        total = sum(parts, Coefficient.of(0))
        return _local_terms(total**-1, place, set(used(OWN_CHANCE.numerator)))

    def _within(self, sketch: Sketch, unit: int) -> Sketch:
        """Tie a summed unit to the open block, if there is one."""
        if not self.in_block:
            return sketch
        links = [*sketch.links, (unit, len(sketch.marks), MEMBER)]
        return _identified(Sketch(sketch.edges, [*sketch.marks, _OPEN_BLOCK], links))

    def _sum(self, terms: Terms, name: str) -> Terms:
        """Sum over an index, which links it to its image under the permutation if that occurs."""
        own = _tag(name)
        image = _tag(("perm", name))
        sketches = []
        for diagram, coefficient in terms:
            sketch = Sketch.of(diagram)
            if not sketch.marked(own):
                sketch = sketch._replace(marks=[*sketch.marks, (own,)])
            (unit,) = sketch.marked(own)
            links = [*sketch.links, *((unit, v, PERMUTATION) for v in sketch.marked(image))]
            sketch = self._within(sketch._replace(links=links), unit)
            sketches.append((sketch.without(own, image), coefficient))
        return normalised(sketches)

    def _formula(self, equation: Equation, at: list[Any]) -> Terms:
        """Its terms with psi written out, and with the root moved to an index if there is one."""
        if self.in_block and not equation.definition.blocked:
            raise ValueError("a formula inside over_blocks must be derived with blocks=True")
        terms = written_out(equation.terms, equation.definition.given_unit)
        if not (at or self.chance_vector):
            return terms
        sketches = []
        for diagram, coefficient in terms:
            sketch = Sketch.of(diagram).remarked(lambda _, marks: map(self._mark, marks))
            if at:
                marks = [(), united([*sketch.marks[0], _tag(*at)]), *sketch.marks[1:]]
                sketch = sketch.renumbered(range(1, len(marks)), marks)
            sketches.append((sketch, coefficient))
        return normalised(sketches)


def constant(value: Coefficient) -> Terms:
    """A number as terms."""
    return collect([(Diagram(), value)])


def times(left: Terms, right: Terms) -> Terms:
    """The product, which is that of matrices if the left has columns and the right has rows."""
    ours = _open(left)
    theirs = _open(right)
    if _COLUMN in ours and _ROW in theirs:
        return _contracted(
            times(_renamed(left, {_COLUMN: _INNER}), _renamed(right, {_ROW: _INNER}))
        )
    if not ours & theirs:
        return _bounded(multiplied(left, right))
    check_products(left, right)
    pairs = ((Sketch.of(a.times(b)), x * y) for a, x in left for b, y in right)
    return _bounded(normalised((_identified(sketch), c) for sketch, c in pairs))


def transposed(terms: Terms) -> Terms:
    """The transpose of a vector or a matrix."""
    return _renamed(terms, {_ROW: _COLUMN, _COLUMN: _ROW})


def traced(terms: Terms) -> Terms:
    """The trace of a matrix. A scalar is its own."""
    if _ROW not in _open(terms):
        return terms
    return _contracted(_renamed(terms, {_ROW: _INNER, _COLUMN: _INNER}))


def _contracted(terms: Terms) -> Terms:
    """Sum the inner index of a matrix product, over all the units even within a block."""
    return normalised((Sketch.of(d).without(index(_INNER)), c * _OVER_N) for d, c in terms)


def _over_blocks(terms: Terms) -> Terms:
    sketches = []
    for diagram, coefficient in terms:
        sketch = Sketch.of(diagram)
        sketch = _identified(sketch._replace(marks=[*sketch.marks, _OPEN_BLOCK]))
        sketches.append((sketch.without(*indices_of(_OPEN_BLOCK)), coefficient))
    return normalised(sketches)


def _of_the_block(value: Coefficient) -> Terms:
    """A number whose sizes are those of the open block."""
    if any(variable.kind == "value" and _has_sizes(variable) for variable in value.variables):
        raise ValueError("a root or a function of a block's sizes is not supported")
    sizes = {"n", "m", *(x.code for x in value.variables if x.kind == "size")}
    return _local_terms(value, _OPEN_BLOCK, sizes)


def _has_sizes(variable: Variable) -> bool:
    coefficients = [coefficient for _, coefficient in value_of(variable).argument]
    codes = used(*(part for c in coefficients for part in (c.numerator, c.denominator)))
    return any(not code.startswith("symbol") for code in codes - {"p"})


def _local_terms(value: Coefficient, place: Marks, own: set[str]) -> Terms:
    """Split a number into local factors in the variables `own`, and what multiplies those."""
    _, factors = value.denominator.factor()
    inside = prod((part**k for part, k in factors if used(part) <= own), start=value.denominator**0)
    outside = value.denominator / inside
    if used(outside) & own:
        raise ValueError("a denominator cannot mix p or a symbol with a block's sizes or a chance")
    others = sorted(used(value.numerator) - own)
    generators = dict(zip(inside.context().names(), inside.context().gens(), strict=True))
    sketches = []
    for powers, part in by_powers(value.numerator, others):
        monomial = prod(generators[code] ** k for code, k in zip(others, powers, strict=True))
        marks = united([*place, mark_of(Coefficient.of(part, inside))])
        sketches.append((Sketch([], [(), marks]), Coefficient.of(monomial, outside)))
    return normalised(sketches)


def _substituted(terms: Terms, target: Tree, value: Coefficient) -> Terms:
    """Put a value for a symbol or for the size of an arm, in population values too."""
    if target[0] != "symbol" and any(is_local(term.diagram) for term in terms):
        raise ValueError("the sizes of the blocks cannot be substituted")
    code = "m" if target == ("m",) else Variable(target[0], str(target[1])).code
    result = []
    for diagram, coefficient in terms:
        for variable in (x for x in coefficient.variables if x.kind == "value"):
            function, argument = value_of(variable)
            inner = Value(function, _substituted(argument, target, value))
            coefficient = coefficient.substituted(variable.code, inner.coefficient)
        result.append((diagram, coefficient.substituted(code, value)))
    return collect(result)


def _bounded(terms: Terms) -> Terms:
    if len(terms) > MAX_MONOMIALS:
        random = (any(map(arms_of, diagram.vertex_marks)) for diagram, _ in terms)
        if sum(random) > MAX_MONOMIALS:
            raise ValueError(f"the expression is too large: over {MAX_MONOMIALS} monomials")
    return terms


def _tag(at: Any) -> str:
    return index(at if isinstance(at, str) else "\0perm " + at[1])


def _entry(
    indices: Sequence[Any],
    edges: Iterable[Edge] = (),
    links: Iterable[Link] = (),
    marks: Marks = (),
) -> Terms:
    """A factor on the vertices 1, 2, ..., which are these indices."""
    sketch = Sketch(list(edges), [(), *(united([_tag(at), *marks]) for at in indices)], list(links))
    return normalised([(_identified(sketch), _ONE)])


def _distinct(indices: list[Any]) -> Terms:
    """The condition that indices differ, as a Möbius sum of conditions that some are equal."""

    def coincidences() -> Iterator[tuple[Sketch, Coefficient]]:
        for parts in set_partitions(indices):
            sketch = Sketch([], [(), *(united(map(_tag, part)) for part in parts)])
            yield _identified(sketch), Coefficient.of(mobius_weight(parts))

    return normalised(coincidences())


def _open(terms: Terms) -> set[str]:
    return {tag[1:] for d, _ in terms for marks in d.vertex_marks for tag in indices_of(marks)}


def _identified(sketch: Sketch) -> Sketch:
    """Merge the vertices that have the same index."""
    tags = {tag for marks in sketch.marks for tag in indices_of(marks)}
    return sketch.merged(map(sketch.marked, tags))


def _renamed(terms: Terms, names: Mapping[str, str]) -> Terms:
    tags = {index(old): index(new) for old, new in names.items()}
    return normalised(
        (_identified(Sketch.of(d).remarked(lambda _, marks: (tags.get(x, x) for x in marks))), c)
        for d, c in terms
    )
