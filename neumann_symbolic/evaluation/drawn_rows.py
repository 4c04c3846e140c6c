"""What an estimator can learn from data that hold only the drawn rows.

Every sum must run over drawn things. Each size is then counted from the rows, or is the size of a
*pool*: what a draw of fixed size drew from. Such a draw is taken to have drawn something wherever
it was made, so the rows show every group that it is within.
"""

from collections.abc import Sequence

from ..algebra.local_factors import indicators_over, local_at, members_of
from ..algebra.marks import grouping_name
from ..algebra.numbered_diagrams import Sketch
from ..algebra.population_values import vectors_at
from ..algebra.rings import UNITS, Variable
from ..designs.rule import Draw
from ..designs.sizes import noun_of
from ..statistics.definitions import Equation


class DrawnRows:
    """For one estimator, where each size comes from. It refuses one that needs undrawn units."""

    def __init__(self, equation: Equation) -> None:
        self._scheme = equation.definition.scheme
        self._draws = equation.definition.random_draws
        if equation.needs_covariates:
            raise _needs_frame("the covariates of every unit, through G or H")
        if any(draw.arms > 2 for draw in self._draws):
            raise _needs_frame("the units of several arms")
        sizes: set[tuple[Variable, str | None]] = set()
        for diagram, coefficient in equation.all_terms:
            sketch = Sketch.of(diagram)
            sizes |= {(variable, None) for variable in coefficient.all_variables}
            for vertex, marks in list(enumerate(sketch.marks))[1:]:
                sizes |= {(x, grouping_name(marks)) for x in local_at(marks).all_variables}
                self._check_drawn(sketch, vertex)
        self.needs_n = False
        self.pools: dict[str, Draw] = {}
        for variable, level in sorted(sizes, key=str):
            if variable.is_size:
                self._find(variable, level)

    def pool_for(self, things: str | None, level: str | None) -> Draw | None:
        """The draw whose pools add up to the number of things in a group, or with None in all."""
        for draw in self._draws:
            is_inside = self._scheme.lies_in(draw.within, level)
            is_whole = draw.within == level or self._shows_all(draw.within, level, self._draws)
            if draw.of == things and draw.rule.has_sizes and is_inside and is_whole:
                return draw
        return None

    def _find(self, variable: Variable, level: str | None) -> None:
        where = f" of each {noun_of(level)}" if level else ""
        if variable.kind == "size":
            own = self._scheme[variable.draw]
            others = [draw for draw in self._draws if draw != own]
            if own not in self._draws or not self._shows_all(own.of, level, others):
                raise _needs_frame(f"the size of the draw {own.name}, which the rows do not show")
        elif draw := self.pool_for(variable.things, level):
            self.pools[draw.name] = draw
        elif self._shows_all(variable.things, level, self._draws):
            return
        elif (variable, level) == (UNITS, None):
            self.needs_n = True
        else:
            raise _needs_frame(f"the number of {noun_of(variable.things or 'unit')}s{where}")

    def _shows_all(self, things: str | None, level: str | None, draws: Sequence[Draw]) -> bool:
        """Whether these draws leave out none of the things in a group that the rows show."""
        return all(
            (draw.of is not None and self._scheme.lies_in(level, draw.of))
            or (
                things is not None
                and draw.rule.has_sizes
                and self._scheme.lies_in(draw.within, things)
            )
            for draw in draws
        )

    def _check_drawn(self, sketch: Sketch, vertex: int) -> None:
        """A group that has members adds nothing unless they do."""
        indicators = indicators_over(sketch, vertex)
        things = grouping_name(sketch.marks[vertex])
        unmarked = [draw for draw in self._draws if draw.indicator() not in indicators]
        is_covered = members_of(sketch, vertex) or self._shows_all(things, None, unmarked)
        if any(mark.arm != 1 for mark in indicators) or not is_covered:
            names = " and ".join(sorted(vectors_at(sketch.marks[vertex]))) or "a sum"
            raise _needs_frame(f"{names} over {noun_of(things or 'unit')}s that were not drawn")


def _needs_frame(what: str) -> ValueError:
    return ValueError(
        f"the drawn rows are not enough, since the estimator needs {what}: "
        "evaluate it on a row for every unit, with assignment="
    )
