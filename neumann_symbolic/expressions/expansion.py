"""Expand a statistic into position graphs, as words do for the Neumann weight.

An index is a vertex, tagged with its name until it is summed over. A product merges the vertices
that share a tag. Matrix algebra is the same thing: a p x p matrix M stands as x_a' M x_b, with
the open indices a and b, and I = (1/n) sum_c x_c x_c' turns products and traces into sums.
"""

from collections.abc import Iterable, Mapping
from functools import reduce
from typing import Any

from more_itertools import set_partitions

from ..combinatorics.diagrams import Diagram, Edge, Link
from ..combinatorics.marks import PERMUTATION, arms_of, index, indicator, indices_of, united
from ..combinatorics.sketches import Sketch, mobius_weight
from ..derivation.coefficients import Coefficient, Term, collect
from ..derivation.combinations import Terms, check_products, multiplied, normalised, scaled
from ..derivation.rings import Variable, m, n, p
from ..derivation.sampling import Sampling
from .definitions import UNIT, Definition, Equation, matrix_of
from .trees import Tree, outline

MAX_MONOMIALS = 5000

_ROW, _COLUMN, _INNER = "\0row", "\0column", "\0inner"
_ONE, _MINUS, _OVER_N = Coefficient.of(1), Coefficient.of(-1), Coefficient.of(1, n)


def sampling_of(definition: Definition) -> Sampling:
    """The design of a definition, in the terms of the derivations."""
    sampling = Sampling(definition.arms, None, definition.given_unit)
    if definition.probability is None:
        return sampling
    constant = _expand(definition.probability, sampling)
    return sampling._replace(probability=constant[0][1] if constant else Coefficient.of(0))


def expand(tree: Tree, definition: Definition) -> Terms:
    """A scalar statistic as a combination of diagrams. The given unit is at the root, in arm 1."""

    def rooted(sketch: Sketch) -> Iterable[Sketch]:
        sketch = sketch.merged([[0, *sketch.marked(index(UNIT))]]).without(index(UNIT))
        if set(arms_of(sketch.marks[0])) <= {1}:
            yield sketch.remarked(lambda v, marks: (x for x in marks if v or x != indicator(1)))

    terms = _expand(tree, sampling_of(definition))
    sketches = ((each, c) for diagram, c in terms for each in rooted(Sketch.of(diagram)))
    return normalised(sketches, definition.residuals)


def _expand(tree: Tree, sampling: Sampling) -> Terms:
    def average(arm: int, names: Iterable[str], *open_indices: str) -> Terms:
        """The mean over an arm of some vectors, times x' x_a for each open index a."""
        marks = [(), united([indicator(arm), *names]), *((index(x),) for x in open_indices)]
        sketch = Sketch([(1, v) for v in range(2, len(marks))], marks)
        return normalised([(sketch, Coefficient.of(1, sampling.size(arm)))])

    match tree:
        case ("number", top, bottom):
            return _constant(top, bottom)
        case ("n" | "m" | "p" as name,):
            return _constant({"n": n, "m": m, "p": p}[name])
        case ("symbol", name):
            return _constant(Variable("symbol", name).polynomial)
        case ("size", arm):
            return _constant(sampling.size(arm))
        case ("T", arm, at):
            return _entry([at], marks=(indicator(arm),))
        case ("vector", name, at):
            return _entry([at], marks=(name,))
        case ("matrix", *_, row, column):
            return _entry([row, column], links=[(1, 2, matrix_of(tree))])
        case ("G" | "H" as kind, row, column):
            return scaled(_entry([row, column], [(1, 2)]), _ONE if kind == "G" else _OVER_N)
        case ("distinct", *indices):
            return _distinct(indices)
        case ("formula", equation, *at):
            return _formula(equation, at)
        case ("sum", summand, *names):
            return reduce(_sum, names, _expand(summand, sampling))
        case ("identity",):
            return _entry([_ROW, _COLUMN], [(1, 2)])
        case ("x_i",):
            return _entry([_ROW], [(0, 1)])
        case ("xbar", arm):
            return average(arm, (), _ROW)
        case ("mean", arm, *names):
            return average(arm, names)
        case ("u", arm, *names):
            centring = multiplied(average(arm, (), _ROW), average(arm, names))
            return average(arm, names, _ROW) + scaled(centring, _MINUS)
        case ("Sigma", arm):
            centring = multiplied(average(arm, (), _ROW), average(arm, (), _COLUMN))
            return average(arm, (), _ROW, _COLUMN) + scaled(centring, _MINUS)
        case ("Delta", arm):
            sigma = _expand(("Sigma", arm), sampling)
            return _expand(("identity",), sampling) + scaled(sigma, _MINUS)
        case ("add", *terms):
            return _bounded(collect(term for part in terms for term in _expand(part, sampling)))
        case ("mul", *factors):
            return reduce(times, (_expand(factor, sampling) for factor in factors))
        case ("pow", base, 0):
            return _expand(("identity",), sampling) if outline(base).rows else _constant(1)
        case ("pow", base, exponent) if exponent < 0:
            ((_, value),) = _expand(base, sampling) or [Term(Diagram(), Coefficient.of(0))]
            return (Term(Diagram(), value**exponent),)
        case ("pow", base, exponent):
            return reduce(times, [_expand(base, sampling)] * exponent)
        case ("transpose", matrix):
            return _renamed(_expand(matrix, sampling), {_ROW: _COLUMN, _COLUMN: _ROW})
    inner = _expand(tree[1], sampling)  # A trace.
    if _ROW not in _open(inner):
        return inner
    return scaled(_sum(_renamed(inner, {_ROW: _INNER, _COLUMN: _INNER}), _INNER), _OVER_N)


