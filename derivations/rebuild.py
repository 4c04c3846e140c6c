"""Derive and verify every formula in this folder again: `python derivations/rebuild.py`."""

from pathlib import Path

import sympy as sp

import neumann_symbolic as ns
from neumann_symbolic.sample import Delta, T, m, mean, n, total, u, vector, xbar
from neumann_symbolic.support.files import write_atomically

INDEX = """\
# Derivations

`python derivations/rebuild.py` derives these formulas, verifies each against enumeration, and
writes this folder. A test fails when the folder is stale, so do not edit it by hand. For any other
degree or format, run `neumann derive 4 -o xi4.tex` or `neumann export 3 -o xi3.R`.

## The Neumann weights

As n grows at fixed ρ = (n - m)/m and α = p/n, with the hat matrix H and the leverages h:

{limits}

The exact forms are in G = nH and its diagonal g.

{weights}

[xi2.py](xi2.py) and [xi2.R](xi2.R) compute degree 2, and can be read line by line against
[xi2.txt](xi2.txt). [xi0.py](xi0.py) is the shortest module.

## The corrected mean with no bias

For one arm, with R^[k] = x̄'Δ^k u(y), the estimator `unbiased_neumann_d` is

```math
\\bar y - \\sum_{{k \\le d}} \\Bigl( R^{{[k]}} - \\frac{{n - 1}}{{n (m - 1)}}
\\sum_{{j \\in S}} \\xi^{{[k]}}_j (y_j - \\bar y) \\Bigr).
```

Its expectation less the population mean, derived for every n, m, X and y:

| d | bias |
|---|---|
{biases}

Its exact variance at d = 0 has {variance} terms in centred form, and one sample of two units or
more estimates that without bias. Adding a constant to y changes neither. A single estimate can be
negative.

| formula | to read | to load with `ns.Formula.from_json` |
|---|---|---|
{files}

In the limit above, with a bar for the population mean, the variance is

{limit}

## The leading term of the bias floor

For a residual r and the summed weights w.
[Statistics of your own](../docs/statistics.md#the-bias-floor) compares it with simulation.

{floor}
"""


def unbiased_neumann(degree: int) -> sp.Expr:
    """The estimator of one arm's mean."""
    j, y = sp.Symbol("j"), vector("y")
    estimate = mean("y")
    for k in range(degree + 1):
        covariance = total(T[j] * ns.derive(k)[j] * (y[j] - mean("y")), j) / (m - 1)
        estimate += (n - 1) / n * covariance - xbar.T * Delta**k * u("y")
    return estimate


def verified(formula: ns.Formula) -> ns.Formula:
    if not (report := ns.verify(formula)).ok:
        raise SystemExit(str(report))
    return formula


def display(formula: ns.Formula, left: str = "", **options: bool) -> str:
    """An equation for Markdown, with a short left side in place of the whole statistic."""
    latex = formula.to_latex(**options).replace(r"\displaybreak[0]", "")
    if left:
        relation = r"\sim" if options.get("proportional") else "="
        latex = f"\\begin{{align*}}\n{left} {relation} {{}}{latex.partition(relation + ' ')[2][3:]}"
    return f"```math\n{latex}\n```"


def build() -> dict[str, str]:
    """The text of every generated file."""
    weights = [verified(ns.derive(degree)) for degree in range(4)]
    j = sp.Symbol("j")
    target = total(vector("y")[j], j) / n
    biases = [verified(ns.expect(unbiased_neumann(d) - target)) for d in range(3)]
    variance = verified(ns.variance(unbiased_neumann(0)))
    estimator = verified(ns.unbiased(variance, observed={"y": 1}))
    floor = verified(ns.expect(-mean("w") * mean("r") - u("w").T * u("r"), residuals="r"))

    files = {
        "xi0.py": weights[0].to_numpy(),
        "xi2.py": weights[2].to_numpy(),
        "xi2.R": weights[2].to_r(),
        "xi2.txt": f"{weights[2]}\n",
    }
    rows = []
    for name, title, formula in (
        ("variance", "The variance", variance),
        ("variance_estimator", "Its unbiased estimator", estimator),
    ):
        files[f"{name}.txt"] = formula.to_text(centred=True) + "\n"
        files[f"{name}.json"] = formula.to_json()
        rows.append(f"| {title} | [{name}.txt]({name}.txt) | [{name}.json]({name}.json) |")
    index = INDEX.format(
        limits="\n\n".join(display(weight, proportional=True) for weight in weights),
        weights="\n\n".join(map(display, weights[:2])),
        biases="\n".join(f"| {d} | {bias.to_sympy()} |" for d, bias in enumerate(biases)),
        variance=len(variance.to_sympy(centred=True).args),
        files="\n".join(rows),
        limit=display(variance, r"\operatorname{Var}", proportional=True, centred=True),
        floor=display(floor),
    )
    return files | {"README.md": index}


if __name__ == "__main__":
    for name, text in build().items():
        write_atomically(Path(__file__).with_name(name), text)
    print(f"Rebuilt and verified {Path(__file__).parent}")
