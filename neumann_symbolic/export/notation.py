"""Write coefficients in a dialect: text, LaTeX or HTML.

A coefficient arrives factored, as a number times powers of polynomials. Short factors go above and
below one fraction bar, and long ones stand beside it, collected by powers of p:

    (m - 1) (n - m)/(m^4 (n - 1)_4) * ((m n - 2 m - n) p + 3 n)

What is written comes back as a list of *chunks*, between which a line may break.
"""

import json
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from ..combinatorics.marks import names_of
from ..derivation.coefficients import Coefficient
from ..derivation.populations import SUM, value_of
from ..derivation.rings import BASE, Polynomial, Variable, by_powers, m, n, together, variable_of
from ..derivation.sampling import Complete
from .dialects import TEXT, Dialect
from .factoring import SHORT, Factor, Factored, factor, factor_fully

Chunks = list[str]

_FACTORED_WITHIN = 120  # In a polynomial of so many monomials, what multiplies p^k is factored.
WIDEST_FRACTION = 44  # In letters. A factor that would make it wider stands beside it.
_UNBROKEN = 40  # In letters. A shorter bracket is one chunk.
_FALLING_RUN = 5  # This many consecutive factors become a falling factorial.
_N = Factor(n)
_UNSAMPLED = Factor(n - m)


class Style(NamedTuple):
    """How the parts of one formula are written."""

    dialect: Dialect
    leverage: bool = False  # H and h, in place of G and g.
    averaged: bool = False  # Each scalar sum is divided by n.
    centred: Collection[str] = ()
    arms: int = 2
    blocked: bool = False
    given_unit: bool = False
    chances: str = ""  # The name of the vector of chances.
    textbook: bool = False  # (n - m)/n is written as 1 - m/n.
    one_vector: bool = False  # Then a moment needs no subscript to say whose it is.
    value_letter: str = "V"
    values: Sequence[Variable] = ()  # The population values that go by that letter and a number.
    taken: Collection[str] = ()  # The user's names, which an index avoids.
    at: str = ""  # Within a local factor, the index of its block or unit.


def product(coefficient: Factored, rest: Sequence[str], style: Style) -> Chunks:
    """The chunks of |coefficient| times `rest`. The sign is the caller's to write."""
    dialect = style.dialect
    numerator: Counter[Factor] = Counter()
    denominator: Counter[Factor] = Counter()
    beside: Chunks = []
    for part, power in coefficient.powers:
        if power < 0:
            denominator[part] = -power
        elif len(part) <= SHORT:
            numerator[part] = power
        else:
            beside += bracket(_polynomial(part, style), dialect)
            beside[-1] = dialect.raised(beside[-1], power)
    beside += [text for text in rest if text]

    correction = []
    if style.textbook and numerator[_UNSAMPLED] and denominator[_N]:
        numerator[_UNSAMPLED] -= 1
        denominator[_N] -= 1
        correction.append(f"(1 {dialect.minus} {symbol('m', style)}/{symbol('n', style)})")
    above = _factors(abs(coefficient.number.numerator), numerator, style)
    place = 0 if abs(coefficient.number.numerator) == 1 else 1  # After any number.
    above[place:place] = correction
    below = _factors(coefficient.number.denominator, denominator, style)
    return _fraction(above, below, beside, dialect)


def _fraction(above: Chunks, below: Chunks, beside: Chunks, dialect: Dialect) -> Chunks:
    """A fraction bar cannot break, so factors move beside it until it fits a line."""

    def is_too_wide(side: Chunks) -> bool:
        has_bar = not dialect.times
        return has_bar and len(side) > 1 and dialect.width(" ".join(side)) > WIDEST_FRACTION

    while is_too_wide(above):
        beside.insert(0, above.pop())
    while is_too_wide(below):
        beside.insert(0, dialect.fraction.format("1", below.pop()))
    if not below:
        if above and beside and re.match(r"\d|\\frac|<span class", beside[0]):
            above.append(dialect.words["dot"])  # Or 2 and 1/n would read as a mixed number.
        return [" ".join(above), *beside] if above else beside or ["1"]
    fraction = dialect.over(above, below)
    return [fraction + dialect.times, *beside] if beside else [fraction]


