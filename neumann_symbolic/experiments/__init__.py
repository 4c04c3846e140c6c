"""The paper's simulations, on its designs or on your own covariates."""

from .figures import figure, summarise
from .runs import load, run
from .settings import Settings

__all__ = ["Settings", "figure", "load", "run", "summarise"]
