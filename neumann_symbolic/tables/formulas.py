"""R-style formulas for covariates, through formulaic.

A formula comes from the user's own command line. The file supplies only values to it.
"""

import ast
import re
import warnings
from typing import Any

import pandas as pd

_QUOTED = re.compile("`([^`]*)`")
_NOT_COLUMNS = {"np", "contr", "Diff", "Helmert", "Poly", "Sum", "Treatment"}


def variables(formula: str) -> list[str]:
    """The columns that a formula uses. formulaic's own list lacks x in poly(x, 2), and `scale`."""
    found = set()
    for factor in (factor for term in _parse(formula) for factor in term.factors):
        if factor.eval_method.value == "lookup":
            found.add(factor.expr)
        elif factor.eval_method.value == "python":
            nodes = list(ast.walk(ast.parse(_QUOTED.sub("(0)", factor.expr))))
            called = [node.func for node in nodes if isinstance(node, ast.Call)]
            names = {node.id for node in nodes if isinstance(node, ast.Name) and node not in called}
            found |= names - _NOT_COLUMNS | set(_QUOTED.findall(factor.expr))
    return sorted(found)


def expand(formula: str, covariates: pd.DataFrame) -> pd.DataFrame:
    """The columns that a formula describes, without an intercept."""
    parsed, covariates = _parse(formula), covariates.copy(deep=False)
    for name, column in covariates.select_dtypes("category").items():
        if len(column.cat.categories) == 1:
            warnings.warn(f"dropped the factor {name!r}, which has one level", stacklevel=2)
        # formulaic silently skips a level whose label starts with two underscores.
        covariates[name] = column.cat.rename_categories(lambda x: re.sub("^__", " __", x))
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
