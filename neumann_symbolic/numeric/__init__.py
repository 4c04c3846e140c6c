"""Evaluate diagrams on data.

`inputs`, `whitening`, `steps`, `planning` and `running` are copied into every exported module.
They may import only NumPy, the standard library and each other, and must not reuse a name.
"""
