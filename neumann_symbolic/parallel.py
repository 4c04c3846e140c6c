"""Spread work over processes, safely from a script without a main guard or from a notebook."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import TypeVar

from .progress import track

Item = TypeVar("Item")
Result = TypeVar("Result")


def spread(
    work: Callable[[Item], Result], items: Sequence[Item], jobs: int, label: str
) -> Iterator[Result]:
    """Yield `work(item)` in order, with progress. As in joblib, -1 jobs means every core."""
    if jobs == 1 or len(items) <= 1:
        yield from track(map(work, items), label, len(items))
        return
    from joblib import Parallel, delayed

    results = Parallel(jobs, return_as="generator")(delayed(work)(item) for item in items)
    try:
        # Not `yield from`, which would close the results before the warning is silenced.
        for result in track((result for result in results), label, len(items)):  # noqa: UP028
            yield result
    finally:
        with warnings.catch_warnings(action="ignore"):  # On Ctrl-C, unused results are expected.
            results.close()
