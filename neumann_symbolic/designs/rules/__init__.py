"""The rules by which one draw can choose. Each has a module, and `RULES` lists them."""

from ..rule import Rule
from .complete import COMPLETE
from .independent import INDEPENDENT
from .joint import JOINT
from .replacement import REPLACEMENT
from .shares import SHARES

RULES: dict[str, Rule] = {
    rule.name: rule for rule in (COMPLETE, INDEPENDENT, REPLACEMENT, SHARES, JOINT)
}
"""Those that `draw` offers. The permutation is no choice of arms, and has the index `perm`."""


def rule_for(replace: bool, **parameters: object) -> Rule:
    """The rule that takes just those of some keywords that are not None."""
    given = sorted(name for name, value in parameters.items() if value is not None)
    for rule in RULES.values():
        if rule.counts == bool(replace) and sorted(set(rule.parameters) - {"size"}) == given:
            return rule
    keywords = [*given, "replace"] if replace else given
    raise ValueError(
        f"no rule goes with {' and '.join(keywords)} alone: joint needs probability, and no replace"
    )