def signed(summands: Iterable[tuple[bool, Chunks]], dialect: Dialect) -> Iterator[Chunks]:
    """Put a sign before each summand, given whether it is negative. The first needs no plus."""
    plus = ""
    for negative, (first, *others) in summands:
        sign = f"{dialect.minus} " if negative else plus
        yield [sign + first, *others]
        plus = "+ "


def bracket(chunks: Sequence[str], dialect: Dialect) -> Chunks:
    """Enclose some chunks, and make them one if they are short."""
    whole = list(chunks)
    whole[0] = dialect.brackets[0] + whole[0]
    whole[-1] += dialect.brackets[1]
    short = len(whole) < _UNBROKEN // 2 and sum(map(dialect.width, whole)) <= _UNBROKEN
    return [" ".join(whole)] if short else whole


def _factors(number: int, powers: Counter[Factor], style: Style) -> Chunks:
    """One side of a fraction. A run such as (n - 1) ... (n - 5) becomes (n - 1)_5."""

    def spell(part: Factor, power: int) -> str:
        shortest = _in_arm_0(part, style.arms)
        if len(shortest) == 1 and shortest.text.isidentifier():
            return symbol(shortest.text, style, power)
        return style.dialect.raised(f"({' '.join(_polynomial(part, style))})", power)

    written = [] if number == 1 else [str(number)]
    by_shift = {part.shift: part for part in powers}

    def run_from(part: Factor) -> list[Factor]:
        base, shift = part.shift
        run = []
        while shift and (base, shift) in by_shift and powers[by_shift[base, shift]]:
            run.append(by_shift[base, shift])
            shift += 1
        return run

    for part in powers:
        run = run_from(part)
        while len(run) >= _FALLING_RUN:
            written.append(style.dialect.indexed.format(spell(part, 1), len(run)))
            powers.subtract(run)
            run = run_from(part)
        if powers[part]:
            written.append(spell(part, powers[part]))
    return written


def collected(part: Factor) -> str:
    """FLINT's spelling of a polynomial; of a long one, collected by falling powers of p."""
    groups = list(by_powers(part.polynomial, "p")) if len(part) > SHORT else []
    if len(groups) < 2:
        return part.text
    factored = len(part) <= _FACTORED_WITHIN
    summands = [_times_power_of_p(inner, power, factored) for (power,), inner in reversed(groups)]
    return " ".join(summands).removeprefix("+ ")


def _times_power_of_p(inner: Polynomial, power: int, factored: bool) -> str:
    if factored or len(inner) == 1:
        number, powers = factor_fully(inner)
        negative = number < 0
        parts = [] if abs(number) == 1 else [str(abs(number))]
        for part, exponent in powers:
            parts.append(TEXT.raised(f"({part.text})" if len(part) > 1 else part.text, exponent))
    else:
        negative = inner.leading_coefficient() < 0
        parts = [f"({-inner if negative else inner})"]
    if power:
        parts.append(TEXT.raised("p", power))
    return f"{'-' if negative else '+'} {'*'.join(parts) or 1}"


def _polynomial(part: Factor, style: Style) -> Chunks:
    """A chunk for each summand. Here a line feed marks where one ends."""
    dialect = style.dialect
    text = collected(_in_arm_0(part, style.arms)).replace("*", " ")
    text = text.replace(" + ", "\n+ ").replace(" - ", f"\n{dialect.minus} ")
    if len(part) <= _FACTORED_WITHIN:  # A short inner bracket stays on one line.
        text = re.sub(r"\([^()]{1,16}\)", lambda short: short[0].replace("\n", " "), text)
    only_sizes = style.arms == 2 and not style.at and part.polynomial.context().nvars() == len(BASE)
    if not (dialect.times and only_sizes):  # There FLINT's spelling is ours, which saves minutes.
        powers = re.compile(r"([a-z]\w*)(?:\^(\d+))?")
        text = powers.sub(lambda found: symbol(found[1], style, int(found[2] or 1)), text)
    return text.split("\n")


