"""The functions that a statistic may apply. A file names one from this list, and no other."""

from typing import NamedTuple


class Function(NamedTuple):
    """Its name in Python's `math` and in mpmath, and an expression for it in base R."""

    python: str
    r: str


FUNCTIONS = {
    name: Function(name, f"{name}({{}})")
    for name in (
        *("log", "exp", "sin", "cos", "tan", "asin", "acos", "atan"),
        *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh"),
    )
} | {
    "erf": Function("erf", "(2 * stats::pnorm(sqrt(2) * ({})) - 1)"),
    "erfc": Function("erfc", "(2 * stats::pnorm(-sqrt(2) * ({})))"),
}
"""Each goes by its name in SymPy. The derivatives of these need no others."""
