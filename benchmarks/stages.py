"""The measured work for designs in stages, and for printing."""

import contextlib
import io
import re
from pathlib import Path
from typing import Any

import numpy as np
import sympy as sp
from cases import gaussian
from designs import timed_once

import neumann_symbolic as ns
from neumann_symbolic.sample import draw, grouping, mean, total, vector

DOCS = Path(__file__).parents[1] / "docs"
j, y = sp.Symbol("j"), vector("y")
village = grouping("village")
C, U = draw("C", of=village), draw("U", within=village)
R, K = draw("R", of=grouping("row")), draw("K", of=grouping("column"))
TWO_STAGES = total(C[j] * U[j] * y[j] / (C.chance[j] * U.chance[j]), j)
CROSSED = total(R[j] * K[j] * y[j], j) / (R.size() * K.size())
MOMENTS = {
    "Variance in two stages": (TWO_STAGES, 2),
    "Its third cumulant": (TWO_STAGES, 3),
    "Variance of rows crossed with columns": (CROSSED, 2),
    "The third cumulant of that": (CROSSED, 3),
}


def moment(name: str) -> tuple[float, float, float]:
    """The seconds to derive, and to evaluate on 100,000 units and on a million."""
    ns.expect(mean("y"))  # Importing is not counted.
    statistic, order = MOMENTS[name]
    formula, deriving = timed_once(lambda: ns.cumulant(statistic, order))

    def evaluating(count: int) -> float:
        units = np.arange(count)
        data: dict[str, Any] = {"y": 4 + gaussian(count, 1).ravel()}
        if statistic is CROSSED:
            data |= {"row": units // 1000, "column": units % 1000, "R": 30, "K": 300}
        else:
            data |= {"village": units // 10, "C": count // 30, "U": 4}
        return timed_once(lambda: formula.evaluate(**data))[1]

    return deriving, evaluating(100_000), evaluating(1_000_000)


def gallery(page: str) -> dict[str, float]:
    """The seconds that each formula of a page of the gallery takes to print, the first time."""
    seconds: list[float] = []
    names: dict[str, Any] = {}

    def show(formula: Any, name: str | None = None, **options: Any) -> None:
        seconds.append(timed_once(lambda: formula.to_latex(name=name, **options))[1])

    with contextlib.redirect_stdout(io.StringIO()):
        for path in (DOCS / "gallery.md", DOCS / "gallery" / f"{page}.md"):
            for code in re.findall(r"```python\n(.*?)```", path.read_text("utf-8"), re.DOTALL):
                exec(code, names)
                names["show"] = show
    return {"formulas": len(seconds), "median": float(np.median(seconds)), "most": max(seconds)}


def contrast(arms: int) -> float:
    """The seconds to print the variance of a contrast of many arms."""
    statistic = sum((-1) ** arm * mean(f"y{arm}", arm=arm) for arm in range(arms))
    return timed_once(ns.variance(statistic, arms=arms).to_text)[1]
