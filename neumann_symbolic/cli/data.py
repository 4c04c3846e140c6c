"""The commands estimate and weights."""

import json
import warnings
from dataclasses import replace
from pathlib import Path
from typing import Any

from .. import neumann
from ..estimation import analysis
from ..estimation.estimators import STANDARD_ERRORS
from .columns import FILES, add_covariates, read, read_covariates
from .common import Options, add_output, check_output, command, emit


def register(commands: Any) -> None:
    """Add these commands to the parser."""
    example = "trial.csv --outcome pain --treatment arm --treated Drug --covariates age,sex"
    parser = command(commands, estimate, example)
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help=FILES)
    add("--outcome", required=True, metavar="Y", help="the outcome's column")
    add("--treatment", required=True, metavar="T", help="the treatment's column")
    add("--treated", metavar="VALUE", help="the treated arm, unless it is 1, TRUE or yes")
    add("--control", metavar="VALUE", help="the control arm, if there are three or more arms")
    add("--degree", type=int, default=2, metavar="D", help="of the correction (default: 2)")
    add("--se", type=str.upper, choices=STANDARD_ERRORS, default="HC2", help="default: HC2")
    add("--level", type=float, default=0.95, help="of the interval (default: 0.95)")
    add("--json", action="store_true", help="print JSON in place of the table")
    add_covariates(parser, ("refuse", "drop", "impute"))

    parser = command(commands, weights, "trial.csv --covariates age,sex --m 50 -o weights.csv")
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help=FILES)
    add("--m", type=int, required=True, help="the size of the arm")
    add("--degree", type=int, default=2, metavar="D", help="the highest degree (default: 2)")
    add_output(parser)
    add_covariates(parser, ("refuse", "impute"))  # Dropping would break the match of rows.


def estimate(options: Options) -> None:
    """Estimate the effect in a randomized experiment, with an interval and diagnostics."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        (treated, control), columns = _read_experiment(options)
        result = analysis.estimate(*columns, options.degree, options.se, options.level)
    result = replace(result, warnings=tuple(dict.fromkeys(str(note.message) for note in caught)))
    if options.json:
        labels = {"outcome": options.outcome, "treated": treated, "control": control}
        print(json.dumps({"version": 1, "contrast": labels, **result.to_dict()}, indent=2))
    else:
        print(
            f"Contrast: {options.outcome} where {options.treatment} is {treated!r} (treated), "
            f"minus where it is {control!r} (control)\n{result}"
        )


def _read_experiment(options: Options) -> tuple[tuple[str, str], tuple[Any, Any, Any]]:
    from ..tables.cells import interpret
    from ..tables.preparation import prepare
    from ..tables.reading import fold
    from ..tables.treatment import contrast

    outcome, treatment = options.outcome, options.treatment
    table, covariates, factors = read(options, outcome, treatment)
    cells = table.cells
    if table.codes is not None:
        # Stata's value labels name the levels of covariates, and arms if they are asked for.
        cells[outcome], labels = table.codes[outcome], set(map(fold, cells[treatment].unique()))
        asked = {fold(value) for value in (options.treated, options.control) if value is not None}
        if not asked & labels and (asked or set(table.codes[treatment].dropna()) == {0, 1}):
            cells[treatment] = table.codes[treatment]
    columns = interpret(cells, [treatment, *factors], options.decimal, table.decimal)
    arms = contrast(columns[treatment], options.treated, options.control)
    if others := len(columns) - len(arms.indicator):
        warnings.warn(f"left out {others} rows of other arms", stacklevel=1)
    columns = columns.loc[arms.indicator.index]
    required = [columns[outcome], arms.indicator]
    rows, X = prepare(required, columns[covariates], options.missing, options.formula)
    return arms[:2], (required[0][rows], required[1][rows], X)


def weights(options: Options) -> None:
    """Write the weights of each row of a file, as CSV with a column for each degree."""
    import pandas as pd

    check_output(options.output, options.file)
    values = neumann.weights(read_covariates(options), options.m, options.degree)
    table = pd.DataFrame(values.T).add_prefix("xi_")
    emit(table.to_csv(index=False, lineterminator="\n"), options.output)
