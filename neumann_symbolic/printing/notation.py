"""Write coefficients in a dialect: text, LaTeX or HTML.

A coefficient arrives factored, as a number times powers of polynomials. Short factors go above and
below one fraction bar, and long ones stand beside it, collected by powers of p:

    (m - 1) (n - m)/(m^4 (n - 1)_4) * ((m n - 2 m - n) p + 3 n)

What is written comes back as a list of *chunks*, between which a line may break.
"""

import json
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from fractions import Fraction
from functools import lru_cache
from typing import Any, assert_never

from ..algebra.coefficients import Coefficient
from ..algebra.marks import SAMPLE, Vector, names_of, of_kind
from ..algebra.population_values import SUM, value_of
from ..algebra.rings import BASE, Polynomial, Variable, by_powers, n, size_variable, together, used
from ..designs.rules.complete import PLAIN_SAMPLE
from ..designs.sampling import arm_size
from .dialects import TEXT, Dialect
from .factoring import SHORT, Factor, Factored, factor, factor_fully
from .styles import Style

Chunks = list[str]

_FACTORED_WITHIN = 120  # In a polynomial of so many monomials, what multiplies p^k is factored.
WIDEST_FRACTION = 44  # In letters. A factor that would make it wider stands beside it.
_UNBROKEN = 40  # In letters. A shorter bracket is one chunk.
_FALLING_RUN = 5  # This many consecutive factors become a falling factorial.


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
            beside += bracket(polynomial(part, style), dialect)
            beside[-1] = dialect.raised(beside[-1], power)
    beside += [text for text in rest if text]

    correction = _corrections(numerator, denominator, style) if style.textbook else []
    above = _factors(abs(coefficient.number.numerator), numerator, style)
    place = 0 if abs(coefficient.number.numerator) == 1 else 1  # After any number.
    above[place:place] = correction
    below = _factors(coefficient.number.denominator, denominator, style)
    return _fraction(above, below, beside, dialect)


def _corrections(numerator: Counter[Factor], denominator: Counter[Factor], style: Style) -> Chunks:
    """Take out each finite-population correction (n - m)/n, and write it as 1 - m/n."""
    found = []
    for draw in (draw for draw in style.scheme.draws if draw.arms == 2):
        left = Factor(arm_size(draw, 0))
        drawn = size_variable(draw.name, 1).code
        (things,) = used(left.polynomial) - {drawn}
        whole = Factor(n if things == "n" else Variable.of(things).polynomial)
        if numerator[left] and denominator[whole] and not numerator[Factor(arm_size(draw, 1))]:
            numerator[left] -= 1
            denominator[whole] -= 1
            found.append(
                f"(1 {style.dialect.minus} {symbol(drawn, style)}/{symbol(things, style)})"
            )
    return found


def order_of_n(power: Fraction, dialect: Dialect) -> str:
    """O(1/n^3), for the power -3."""
    letter = dialect.letter.format("n")
    exponent: Any = abs(power)
    if power.denominator > 1 and dialect.times:
        exponent = f"({exponent})"
    size = dialect.raised(letter, exponent) if power else "1"
    return f"O(1/{size})" if power < 0 else f"O({size})"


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
        shortest = _in_arm_0(part, style)
        if len(shortest) == 1 and shortest.text.isidentifier():
            return symbol(shortest.text, style, power)
        return style.dialect.raised(f"({' '.join(polynomial(part, style))})", power)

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
            style.used.add("falling")
            written.append(style.dialect.indexed.format(spell(part, 1), len(run)))
            powers.subtract(run)
            run = run_from(part)
        if powers[part]:
            written.append(spell(part, powers[part]))
    return written


def collected(part: Factor, codes: Sequence[str] = ("p",)) -> str:
    """FLINT's spelling of a polynomial; of a long one, collected by falling powers of p."""
    groups = list(by_powers(part.polynomial, codes)) if len(part) > SHORT else []
    if len(groups) < 2:
        return part.text
    factored = len(part) <= _FACTORED_WITHIN
    summands = []
    for powers, inner in reversed(groups):
        monomial = [TEXT.raised(code, k) for code, k in zip(codes, powers, strict=True) if k]
        summands.append(_times_monomial(inner, monomial, factored))
    return " ".join(summands).removeprefix("+ ")


def _times_monomial(inner: Polynomial, monomial: list[str], factored: bool) -> str:
    if factored or len(inner) == 1:
        number, powers = factor_fully(inner)
        negative = number < 0
        parts = [] if abs(number) == 1 else [str(abs(number))]
        for part, exponent in powers:
            parts.append(TEXT.raised(f"({part.text})" if len(part) > 1 else part.text, exponent))
    else:
        negative = inner.leading_coefficient() < 0
        parts = [f"({-inner if negative else inner})"]
    return f"{'-' if negative else '+'} {'*'.join(parts + monomial) or 1}"


