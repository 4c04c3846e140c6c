"""Write statistics and coefficients in a dialect.

Long things come back as lists of chunks, between which a line may break.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from ..combinatorics.diagrams import Diagram, Piece
from ..combinatorics.marks import Marks, Matrix, arms_of, names_of
from ..derivation.rings import BASE, Polynomial, Variable, by_powers, together, variable_of
from ..derivation.sampling import Sampling
from .dialects import TEXT, Dialect
from .factoring import SHORT, Factor, Factored, factor_fully

INDICES = "jklabcdefqstvw"
_FACTORED_WITHIN = 120  # In a polynomial up to this long, what multiplies each p^k is factored.
_WIDEST = 44  # A factor that would make a fraction wider stands beside it, where a line can break.
_UNBROKEN = 40
_RUN = 5  # This many consecutive factors become a falling factorial.


class Style(NamedTuple):
    """How the parts of one formula are written."""

    dialect: Dialect
    leverage: bool = False  # H and h, in place of G and g.
    averaged: bool = False  # Each scalar sum is divided by n.
    centred: Collection[str] = ()
    arms: int = 2


def statistic(diagram: Diagram, style: Style) -> str:
    """The statistic that a diagram names, or "" for the constant 1."""
    dialect = style.dialect
    diagonal, gram = (dialect.letter.format(x) for x in ("hH" if style.leverage else "gG"))

    def entry(base: str, index: str, power: int) -> list[str]:
        return [dialect.entry(base, index, power)] if power else []

    def vertex(index: str, loops: int, marks: Marks) -> list[str]:
        parts = [indicator(index, arm, dialect, style.arms) for arm in arms_of(marks)]
        for name, k in Counter(names_of(marks)).items():
            base = dialect.name(name)
            less = f"({dialect.entry(base, index)} {dialect.minus} {_mean(name, dialect)})"
            parts += [dialect.raised(less, k)] if name in style.centred else entry(base, index, k)
        return entry(diagonal, index, loops) + parts

    def entries(links: Iterable[tuple[str, Matrix]]) -> list[str]:
        return [dialect.entry(dialect.name(a.name), at, k) for (at, a), k in Counter(links).items()]

    def total(piece: Piece) -> str:
        indices = INDICES[: len(piece.vertices)]
        averaged = style.averaged and not piece.varies
        parts = [(dialect.words["average"] if averaged else dialect.total).format(indices)]
        for index, v in zip(indices, piece.vertices, strict=True):
            parts += entry(gram, "i" + index, v.legs)
        for a, b, count in piece.bundles:
            parts += entry(gram, indices[a] + indices[b], count)
        parts += entries(((indices + "i")[u] + (indices + "i")[v], a) for u, v, a in piece.links)
        for index, v in zip(indices, piece.vertices, strict=True):
            parts += vertex(index, v.loops, v.marks)
        return " ".join(parts)

    parts = vertex("i", diagram.loops, diagram.marks) + entries(
        ("ii", a) for a in diagram.diagonals
    )
    if len(diagram.pieces) == 1:
        return " ".join([*parts, total(diagram.pieces[0])])
    for piece, count in Counter(sorted(diagram.pieces, key=lambda part: not part.varies)).items():
        parts.append(dialect.raised(total(piece).join(dialect.brackets), count))
    return " ".join(parts)


def indicator(index: str, arm: int, dialect: Dialect, arms: int) -> str:
    """That a unit is in an arm."""
    return dialect.entry(dialect.letter.format("T"), index + f",{arm}" * ((arm, arms) != (1, 2)))


def _mean(name: str, dialect: Dialect) -> str:
    return dialect.words["bar"].format(dialect.name(name))


def product(coefficient: Factored, rest: Sequence[str], style: Style) -> list[str]:
    """The chunks of |coefficient| times `rest`. The sign is the caller's to write."""
    dialect = style.dialect
    sides: tuple[Counter[Factor], Counter[Factor]] = Counter(), Counter()
    beside: list[str] = []
    for part, power in coefficient.powers:
        if power > 0 and len(part) > SHORT:
            beside += bracket(_polynomial(part, style), dialect)
            beside[-1] = dialect.raised(beside[-1], power)
        else:
            sides[power < 0][part] = abs(power)
    above = _factors(abs(coefficient.number.numerator), sides[0], style)
    below = _factors(coefficient.number.denominator, sides[1], style)
    beside += filter(None, rest)
    while above[1:] and dialect.width(" ".join(above)) > _WIDEST and not dialect.times:
        beside.insert(0, above.pop())
    if not below:
        return [*filter(None, [" ".join(above)]), *beside] or ["1"]
    while below[1:] and dialect.width(" ".join(below)) > _WIDEST and not dialect.times:
        beside.insert(0, dialect.fraction.format("1", below.pop()))
    # On one line, a/b c would be ambiguous.
    bottom = f"({' '.join(below)})" if dialect.times and below[1:] else " ".join(below)
    fraction = dialect.fraction.format(" ".join(above) or "1", bottom)
    return [fraction + dialect.times * bool(beside), *beside]


