"""Formulas made from other formulas: by arithmetic, or as their unbiased estimators."""

from collections.abc import Iterator, Mapping, Sequence

from ..derivation.estimability import estimator
from .cumulants import checked
from .definitions import UNIT, Definition, Equation, is_per_unit
from .expansion import expand, sampling_of
from .trees import Tree, is_random, nodes, outline


def is_value(tree: Tree, given_unit: bool = False) -> bool:
    """Whether an expression is a number once the data are given."""
    shape = outline(tree)
    free = shape.free - {UNIT} if given_unit else shape.free
    return shape.is_scalar and not (is_random(tree) or free)


def residuals_within(trees: Sequence[Tree]) -> set[str]:
    """The conditions of the formulas in some statistics, which carry over to any result."""
    inner = (node[1] for tree in trees for node in nodes(tree) if node[0] == "formula")
    return {name for equation in inner for name in equation.definition.residuals}


def value_of(tree: Tree, operands: Sequence[Equation]) -> Equation:
    """The formula that an expression in these formulas comes to."""
    inner = [operand.definition for operand in operands]
    chances = {each.probability for each in inner if each.random}
    if len(chances) > 1:
        raise ValueError("these estimators are for different designs, and cannot be combined")
    if not chances and len({each.probability for each in inner}) == 1:
        chances = {inner[0].probability}
    settings = (
        any(map(is_per_unit, nodes(tree))) or all(each.given_unit for each in inner),
        tuple(sorted(residuals_within([tree]))),
        max(each.arms for each in inner),
        next(iter(chances), None),
    )
    terms = expand(tree, Definition((tree,), *settings, "value"))
    return Equation(checked(terms), Definition((_inlined(tree),), *settings, "value"))


def _inlined(tree: Tree) -> Tree:
    """Open up earlier arithmetic, so that a long sum of formulas is not nested deeply."""

    def operands(kind: str, parts: Sequence[Tree]) -> Iterator[Tree]:
        for part in map(_inlined, parts):
            yield from part[1:] if part[0] == kind else [part]

    match tree:
        case ("formula", equation) if equation.definition.operator == "value":
            return equation.definition.statistics[0]
        case ("add" | "mul" as kind, *parts):
            return kind, *operands(kind, parts)
    return tree


def estimator_of(equation: Equation, observed: Mapping[str, int]) -> Equation:
    """The unbiased estimator of a formula, under the design for which it was derived."""
    target = equation.definition
    if target.given_unit or target.random or any(node[0] == "perm" for node in target.parts):
        raise ValueError(
            "unbiased needs a fixed quantity under a sampling design: not a value for each unit, "
            "an estimator, or a moment over permutations"
        )
    tree = "formula", Equation(equation.terms, target, equation.degree)
    design = target.residuals, target.arms, target.probability
    definition = Definition((tree,), False, *design, "unbiased", tuple(sorted(observed.items())))
    terms = estimator(expand(tree, definition), observed, sampling_of(definition), target.residuals)
    return Equation(terms, definition)
