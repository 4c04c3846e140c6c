"""Derive, verify and export the Neumann weights, and other exact design expectations.

The public names are those below, and those of `sample`, `paper`, `theory` and `experiments`.
"""

from .estimation.analysis import estimate
from .formula import Formula
from .moments import covariance, expect, variance
from .neumann_weights import derive, plan, weights
from .verification.checks import verify
from .verification.enumeration import enumerate_weights

__version__ = "0.1.0"
__all__ = [
    "Formula",
    "covariance",
    "derive",
    "enumerate_weights",
    "estimate",
    "expect",
    "plan",
    "variance",
    "verify",
    "weights",
]
