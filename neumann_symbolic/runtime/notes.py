"""Warnings, which point at the line that called us."""

import sys
import warnings
from collections.abc import Iterable


def issue(notes: Iterable[Warning]) -> None:
    """Turn notes into Python warnings."""
    ours = __name__.partition(".")[0]
    frame = sys._getframe()
    level = 1
    while frame.f_back and frame.f_globals.get("__name__", "").partition(".")[0] == ours:
        frame = frame.f_back
        level += 1
    for note in notes:
        warnings.warn(note, stacklevel=level)
