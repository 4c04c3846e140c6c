"""Values for each unit that add up to zero, as the weights do."""

from ..algebra.coefficients import Coefficient, Term, collect
from ..algebra.diagrams import Diagram
from ..algebra.local_factors import in_groups, with_local
from ..algebra.marks import MEMBER, Grouping
from ..algebra.merging import in_basis, nonzero
from ..algebra.numbered_diagrams import Sketch
from ..algebra.rings import n
from ..algebra.terms import Terms, normalised
from ..statistics.definitions import Equation

_OVER_N = Coefficient.of(1, n)
_TRUSTED_TERMS = 5000  # The weights sum to zero by their definition, and a check of more is slow.


def varying_terms(equation: Equation) -> Terms | None:
    """The terms that tell the units of a block apart, if the others only take away their mean."""
    scheme = equation.definition.scheme
    if not equation.definition.per_unit or set(scheme.groupings) - {scheme.centres_x_in}:
        return None
    grouping = scheme.tag(scheme.centres_x_in)
    varying = tuple(term for term in equation.terms if _varies(term.diagram))
    if not varying or equation.values:
        return None
    if equation.degree is not None and len(equation.terms) > _TRUSTED_TERMS:
        return varying
    means = normalised(_mean(term, grouping) for term in varying)
    left = collect([*means, *(term for term in equation.terms if not _varies(term.diagram))])
    return None if nonzero(in_basis(left), True) else varying


def _varies(diagram: Diagram) -> bool:
    ends = (link[:2] for link in diagram.links if link[2] != MEMBER)
    return bool(diagram.loops or diagram.marks) or any(
        0 in each for each in (*diagram.edges, *ends)
    )


def _mean(term: Term, grouping: Grouping | None) -> tuple[Sketch, Coefficient]:
    """The mean of a term over the units, or over those of the given unit's block."""
    moved = Sketch.of(term.diagram).unrooted()
    if grouping is None:
        return moved, term.coefficient * _OVER_N
    moved, group_of = in_groups(moved, [1], grouping)
    moved = moved._replace(links=[*moved.links, (0, group_of[1], MEMBER)])
    return with_local(moved, group_of[1], _OVER_N), term.coefficient
