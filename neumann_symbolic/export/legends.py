"""The key below a formula: what its symbols mean, and what it assumes."""

import json
import re
from collections.abc import Iterator

from ..derivation.rings import variable_of
from .dialects import Dialect
from .subjects import expression
from .views import View

_OF_ARM_0 = [(kind, 0) for kind in ("T", "size", "xbar", "Sigma", "Delta", "u", "mean")]
_MOMENTS = {
    ("variance", False): "$S^2$ is a population variance, with the divisor $n - 1$.",
    ("covariance", False): "$S$ with two names is a covariance, with the divisor $n - 1$.",
    ("higher", False): "$mu_k$ is a central moment of the orders $k$, with the divisor $n$.",
    ("variance", True): "$s^2$ is a variance in the outcome's arm, divided by its size minus 1.",
    ("covariance", True): "$s$ with two names is a covariance in their arm, divided likewise.",
    ("higher", True): "$muhat_k$ is a central moment in the outcome's arm, divided by its size.",
}


def legend(view: View, dialect: Dialect, falling: bool) -> str:
    """The key to the rows that have gone by. `falling` says whether a falling factorial did."""
    sentences = [*_sizes(view), *_matrices(view), *_notation(view, falling), *_design(view)]
    return " ".join([prose(" ".join(sentences), dialect), *_names(view, dialect)]).strip()


def _sizes(view: View) -> Iterator[str]:
    seen, definition = view.seen, view.definition
    sizes = []
    if {"n", "sum"} & seen and not view.proportional:
        sizes.append("$n$ is the number of units")
    if definition.arms > 2 and {"m", "size"} & seen:
        sizes.append("$m_a$ is the size of arm $a$")
    elif "m" in seen and not definition.blocked:
        sizes.append(
            f"$m$ is the {'number of draws' if definition.replace else 'size of the sample'}"
        )
    if "p" in seen:
        sizes.append("$p$ is the rank of $X$")
    if sizes:
        yield ", ".join(sizes) + "."
    if definition.blocked:
        arms = "$m_ab$ in arm $a$" if definition.arms > 2 else "$m_b$ are sampled"
        yield f"Units are randomized within blocks: block $b$ has $n_b$ units, of which {arms}."
    if definition.blocked and definition.given_unit:
        yield "Unit $i$ is in block $b$."
    if view.proportional:
        yield "The limit at fixed $rho = (n - m)/m$ and $alpha = p/n$."


def _matrices(view: View) -> Iterator[str]:
    seen = view.seen
    has_edges = bool({"loop", "edge"} & seen)
    centred = "$X$ centred in each block" if view.definition.blocked else "centred $X$"
    if "H" in seen or (view.leverage and has_edges):
        leverages = ", and $h$ is its diagonal" if view.leverage and "loop" in seen else ""
        yield f"$H$ is the hat matrix of the {centred}{leverages}."
    if "G" in seen or (not view.leverage and has_edges):
        diagonal = "$g$ is the diagonal of " if "loop" in seen and not view.leverage else ""
        yield f"{diagonal}$G = XX'$, for {centred} with $X'X = nI$."


def _notation(view: View, falling: bool) -> Iterator[str]:
    seen, definition = view.seen, view.definition
    if "sum" in seen and not view.proportional and not definition.blocked:
        yield "Sums run over all units."
    if "scalar" in seen and view.proportional:
        yield "An avg is a sum divided by $n$."
    if "T" in seen and definition.replace:
        yield "$T_j$ counts the draws of unit $j$."
    elif "T" in seen and definition.arms == 2:
        yield "$T_j$ says that unit $j$ is sampled."
    elif "T" in seen:
        yield "$T_ja$ says that unit $j$ is in arm $a$."
    if falling:
        yield "$(a)_k$ is the falling factorial $a (a - 1) ... (a - k + 1)$."
    if definition.arms == 2 and any(node[:2] in _OF_ARM_0 for node in definition.parts):
        yield "The subscript 0 marks the complement of the sample."
    arms = set(view.centred.values()) if "bar" in seen else set()
    if None in arms or ("bar" in seen and not view.centred):
        in_blocks = definition.blocked and view.centred
        yield f"A bar marks the mean over {'a block' if in_blocks else 'all units'}."
    if arms - {None}:
        yield "For an outcome, a bar marks the mean over its arm."
    kinds = {_kind_of_moment(code) for code in seen if code.startswith("moment_")}
    yield from (sentence for kind, sentence in _MOMENTS.items() if kind in kinds)
    if kinds and definition.blocked:
        yield "With a subscript $b$, all that is within the block."


def _kind_of_moment(code: str) -> tuple[str, bool]:
    arm, *names = json.loads(variable_of(code).label)
    second_order = "variance" if len(set(names)) == 1 else "covariance"
    return "higher" if len(names) > 2 else second_order, arm is not None


def _design(view: View) -> Iterator[str]:
    definition = view.definition
    if "perm" in view.seen:
        yield "The permutation is uniform."
    if definition.replace:
        yield "Units are drawn with replacement."
    if view.remainder is not None:
        yield "The remainder is for bounded data, as $n$ grows at fixed $m/n$ and $p$."
    elif view.leading:
        yield "Each coefficient is to leading order in $n$, at fixed $m/n$ and $p$."
    elif definition.is_approximate:
        yield "It is made from a series, whose remainder is left out."


def _names(view: View, dialect: Dialect) -> Iterator[str]:
    """The sentences that hold users' names, which must not pass through `prose`."""
    definition = view.definition
    chance = [] if definition.probability is None else [expression(definition.probability, dialect)]
    constants = "each block" if definition.blocked else "1"
    matrices = definition.matrices
    for label, parts in (
        ("Units are sampled independently, with probability", chance),
        (f"Orthogonal to {constants} and $X$:", [dialect.name(x) for x in definition.residuals]),
        ("Symmetric:", [dialect.name(x.name) for x in matrices if x.symmetric]),
        ("Zero on the diagonal:", [dialect.name(x.name) for x in matrices if x.hollow]),
    ):
        if parts:
            yield f"{prose(label, dialect)} {', '.join(map(dialect.math.format, parts))}."


def prose(text: str, dialect: Dialect) -> str:
    """Set our own sentences, whose mathematics stands between dollars. Not for users' text."""
    text = re.sub(r"_(\w+)", lambda index: dialect.indexed.format("", ",".join(index[1])), text)
    text = re.sub(r"\^2", lambda _: dialect.raised("", 2), text)
    text = re.sub("rho|alpha", lambda name: dialect.name(name[0]), text)
    text = re.sub(r"(?<=\$)mu(hat)?", lambda name: dialect.words[name[0]], text)
    return re.sub(r"\$(.*?)\$", lambda inside: dialect.math.format(inside[1]), text)