def polynomial(part: Factor, style: Style) -> Chunks:
    """A chunk for each summand. Here a line feed marks where one ends."""
    dialect = style.dialect
    part = _in_arm_0(part, style)
    text = collected(part, style.collected).replace("*", " ")
    if text.startswith("-") and len(part) == 2 and " + " in text:
        text = " - ".join(reversed(text[1:].split(" + ")))
    text = text.replace(" + ", "\n+ ").replace(" - ", f"\n{dialect.minus} ")
    if len(part) <= _FACTORED_WITHIN:  # A short inner bracket stays on one line.
        text = re.sub(r"\([^()]{1,16}\)", lambda short: short[0].replace("\n", " "), text)
    is_plain = style.scheme.draws == (PLAIN_SAMPLE,) and not style.at
    if dialect.times and is_plain and part.polynomial.context().nvars() == len(BASE):
        for code in used(part.polynomial):  # FLINT's spelling is ours, which saves minutes.
            symbol(code, style)
    else:
        powers = re.compile(r"([a-z]\w*)(?:\^(\d+))?")
        text = powers.sub(lambda found: symbol(found[1], style, int(found[2] or 1)), text)
    return text.split("\n")


def _in_arm_0(part: Factor, style: Style) -> Factor:
    """With several arms, put the size of arm 0 in place of n if that is shorter."""
    for draw in (draw for draw in style.scheme.draws if draw.arms > 2):
        for grouping in dict.fromkeys([None, draw.within]):
            size_0 = own(size_variable(draw.name, 0).code, grouping).polynomial
            others = owned(Coefficient.of(arm_size(draw, 0)), grouping).numerator
            things = "n" if draw.of is None else Variable("count", draw.of).code
            things = own(things, grouping).code if grouping else things
            old, others, size_0 = together(part.polynomial, others, size_0)
            names = old.context().names()
            at = [
                x + size_0 - others if code == things else x
                for code, x in zip(names, old.context().gens(), strict=True)
            ]
            new = old.compose(*at)
            part = Factor(new) if len(new) < len(old) else part
    return part


def own(code: str, grouping: str | None) -> Variable:
    """The variable for one group's own value of another, where both kinds meet in a coefficient."""
    if grouping is None and "_" in code:
        return Variable.of(code)
    place = "nm".find(code) if code in BASE else 2  # So that it sorts as the other does.
    return Variable("own", json.dumps([place, code, grouping]))


def grouping_of_own(code: str) -> str:
    """The grouping of such a variable."""
    return json.loads(Variable.of(code).label)[2]


def is_arm_size(code: str) -> bool:
    """Whether a variable is the size of an arm, in the population or in one group."""
    inner = json.loads(Variable.of(code).label)[1] if code.startswith("own") else code
    return inner == "m" or inner.startswith("size")


@lru_cache(maxsize=1 << 10)
def owned(factor: Coefficient, grouping: str | None) -> Coefficient:
    """The local factor of a group, in such variables."""
    for code in used(factor.numerator, factor.denominator) if grouping else ():
        if not code.startswith("symbol"):
            factor = factor.substituted(code, Coefficient.of(own(code, grouping).polynomial))
    return factor


def symbol(code: str, style: Style, power: int = 1) -> str:
    """A power of one of the variables of coefficients."""
    dialect = style.dialect
    of_group = style.at if style.of else ""
    if code == "m":
        return style.size(SAMPLE, 1, of_group, power)
    if code in BASE:
        style.used.add(code)
        return style.subscripted(code, [of_group if code == "n" else ""], power)
    variable = Variable.of(code)
    label = variable.label
    match variable.kind:
        case "size":
            return style.size(variable.draw, variable.arm, of_group, power)
        case "count":
            return style.count(label, of_group, power)
        case "mean":
            return mean_of(label, of_group, style, power)
        case "moment":
            return _moment(label, power, style)
        case "value":
            return _population_value(variable, power, style)
        case "shown":
            return style.shown[variable](style, power)
        case "own":
            _, inner, grouping = json.loads(label)
            return symbol(
                inner, replace(style, at=style.group_letter(grouping), of=grouping), power
            )
        case "leverage":
            style.used.add("h")
            return style.subscripted("h", [style.at], power)
        case "entry" | "probability" if style.at:
            return dialect.entry(dialect.name(label), style.at, power)
        case "entry" | "probability" | "symbol" | "ratio":
            return dialect.raised(dialect.name(label), power)
        case "chance" | "inverse" | "psi" | "rank" | "spare":
            raise AssertionError(f"{variable} is written out before it is shown")
    assert_never(variable.kind)


