"""Progress bars for long work."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

T = TypeVar("T")


def _watched() -> bool:
    return "ipykernel" in sys.modules or bool(sys.stderr and sys.stderr.isatty())


def track(items: Iterable[T], label: str, total: int | None = None) -> Iterator[T]:
    """Iterate, with a bar once a second has passed if a terminal or a notebook is watching."""
    if not _watched():
        yield from items
        return
    from tqdm import tqdm

    yield from tqdm(items, desc=label, total=total, delay=1, leave=False)


@contextmanager
def meter(total: float, label: str) -> Iterator[Callable[[float], object]]:
    """The same for work of uneven parts. It gives a function to call with each amount done."""
    if not _watched():
        yield bool
        return
    from tqdm import tqdm

    layout = "{l_bar}{bar}| {elapsed}<{remaining}"
    with tqdm(desc=label, total=total * 1.001, delay=1, leave=False, bar_format=layout) as bar:
        yield bar.update
