"""Formulas made from other formulas: by arithmetic, or as their unbiased estimators."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from ..derivation.combinations import Terms
from ..derivation.estimability import estimator
from ..derivation.merging import in_basis, merged
from ..derivation.populations import value_of, values_in, without_values
from .cumulants import checked
from .definitions import UNIT, Definition, Equation, has_blocks, is_per_unit
from .expansion import expand, sampling_of
from .trees import Tree, is_random, nodes, outline, replaced


def is_value(tree: Tree, given_unit: bool = False) -> bool:
    """Whether an expression is a number once the data are given."""
    shape = outline(tree)
    free = shape.free - {UNIT} if given_unit else shape.free
    return shape.is_scalar and not (is_random(tree) or free or shape.smooth)


def is_zero(terms: Terms) -> bool:
    """Whether terms, with psi written out, are zero whatever the data."""
    return not in_basis(without_values(terms))


def residuals_within(trees: Sequence[Tree]) -> set[str]:
    """The conditions of the formulas in some statistics, which carry over to any result."""
    inner = (node[1] for tree in trees for node in nodes(tree) if node[0] == "formula")
    return {name for equation in inner for name in equation.definition.residuals}


def equation_of(tree: Tree, operands: Sequence[Equation]) -> Equation:
    """The formula that an expression in these formulas comes to."""
    inner = [operand.definition for operand in operands]
    # An estimator, or a formula in unequal chances, means nothing under another design.
    binding = [each for each in inner if each.random or each.chance_vector]
    designs = {(each.probability, each.replace) for each in binding or inner}
    if binding and len(designs) > 1:
        raise ValueError("these formulas are for different designs, and cannot be combined")
    probability, with_replacement = designs.pop() if len(designs) == 1 else (None, False)
    definition = Definition(
        (tree,),
        given_unit=any(map(is_per_unit, nodes(tree))) or all(each.given_unit for each in inner),
        residuals=tuple(sorted(residuals_within([tree]))),
        arms=max(each.arms for each in inner),
        probability=probability,
        operator="value",
        blocked=has_blocks([tree]),
        replace=with_replacement,
    )
    terms = checked(merged(expand(tree, definition)))
    return Equation(terms, replace(definition, statistics=(_inlined(tree),)))


def _inlined(tree: Tree) -> Tree:
    """Open up earlier arithmetic, so that a long sum of formulas is not nested deeply."""
    match tree:
        case ("formula", equation) if equation.definition.operator == "value":
            return equation.definition.statistics[0]
        case ("add" | "mul" as kind, *parts):
            operands: list[Tree] = []
            for part in map(_inlined, parts):
                operands += part[1:] if part[0] == kind else [part]
            return kind, *operands
    return tree


def substituted(equation: Equation, target: Tree, value: Tree) -> Equation:
    """A formula with a value for one of its symbols, or for the size of an arm."""
    definition = equation.definition
    if definition.random:
        raise ValueError("substitute in what is estimated, and then call unbiased")
    if target[0] == "symbol" and target[1] not in definition.symbols:
        raise ValueError(f"the formula has no symbol {target[1]!r}")
    if target == ("size", 0) or target[0] not in ("symbol", "m", "size"):
        raise ValueError("only a symbol, m, or the size of an arm from 2 on can be substituted")
    if target[0] != "symbol" and definition.blocked:
        raise ValueError("the sizes of the blocks cannot be substituted")
    if outline(value).has_data:
        raise ValueError("the value must be a number, or be in n, p, the sizes and symbols")
    tree = "at", ("formula", Equation(equation.terms, definition, equation.degree)), target, value
    result = equation_of(tree, [equation])
    chance = definition.probability and replaced(definition.probability, target, value)
    return Equation(result.terms, replace(result.definition, probability=chance))


def estimator_of(equation: Equation, observed: Mapping[str, int]) -> Equation:
    """The unbiased estimator of a formula, under the design for which it was derived."""
    target = equation.definition
    if target.given_unit or target.random or any(node[0] == "perm" for node in target.parts):
        raise ValueError(
            "unbiased needs a fixed quantity under a sampling design: not a value for each unit, "
            "an estimator, or a moment over permutations"
        )
    for variable in values_in(equation.terms):
        inner = (term.diagram.vertex_marks for term in value_of(variable).argument)
        if hidden := {x for each in inner for marks in each for x in marks} & set(observed):
            raise ValueError(
                f"the outcome {min(hidden)!r} stands in a denominator, a root or a function, "
                "and only a polynomial in the outcomes has an unbiased estimator"
            )
    tree = "formula", Equation(equation.terms, target, equation.degree)
    seen = tuple(sorted(observed.items()))
    definition = replace(
        target, statistics=(tree,), operator="unbiased", observed=seen, series=None
    )
    terms = estimator(expand(tree, definition), observed, sampling_of(definition), target.residuals)
    return Equation(terms, definition)
