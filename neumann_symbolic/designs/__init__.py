"""Designs: laws over the assignments of units to arms.

A `Scheme` is a design without its numbers, for which a formula is derived. A `Design` has them, and
lists or draws its assignments. Each rule has a module of its own. Nothing here knows the moments
that the derivations use, so listing assignments is an independent check of them.
"""
