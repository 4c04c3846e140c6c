"""The commands estimate and weights."""

import json
from pathlib import Path
from typing import Any

import pandas as pd

from .. import neumann_weights
from ..estimation import analysis
from ..estimation.estimators import STANDARD_ERRORS
from ..tables.preparation import MISSING
from ..tables.trials import Roles, Trial, to_trial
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
    add("--blocks", metavar="B", help="the column of blocks or pairs, randomized separately")
    add("--clusters", metavar="C", help="the column of clusters, whose units share an arm")
    add(
        "--method",
        choices=analysis.METHODS,
        help="adaptive is exactly unbiased, and recommended (default: neumann, the paper's "
        "estimator; with blocks, adaptive)",
    )
    add("--degree", type=int, default=2, metavar="D", help="of the correction (default: 2)")
    add("--se", type=str.upper, choices=STANDARD_ERRORS, default="HC2", help="default: HC2")
    add("--level", type=float, default=0.95, help="of the interval (default: 0.95)")
    add("--json", action="store_true", help="print JSON in place of the table")
    add_covariates(parser, MISSING, required=False)

    parser = command(commands, weights, "trial.csv --covariates age,sex --m 50 -o weights.csv")
    add = parser.add_argument
    add("file", type=Path, metavar="FILE", help=FILES)
    add("--m", type=int, required=True, help="the size of the arm")
    add("--degree", type=int, default=2, metavar="D", help="the highest degree (default: 2)")
    add_output(parser)
    add_covariates(parser, ("refuse", "impute"))  # Dropping would break the match of rows.


def estimate(options: Options) -> None:
    """Estimate the effect in a randomized experiment, with an interval and diagnostics.

    The design assumed is complete randomization of units, unless you give --blocks or --clusters.
    """
    choices = analysis.Choices(options.degree, options.se, options.level, options.method)
    result = analysis.analyse(_read_trial(options), choices)
    emit(json.dumps({"version": 1, **result.to_dict()}, indent=2) if options.json else result)


def _read_trial(options: Options) -> Trial:
    groups = filter(None, (options.blocks, options.clusters))
    table, covariates, reading = read(options, options.outcome, options.treatment, *groups)
    roles = Roles(**{name: getattr(options, name) for name in Roles._fields})
    return to_trial(table, roles._replace(covariates=covariates), reading, options.missing)


def weights(options: Options) -> None:
    """Write the weights of each row of a file, as CSV with a column for each degree."""
    check_output(options.output, options.file)
    values = neumann_weights.weights(read_covariates(options), options.m, options.degree)
    table = pd.DataFrame(values.T).add_prefix("xi_")
    emit(table.to_csv(index=False, lineterminator="\n"), options.output)
