"""The commands estimate and weights."""

import argparse
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import pandas as pd
from more_itertools import always_iterable, flatten

from .. import neumann_weights
from ..analysis import estimate as analysis
from ..analysis.estimators import STANDARD_ERRORS
from ..analysis.tables.names import MissingColumnError
from ..analysis.tables.preparation import MISSING
from ..analysis.tables.trials import Roles, Trial, to_trial
from ..runtime.groups import Groups
from .columns import FILES, add_covariates, read, read_design
from .common import Options, add_output, check_output, command, emit, names

_Read = TypeVar("_Read")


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
    add("--event", metavar="VALUE", help="the level of a binary outcome that counts as 1")
    _add_grouping(parser, "--blocks", "blocks or pairs, randomized separately")
    _add_grouping(parser, "--clusters", "clusters, whose units share an arm")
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
    add(
        "--m",
        type=_arm_size,
        required=True,
        help="the size of the arm; with blocks, one for all, or a list such as north=3,south=5",
    )
    add("--degree", type=int, metavar="D", help="the highest degree (default: 2)")
    _add_grouping(parser, "--blocks", "blocks, sampled separately")
    add("--approximate", action="store_true", help="approximate each degree, up to 30")
    add("--summed", action="store_true", help="approximate the sum over all degrees")
    add("--ridge", type=float, help="damp that sum; p may then exceed m (default: 0)")
    add_output(parser)
    add_covariates(parser, ("refuse", "impute"))  # Dropping would break the match of rows.


def _add_grouping(parser: Any, flag: str, meaning: str) -> None:
    text = f"the column of {meaning}; several are crossed"
    parser.add_argument(flag, action="append", default=[], metavar="A,B", help=text)


def _arm_size(text: str) -> int | dict[str, int]:
    try:
        if "=" not in text:
            return int(text)
        pairs = [entry.rpartition("=") for entry in names(text)]
        counts = {label.strip(): int(count) for label, _, count in pairs}
    except ValueError:
        message = f"expected a whole number, or a list such as north=3,south=5, not {text!r}"
        raise argparse.ArgumentTypeError(message) from None
    if len(counts) < len(pairs):
        raise argparse.ArgumentTypeError(f"a block has two counts in {text!r}")
    return counts


def _with_lists_split(reader: Callable[[Options], _Read], options: Options) -> _Read:
    """--blocks a,b names one column if the file has one of that name, and else two."""
    try:
        return reader(options)
    except MissingColumnError:
        flags = {flag: getattr(options, flag, []) for flag in ("blocks", "clusters")}
        split = {flag: list(flatten(map(names, given))) for flag, given in flags.items()}
        if split == flags:
            raise
    return reader(Options(**vars(options) | split))


def estimate(options: Options) -> None:
    """Estimate the effect in a randomized experiment, with an interval and diagnostics.

    The design assumed is complete randomization of units, unless you give --blocks or --clusters.
    """
    choices = analysis.Choices(options.degree, options.se, options.level, options.method)
    result = analysis.analyse(_with_lists_split(_read_trial, options), choices)
    emit(json.dumps({"version": 1, **result.to_dict()}, indent=2) if options.json else result)


def _read_trial(options: Options) -> Trial:
    groupings = dict.fromkeys([*options.blocks, *options.clusters])  # A room is within its site.
    labels = [options.treatment, *groupings]
    if options.event is None:
        table, covariates, reading = read(options, [options.outcome], labels)
    else:
        table, covariates, reading = read(options, [], [options.outcome, *labels])
    roles = Roles(**{name: getattr(options, name) for name in Roles._fields})
    return to_trial(table, roles._replace(covariates=covariates), reading, options.missing)


def weights(options: Options) -> None:
    """Write the weights of each row of a file, as CSV with a column for each degree."""
    check_output(options.output, options.file)
    if options.summed and (options.blocks or options.approximate or options.degree is not None):
        raise ValueError("--summed takes none of --degree, --approximate and --blocks")
    if options.ridge is not None and not options.summed:
        raise ValueError("--ridge needs --summed")
    if isinstance(options.m, dict) and not options.blocks:
        raise ValueError("--m lists the counts of blocks, so it needs --blocks")
    X, blocks = _with_lists_split(lambda chosen: read_design(chosen, chosen.blocks), options)
    if options.summed:
        summed = neumann_weights.summed_weights(X, options.m, ridge=options.ridge or 0)
        table = pd.DataFrame({"xi_sum": summed})
    else:
        values = neumann_weights.weights(
            X,
            options.m,
            2 if options.degree is None else options.degree,
            blocks=None if blocks is None else _spelled(blocks),
            approximate=options.approximate,
        )
        table = pd.DataFrame(values.T).add_prefix("xi_")
    emit(table.to_csv(index=False, lineterminator="\n"), options.output)


def _spelled(blocks: Groups) -> list[str]:
    """Each unit's block as --m names it: crossed labels are joined by a colon."""
    labels = [":".join(always_iterable(label)) for label in blocks.labels]
    if len(set(labels)) < len(labels):
        raise ValueError("two crossed blocks have one name, since a label holds a colon")
    return [labels[code] for code in blocks.codes]
