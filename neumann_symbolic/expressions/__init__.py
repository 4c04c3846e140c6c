"""Polynomial statistics of a sample: as SymPy, as plain trees, and as position graphs."""
