"""R-style formulas for covariates, through formulaic.

A formula comes from the user's own command line. The file supplies only values to it.
"""

import ast
import re
from typing import Any

import numpy as np
import pandas as pd

_QUOTED = re.compile("`([^`]*)`")
_NOT_COLUMNS = {"np", "contr", "Diff", "Helmert", "Poly", "Sum", "Treatment"}
_TOKEN = re.compile(
    r"""(?P<gap>!?\s*is\.na\(\s*(?P<of>`[^`]*`|[\w.]+)\s*\))|(?P<quoted>`[^`]*`)|"[^"]*"|'[^']*'"""
    r"|\d[\w.]*|(?P<name>[^\W\d][\w.]*)(?P<call>\s*\()?|.",
    re.DOTALL,
)
_R_NAMES = {"factor": "C", "as.factor": "C", "as.numeric": "I", "TRUE": "True", "FALSE": "False"}
_FUNCTIONS = {
    **{name: getattr(np, name) for name in ("sqrt", "abs", "log1p", "sin", "cos", "floor")},
    **{"pmin": np.minimum, "pmax": np.maximum, "ifelse": np.where, "ceiling": np.ceil},
}
_GAP = re.compile(r"(!?)is\.na\((.*)\)")
_ALIAS = "the column Intercept"  # formulaic gives that name to its constant.


def variables(formula: str) -> list[str]:
    """The columns that a formula reads."""
    gaps = {name: _GAP.fullmatch(name) for name in _names(formula)}
    return sorted({gap[2] if gap else name for name, gap in gaps.items()})


def inputs(formula: str, columns: pd.DataFrame) -> pd.DataFrame:
    """What a formula's terms are made of. is.na(x) is a column of its own, and has no gaps."""
    found = {}
    for name in _names(formula):
        gap = _GAP.fullmatch(name)
        found[name] = 1.0 * (columns[gap[2]].isna() != bool(gap[1])) if gap else columns[name]
    return pd.DataFrame(found, columns.index)


def _names(formula: str) -> list[str]:
    """formulaic's own list lacks x in poly(x, 2), and `scale`."""
    found = set()
    for factor in (factor for term in _parse(formula) for factor in term.factors):
        if factor.eval_method.value == "lookup":
            found.add(factor.expr)
        elif factor.eval_method.value == "python":
            nodes = list(ast.walk(ast.parse(_QUOTED.sub("(0)", factor.expr))))
            called = [node.func for node in nodes if isinstance(node, ast.Call)]
            names = {node.id for node in nodes if isinstance(node, ast.Name) and node not in called}
            found |= names - _NOT_COLUMNS | set(_QUOTED.findall(factor.expr))
    return sorted("Intercept" if name == _ALIAS else name for name in found)


def factors_in(formula: str) -> set[str]:
    """The columns that the formula itself makes factors."""
    found = re.findall(r"\bC\(\s*(`[^`]*`|\w+)\s*[,)]", _translate(formula))
    return {name.strip("`") for name in found}


def expand(formula: str, covariates: pd.DataFrame, notes: list[str]) -> pd.DataFrame:
    """The columns that a formula describes, without an intercept."""
    parsed = _parse(formula)
    covariates = covariates.rename(columns={"Intercept": _ALIAS})
    for name, column in covariates.select_dtypes("category").items():
        if len(column.cat.categories) == 1:
            notes.append(f"dropped the factor {name!r}, which has one level")
        # formulaic silently skips a level whose label starts with two underscores.
        covariates[name] = column.cat.rename_categories(lambda x: re.sub("^__", " __", x))
    try:
        with np.errstate(all="ignore"):  # What is not finite is refused by name later.
            # By default formulaic would silently drop any row in which a term is NaN.
            matrix = parsed.get_model_matrix(covariates, context=_FUNCTIONS, na_action="ignore")
    except Exception as error:  # A formula can call any function.
        raise ValueError(f"the formula cannot be evaluated: {error}") from None
    return pd.DataFrame(matrix).drop(columns="Intercept", errors="ignore").astype(float)


def _translate(formula: str) -> str:
    """Rewrite R's spellings. Inside a call ^ is a power, and outside it crosses terms."""
    parts, calls = [], []
    for token in _TOKEN.finditer(formula):
        text, name = token[0], token["name"]
        if token["gap"]:
            text = f"`{'!' * text.startswith('!')}is.na({token['of'].strip('`')})`"
        elif token["call"]:
            calls.append(True)
            text = _R_NAMES.get(name, name) + "("
        elif text.strip("`") == "Intercept":
            text = f"`{_ALIAS}`"
        elif name in ("TRUE", "FALSE"):
            text = _R_NAMES[name]
        elif name and "." in name and name.split(".")[0] not in ("np", "contr"):
            text = f"`{name}`"
        elif text in "({":
            calls.append(text == "{")
        elif text in ")}":
            del calls[-1:]
        elif text == "^" and any(calls):
            text = "**"
        parts.append(text)
    return "".join(parts)


def _parse(formula: str) -> Any:
    import formulaic

    try:
        parsed = formulaic.Formula(_translate(formula))
    except (formulaic.errors.FormulaicError, SyntaxError) as error:
        raise ValueError(
            f"the formula is not valid: {str(error).splitlines()[0]} "
            "(a name with spaces or signs goes in `backticks`)"
        ) from None
    if not isinstance(parsed, formulaic.SimpleFormula):
        raise ValueError("the formula must give only covariates, as in '~ age * educ + C(site)'")
    return parsed
