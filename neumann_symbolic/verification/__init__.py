"""Compare formulas with their definitions.

This package repeats work that the rest of the library does, such as centring X, summing a diagram
and reading a coefficient. That is deliberate: a check that shared the code would share its faults.
"""
