"""Write statistics, coefficients and definitions in a dialect.

Long things come back as lists of chunks, between which a line may break.
"""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from fractions import Fraction
from functools import cache

from ..combinatorics.diagrams import Diagram, Marks, Piece
from ..expressions.trees import Definition, Tree
from .dialects import Dialect
from .factoring import Factor, Factored

INDICES = "jklabcdefqstvw"
_SHORT = 4  # A polynomial with more monomials stands beside the fraction, where it can break.
_UNBROKEN = 40
_RUN = 5  # This many consecutive factors become a falling factorial.


def statistic(diagram: Diagram, dialect: Dialect, leverage: bool = False) -> str:
    """The statistic that a diagram names, or "" for the constant 1."""
    diagonal, gram = (dialect.letter.format(letter) for letter in ("hH" if leverage else "gG"))

    def entry(base: str, index: str, power: int) -> list[str]:
        template = dialect.indexed if power == 1 else dialect.both
        return [template.format(base, index, power)] if power else []

    def vertex(index: str, loops: int, marks: Marks) -> list[str]:
        named = [entry(dialect.name(name), index, k)[0] for name, k in Counter(marks).items()]
        return entry(diagonal, index, loops) + named

    def total(piece: Piece) -> str:
        indices = INDICES[: len(piece.vertices)]
        parts = [dialect.total.format(indices)]
        for index, v in zip(indices, piece.vertices, strict=True):
            parts += entry(gram, "i" + index, v.legs)
        for a, b, count in piece.bundles:
            parts += entry(gram, indices[a] + indices[b], count)
        for index, v in zip(indices, piece.vertices, strict=True):
            parts += vertex(index, v.loops, v.marks)
        return " ".join(parts)

    parts = vertex("i", diagram.loops, diagram.marks)
    if len(diagram.pieces) == 1:
        return " ".join([*parts, total(diagram.pieces[0])])
    for piece, count in Counter(sorted(diagram.pieces, key=lambda part: not part.legs)).items():
        parts.append(_raised(total(piece).join(dialect.brackets), count, dialect))
    return " ".join(parts)


def product(coefficient: Factored, rest: Sequence[str], dialect: Dialect) -> list[str]:
    """The chunks of |coefficient| times `rest`. The sign is the caller's to write."""
    sides: tuple[Counter[Factor], Counter[Factor]] = Counter(), Counter()
    beside: list[str] = []
    for part, power in coefficient.powers:
        if power > 0 and len(part) > _SHORT:
            beside += bracket(_polynomial(part, dialect), dialect)
            beside[-1] = _raised(beside[-1], power, dialect)
        else:
            sides[power < 0][part] = abs(power)
    above = _factors(abs(coefficient.number.numerator), sides[0], dialect)
    below = _factors(coefficient.number.denominator, sides[1], dialect)
    beside += filter(None, rest)
    if not below:
        return [*filter(None, [" ".join(above)]), *beside] or ["1"]
    # On one line, a/b c would be ambiguous.
    bottom = f"({' '.join(below)})" if dialect.times and below[1:] else " ".join(below)
    fraction = dialect.fraction.format(" ".join(above) or "1", bottom)
    return [fraction + dialect.times * bool(beside), *beside]


def signed(summands: Iterable[tuple[bool, list[str]]], dialect: Dialect) -> Iterator[list[str]]:
    """Put a sign before each summand, given whether it is negative. The first needs no plus."""
    for k, (negative, chunks) in enumerate(summands):
        yield [(f"{dialect.minus} " if negative else "+ " * bool(k)) + chunks[0], *chunks[1:]]


def bracket(chunks: Sequence[str], dialect: Dialect) -> list[str]:
    """Enclose two chunks or more, and make them one if they are short."""
    whole = [dialect.brackets[0] + chunks[0], *chunks[1:-1], chunks[-1] + dialect.brackets[1]]
    return [" ".join(whole)] if sum(map(dialect.width, whole)) <= _UNBROKEN else whole


def _raised(base: str, power: int, dialect: Dialect) -> str:
    return base if power == 1 else dialect.power.format(base, power)