def _in_arm_0(part: Factor, arms: int) -> Factor:
    """With several arms, put the size of arm 0 in place of n if that is shorter."""
    if arms == 2:
        return part
    size_0 = Variable("size", "0").polynomial
    old, in_others, own = together(part.polynomial, Complete(arms).size(0), size_0)
    t, s, units, *others = old.context().gens()
    new = old.compose(t, s, own + units - in_others, *others)
    return Factor(new) if len(new) < len(old) else part


def symbol(code: str, style: Style, power: int = 1) -> str:
    """A power of one of the variables of coefficients."""
    dialect = style.dialect
    kind, label = ("base", code) if code in BASE else variable_of(code)
    if code == "m" and style.arms > 2:
        kind, label = "size", "1"
    match kind:
        case "moment":
            return _moment(label, power, style)
        case "value":
            return _population_value(variable_of(code), power, style)
        case "base":
            base = dialect.letter.format(code)
        case "size":
            base = dialect.entry(dialect.letter.format("m"), label)
        case "mean":
            base = bar([label], dialect)
        case "chance":
            base = dialect.name(style.chances)
        case _:
            base = dialect.name(label)
    if not style.at:
        return dialect.raised(base, power)
    if kind == "mean":
        return dialect.subscripted(base, style.at, power)
    return dialect.entry(base, style.at, power)


def bar(names: Iterable[str], dialect: Dialect) -> str:
    """The mean of a product of vectors."""
    powers = (dialect.raised(dialect.name(name), k) for name, k in Counter(names).items())
    return dialect.words["bar"].format(" ".join(powers))


def _moment(label: str, power: float, style: Style) -> str:
    """S_y^2, S_xy and mu_3(y) in the population; s_y^2, s_xy and muhat_3(y) in an arm."""
    dialect = style.dialect
    arm, *names = json.loads(label)
    powers = Counter(names)
    shown = [] if style.one_vector else [dialect.name(name) for name in powers]
    block = [style.at] if style.at else []
    if len(names) > 2:
        base = dialect.words["mu" if arm is None else "muhat"]
        orders = "".join(map(str, powers.values()))
        text = dialect.subscripted(base, ",".join([orders, *block]), int(power))
        return f"{text}({', '.join(shown)})" if shown else text
    letter = dialect.letter.format("S" if arm is None else "s")
    power = int(2 * power / len(powers))
    joined = "" if all(len(name) == 1 for name in powers) else ","
    below = ",".join(part for part in (joined.join(shown), *block) if part)
    return dialect.subscripted(letter, below, power) if below else dialect.raised(letter, power)


def averaged_names(variable: Variable) -> tuple[str, ...]:
    """If a population value is just the mean of a product of vectors, their names."""
    function, argument = value_of(variable)
    if function != SUM or len(argument) != 1:
        return ()
    diagram, coefficient = argument[0]
    is_plain = len(diagram.vertex_marks) == 2 and not (diagram.size or diagram.links)
    marks = diagram.vertex_marks[-1]
    is_mean = is_plain and marks == names_of(marks) and coefficient == Coefficient.of(1, n)
    return marks if is_mean else ()


def _population_value(variable: Variable, power: int, style: Style) -> str:
    dialect = style.dialect
    if variable in style.values:
        number = str(style.values.index(variable) + 1)
        return dialect.entry(dialect.letter.format(style.value_letter), number, power)
    function, argument = value_of(variable)
    if function == SUM:
        return dialect.raised(bar(averaged_names(variable), dialect), power)
    # A function has one term at most, which is a number.
    whole = factor(argument[0].coefficient if argument else Coefficient.of(0))
    if len(whole.powers) == 1 and whole.number == whole.powers[0][1] == 1:
        part = whole.powers[0][0]
        if function == 2 and _is_variance(part):
            return _moment(variable_of(part.text).label, power / 2, style)
        inside = " ".join(_polynomial(part, style))
    else:
        sign = dialect.minus if whole.number < 0 else ""
        inside = sign + " ".join(product(whole, [], style))
    return dialect.raised(dialect.applied(function, inside), power)


def _is_variance(part: Factor) -> bool:
    if len(part) > 1 or not part.text.startswith("moment_"):
        return False
    _, *names = json.loads(variable_of(part.text).label)
    return len(names) == 2 and names[0] == names[1]
