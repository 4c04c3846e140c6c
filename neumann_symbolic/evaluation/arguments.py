"""Read the arguments of `Formula.evaluate`, and check each against the others."""

import inspect
import keyword
from collections.abc import Iterable
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np

from ..algebra.marks import SAMPLE, Indicator, Matrix
from ..algebra.rings import SAMPLE_SIZE, Variable
from ..derivation.expansion import conditions_of
from ..designs.rule import Draw
from ..designs.rules.permutation import PERMUTATION_DRAW
from ..designs.sizes import arm_sizes, block_sizes, check_units, noun_of
from ..runtime.groups import Groups, read_groups
from ..runtime.inputs import (
    Array,
    check_aligned,
    covariates,
    named_matrix,
    named_number,
    named_vector,
    whole_number,
)
from ..statistics.definitions import Equation


class Signature:
    """What a formula takes. A name that is not `needed` may be left out, and is still checked."""

    def __init__(self, equation: Equation) -> None:
        self.equation = equation
        self.definition = definition = equation.definition
        self.scheme = definition.scheme
        self.draws = [draw for draw in self.scheme.draws if draw != PERMUTATION_DRAW]
        self.assigned = definition.random_draws if definition.random else ()
        linked = {matrix for diagram, _ in equation.all_terms for *_, matrix in diagram.links}
        self.matrices: list[Matrix] = [x for x in definition.matrices if x in linked]
        self.symbols = [x for x in definition.symbols if self._has(Variable("symbol", x))]

    def _has(self, variable: Variable) -> bool:
        """Whether a variable stands in the formula, or in a value that was put for n or p."""
        return variable in self.equation.variables or variable in self._in_conditions

    @cached_property
    def _in_conditions(self) -> set[Variable]:
        values = (value for _, value in conditions_of(self.definition))
        return {variable for value in values for variable in value.all_variables}

    def needs_sizes(self, draw: Draw) -> bool:
        """Whether the value depends on the sizes of a draw."""
        has_psi = draw.is_sample and any(x.kind == "psi" for x in self.equation.variables)
        return has_psi or any(map(self._has, draw.size_variables))

    def counts_sizes(self, draw: Draw) -> bool:
        """Whether the assignment shows them."""
        return draw in self.assigned and draw.rule.has_sizes

    def filled(self, draw: Draw) -> range:
        """The arms that cannot be empty. Those of a named draw show as a pole, if they matter."""
        if draw.name != SAMPLE:
            return range(0)
        return range(0 if self.definition.both_arms else 1, draw.arms)

    def filled_in_groups(self, draw: Draw) -> list[int]:
        """The arms that no group may leave empty."""
        return sorted(self.definition.needed_in_blocks) if draw.name == SAMPLE else []

    @property
    def needs_units(self) -> bool:
        """Whether the value depends on n."""
        return any(
            x.kind not in ("symbol", "value") for x in self.equation.variables - {SAMPLE_SIZE}
        )

    @cached_property
    def arrays(self) -> list[str]:
        """The keywords that have an entry for each unit, but for the assignment."""
        matrices = [matrix.name for matrix in self.definition.matrices]
        return [*self.definition.vectors, *matrices, *self.scheme.groupings]

    @cached_property
    def needed(self) -> dict[str, str]:
        """Each argument that must be given, with what an error calls it."""
        needed = {"X": "the covariates X"} if self.equation.needs_covariates else {}
        needed |= {name: f"the vector {name!r}, as a keyword" for name in self.equation.seen}
        needed |= {x.name: f"the matrix {x.name!r}, as a keyword" for x in self.matrices}
        needed |= {name: f"a value for {name!r}, as a keyword" for name in self.symbols}
        needed |= {name: f"the labels {name!r}, as a keyword" for name in self.scheme.groupings}
        if self.assigned:
            needed["assignment"] = "the 'assignment', as a keyword"
        for draw in self.draws:
            if self.needs_sizes(draw) and not self.counts_sizes(draw):
                what = "the number drawn" if draw.arms == 2 else "the sizes of the arms"
                needed[draw.argument] = f"{draw.argument}, {what}"
        return needed

    @cached_property
    def keywords(self) -> list[str]:
        """Every argument but X, m and `memory_limit`."""
        names = [*self.arrays, *self.definition.symbols]
        names += [draw.name for draw in self.draws if draw.name != SAMPLE]
        if self.assigned:
            names.append("assignment")
        return list(dict.fromkeys([*names, "n"]))

    @property
    def parameters(self) -> inspect.Signature:
        """As Python shows them. A name that Python cannot spell goes through `**named`."""

        def parameter(name: str, kind: Any, is_needed: bool) -> inspect.Parameter:
            return inspect.Parameter(
                name, kind, default=inspect.Parameter.empty if is_needed else None
            )

        either = inspect.Parameter.POSITIONAL_OR_KEYWORD
        has_x = "X" in self.needed
        found = [
            parameter("X", either, has_x),
            parameter("m", either, has_x and "m" in self.needed),
        ]
        names = [x for x in self.keywords if x.isidentifier() and not keyword.iskeyword(x)]
        for name in [*names, "memory_limit"]:
            found.append(parameter(name, inspect.Parameter.KEYWORD_ONLY, name in self.needed))
        if names != self.keywords:
            rest = "named" + "_" * max(map(len, names)) if "named" in names else "named"
            found.append(inspect.Parameter(rest, inspect.Parameter.VAR_KEYWORD))
        return inspect.Signature(found)

    def undrawn_without(self, draw: Draw) -> bool:
        """Whether a group may have had no such draw, since an earlier stage left it out."""
        earlier = (other.of for other in self.assigned if other.of)
        return any(self.scheme.lies_in(draw.within, grouping) for grouping in earlier)


