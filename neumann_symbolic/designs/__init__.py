"""Designs: laws over the assignments of units to arms. Each has a module of its own.

A `Design` has its numbers, and lists or draws its assignments. A `Scheme` is its kind alone, for
which a formula is derived. Nothing here knows the moments that the derivations use, so listing
assignments is an independent check of them.
"""