def times(left: Terms, right: Terms) -> Terms:
    """The product, which is that of matrices if the left has columns and the right has rows."""
    ours, theirs = _open(left), _open(right)
    if _COLUMN in ours and _ROW in theirs:
        joined = times(_renamed(left, {_COLUMN: _INNER}), _renamed(right, {_ROW: _INNER}))
        return scaled(_sum(joined, _INNER), _OVER_N)
    if not ours & theirs:
        return _bounded(multiplied(left, right))
    check_products(left, right)
    pairs = ((Sketch.of(a.times(b)), x * y) for a, x in left for b, y in right)
    return _bounded(normalised((_identified(sketch), c) for sketch, c in pairs))


def _bounded(terms: Terms) -> Terms:
    if len(terms) > MAX_MONOMIALS:
        random = (any(map(arms_of, diagram.vertex_marks)) for diagram, _ in terms)
        if sum(random) > MAX_MONOMIALS:
            raise ValueError(f"the expression is too large: over {MAX_MONOMIALS} monomials")
    return terms


def _constant(*fraction: Any) -> Terms:
    return collect([(Diagram(), Coefficient.of(*fraction))])


def _tag(at: Any) -> str:
    return index(at if isinstance(at, str) else "\0perm " + at[1])


def _entry(
    indices: list[Any],
    edges: Iterable[Edge] = (),
    links: Iterable[Link] = (),
    marks: tuple[str, ...] = (),
) -> Terms:
    """A factor on the vertices 1, 2, ..., which are these indices."""
    sketch = Sketch(list(edges), [(), *(united([_tag(at), *marks]) for at in indices)], list(links))
    return normalised([(_identified(sketch), _ONE)])


def _distinct(indices: list[Any]) -> Terms:
    """The condition that indices differ, as a Möbius sum of conditions that some are equal."""
    return normalised(
        (
            _identified(Sketch([], [(), *(united(map(_tag, block)) for block in blocks)])),
            Coefficient.of(mobius_weight(blocks)),
        )
        for blocks in set_partitions(indices)
    )


def _formula(equation: Equation, at: list[Any]) -> Terms:
    """Its terms with psi written out, and with the root moved to an index if there is one."""
    given_unit = equation.definition.given_unit
    terms = tuple(Term(diagram, c.simplified(given_unit)) for diagram, c in equation.terms)

    def moved(sketch: Sketch) -> Sketch:
        marks = [(), united([*sketch.marks[0], _tag(*at)]), *sketch.marks[1:]]
        return sketch.renumbered(range(1, len(marks)), marks)

    return normalised((moved(Sketch.of(diagram)), c) for diagram, c in terms) if at else terms


def _open(terms: Terms) -> set[str]:
    return {tag[1:] for d, _ in terms for marks in d.vertex_marks for tag in indices_of(marks)}


def _identified(sketch: Sketch) -> Sketch:
    """Merge the vertices that have the same index."""
    tags = {tag for marks in sketch.marks for tag in indices_of(marks)}
    return sketch.merged(map(sketch.marked, tags))


def _renamed(terms: Terms, names: Mapping[str, str]) -> Terms:
    tags = {index(old): index(new) for old, new in names.items()}
    return normalised(
        (_identified(Sketch.of(d).remarked(lambda _, marks: (tags.get(x) or x for x in marks))), c)
        for d, c in terms
    )


def _sum(terms: Terms, name: str) -> Terms:
    """Sum over an index, which links it to its image under the permutation if that occurs."""
    own, image = _tag(name), _tag(("perm", name))

    def summed(sketch: Sketch) -> Sketch:
        if not sketch.marked(own):
            sketch = sketch._replace(marks=[*sketch.marks, (own,)])
        links = [(*sketch.marked(own), v, PERMUTATION) for v in sketch.marked(image)]
        return sketch._replace(links=[*sketch.links, *links]).without(own, image)  # type: ignore[list-item]

    return normalised((summed(Sketch.of(diagram)), c) for diagram, c in terms)
