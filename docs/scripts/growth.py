"""The exponents below which the Neumann tail is negligible."""

from neumann_symbolic import theory

print(theory.growth_table(5).reset_index().to_string(index=False))
