"""A statistic as a tree, and what a formula claims of it."""
