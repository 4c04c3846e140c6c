"""The paper's theory, as code that can check it. docs/theory.md has the measurements."""

from .decomposition import decompose, neumann_term
from .envelopes import envelopes, failure_rates
from .growth import growth_table
from .swaps import poincare

__all__ = ["decompose", "envelopes", "failure_rates", "growth_table", "neumann_term", "poincare"]
