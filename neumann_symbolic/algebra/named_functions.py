"""The functions that a statistic may apply. A file names one from this list, and no other."""

FUNCTIONS = (
    *("log", "exp", "sin", "cos", "tan", "asin", "acos", "atan"),
    *("sinh", "cosh", "tanh", "asinh", "acosh", "atanh", "erf", "erfc"),
)
"""Each has this name in SymPy, mpmath and `math`. The derivatives of these need no others."""
