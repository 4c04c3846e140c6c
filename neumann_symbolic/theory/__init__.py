"""The paper's theory, as code that can check it. docs/theory.md has the measurements."""

from .decomposition import decompose, neumann_term
from .envelopes import envelopes, failure_rates
from .swaps import poincare
from .tail_condition import growth_table

__all__ = ["decompose", "envelopes", "failure_rates", "growth_table", "neumann_term", "poincare"]
