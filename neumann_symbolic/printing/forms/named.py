"""A formula in the user's own quantities, such as S0, S1 and S2 of Cliff and Ord.

Each quantity is solved for one of the sums in it, and that is substituted. Of the ways to do so,
the one is taken that leaves the fewest sums.
"""

from collections.abc import Iterator, Mapping

from ...algebra.coefficients import Coefficient
from ...algebra.rings import Variable, used
from ..dialects import plain_name
from ..styles import Style
from ..textbook import with_reduced_root
from .measures import bounded
from .quantities import Name, Quantities, codes_in, split


def check_names(names: Mapping[str, object], style: Style) -> None:
    """Refuse a name that has a meaning already."""
    for name in names:
        if not isinstance(name, str) or not name.strip() or not name.isprintable():
            raise ValueError(f"each name in using must be printable text, unlike {name!r:.60}")
        is_ours = (
            name.isalnum() and name.isascii() and not name[0].isdigit() and plain_name(name) != name
        )
        if is_ours or name in (*style.taken, *style.scheme.groupings, *"ijk"):
            raise ValueError(f"the name {name!r} is taken in this formula: choose another")


def in_names(
    value: Coefficient, named: Mapping[str, Coefficient], quantities: Quantities
) -> Coefficient:
    """Put the names into a value."""

    def sums(function: Coefficient) -> set[str]:
        return {
            x
            for x in codes_in(function)
            if quantities.get(x) and not isinstance(quantities.get(x), Name)
        }

    def size(function: Coefficient) -> tuple[int, int]:
        return len(sums(function)), len(function.numerator)

    pending = sorted(named.items(), key=lambda item: (item[1].numerator.total_degree(), item[0]))
    while pending:
        name, quantity = pending.pop(0)
        equation = Coefficient.of((quantity - quantities(Name(name))).numerator)
        ways = list(_solutions(equation, sums(equation) & sums(value)))
        if ways:
            best = min(ways, key=lambda way: size(with_reduced_root(value, *way)))
            value = bounded(with_reduced_root(value, *best))
            pending = [(other, with_reduced_root(own, *best)) for other, own in pending]
    return value


def _solutions(
    equation: Coefficient, codes: set[str]
) -> Iterator[tuple[Variable, int, Coefficient]]:
    """For each sum of which the equation has just one power: the sum, that power, and its value."""
    for code in sorted(codes & used(equation.numerator)):
        parts = {powers.get(code, 0): rest for powers, rest in split(equation, [code])}
        if len(parts) == 2 and 0 in parts:
            yield Variable.of(code), max(parts), -parts[0] * parts[max(parts)] ** -1
