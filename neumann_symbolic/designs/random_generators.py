"""Find out whether a function holds a random generator, which each process would copy."""

import random
from collections.abc import Iterator
from functools import partial
from types import FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

_GENERATORS = (np.random.Generator, np.random.RandomState, random.Random)
_DEPTH = 5
_WIDTH = 100  # Of a longer container, only the start is searched.


def holds_generator(holder: Any, depth: int = _DEPTH) -> bool:
    """Whether a generator is within reach: in a closure, a global, a default or an attribute."""
    if isinstance(holder, _GENERATORS):
        return True
    return depth > 0 and any(holds_generator(part, depth - 1) for part in _held(holder))


def _held(holder: Any) -> Iterator[Any]:
    match holder:
        case FunctionType():
            yield from holder.__defaults__ or ()
            yield from (holder.__kwdefaults__ or {}).values()
            yield from (cell.cell_contents for cell in holder.__closure__ or ())
            yield from (holder.__globals__.get(name) for name in _names(holder.__code__))
        case partial():
            yield from (holder.func, *holder.args, *holder.keywords.values())
        case MethodType():
            yield from (holder.__self__, holder.__func__)
        case list() | tuple():
            yield from holder[:_WIDTH]
        case dict():
            yield from list(holder.values())[:_WIDTH]
        case ModuleType() | type():
            return
        case _:
            yield getattr(holder, "__self__", None)
            yield from getattr(holder, "__dict__", {}).values()


def _names(code: Any) -> Iterator[str]:
    """The global names in some code, and in the functions and comprehensions within it."""
    yield from code.co_names
    for constant in code.co_consts:
        if hasattr(constant, "co_names"):
            yield from _names(constant)
