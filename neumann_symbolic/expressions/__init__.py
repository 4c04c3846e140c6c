"""Statistics as plain trees, what formulas claim of them, and their expansion into diagrams."""
