"""Statistics as trees, what formulas claim of them, and their expansion into diagrams."""
