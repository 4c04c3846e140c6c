"""Running exported R, and reading a SymPy form as plain numbers."""

import json
import shutil
import subprocess
from itertools import product
from math import prod

import numpy as np
import pytest
import sympy as sp

needs_r = pytest.mark.skipif(not shutil.which("Rscript"), reason="needs Rscript")


def run_r(folder, source, calls):
    """Each call of xi, given as its named arguments. Returns the values, and R's messages."""
    (folder / "xi.R").write_text(source, "ascii")
    lines = ['source("xi.R")', 'stopifnot(identical(ls(), "xi"))']
    for k, call in enumerate(calls):
        arguments = []
        for number, (name, value) in enumerate(call.items()):
            if isinstance(value, dict):
                counts = (
                    f'"{k}" = c({", ".join(map(str, np.ravel(x)))})' for k, x in value.items()
                )
                arguments.append(f"{name} = list({', '.join(counts)})")
                continue
            array = np.asarray(value)
            array.astype(float).T.tofile(folder / (file := f"{k}-{number}.bin"))
            read = f'readBin("{file}", "double", {array.size})'
            read = f"as.integer({read})" if array.dtype.kind == "i" else read
            shaped = f"matrix({read}, {len(array)})" if array.ndim == 2 else read
            arguments.append(f"{json.dumps(name)} = {shaped}")
        lines.append(f'try(writeBin(xi({", ".join(arguments)}), "{k}.out"))')
    (folder / "run.R").write_text("\n".join(lines))
    done = subprocess.run(["Rscript", "run.R"], cwd=folder, capture_output=True, text=True)
    outputs = (folder / f"{k}.out" for k in range(len(calls)))
    return [np.fromfile(path) if path.exists() else None for path in outputs], done.stderr


def value_of(expression, values):
    """By loops, in floats. `values` has each symbol and array by name. Indices count from 1."""
    if expression.is_number:
        return float(expression)
    if expression.is_Symbol:
        return values.get(expression, values.get(expression.name))
    if isinstance(expression, sp.Indexed):
        place = tuple(int(value_of(index, values)) - 1 for index in expression.indices)
        return values[expression.base.name.strip("'")][place]
    if isinstance(expression, sp.Sum):
        names = [index for index, _, _ in expression.limits]
        ranges = [range(1, value_of(top, values) + 1) for _, _, top in expression.limits]
        places = (dict(zip(names, place, strict=True)) for place in product(*ranges))
        return sum(value_of(expression.function, values | place) for place in places)
    parts = [value_of(part, values) for part in expression.args]
    if isinstance(expression, sp.KroneckerDelta):
        return float(parts[0] == parts[1])
    if expression.is_Pow:
        return float(parts[0]) ** parts[1]
    if expression.is_Add or expression.is_Mul:
        return sum(parts) if expression.is_Add else prod(parts)
    return float(expression.func(*parts))
