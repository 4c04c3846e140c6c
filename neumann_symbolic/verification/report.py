"""What a verification found."""

from dataclasses import dataclass
from fractions import Fraction
from typing import Any, NamedTuple

Sizes = int | tuple[int, ...] | None
"""The size of the sample, the sizes of the arms, or None where the design has neither."""


class Case(NamedTuple):
    """The size of a design, and of the samples that were listed."""

    n: int
    p: int
    m: Sizes


class Counterexample(NamedTuple):
    """Data on which enumeration gives `expected`, and the formula or its source gives `found`."""

    X: list[list[int]]
    m: Sizes
    vectors: dict[str, Any]  # With any matrices and symbols.
    unit: int | None
    expected: Fraction
    found: Fraction | float | str
    culprit: str

    def __str__(self) -> str:
        lines = [f"X = {self.X}", f"m = {self.m}"]
        lines += [f"{name!r} = {_listed(v)}" for name, v in self.vectors.items()]
        lines += [] if self.unit is None else [f"unit = {self.unit} (counted from 0)"]
        lines += [f"enumeration gives {self.expected}", f"the {self.culprit} gives {self.found}"]
        return "\n".join(lines)


@dataclass(frozen=True, repr=False)
class Report:
    """The outcome of `verify`. It is true if `ok`."""

    cases: tuple[Case, ...]
    counterexample: Counterexample | None
    source_checked: bool
    sees_every_coefficient: bool

    @property
    def ok(self) -> bool:
        """Whether every case agreed."""
        return self.counterexample is None

    def __bool__(self) -> bool:
        return self.ok

    def __repr__(self) -> str:
        if self.counterexample is not None:
            return f"WRONG: the {self.counterexample.culprit} fails on\n{self.counterexample}"
        n, p, m = (_span(values) for values in zip(*self.cases, strict=True))
        count = f"{len(self.cases)} case{'s' * (len(self.cases) > 1)}"
        sizes = f"n = {n}, p = {p}" + f", m = {m}" * (self.cases[0].m is not None)
        lines = [f"Verified exactly against enumeration in {count} ({sizes})."]
        if self.source_checked:
            lines.append("The exported NumPy source agrees on the same cases.")
        if not self.sees_every_coefficient:
            lines.append("These cases are too small to see every coefficient.")
        return "\n".join([*lines, "This is a check on random designs, and not a proof."])


def _span(values: tuple[Any, ...]) -> str:
    return f"{min(values)}..{max(values)}" if len(set(values)) > 1 else str(values[0])


def _listed(value: Any) -> str:
    return f"[{', '.join(map(_listed, value))}]" if isinstance(value, list) else str(value)