def mean_of(name: str, group: str, style: Style, power: int = 1) -> str:
    """The mean of a vector where it is seen, in a group or over all."""
    return averaged(style.dialect.name(name), bool(style.seen.get(name)), group, style, power)


def averaged(inside: str, is_seen: bool, group: str, style: Style, power: int = 1) -> str:
    """bar(y) and bar(y)_b for all units; mean(y) and mean_b(y) for those that are seen."""
    dialect = style.dialect
    if is_seen:
        style.used.add("mean")
        word = dialect.subscripted(dialect.word("mean"), group) if group else dialect.word("mean")
        return dialect.raised(f"{word}({inside})", power)
    style.used.add("bar in group" if group else "bar")
    if r"\frac" in inside:  # The bar would seem to cover the numerator alone.
        inside = inside.join(dialect.brackets)
    text = dialect.words["bar"].format(inside)
    return dialect.subscripted(text, group, power) if group else dialect.raised(text, power)


def note_moment(style: Style, order: int, is_variance: bool, is_seen: bool) -> None:
    """Have the legend explain a central moment."""
    second_order = "variance" if is_variance else "covariance"
    kind = "higher" if order > 2 else second_order
    style.used.update([f"{kind} seen"] if is_seen else [kind, "n"])


def _moment(label: str, power: float, style: Style) -> str:
    """S_y^2, S_xy and mu_3(y) in the population; s_y^2, s_xy and muhat_3(y) in an arm."""
    dialect = style.dialect
    arm, *names = json.loads(label)
    powers = Counter(names)
    note_moment(style, len(names), len(powers) == 1, arm is not None)
    shown = [] if style.one_vector else [dialect.name(name) for name in powers]
    group = [style.at] if style.of else []
    if group:
        style.used.add("moment in group")
    if len(names) > 2:
        base = dialect.words["mu" if arm is None else "muhat"]
        orders = "".join(map(str, powers.values()))
        text = dialect.subscripted(base, ",".join([orders, *group]), int(power))
        return f"{text}({', '.join(shown)})" if shown else text
    letter = "S" if arm is None else "s"
    return style.subscripted(letter, [dialect.joined(shown), *group], int(2 * power / len(powers)))


def averaged_names(variable: Variable) -> tuple[str, ...]:
    """If a population value is just the mean of a product of vectors, their names."""
    function, argument = value_of(variable)
    if function != SUM or len(argument) != 1:
        return ()
    diagram, coefficient = argument[0]
    is_plain = len(diagram.vertex_marks) == 2 and not (diagram.size or diagram.links)
    marks = diagram.vertex_marks[-1]
    is_mean = (
        is_plain and list(marks) == of_kind(Vector, marks) and coefficient == Coefficient.of(1, n)
    )
    return names_of(marks) if is_mean else ()


def _population_value(variable: Variable, power: int, style: Style) -> str:
    dialect = style.dialect
    if variable in style.values:
        number = str(style.values.index(variable) + 1)
        return dialect.entry(dialect.letter.format(style.value_letter), number, power)
    function, argument = value_of(variable)
    if function == SUM:
        powers = Counter(averaged_names(variable)).items()
        inside = " ".join(dialect.raised(dialect.name(name), k) for name, k in powers)
        return averaged(inside, False, "", style, power)
    # A function has one term at most, which is a number.
    return function_of(
        function, argument[0].coefficient if argument else Coefficient.of(0), style, power
    )


def function_of(function: str | int, argument: Coefficient, style: Style, power: int = 1) -> str:
    """A power of a root, or of a named function."""
    dialect = style.dialect
    whole = factor(argument)
    if len(whole.powers) == 1 and whole.number == whole.powers[0][1] == 1:
        part = whole.powers[0][0]
        if function == 2 and _is_variance(part):
            return _moment(Variable.of(part.text).label, power / 2, style)
        inside = " ".join(polynomial(part, style))
    else:
        sign = dialect.minus if whole.number < 0 else ""
        inside = sign + " ".join(product(whole, [], style))
    return dialect.raised(dialect.applied(function, inside), power)


def _is_variance(part: Factor) -> bool:
    if len(part) > 1 or not part.text.startswith("moment_"):
        return False
    _, *names = json.loads(Variable.of(part.text).label)
    return len(names) == 2 and names[0] == names[1]
