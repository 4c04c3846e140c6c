"""What a formula claims to equal, and the inputs that follow from that."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from typing import Literal

from ..combinatorics.marks import Matrix, arms_of, names_of
from ..derivation.coefficients import Term
from ..derivation.rings import used
from ..designs.schemes import Kind, Scheme
from .trees import AVERAGES, MAX_ARMS, MAX_EXPONENT, MAX_NODES, Tree, is_random, nodes, outline

MAX_DEGREE = 10  # Of a Neumann weight.
MAX_ORDER = 14  # Of a cumulant.
UNIT = "i"  # The index of the given unit.


@dataclass(frozen=True)
class Definition:
    """A claim about some statistics, under a design.

    The `operator` is their joint "cumulant", which for one statistic is its expectation; the
    "value" of an expression in other formulas; or the "unbiased" estimator of a formula, from
    vectors that are each `observed` in one arm.
    """

    statistics: tuple[Tree, ...]
    given_unit: bool = False
    residuals: tuple[str, ...] = ()
    arms: int = 2
    probability: Tree | None = None
    operator: Literal["cumulant", "value", "unbiased"] = "cumulant"
    observed: tuple[tuple[str, int], ...] = ()
    replace = False
    chance_vector = None

    def __post_init__(self) -> None:
        most = MAX_ORDER if self.operator == "cumulant" else 1
        if not 1 <= len(self.statistics) <= most or len(set(self.statistics[1:])) > 1:
            raise ValueError("a formula is defined by two statistics, or by copies of one")
        for tree in set(self.statistics):
            self._check_statistic(tree)
        self._check_design()
        if sum(len(list(nodes(tree))) for tree in set(self.statistics)) > MAX_NODES:
            raise ValueError(f"the expression is too large: the limit is {MAX_NODES} parts")
        names = [*self.vectors, *(matrix.name for matrix in self.matrices), *self.symbols]
        names += ["assignment"] * self.random
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"the name {twice[0]!r} stands for two different things")
        for what, chosen in (("residual", self.residuals), ("outcome", dict(self.observed))):
            if unknown := [name for name in chosen if name not in self.vectors]:
                raise ValueError(f"the {what} {unknown[0]!r} is not a vector of the expression")

    def _check_statistic(self, tree: Tree) -> None:
        inner = outline(tree)
        if inner.rows or inner.columns:
            shape = " x ".join("p" if side else "1" for side in inner[:2])
            raise ValueError(f"the expression must be a scalar, but has the shape {shape}")
        if inner.degree > MAX_EXPONENT:
            raise ValueError(f"the expression's degree passes the limit {MAX_EXPONENT}")
        if loose := sorted(inner.free - ({UNIT} if self.given_unit else set())):
            raise ValueError(
                f"the index {loose[0]} is not summed over; only {UNIT} may be free, "
                "with given_unit=True"
            )
        if not self.given_unit and any(map(is_per_unit, nodes(tree))):
            raise ValueError("x_i, or a formula per unit with no index, needs given_unit=True")
        if self.operator != "cumulant" and is_random(tree):
            raise ValueError("only an expectation or a cumulant can speak of the assignment")

    def _check_design(self) -> None:
        if not 2 <= self.arms <= MAX_ARMS:
            raise ValueError(f"arms must be between 2 and {MAX_ARMS}, not {self.arms}")
        own = [node for tree in set(self.statistics) for node in nodes(tree)]
        kinds = {node[0] for node in own}
        arms = [node[1] for node in own if node[0] in ("T", "size", *AVERAGES)]
        for arm in arms + [arm for _, arm in self.observed]:
            if not 0 <= arm < self.arms:
                raise ValueError(f"there is no arm {arm}: arms={self.arms} numbers them from 0")
        for inner in self.formulas:
            if inner.definition.arms != self.arms and inner.definition.has_sizes:
                raise ValueError(f"a formula for {inner.definition.arms} arms meets {self.arms}")
            bernoulli = inner.definition.probability is not None, self.probability is not None
            if inner.definition.random and (self.permuted or len(set(bernoulli)) > 1):
                raise ValueError("an estimator is used under a design other than its own")
        if self.permuted and (kinds & {"T", *AVERAGES} or self.given_unit or self.probability):
            raise ValueError("perm is a design of its own: it takes no sample and no given unit")
        if self.probability is not None:
            if outline(self.probability).has_data or self.arms != 2:
                raise ValueError("a probability is a number or is in symbols, and needs two arms")
            sized = kinds & {"size", *AVERAGES} or "m" in kinds - set(_kinds(self.probability))
            if sized and self.operator == "cumulant":
                raise ValueError(
                    "under Bernoulli sampling the size of the sample is random, so m, size and "
                    "sample averages have no place: write the sums with T and total"
                )

    @cached_property
    def scheme(self) -> Scheme:
        """Its design."""
        kind: Kind = "complete"
        if self.permuted:
            kind = "permutation"
        elif self.probability is not None:
            kind = "independent"
        return Scheme(kind, self.arms)

    def with_value(self, tree: Tree) -> Definition:
        """The definition of a fixed quantity, under the same design."""
        return Definition((tree,), self.given_unit, (), self.arms, self.probability, "value")

    @cached_property
    def compares_images(self) -> bool:
        """Whether it asks if a unit j is the image perm[k] of a unit."""
        own = (node for tree in self.statistics for node in nodes(tree) if node[0] == "distinct")
        return any(len(set(map(type, node[1:]))) > 1 for node in own)

    @cached_property
    def assignment_degree(self) -> int:
        """A bound on the degree of the product of its statistics, in the assignment."""
        return self.positions

    @cached_property
    def formulas(self) -> list[Equation]:
        """The formulas that stand inside the statistics."""
        parts = (node for tree in dict.fromkeys(self.statistics) for node in nodes(tree))
        return [node[1] for node in parts if node[0] == "formula"]

    @cached_property
    def parts(self) -> list[Tree]:
        """Every node, of those formulas too."""
        trees = [*dict.fromkeys(self.statistics), *filter(None, [self.probability])]
        inner = (node for formula in self.formulas for node in formula.definition.parts)
        return [*(node for tree in trees for node in nodes(tree)), *inner]

    @property
    def positions(self) -> int:
        """The most sums over sampled units that are multiplied together."""
        return sum(outline(tree).positions for tree in self.statistics)

    @cached_property
    def vectors(self) -> tuple[str, ...]:
        """The names of the fixed vectors."""
        names = {name for node in self.parts if node[0] in AVERAGES for name in node[2:]}
        return tuple(sorted(names | {node[1] for node in self.parts if node[0] == "vector"}))

    @property
    def matrices(self) -> tuple[Matrix, ...]:
        """The user's matrices."""
        return tuple(sorted({matrix_of(node) for node in self.parts if node[0] == "matrix"}))

    @property
    def symbols(self) -> tuple[str, ...]:
        """The names of the user's symbols."""
        return tuple(sorted({node[1] for node in self.parts if node[0] == "symbol"}))

    @property
    def both_arms(self) -> bool:
        """Whether it averages over arm 0, which then cannot be empty."""
        return any(node[0] in AVERAGES and node[1] == 0 for node in self.parts)

    @property
    def permuted(self) -> bool:
        """Whether its own design is a permutation."""
        return any("perm" in _kinds(tree) for tree in self.statistics)

    @property
    def has_covariates(self) -> bool:
        """Whether X occurs."""
        kinds = {"G", "H", "x_i", "identity", *AVERAGES} - {"mean"}
        return any(node[0] in kinds for node in self.parts)

    @property
    def has_sizes(self) -> bool:
        """Whether the sizes of the arms matter."""
        drawn = {"T", *AVERAGES} if self.probability is None else set()
        trees = [*self.statistics, *filter(None, [self.probability])]
        own = any(kind in {"m", "size", *drawn} for tree in trees for kind in _kinds(tree))
        own = own or (self.operator == "unbiased" and self.probability is None)
        return own or any(formula.definition.has_sizes for formula in self.formulas)

    @property
    def random(self) -> bool:
        """Whether its value depends on the assignment, as an estimator's does."""
        if self.operator == "value":
            return any(formula.definition.random for formula in self.formulas)
        return self.operator == "unbiased"


