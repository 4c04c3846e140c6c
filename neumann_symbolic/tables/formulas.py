"""R-style formulas for covariates, through formulaic.

A formula comes from the user's own command line. The file supplies only values to it.
"""

import warnings
from typing import Any

import pandas as pd


def variables(formula: str) -> list[str]:
    """The columns that a formula uses."""
    parsed = _parse(formula)
    # formulaic takes a bare name such as `scale` or `lag` for one of its own functions.
    bare = {f.expr for term in parsed for f in term.factors if f.eval_method.value == "lookup"}
    return sorted(bare | set(map(str, parsed.required_variables)))


def expand(formula: str, covariates: pd.DataFrame) -> pd.DataFrame:
    """The columns that a formula describes, without an intercept."""
    parsed = _parse(formula)
    for name, column in covariates.select_dtypes("category").items():
        if len(column.cat.categories) == 1:
            warnings.warn(f"dropped the factor {name!r}, which has one level", stacklevel=2)
    try:
        # By default formulaic would silently drop any row in which a term is NaN.
        matrix = parsed.get_model_matrix(covariates, context={}, na_action="ignore")
    except Exception as error:  # A formula can call any function.
        raise ValueError(f"the formula cannot be evaluated: {error}") from None
    return pd.DataFrame(matrix).drop(columns="Intercept", errors="ignore").astype(float)


def _parse(formula: str) -> Any:
    import formulaic

    try:
        parsed = formulaic.Formula(formula)
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        raise ValueError(f"the formula is not valid: {str(error).splitlines()[0]}") from None
    if not isinstance(parsed, formulaic.SimpleFormula):
        raise ValueError("the formula must give only covariates, as in '~ age * educ + C(site)'")
    return parsed