def _polynomial(part: Factor, dialect: Dialect) -> list[str]:
    chunks = []
    for a, b, c, number in part:
        letters = _letters(a, b, c, dialect.letter, dialect.power)
        text = letters if abs(number) == 1 and letters else f"{abs(number)} {letters}".rstrip()
        chunks.append(f"{dialect.minus if number < 0 else '+'} {text}")
    return [chunks[0].removeprefix("+ "), *chunks[1:]]


@cache
def _letters(a: int, b: int, c: int, letter: str, power: str) -> str:
    bases = zip(map(letter.format, "nmp"), (a, b, c), strict=True)
    return " ".join(base if k == 1 else power.format(base, k) for base, k in bases if k)


def _factors(number: int, powers: Counter[Factor], dialect: Dialect) -> list[str]:
    def spell(part: Factor) -> str:
        text = " ".join(_polynomial(part, dialect))
        return f"({text})" if part[1:] else text

    written = [str(number)] if number != 1 else []
    for part in powers:
        while len(run := _run(part, powers)) >= _RUN:
            written.append(dialect.indexed.format(spell(part), len(run)))
            powers.subtract(run)
        if powers[part]:
            written.append(_raised(spell(part), powers[part], dialect))
    return written


def _run(part: Factor, powers: Counter[Factor]) -> list[Factor]:
    """The factors part, part - 1, part - 2 and so on, for as long as they are present."""
    run = []
    while powers[part] and len(part) > 1 and part[-1][:3] == (0, 0, 0):
        run.append(part)
        part = (*part[:-1], (0, 0, 0, part[-1][3] - 1))
    return run


def subject(definition: Definition, degree: int | None, dialect: Dialect) -> str:
    """The left-hand side of a formula."""
    if degree is not None:
        return dialect.words["weight"].format(degree)
    distinct = dict.fromkeys(definition.statistics)
    operator = "E" if len(definition.statistics) == 1 else "Var" if len(distinct) == 1 else "Cov"
    inside = ", ".join(expression(tree, dialect) for tree in distinct)
    given = dialect.words["given"] * definition.given_unit
    return f"{dialect.words.get(operator, operator)}[{inside}{given}]"


def expression(tree: Tree, dialect: Dialect, enclose: tuple[str, ...] = ()) -> str:
    """Write a tree, in brackets if its kind is one to `enclose`."""
    compound = ("add", "mul", "number", "pow", "transpose")
    match tree:
        case ("add", *terms):
            summands = sorted((_monomial(term, dialect) for term in terms), key=lambda x: x[0])
            text = " ".join(chunk for (chunk,) in signed(summands, dialect))
        case ("mul" | "number", *_):
            negative, (text,) = _monomial(tree, dialect)
            text = dialect.minus * negative + text
        case ("pow", base, 1):
            return expression(base, dialect, enclose)
        case ("pow", base, exponent):
            text = dialect.power.format(expression(base, dialect, compound), exponent)
        case ("transpose", matrix):
            text = dialect.words["transpose"].format(expression(matrix, dialect, compound))
        case ("trace", matrix):
            text = f"{dialect.words.get('tr', 'tr')}({expression(matrix, dialect)})"
        case ("x_i",):
            text = dialect.indexed.format(dialect.letter.format("x"), "i")
        case (kind,):
            text = dialect.letter.format("I" if kind == "identity" else kind)
        case (kind, arm, *names):
            text = dialect.words.get(kind, str(kind))
            text = text if arm else dialect.indexed.format(text, 0)
            text += f"({' '.join(map(dialect.name, names))})" if names else ""
    return f"({text})" if tree[0] in enclose else text


def _monomial(tree: Tree, dialect: Dialect) -> tuple[bool, list[str]]:
    """Whether a product is negative, and its text with the numbers gathered in front."""
    number, rest, stack = Fraction(1), [], [tree]
    while stack:
        match stack.pop():
            case ("mul", *factors):
                stack += reversed(factors)
            case ("number", top, bottom):
                number *= Fraction(top, bottom)
            case ("pow", base, 1):
                stack.append(base)
            case other:
                rest.append(expression(other, dialect, ("add",)))
    return number < 0, [" ".join(product(Factored(number, ()), rest, dialect))]
