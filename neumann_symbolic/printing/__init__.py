"""A formula for people to read: as text, LaTeX, HTML or SymPy."""
