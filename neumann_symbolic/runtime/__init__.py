"""Numbers on data: the checks of inputs, whitening, and the planner.

These modules import only NumPy, the standard library and each other. The export of a large formula
copies the planner into one file, so no two of its modules may define the same name.
"""
