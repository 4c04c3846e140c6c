"""Run a module that we wrote, in this process."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import SimpleNamespace
from typing import Any

_collector: ContextVar[list[Warning] | None] = ContextVar("collector", default=None)


def load(text: str) -> Callable[..., Any]:
    """The function of a module."""
    namespace: dict[str, Any] = {"__name__": "neumann_symbolic.exported"}
    exec(compile(text, "<exported formula>", "exec"), namespace)
    namespace["warnings"] = SimpleNamespace(warn=warn)
    return namespace["xi"]


def warn(message: str, category: type[Warning] = UserWarning, stacklevel: int = 1) -> None:
    """Warn, unless the warnings are being collected."""
    collected = _collector.get()
    if collected is None:
        warnings.warn(message, category, stacklevel + 1)
    else:
        collected.append(category(message))


@contextmanager
def collected_warnings() -> Iterator[list[Warning]]:
    """Keep the warnings of loaded modules in a list, without touching those of other threads."""
    collected: list[Warning] = []
    token = _collector.set(collected)
    try:
        yield collected
    finally:
        _collector.reset(token)
