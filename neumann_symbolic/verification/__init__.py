"""Enumeration of the definitions, and the checks of formulas against it."""