class Arguments:
    """The checked inputs.

    Attributes
    ----------
    groups
        Each grouping, by its name.
    assignment
        For each draw of an estimator, each unit's arm or count.
    sizes, unknown
        For each draw, a row of sizes for each group that it is within; and the rows that neither
        an argument nor the assignment shows.
    """

    def __init__(self, signature: Signature, given: dict[str, Any], exact: bool) -> None:
        given = {x: value for x, value in given.items() if x not in ("X", "m") or value is not None}
        self._signature = signature
        self._scheme = signature.scheme
        _check_names(signature, given)
        assignments = _assignments(signature, given.get("assignment"))
        arrays = {name: given[name] for name in ("X", *signature.arrays) if name in given}
        check_aligned(**arrays | {f"the assignment of {x}": z for x, z in assignments.items()})
        matrix, self.names = covariates(given["X"], exact) if "X" in given else (None, [])
        self.n = n = _count_units(signature, arrays | assignments, given)
        self.X: Array = np.empty((n, 0), object if exact else float) if matrix is None else matrix

        self.groups = {
            name: self._read_groups(given[name], name) for name in self._scheme.groupings
        }
        for inner, outer in self._scheme.nestings:
            self.within(inner, outer)
        self.assignment = {
            x: self._read_assignment(self._scheme[x], z) for x, z in assignments.items()
        }
        self.sizes: dict[str, Array] = {}
        self.unknown: dict[str, Array] = {}
        for draw in signature.draws:
            self._read_sizes(draw, given.get(draw.argument))

        definition = signature.definition
        self.symbols = {x: named_number(given[x], x) for x in definition.symbols if x in given}
        self.vectors: dict[str, Array] = {}
        for name in set(definition.vectors) & set(given):
            seen = signature.equation.seen.get(name)
            if (
                seen is not None or not definition.random
            ):  # An estimator ignores what it need not see.
                mask = self.product(seen) > 0 if seen else None
                self.vectors[name] = named_vector(given[name], name, n, exact, mask)
        self.matrices = {
            name: named_matrix(given[name], name, n, exact, symmetric, hollow)
            for name, symmetric, hollow in definition.matrices
            if name in given
        }
        for name, draw in definition.chance_vectors.items():
            if name in self.vectors:
                check_chances(self.vectors[name])
                self._check_shared(self.vectors[name], draw.of, f"different chances {name}")

    def within(self, inner: str | None, outer: str | None) -> Groups:
        """The groups of one grouping, as a grouping of the units or of smaller groups."""
        if outer is None:
            return Groups(np.zeros(self.n if inner is None else len(self.groups[inner]), int))
        if inner is None:
            return self.groups[outer]
        return self.groups[inner].within(self.groups[outer], noun_of(inner), noun_of(outer))

    def by_group(self, values: Array, grouping: str | None) -> Array:
        """Values that the units of each group share, with one for each group."""
        return values if grouping is None else values[self.groups[grouping].first]

    def product(self, indicators: Iterable[Indicator]) -> Array:
        """The product of some indicators, at each unit."""
        product = np.ones(self.n, int)
        for mark in indicators:
            assigned = self.assignment[mark.draw]
            product = product * (assigned if mark.counts else assigned == mark.arm)
        return product

    def _read_groups(self, labels: Any, name: str) -> Groups:
        groups = read_groups(labels, name)
        if len(groups.codes) != self.n:
            raise ValueError(f"{name} must have a label for each of {self.n} units")
        return groups

    def _check_shared(self, values: Array, grouping: str | None, conflict: str) -> None:
        if grouping is not None:
            self.groups[grouping].shared(values, noun_of(grouping), conflict)

    def _read_assignment(self, draw: Draw, assignment: Any) -> Array:
        name = "assignment" if draw.name == SAMPLE else f"the assignment of {draw.name}"
        values = named_vector(assignment, name, self.n)
        valid = (values >= 0) & (values % 1 == 0) & (draw.rule.counts | (values < draw.arms))
        if not valid.all():
            allowed = "counts" if draw.rule.counts else f"the arms 0 to {draw.arms - 1}"
            raise ValueError(f"{name} must hold {allowed}, but has {values[valid.argmin()]:g}")
        self._check_shared(values, draw.of, f"units in different arms of {draw.name}")
        return values.astype(int)

    def _counted(self, draw: Draw, groups: Groups) -> Array:
        assigned = self.by_group(self.assignment[draw.name], draw.of)
        if draw.rule.counts:
            return np.outer(np.bincount(groups.codes, assigned), [0, 1]).astype(int)
        cells = draw.arms * groups.codes + assigned
        return np.bincount(cells, minlength=draw.arms * len(groups)).reshape(-1, draw.arms)

    def _read_sizes(self, draw: Draw, stated: Any) -> None:
        signature, name = self._signature, draw.argument
        groups = self.within(draw.of, draw.within)
        counted = self._counted(draw, groups) if signature.counts_sizes(draw) else None
        undrawn: Any = np.zeros(len(groups), bool)
        if counted is not None and signature.undrawn_without(draw):
            undrawn = ~counted[:, 1:].any(axis=1)
        self.unknown[draw.name] = undrawn
        if stated is None and counted is None:  # Nothing reads them.
            self.sizes[draw.name] = np.column_stack(
                [groups.counts - 1, np.outer(groups.counts**0, np.arange(1, draw.arms) == 1)]
            )
            return
        sizes = counted if stated is None else self._stated(draw, stated, groups, undrawn)
        assert sizes is not None
        if counted is not None and (sizes != counted)[~undrawn].any():
            raise ValueError(
                f"{name} says that the arms have {sizes.tolist()!r:.60} units, and assignment "
                f"{counted.tolist()!r:.60}"
            )
        for arm in signature.filled(draw):
            if not sizes[:, arm].any():
                raise ValueError(f"the size of arm {arm} must be at least 1, not 0")
        for arm in signature.filled_in_groups(draw):
            if draw.within and not sizes[:, arm].all():
                label = groups.labels[int(sizes[:, arm].argmin())]
                raise ValueError(f"arm {arm} of the block {label!r} is empty, so it has no mean")
        self.sizes[draw.name] = sizes

    def _stated(self, draw: Draw, stated: Any, groups: Groups, undrawn: Array) -> Array:
        """A mapping may leave out the groups in which no draw was made."""
        name, counts = draw.argument, draw.rule.counts
        if draw.within is None:
            if counts:
                return np.array([[0, whole_number(stated, name, 1)]])
            filled = self._signature.filled(draw)
            return np.array([arm_sizes(stated, len(groups.codes), draw.arms, "", filled, name)])
        absent = np.zeros(len(groups), bool)
        if hasattr(stated, "keys") and not hasattr(stated, "columns"):
            stated = dict(stated)
            for group in np.flatnonzero(undrawn).tolist():
                absent[group] = groups.labels[group] not in stated
                nothing = 0 if counts else [groups.counts[group], *[0] * (draw.arms - 1)]
                stated.setdefault(groups.labels[group], nothing)
        self.unknown[draw.name] = absent
        return block_sizes(stated, groups, draw.arms, counts, name, noun_of(draw.within))