def signed(summands: Iterable[tuple[bool, list[str]]], dialect: Dialect) -> Iterator[list[str]]:
    """Put a sign before each summand, given whether it is negative. The first needs no plus."""
    for k, (negative, chunks) in enumerate(summands):
        yield [(f"{dialect.minus} " if negative else "+ " * bool(k)) + chunks[0], *chunks[1:]]


def bracket(chunks: Sequence[str], dialect: Dialect) -> list[str]:
    """Enclose some chunks, and make them one if they are short."""
    whole = list(chunks)
    whole[0] = dialect.brackets[0] + whole[0]
    whole[-1] += dialect.brackets[1]
    short = len(whole) < _UNBROKEN // 2 and sum(map(dialect.width, whole)) <= _UNBROKEN
    return [" ".join(whole)] if short else whole


def collected(part: Factor) -> str:
    """FLINT's spelling of a polynomial; of a long one, collected by falling powers of p."""
    groups = list(by_powers(part.polynomial, "p")) if len(part) > SHORT else []
    if not groups[1:]:
        return part.text

    def spell(power: int, inner: Polynomial) -> str:
        negative = inner.leading_coefficient() < 0
        parts = [f"({-inner if negative else inner})"]
        if len(part) <= _FACTORED_WITHIN or len(inner) == 1:
            number, powers = factor_fully(inner)
            negative, parts = number < 0, [str(abs(number))] * (abs(number) != 1)
            parts += [TEXT.raised(f"({x.text})" if len(x) > 1 else x.text, k) for x, k in powers]
        parts += [TEXT.raised("p", power)] * bool(power)
        return f"{'-' if negative else '+'} {'*'.join(parts) or 1}"

    return " ".join(spell(power, inner) for (power,), inner in reversed(groups)).removeprefix("+ ")


def _polynomial(part: Factor, style: Style) -> list[str]:
    dialect, text = style.dialect, collected(_in_arm_0(part, style.arms))
    plain = dialect.times and style.arms == 2 and part.polynomial.context().nvars() == len(BASE)
    text = text.replace("*", " ").replace(" + ", "\n+ ").replace(" - ", f"\n{dialect.minus} ")
    if len(part) <= _FACTORED_WITHIN:  # A short factor stays on one line.
        text = re.sub(r"\([^()]{1,16}\)", lambda short: short[0].replace("\n", " "), text)

    def spell(match: re.Match[str]) -> str:
        return dialect.raised(variable(match[1], style), int(match[2] or 1))

    return (text if plain else re.sub(r"([a-z]\w*)(?:\^(\d+))?", spell, text)).split("\n")


def _in_arm_0(part: Factor, arms: int) -> Factor:
    """With several arms, put the size of arm 0 in place of n if that is shorter."""
    if arms == 2:
        return part
    old, rest, own = together(
        part.polynomial, Sampling(arms).size(0), Variable("size", "0").polynomial
    )
    t, s, n, *others = old.context().gens()
    new = old.compose(t, s, own + n - rest, *others)
    return Factor(new) if len(new) < len(old) else part


def variable(code: str, style: Style) -> str:
    """The symbol of one of the variables of coefficients."""
    dialect, m = style.dialect, style.dialect.letter.format("m")
    if code in BASE:
        return (
            dialect.entry(m, "1") if code == "m" and style.arms > 2 else dialect.letter.format(code)
        )
    kind, label = variable_of(code)
    if kind == "size":
        return dialect.entry(m, label)
    return _mean(label, dialect) if kind == "mean" else dialect.name(label)


def _factors(number: int, powers: Counter[Factor], style: Style) -> list[str]:
    def spell(part: Factor) -> str:
        chunks = _polynomial(part, style)
        return f"({' '.join(chunks)})" if chunks[1:] else chunks[0]

    written = [str(number)] if number != 1 else []
    shifts = {part.shift: part for part in powers}
    for part in powers:
        while len(run := _run(part, shifts, powers)) >= _RUN:
            written.append(style.dialect.indexed.format(spell(part), len(run)))
            powers.subtract(run)
        if powers[part]:
            written.append(style.dialect.raised(spell(part), powers[part]))
    return written


def _run(
    part: Factor, shifts: dict[tuple[str, int], Factor], powers: Counter[Factor]
) -> list[Factor]:
    """The factors part, part - 1, part - 2 and so on, for as long as they are present."""
    (base, shift), run = part.shift, []
    while shift and (base, shift) in shifts and powers[shifts[base, shift]]:
        run.append(shifts[base, shift])
        shift += 1
    return run
