"""Run replicates in parallel into a folder, and read that folder back."""

import contextlib
import json
import os
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from dataclasses import fields, replace
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import pandas as pd
from filelock import FileLock, Timeout

from ..neumann_weights import compiled
from ..support.extras import require
from ..support.files import check_destination, write_atomically
from ..support.parallel import check_jobs, spread
from ..support.progress import track
from .figures import figure, save_figure, signal_figure, summarise
from .settings import Settings
from .simulation import Row, run_replicate

FORMAT = "neumann-symbolic experiment"
VERSION = 2


def run(
    settings: Settings,
    folder: str | os.PathLike[str],
    *,
    jobs: int = -1,
    scheduler: str | None = None,
) -> pd.DataFrame:
    """Run the experiments, and write their results, a summary and figures into a folder.

    Each replicate is saved as it ends, so the same call resumes a run that was stopped. A folder
    with other settings is refused. The results do not depend on `jobs` or `scheduler`.

    Parameters
    ----------
    settings
        What to simulate.
    folder
        Created if need be.
    jobs
        Processes, or -1 for every core.
    scheduler
        The address of a Dask scheduler, whose workers then do the work.

    Examples
    --------
    >>> import tempfile
    >>> settings = Settings("gaussian", n=40, p=[2], degrees=[1], replicates=2, draws=10)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     run(settings, folder, jobs=1).shape
    (16, 8)
    """
    folder = Path(folder)
    jobs = check_jobs(jobs)
    compiled(max(settings.degrees), settings.n, settings.p[-1]).plan(settings.n, settings.p[-1])
    with _workers(jobs, scheduler) as distribute, _claim(folder, settings) as settings:
        tasks = list(product(settings.experiments, range(settings.replicates)))
        done = {task: _saved(folder, task, settings) for task in tasks}
        todo = [task for task in tasks if not done[task]]
        for rows in distribute(partial(run_replicate, settings), todo):
            task = rows[0].experiment, rows[0].replicate
            write_atomically(_part(folder, task), json.dumps(rows))
            done[task] = rows
        results = pd.DataFrame([row for task in tasks for row in done[task]])
        for name, table in (("results", results), ("summary", summarise(results).reset_index())):
            write_atomically(folder / f"{name}.csv", table.to_csv(index=False, lineterminator="\n"))
        for experiment in settings.experiments:
            save_figure(figure(results, settings, experiment), folder, experiment)
    return results


def run_signals(
    settings: Settings, signals: Sequence[float], folder: Path, **workers: Any
) -> pd.DataFrame:
    """Run the largest p at each signal, in a folder of its own, and draw RMSE against signal."""
    each = [replace(settings, p=settings.p[-1:], signal=x) for x in sorted(set(signals))]
    runs = {x.signal: summarise(run(x, folder / f"signal-{x.signal!r}", **workers)) for x in each}
    summary = pd.concat(runs, names=["signal"])
    write_atomically(folder / "signal.csv", summary.to_csv(lineterminator="\n"))
    save_figure(signal_figure(summary, each[0]), folder, "signal")
    return summary


def load(folder: str | os.PathLike[str]) -> tuple[Settings, pd.DataFrame]:
    """Read the settings and the results of a finished run."""
    settings = _settings(Path(folder))
    path = Path(folder, "results.csv")
    if not path.exists():
        raise ValueError(f"the run in {folder} is not finished: run it again to resume")
    results = pd.read_csv(path)
    tasks = len(settings.experiments) * settings.replicates
    count = tasks * len(settings.p) * len(settings.estimators)
    if tuple(results.columns) != Row._fields or len(results.dropna()) != count:
        raise ValueError(f"{path} does not match its settings: run it again to restore the file")
    return settings, results


def _settings(folder: Path) -> Settings:
    path = folder / "settings.json"
    try:
        data = json.loads(path.read_bytes())
        if data["format"] != FORMAT or data["version"] not in range(1, VERSION + 1):
            raise ValueError(f"its format is not {FORMAT!r}, of version {VERSION} or earlier")
        if data["version"] == 1:
            data["unbiased"] = False
        return Settings(**{field.name: data[field.name] for field in fields(Settings)})
    except KeyError as error:
        raise ValueError(f"{path} cannot be read: it lacks {error}") from None
    except (ValueError, TypeError, RecursionError) as error:
        raise ValueError(f"{path} cannot be read: {error}") from None


@contextlib.contextmanager
def _claim(folder: Path, settings: Settings) -> Iterator[Settings]:
    """Hold the folder for this run, unless it belongs to another, and give its own settings."""
    _check_owner(folder, settings)
    folder.mkdir(parents=True, exist_ok=True)
    check_destination(folder / "results.csv")
    try:
        lock = FileLock(folder / ".lock").acquire(timeout=0)
    except Timeout:
        raise ValueError(f"another run is working in {folder}") from None
    with lock:
        _check_owner(folder, settings)  # Another run may have come and gone since.
        record = {"format": FORMAT, "version": VERSION, **vars(settings)}
        lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in record.items())
        path = folder / "settings.json"
        if not path.exists():
            write_atomically(path, "{\n" + ",\n".join(lines) + "\n}\n")
        (folder / "replicates").mkdir(exist_ok=True)
        yield _settings(folder)


def _check_owner(folder: Path, settings: Settings) -> None:
    if (folder / "settings.json").exists():
        stored = vars(replace(_settings(folder), unbiased=settings.unbiased))
        if other := [name for name, value in vars(settings).items() if stored[name] != value]:
            listed = ", ".join(x if x == "X" else f"{x} = {stored[x]}" for x in other)
            raise ValueError(f"{folder} holds a run with other settings ({listed}): use a new one")
        return
    figures = (f"{name}.{kind}" for name in settings.experiments for kind in ("png", "pdf"))
    for name in ("results.csv", "summary.csv", "replicates", *figures):
        if (folder / name).exists():
            raise ValueError(f"{folder} holds {name} but no settings.json: use a new folder")


@contextlib.contextmanager
def _workers(jobs: int, scheduler: str | None) -> Iterator[Callable[..., Iterator[list[Row]]]]:
    """A function that maps work over tasks, here or on a cluster, and yields each as it ends."""
    if scheduler is None:
        yield partial(spread, jobs=jobs, label="replicates", ordered=False)
        return
    distributed = require("distributed", "cluster")
    with distributed.Client(scheduler, timeout=10, set_as_default=False) as client:

        def on_cluster(work: Any, tasks: list[Any]) -> Iterator[list[Row]]:
            futures = distributed.as_completed(
                client.map(work, tasks, pure=False), loop=client.loop
            )
            try:
                yield from track((future.result() for future in futures), "replicates", len(tasks))
            except (distributed.KilledWorker, CancelledError) as error:
                raise OSError(
                    f"the cluster lost a replicate; run again to resume: {error}"
                ) from None

        yield on_cluster


def _part(folder: Path, task: tuple[str, int]) -> Path:
    return folder / "replicates" / "{}-{}.json".format(*task)


def _saved(folder: Path, task: tuple[str, int], settings: Settings) -> list[Row]:
    """A finished replicate, or nothing if it is absent or damaged and so must be run."""
    try:
        rows = [Row(*values) for values in json.loads(_part(folder, task).read_bytes())]
    except (OSError, ValueError, TypeError):
        return []
    keys = [(task[0], p, task[1], name) for p in settings.p for name in settings.estimators]
    whole = [row[:4] for row in rows] == keys and {type(x) for r in rows for x in r[4:]} == {float}
    return rows if whole else []