def _check_names(signature: Signature, given: dict[str, Any]) -> None:
    """Refuse a missing argument, and one that the formula does not have."""
    extra = sorted(set(given) - {"X", "m", *signature.keywords})
    for name, words in signature.needed.items():
        if name not in given and not (extra and name == "m"):
            raise TypeError(f"the formula needs {words}")
    if extra:
        raise TypeError(f"the formula has no vector, matrix or symbol named {extra[0]!r}")
    if (
        "m" in given
        and signature.definition.named_draws
        and SAMPLE not in [x.name for x in signature.draws]
    ):
        raise TypeError("the formula has no m: give the sizes of each draw under its own name")


def _assignments(signature: Signature, assignment: Any) -> dict[str, Any]:
    """The assignment of each draw. That of a single draw needs no name."""
    names = [draw.name for draw in signature.assigned]
    if not isinstance(assignment, dict) and len(names) < 2:
        return dict.fromkeys(names, assignment)
    if not isinstance(assignment, dict) or not set(names) <= set(assignment):
        raise TypeError(f"assignment must map each of the draws {names} to an array")
    if extra := set(assignment) - {draw.name for draw in signature.draws}:
        raise TypeError(f"the formula has no draw named {extra.pop()!r}")
    return {name: assignment[name] for name in names}