@dataclass(frozen=True)
class Equation:
    """Terms, with the definition that they are claimed to equal. `Formula` adds the methods."""

    terms: tuple[Term, ...] = field(hash=False)
    definition: Definition
    degree: int | None = None

    @property
    def positions(self) -> int:
        """The most indicators in one term."""
        terms = self.terms if self.definition.random else ()
        return max((sum(len(arms_of(x)) for x in d.vertex_marks) for d, _ in terms), default=0)

    @cached_property
    def arm_of(self) -> dict[str, int | None]:
        """For each vector in the terms, the one arm in which it is read; or None, for all units."""
        seen: dict[str, set[int | None]] = {}
        for diagram, _ in self.terms if self.definition.vectors else ():
            for marks in diagram.vertex_marks:
                for name in names_of(marks):
                    seen.setdefault(name, set()).update(arms_of(marks) or [None])
        return {name: None if len(arms) > 1 else arms.pop() for name, arms in sorted(seen.items())}

    @property
    def centrable(self) -> dict[str, int | None]:
        """The part of `arm_of` that can be centred: an arm must have a fixed size for that."""
        residuals, fixed = self.definition.residuals, self.definition.probability is None
        return {x: a for x, a in self.arm_of.items() if x not in residuals and (a is None or fixed)}

    @cached_property
    def variables(self) -> set[str]:
        """The codes of the variables in the coefficients."""
        distinct = {id(c): c for _, c in self.terms}.values()
        return used(*(part for c in distinct for part in (c.numerator, c.denominator)))

    @cached_property
    def needs_covariates(self) -> bool:
        """Whether its value depends on X."""
        return any(diagram.size for diagram, _ in self.terms) or "p" in self.variables

    @property
    def needs_sizes(self) -> bool:
        """Whether its value depends on the sizes of the arms."""
        return any(code in ("t", "m") or code.startswith("size") for code in self.variables)


def matrix_of(node: Tree) -> Matrix:
    """The matrix of an entry."""
    return Matrix(node[1], bool(node[2]), bool(node[3]))


def is_per_unit(node: Tree) -> bool:
    """Whether a node refers to the given unit without an index."""
    bare = node[0] == "formula" and len(node) == 2
    return node == ("x_i",) or (bare and node[1].definition.given_unit)


def _kinds(tree: Tree) -> Iterator[str]:
    return (node[0] for node in nodes(tree))


def neumann_weight(degree: int) -> Definition:
    """The definition of xi^[degree]."""
    xbar = ("xbar", 1)
    centred = ("add", ("x_i",), ("mul", ("number", -1, 1), xbar))
    return Definition((("mul", ("transpose", xbar), ("pow", ("Delta", 1), degree), centred),), True)
