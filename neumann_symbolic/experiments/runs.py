"""Run replicates in parallel into a folder, and read that folder back."""

import contextlib
import json
import os
from collections.abc import Iterator
from dataclasses import fields
from functools import partial
from itertools import product
from pathlib import Path

import pandas as pd
from filelock import FileLock, Timeout
from joblib import parallel_config

from ..extras import require
from ..files import write_atomically
from ..neumann import compiled
from ..parallel import check_jobs, spread
from .figures import save_figures, summarise
from .settings import Settings
from .simulation import Row, run_replicate

FORMAT = "neumann-symbolic experiment"
VERSION = 1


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
    (12, 8)
    """
    folder, jobs = Path(folder), check_jobs(jobs)
    compiled(max(settings.degrees), settings.n, settings.p[-1]).plan(settings.n, settings.p[-1])
    with _cluster(scheduler), _claim(folder, settings):
        tasks = list(product(settings.experiments, range(settings.replicates)))
        done = {task: _saved(folder, task, settings) for task in tasks}
        todo = [task for task in tasks if not done[task]]
        work, jobs = partial(run_replicate, settings), -1 if scheduler else jobs
        for rows in spread(work, todo, jobs, "replicates", ordered=False):
            task = rows[0].experiment, rows[0].replicate
            write_atomically(_part(folder, task), json.dumps(rows))
            done[task] = rows
        results = pd.DataFrame([row for task in tasks for row in done[task]])
        for name, table in (("results", results), ("summary", summarise(results).reset_index())):
            write_atomically(folder / f"{name}.csv", table.to_csv(index=False, lineterminator="\n"))
        save_figures(results, settings, folder)
    return results


def load(folder: str | os.PathLike[str]) -> tuple[Settings, pd.DataFrame]:
    """Read the settings and the results of a finished run."""
    settings, path = _settings(Path(folder)), Path(folder, "results.csv")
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
        if (data["format"], data["version"]) != (FORMAT, VERSION):
            raise ValueError(f"its format is not version {VERSION} of {FORMAT!r}")
        return Settings(**{field.name: data[field.name] for field in fields(Settings)})
    except KeyError as error:
        raise ValueError(f"{path} cannot be read: it lacks {error}") from None
    except (ValueError, TypeError, RecursionError) as error:
        raise ValueError(f"{path} cannot be read: {error}") from None


@contextlib.contextmanager
def _claim(folder: Path, settings: Settings) -> Iterator[None]:
    """Hold the folder for this run, unless it belongs to another."""
    _check_owner(folder, settings)
    folder.mkdir(parents=True, exist_ok=True)
    try:
        lock = FileLock(folder / ".lock").acquire(timeout=0)
    except Timeout:
        raise ValueError(f"another run is working in {folder}") from None
    with lock:
        _check_owner(folder, settings)  # Another run may have come and gone since.
        record = {"format": FORMAT, "version": VERSION, **vars(settings)}
        lines = (f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in record.items())
        write_atomically(folder / "settings.json", "{\n" + ",\n".join(lines) + "\n}\n")
        (folder / "replicates").mkdir(exist_ok=True)
        yield


def _check_owner(folder: Path, settings: Settings) -> None:
    if (folder / "settings.json").exists():
        stored = vars(_settings(folder))
        if other := [name for name, value in vars(settings).items() if stored[name] != value]:
            listed = ", ".join(x if x == "X" else f"{x} = {stored[x]}" for x in other)
            raise ValueError(f"{folder} holds a run with other settings ({listed}): use a new one")
        return
    figures = (f"{name}.{kind}" for name in settings.experiments for kind in ("png", "pdf"))
    for name in ("results.csv", "summary.csv", "replicates", *figures):
        if (folder / name).exists():
            raise ValueError(f"{folder} holds {name} but no settings.json: use a new folder")


@contextlib.contextmanager
def _cluster(scheduler: str | None) -> Iterator[None]:
    if scheduler is None:
        yield
        return
    distributed = require("distributed", "cluster")
    with distributed.Client(scheduler, timeout=10), parallel_config(backend="dask"):
        yield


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
