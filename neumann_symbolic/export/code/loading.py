"""Run a module that we wrote, in this process."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import wraps
from typing import Any

from ...runtime.limits import MemoryLimitError
from ...runtime.notes import issue
from ...runtime.rounding import PoleError

_collector: ContextVar[list[Warning] | None] = ContextVar("collector", default=None)


def load(text: str, frugal: Callable[..., Any]) -> Callable[..., Any]:
    """The function of a module. What it refuses for memory goes to `frugal`."""
    namespace: dict[str, Any] = {"__name__": "neumann_symbolic.exported"}
    exec(compile(text, "<exported formula>", "exec"), namespace)
    namespace |= {"issue": _issue, "MemoryLimitError": MemoryLimitError, "PoleError": PoleError}

    @wraps(namespace["xi"])
    def xi(*arguments: Any, **named: Any) -> Any:
        # Leave the handler first, since its traceback holds the module's arrays.
        with suppress(MemoryLimitError):
            return namespace["xi"](*arguments, **named)
        return frugal(*arguments, **named)

    return xi


def _issue(notes: Iterable[Warning]) -> None:
    collected = _collector.get()
    if collected is None:
        issue(notes)
    else:
        collected += notes


@contextmanager
def collected_warnings() -> Iterator[list[Warning]]:
    """Keep the warnings of loaded modules in a list, without touching those of other threads."""
    collected: list[Warning] = []
    token = _collector.set(collected)
    try:
        yield collected
    finally:
        _collector.reset(token)
