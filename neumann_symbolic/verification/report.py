"""What a verification found."""

import keyword
from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

_LARGE = 10**8


class Case(NamedTuple):
    """The size of a design. `m` is as `evaluate` takes it, and None where the design has none.

    With named draws, it maps each keyword to its sizes.
    """

    n: int
    p: int
    m: Any


class Counterexample(NamedTuple):
    """Data on which enumeration gives `expected`, and the `culprit` gives `found`.

    It prints as Python. `vectors` also holds any matrices, symbols, labels and the sizes of named
    draws. If it has `copies`, each row stands for so many units. `X` is None if it plays no part.
    """

    X: list[list[int]] | None
    m: Any
    vectors: dict[str, Any]
    unit: int | None
    expected: Fraction | str
    found: Fraction | float | str
    culprit: str

    def __str__(self) -> str:
        lines = []
        for name, value in {"X": self.X, "m": self.m, **self.vectors}.items():
            plain = name.isidentifier() and not keyword.iskeyword(name)
            if value is not None:
                lines.append(f"{name if plain else f'named[{name!r}]'} = {_as_python(value)}")
        if any(line.startswith("named[") for line in lines):
            lines.insert(0, "named = {}")
        if any("Fraction(" in line for line in lines):
            lines.insert(0, "from fractions import Fraction")
        where = "" if self.unit is None else f" at unit {self.unit} (counted from 0)"
        lines.append(f"# enumeration gives {self.expected}{where}")
        lines.append(f"# the {self.culprit} gives {self.found}")
        return "\n".join(lines)


@dataclass(frozen=True, repr=False)
class Report:
    """The outcome of `verify`. It is true if `ok`.

    Attributes
    ----------
    cases
        The n, p and m of each case that ran.
    counterexample
        The smallest that was found, or None.
    source_checked
        Whether the exported NumPy ran too.
    sees_every_coefficient
        Whether there were large cases, at enough values of p.
    finding, caveats
        What was found to hold, and what was not checked, in words.
    """

    cases: tuple[Case, ...]
    counterexample: Counterexample | None
    source_checked: bool
    sees_every_coefficient: bool
    finding: str = "Verified exactly against enumeration."
    caveats: tuple[str, ...] = ()

    @property
    def ok(self) -> bool:
        """Whether every case agreed."""
        return self.counterexample is None

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        if self.counterexample is not None:
            return f"WRONG: the {self.counterexample.culprit} fails on\n{self.counterexample}"
        small = [case for case in self.cases if case.n < _LARGE]
        large = [case for case in self.cases if case.n >= _LARGE]
        parts = []
        if small:
            parts.append(f"{len(small)} with n = {_span(small, 'n')} and p = {_span(small, 'p')}")
        if large:
            digits = round(len(str(2 * max(case.n for case in large))) - 1)
            parts.append(f"{len(large)} with n near 10^{digits} and p = {_span(large, 'p')}")
        lines = [self.finding, f"Random cases, and not a proof: {', '.join(parts)}."]
        if not self.sees_every_coefficient:
            lines.append("These cases are too few or too small to see every coefficient.")
        return "\n".join([*lines, *self.caveats])


def _span(cases: list[Case], field: str) -> str:
    values = sorted({getattr(case, field) for case in cases})
    return f"{values[0]}..{values[-1]}" if len(values) > 1 else str(values[0])


def _as_python(value: Any) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_as_python, value))}]"
    return repr(value)
