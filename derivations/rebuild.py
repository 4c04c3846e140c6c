"""Derive and verify every formula in this folder again: `python derivations/rebuild.py`."""

from collections.abc import Iterator
from pathlib import Path

import neumann_symbolic as ns
from neumann_symbolic.support.files import write_atomically
from neumann_symbolic.sample import Delta, mean, u, xbar

INDEX = """\
# Derivations

`python derivations/rebuild.py` derives these formulas, verifies each against enumeration, and
writes this folder. A test fails when the folder is stale, so do not edit it by hand.

| formula | terms | files |
|---|---|---|
{rows}

Load a JSON file with `ns.Formula.from_json`. Each Python file is a module of its own, whose
function `xi(X, m)` needs only NumPy; named vectors go in as keywords.
[Statistics of your own](../docs/statistics.md) discusses the last three.

X is centred with X'X = nI, G = XX' and g is its diagonal. The hat matrix is H = G/n, and h is
the leverage. Sums run over all n units.

{displays}
"""


def formulas() -> Iterator[tuple[str, str, ns.Formula]]:
    """The name of each file, a title, and the formula."""
    for d in range(5):
        yield f"xi{d}", f"The weight of degree {d}", ns.derive(d)
    for d in (1, 2):
        term = xbar.T * Delta**d * u("r")
        yield f"variance{d}", f"The variance of R^[{d}]", ns.variance(term, residuals="r")
    floor = -mean("w") * mean("r") - u("w").T * u("r")
    yield "bias_floor", "The leading term of the bias floor", ns.expect(floor, residuals="r")


def build() -> dict[str, str]:
    """The text of every generated file."""
    files, rows, displays = {}, [], []
    for name, title, formula in formulas():
        if not (report := ns.verify(formula)).ok:
            raise SystemExit(f"{name}: {report}")
        texts = {
            "json": formula.to_json(),
            "tex": formula.to_latex() + "\n",
            "py": formula.to_numpy(),
        }
        files |= {f"{name}.{suffix}": text for suffix, text in texts.items()}
        links = ", ".join(f"[{suffix}]({name}.{suffix})" for suffix in texts)
        rows.append(f"| {title} | {len(formula.terms)} | {links} |")
        if len(formula.terms) <= 5:
            displays.append(f"## {title}\n\n```math\n{formula.to_latex()}\n```")
        if formula.degree in (1, 2):
            short = formula.to_latex(leading=True, leverage=True)
            displays.append(f"## {title}, to leading order in n\n\n```math\n{short}\n```")
    index = INDEX.format(rows="\n".join(rows), displays="\n\n".join(displays))
    return files | {"README.md": index}


if __name__ == "__main__":
    for name, text in build().items():
        write_atomically(Path(__file__).with_name(name), text)
    print(f"Rebuilt and verified {Path(__file__).parent}")
