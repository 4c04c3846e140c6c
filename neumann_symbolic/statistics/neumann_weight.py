"""The definition of the Neumann weights, as a statistic."""

from dataclasses import replace

from ..algebra.marks import BLOCKS
from ..designs.schemes import PLAIN_SAMPLE
from . import nodes as node
from .definitions import UNIT, Definition
from .nodes import Tree, minus

MAX_DEGREE = 10


def neumann_weight(degree: int, blocked: bool = False) -> Definition:
    """The definition of xi^[degree]. With blocks, xbar and Delta are averages over them."""
    xbar: Tree = node.Average("xbar")
    delta: Tree = node.Average("Delta")
    own_mean = xbar
    if blocked:
        is_the_unit = node.Add((node.ONE, minus(node.Distinct((UNIT, "j")))))
        own_mean = node.GroupSum(BLOCKS, node.Mul((node.Sum(is_the_unit, ("j",)), xbar)))
        xbar = _by_block_size(xbar)
        delta = node.Add((node.Identity(), minus(_by_block_size(node.Average("Sigma")))))
    centred = node.Add((node.GivenRow(), minus(own_mean)))
    statistic = node.Mul((node.Transpose(xbar), node.Power(delta, degree), centred))
    return Definition(
        (statistic,), replace(PLAIN_SAMPLE, within=BLOCKS if blocked else None), per_unit=True
    )


def _by_block_size(average: Tree) -> Tree:
    weighted = node.GroupSum(BLOCKS, node.Mul((node.Units(), average)))
    return node.Mul((node.Power(node.Units(), -1), weighted))