def _count_units(signature: Signature, arrays: dict[str, Any], given: dict[str, Any]) -> int:
    """Find n: from the first array, as given, or from the sizes of the arms."""
    found = []
    for name, array in arrays.items():
        if not hasattr(array, "__len__") or getattr(array, "shape", None) == ():
            raise ValueError(f"{name} must have a value for each unit, not {array!r:.40}")
        found.append(array.shape[0] if hasattr(array, "shape") else len(array))
    if "n" in given and "n" not in arrays:
        found.append(whole_number(given["n"], "n", 2, 10**8))
        check_units(found[-1], found[0])
    sizes = [given[draw.argument] for draw in signature.draws if draw.argument in given]
    if not found and sizes and isinstance(sizes[0], Iterable):
        found.append(sum(whole_number(size, "the size of an arm", 0, 10**8) for size in sizes[0]))
    if not found and (signature.needs_units or sizes):
        raise TypeError("the formula needs the number of units: give X, or n as a keyword")
    return whole_number(found[0] if found else 2, "the number of units", 2)


def check_chances(chances: Array | list[Fraction]) -> None:
    """Refuse a chance that is outside 0 to 1."""
    values = np.asarray(chances)
    outside = (values < 0) | (values > 1)
    if outside.any():
        wrong = float(values[outside.argmax()])
        raise ValueError(f"the probability must be between 0 and 1, not {wrong:g}")
