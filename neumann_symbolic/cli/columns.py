"""The arguments that choose columns of a file, and reading by them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from .common import Options, names

if TYPE_CHECKING:
    import pandas as pd

    from ..tables.reading import Table

FILES = "CSV, TSV, xlsx, Stata or Parquet"


def add_covariates(parser: Any, policies: Sequence[str], required: bool = True) -> None:
    """Add the arguments that say what the covariates are, and how the file spells them."""
    group = parser.add_argument_group("covariates and their file")
    choice = group.add_mutually_exclusive_group(required=required)
    choice.add_argument("--covariates", type=names, metavar="A,B", help="the names of columns")
    choice.add_argument("--formula", help="an R-style formula, such as 'age * educ + C(site)'")
    add = group.add_argument
    add("--categorical", type=names, default=[], metavar="A,B", help="columns to make factors")
    add(
        "--missing",
        choices=policies,
        default="refuse",
        help="for missing values; impute fills covariates and adds indicators (default: refuse)",
    )
    add("--decimal", choices=[".", ","], metavar="MARK", help="'.' or ',', if numbers do not tell")
    add("--encoding", help="of a text file, such as cp1250 (default: detected)")
    add("--sheet", help="of a workbook (default: the one that has the columns)")


def read(options: Options, *others: str) -> tuple[Table, list[str], list[str]]:
    """The raw cells of the covariates and other columns, the covariates, and the factors."""
    from ..tables.formulas import variables
    from ..tables.reading import fold, read_table

    wanted = options.covariates if options.formula is None else variables(options.formula)
    if not wanted:
        raise ValueError("name at least one covariate, with --covariates or --formula")
    wanted, declared = list(dict.fromkeys(wanted)), set(map(fold, options.categorical))
    if stray := declared - set(map(fold, wanted)):
        raise ValueError(f"--categorical names {min(stray)!r}, which is not a covariate")
    for k, name in enumerate(others):
        if name in (*wanted, *others[:k]):
            raise ValueError(f"{name!r} can be only one of outcome, treatment and covariate")
    table = read_table(options.file, [*others, *wanted], options.encoding, options.sheet)
    return table, wanted, [name for name in wanted if fold(name) in declared]


def read_covariates(options: Options) -> pd.DataFrame:
    """The numeric covariates that the arguments describe."""
    from ..tables.cells import interpret
    from ..tables.preparation import prepare

    table, _, factors = read(options)
    columns = interpret(table.cells, factors, options.decimal, table.decimal)
    return prepare([], columns, options.missing, options.formula)[1]
