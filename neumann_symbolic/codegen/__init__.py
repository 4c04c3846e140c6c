"""A formula as source code: its plan, line by line, in NumPy or in R."""
