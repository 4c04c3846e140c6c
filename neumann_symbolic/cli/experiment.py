"""The command experiment."""

from pathlib import Path
from typing import Any

from ..analysis.tables.preparation import MISSING
from ..experiments.figures import summarise
from ..experiments.runs import run, run_signals
from ..experiments.settings import Settings
from .columns import FILES, add_covariates, read_covariates
from .common import Options, command, emit, integers, tell


def register(commands: Any) -> None:
    """Add this command to the parser."""
    parser = command(commands, experiment, "gaussian --out results --replicates 5 --draws 500")
    add = parser.add_argument
    add(
        "name",
        choices=["gaussian", "heavy-tailed", "trimmed", "typical", "own", "all"],
        help="own is worst-case residuals on the covariates of --file",
    )
    add("--out", type=Path, required=True, metavar="DIR", help="run again to resume in it")
    add("--replicates", type=int, metavar="R", help="populations (default: 50)")
    add("--draws", type=int, metavar="N", help="assignments in each (default: 2000)")
    add("--seed", type=int, metavar="S", help="default: 0")
    add("--n", type=int, help="units (default: 500)")
    add("--n1", type=int, help="treated units (default: 30%% of n)")
    add("--p", type=integers, help="numbers of covariates (default: n^0, n^0.1, ..., n^0.7)")
    add("--degrees", type=integers, help="of the corrections (default: 0,1,2,3)")
    add("--signal", type=float, help="the norm of the linear signal (default: 1)")
    add("--signals", type=_numbers, help="compare these norms at the largest p, such as 0,1,3,10")
    add("--jobs", type=int, default=-1, metavar="J", help="processes (default: every core)")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster (the extra 'cluster')")
    add("--file", type=Path, help=f"your own covariates, in {FILES}")
    add_covariates(parser, MISSING[:3], required=False)


def _numbers(text: str) -> list[float]:
    return [float(part) for part in text.split(",")]


def experiment(options: Options) -> None:
    """Simulate the estimators as the paper does, and write results and figures."""
    if options.file is None and (options.name == "own" or options.covariates or options.formula):
        raise ValueError("your own covariates need --file")
    flags = ("n", "n1", "p", "degrees", "signal", "replicates", "draws", "seed")
    given = {flag: getattr(options, flag) for flag in flags}
    settings = Settings(
        experiments=() if options.name == "all" else options.name,
        X=None if options.file is None else read_covariates(options),
        **{flag: value for flag, value in given.items() if value is not None},
    )
    if options.signals:
        workers = {"jobs": options.jobs, "scheduler": options.scheduler}
        rmse = run_signals(settings, options.signals, options.out, **workers)["rmse"]
        emit(f"Median RMSE:\n{rmse.unstack('signal', sort=False).to_string(float_format='%.3f')}")
        tell(f"Wrote signal.csv, its figure and a folder for each signal in {options.out}")
        return
    results = run(settings, options.out, jobs=options.jobs, scheduler=options.scheduler)
    largest = summarise(results[results["p"] == settings.p[-1]])
    emit("Medians over replicates, at the largest p:")
    emit(largest[["bias", "variance", "rmse", "coverage"]].to_string(float_format="%.3f"))
    tell(f"Wrote results.csv, summary.csv, settings.json and the figures in {options.out}")
