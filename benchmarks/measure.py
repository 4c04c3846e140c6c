"""Time and memory of one piece of work, in a process of its own."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil


def best_times(*works: Callable[[], object], repeats: int = 3) -> list[float]:
    """The least time of each, taking turns so that all meet the same machine."""
    times: list[list[float]] = [[] for _ in works]
    for _ in range(repeats):
        for work, own in zip(works, times, strict=True):
            start = time.perf_counter()
            work()
            own.append(time.perf_counter() - start)
    return [min(own) for own in times]


def isolated(
    function: Callable[..., Any], *arguments: Any, source: str | None = None
) -> tuple[Any, float]:
    """Call a function of this folder in a new interpreter, with the package from any `source`.

    Returns its result, and the peak resident memory in GB of the process and its workers together.
    """
    script = (
        f"import json, resource, sys, {function.__module__} as cases; "
        f"result = cases.{function.__name__}(*json.loads(sys.argv[1])); "
        "print(json.dumps([result, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss]))"
    )
    command = [sys.executable, "-c", script, json.dumps(arguments)]
    environment = os.environ | ({"PYTHONPATH": source} if source else {})
    process = psutil.Popen(
        command, cwd=Path(__file__).parent, stdout=subprocess.PIPE, env=environment
    )
    together = 0
    while process.poll() is None:
        with suppress(psutil.Error):
            family = [process, *process.children(recursive=True)]
            together = max(together, sum(member.memory_info().rss for member in family))
        with suppress(subprocess.TimeoutExpired, psutil.TimeoutExpired):
            process.wait(0.5)  # Looking more often would slow work that uses both cores.
    if process.returncode:
        raise SystemExit(f"{function.__name__}{arguments} failed")
    result, own = json.load(process.stdout)
    return result, max(together, own * (1 if sys.platform == "darwin" else 1024)) / 1e9


def timed(function: Callable[..., Any], *arguments: Any) -> tuple[float, float]:
    """The seconds of a whole process, from its start to its exit, and its memory."""
    start = time.perf_counter()
    _, memory = isolated(function, *arguments)
    return time.perf_counter() - start, memory


def table(title: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Print a Markdown table, each row as soon as it is measured."""
    print(f"\n## {title}\n\n| {' | '.join(header)} |\n|{'---|' * len(header)}")
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print(f"| {' | '.join(cells)} |", flush=True)
