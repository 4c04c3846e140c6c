"""What a formula claims to equal, and the inputs that follow from that."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Literal

from ..combinatorics.marks import Matrix, arms_of, names_of
from ..derivation.coefficients import Term
from ..derivation.locals import is_local
from ..derivation.populations import value_of, values_in
from ..derivation.rings import used
from ..designs.schemes import Kind, Scheme
from .trees import (
    AVERAGES,
    MAX_ARMS,
    MAX_EXPONENT,
    MAX_NODES,
    Tree,
    is_random,
    kinds_in,
    nodes,
    outline,
)

MAX_DEGREE = 10  # Of a Neumann weight.
MAX_ORDER = 14  # Of a cumulant.
MAX_SERIES = 3  # The order of a series.
UNIT = "i"  # The index of the given unit.


@dataclass(frozen=True)
class Definition:
    """A claim about some statistics, under a design.

    The `operator` is their joint "cumulant", which for one statistic is its expectation; the
    "value" of an expression in other formulas; or the "unbiased" estimator of a formula, from
    vectors that are each `observed` in one arm. With a `series`, the cumulant is of Taylor parts.

    The design is complete randomization into `arms`, within blocks if `blocked`; sampling with a
    `probability`, or with replacement; or a permutation, if the statistics have one.
    """

    statistics: tuple[Tree, ...]
    given_unit: bool = False
    residuals: tuple[str, ...] = ()
    arms: int = 2
    probability: Tree | None = None
    operator: Literal["cumulant", "value", "unbiased"] = "cumulant"
    observed: tuple[tuple[str, int], ...] = ()
    blocked: bool = False
    replace: bool = False
    series: int | None = None

    def __post_init__(self) -> None:
        most = MAX_ORDER if self.operator == "cumulant" else 1
        if not 1 <= len(self.statistics) <= most or len(set(self.statistics[1:])) > 1:
            raise ValueError("a formula is defined by two statistics, or by copies of one")
        for tree in set(self.statistics):
            self._check_statistic(tree)
        self._check_design()
        self._check_inner_formulas()
        if sum(len(list(nodes(tree))) for tree in set(self.statistics)) > MAX_NODES:
            raise ValueError(f"the expression is too large: the limit is {MAX_NODES} parts")
        names = [*self.vectors, *(matrix.name for matrix in self.matrices), *self.symbols]
        names += self.design_arguments
        if twice := [name for name in names if names.count(name) > 1]:
            raise ValueError(f"the name {twice[0]!r} stands for two different things")
        for what, chosen in (("residual", self.residuals), ("outcome", dict(self.observed))):
            if unknown := [name for name in chosen if name not in self.vectors]:
                raise ValueError(f"the {what} {unknown[0]!r} is not a vector of the expression")

    def _check_statistic(self, tree: Tree) -> None:
        inner = outline(tree)
        if inner.smooth and self.series is None:
            raise ValueError(
                "a quotient, inverse, root or function of a statistic is not a polynomial: "
                "give series=1 or more for its expansion in 1/n"
            )
        if not inner.is_scalar:
            shape = " x ".join("p" if side else "1" for side in (inner.rows, inner.columns))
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
        if self.permuted and (kinds & {"T", *AVERAGES} or self.given_unit):
            raise ValueError("perm is a design of its own: it takes no sample and no given unit")
        chosen = {
            "perm": self.permuted,
            "probability": self.probability is not None,
            "blocks": self.blocked,
            "replace": self.replace,
        }
        names = [name for name in chosen if chosen[name]]
        if len(names) > 1:
            raise ValueError(f"{names[0]} is a design of its own, and does not go with {names[1]}")
        if has_blocks(self.statistics) and not self.blocked:
            raise ValueError("over_blocks, same_block and blocked formulas need blocks=True")
        if self.replace and (set(arms) - {1} or self.arms != 2 or self.given_unit):
            raise ValueError("sampling with replacement has one arm, and no given unit")
        if self.series is not None and (self.given_unit or self.operator != "cumulant"):
            raise ValueError("a series is for a moment with no given unit")
        if self.series is not None and not 0 <= self.series <= MAX_SERIES:
            raise ValueError(f"series must be between 0 and {MAX_SERIES}, not {self.series}")
        if self.probability is not None:
            self._check_probability(self.probability, kinds)

    def _check_probability(self, probability: Tree, kinds: set[str]) -> None:
        if (outline(probability).has_data and not self.chance_vector) or self.arms != 2:
            raise ValueError(
                "a probability is a number, is in symbols or is a vector(...), and needs two arms"
            )
        if self.chance_vector in (*self.residuals, *dict(self.observed)):
            raise ValueError("the chances can be neither a residual nor an outcome")
        sized = kinds & {"size", *AVERAGES} or "m" in kinds - kinds_in(probability)
        if sized and self.operator == "cumulant":
            raise ValueError(
                "under Bernoulli sampling the size of the sample is random, so m, size and "
                "sample averages have no place: write the sums with T and total"
            )

    def _check_inner_formulas(self) -> None:
        for inner in (formula.definition for formula in self.formulas):
            if inner.arms != self.arms and inner.has_sizes:
                raise ValueError(f"a formula for {inner.arms} arms meets {self.arms}")
            if inner.random and inner.scheme.kind != self.scheme.kind:
                raise ValueError("an estimator is used under a design other than its own")
            if inner.chance_vector and inner.chance_vector != self.chance_vector:
                raise ValueError("a formula in unequal chances is used under another design")
            if self.blocked and not inner.blocked and (inner.has_covariates or inner.residuals):
                raise ValueError(
                    "with blocks X is centred in each, so derive each part with blocks"
                )

    @property
    def design_arguments(self) -> list[str]:
        """The keywords of `evaluate` that describe the design or the assignment."""
        wanted = {"assignment": self.random, "blocks": self.blocked}
        return [name for name in wanted if wanted[name]]

    @property
    def chance_vector(self) -> str | None:
        """The name of the vector that holds each unit's own chance, if there is one."""
        return self.probability[1] if self.probability and self.probability[0] == "vector" else None

    @cached_property
    def scheme(self) -> Scheme:
        """Its design."""
        kind: Kind = "complete"
        if self.permuted:
            kind = "permutation"
        elif self.probability is not None:
            kind = "independent"
        elif self.replace:
            kind = "replacement"
        return Scheme(kind, self.arms, self.blocked)

    def with_value(self, tree: Tree) -> Definition:
        """The definition of a fixed quantity, under the same design."""
        return replace(
            self, statistics=(tree,), residuals=(), operator="value", observed=(), series=None
        )

    @cached_property
    def compares_images(self) -> bool:
        """Whether it asks if a unit j is the image perm[k] of a unit."""
        own = (node for tree in self.statistics for node in nodes(tree) if node[0] == "distinct")
        return any(len(set(map(type, node[1:]))) > 1 for node in own)

    @cached_property
    def assignment_degree(self) -> int:
        """A bound on the degree of the product of its statistics, in the assignment."""
        return self._most("draws") if self.replace else self.positions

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
        return self._most("positions")

    def _most(self, measure: str) -> int:
        """A series multiplies 2 `series` deviations, each of an average or of a whole sum."""
        if self.series is None:
            return sum(getattr(outline(tree), measure) for tree in self.statistics)
        parts = (node for tree in self.statistics for node in nodes(tree))
        sums = (outline(node) for node in parts if node[0] in ("sum", "blocks", "formula"))
        return 2 * self.series * max([1, *(getattr(each, measure) for each in sums)])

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
        return "perm" in kinds_in(*self.statistics)

    @property
    def has_covariates(self) -> bool:
        """Whether X occurs."""
        kinds = {"G", "H", "x_i", "identity", *AVERAGES} - {"mean"}
        return any(node[0] in kinds for node in self.parts)

    @property
    def has_sizes(self) -> bool:
        """Whether the sizes of the arms matter."""
        fixed = self.probability is None
        trees = [*self.statistics, *filter(None, [self.probability])]
        return (self.operator == "unbiased" and fixed) or any(self._sized(x, fixed) for x in trees)

    def _sized(self, tree: Tree, fixed: bool) -> bool:
        match tree:
            case ("at", _, ("m",), value) if self.arms == 2:
                return self._sized(value, fixed)
            case ("formula", equation, *_):
                return equation.definition.has_sizes
        own = tree[0] in ("m", "size") or (fixed and tree[0] in ("T", *AVERAGES))
        return own or any(self._sized(part, fixed) for part in tree[1:] if isinstance(part, tuple))

    @cached_property
    def needed_in_blocks(self) -> frozenset[int]:
        """The arms that no block may leave empty, since it averages over them."""
        inner = (x for node in self.parts if node[0] == "blocks" for x in nodes(node))
        arms = {node[1] for node in inner if node[0] in AVERAGES}
        return frozenset(arms | {1} if self.given_unit and self.has_sizes else arms)

    @property
    def is_approximate(self) -> bool:
        """Whether it is a series, or is made from one."""
        return self.series is not None or any(x.definition.is_approximate for x in self.formulas)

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
    def all_terms(self) -> tuple[Term, ...]:
        """Its own terms, and those of the population values in its coefficients."""
        inner = () if self.degree is not None else values_in(self.terms)
        return self.terms + tuple(term for x in inner for term in value_of(x).argument)

    @cached_property
    def has_locals(self) -> bool:
        """Whether a term has a block or a local factor."""
        possible = self.definition.blocked or self.definition.chance_vector
        return bool(possible) and any(is_local(term.diagram) for term in self.all_terms)

    @cached_property
    def arm_of(self) -> dict[str, int | None]:
        """For each vector in the terms, the one arm in which it is read; or None, for all units."""
        seen: dict[str, set[int | None]] = {}
        for diagram, _ in self.all_terms if self.definition.vectors else ():
            for marks in diagram.vertex_marks:
                for name in names_of(marks):
                    seen.setdefault(name, set()).update(arms_of(marks) or [None])
        return {name: None if len(arms) > 1 else arms.pop() for name, arms in sorted(seen.items())}

    @property
    def centrable(self) -> dict[str, int | None]:
        """The part of `arm_of` that can be centred: an arm must have a fixed size for that."""
        residuals = self.definition.residuals
        fixed = self.definition.probability is None
        return {x: a for x, a in self.arm_of.items() if x not in residuals and (a is None or fixed)}

    @cached_property
    def variables(self) -> set[str]:
        """The codes of the variables in the coefficients."""
        distinct = {id(c): c for _, c in self.all_terms}.values()
        return used(*(part for c in distinct for part in (c.numerator, c.denominator)))

    @cached_property
    def needs_covariates(self) -> bool:
        """Whether its value depends on X."""
        return any(diagram.size for diagram, _ in self.all_terms) or "p" in self.variables

    @property
    def needs_sizes(self) -> bool:
        """Whether its value depends on the sizes of the arms."""
        own = any(code in ("t", "m") or code.startswith("size") for code in self.variables)
        return own or (self.definition.blocked and self.has_locals and self.definition.has_sizes)


