"""What runs both in the library and in an exported module.

These modules import only NumPy, the standard library and each other. An export copies the
definitions that it needs into one file, so no two of them may define the same name.
"""
