"""Formulas as text, SymPy, LaTeX, JSON, NumPy source, drawings and reports."""