def matrix_of(node: Tree) -> Matrix:
    """The matrix of an entry."""
    return Matrix(node[1], bool(node[2]), bool(node[3]))


def is_per_unit(node: Tree) -> bool:
    """Whether a node refers to the given unit without an index."""
    bare = node[0] == "formula" and len(node) == 2
    return node == ("x_i",) or (bare and node[1].definition.given_unit)


def has_blocks(trees: Iterable[Tree]) -> bool:
    """Whether some statistics speak of blocks, themselves or through a formula."""
    return any(
        node[0] in ("blocks", "same_block") or (node[0] == "formula" and node[1].definition.blocked)
        for tree in trees
        for node in nodes(tree)
    )


def neumann_weight(degree: int, blocked: bool = False) -> Definition:
    """The definition of xi^[degree]. With blocks, xbar and Delta are averages over them."""
    xbar: Tree = ("xbar", 1)
    delta: Tree = ("Delta", 1)
    own_mean = xbar
    minus = ("number", -1, 1)
    if blocked:
        is_the_unit = ("add", ("number", 1, 1), ("mul", minus, ("distinct", UNIT, "j")))
        own_mean = ("blocks", ("mul", ("sum", is_the_unit, "j"), xbar))
        xbar = _by_block_size(xbar)
        delta = ("add", ("identity",), ("mul", minus, _by_block_size(("Sigma", 1))))
    centred = ("add", ("x_i",), ("mul", minus, own_mean))
    statistic = ("mul", ("transpose", xbar), ("pow", delta, degree), centred)
    return Definition((statistic,), given_unit=True, blocked=blocked)


def _by_block_size(average: Tree) -> Tree:
    return "mul", ("pow", ("n",), -1), ("blocks", ("mul", ("n",), average))
