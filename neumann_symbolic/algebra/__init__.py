"""Diagrams, their coefficients, and the one algebra of terms that statistics and formulas share."""
