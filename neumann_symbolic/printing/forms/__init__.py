"""The forms in which a formula can be printed, and the choice of the shortest.

The normal form multiplies everything out, which is right for computing and wrong for reading. Each
module here undoes that for one kind of structure. None knows a particular formula.
"""
