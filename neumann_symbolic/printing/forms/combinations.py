"""Gather moments into moments of combinations, and sums into one sum.

A central moment is linear in each of its vectors. So with a placeholder for each atom,

    S^2(y) - 2 R S(x, y) + R^2 S^2(x)   is the polynomial   y^2 - 2 R x y + R^2 x^2,

whose linear factors are the vectors of one moment, S^2(y - R x). A variance is first split by its
poles at the sizes of the arms, which gives Neyman's form.
"""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from math import gcd, prod

from ...algebra.coefficients import Coefficient
from ...algebra.rings import common_multiple, used
from .. import notation
from ..factoring import SHORT, Factor, Factored, factor, factor_fully
from ..styles import Style
from .measures import TooLongError, bounded
from .plain import Page
from .quantities import (
    Applied,
    Atom,
    Bracket,
    Level,
    Mean,
    Moment,
    Name,
    Parts,
    Quantities,
    Total,
    added,
    codes_in,
    monomial,
    multiplied_out,
    split,
)

_ONE = Coefficient.of(1)
_MOST_FACTORED = 1500  # Monomials.
_MOST_COMPARISONS = 1500
_PREFERENCE = 6  # Letters.
_NAME = 6  # What a name and its definition count for, in letters.
_DIGITS = re.compile(r"\d+")

Kind = tuple[int, Level]
"""The order of some moments and what they run over. Sums have the order 1."""


def _by_number(text: str) -> str:
    """A key by which y2 sorts before y10."""
    return _DIGITS.sub(lambda digits: digits[0].zfill(4), text)


class Combined:
    """A rational function in `quantities`, as a short sum. A text `style` measures lengths."""

    def __init__(self, value: Coefficient, quantities: Quantities, style: Style) -> None:
        self._quantities = quantities
        self._style = quantities.style(replace(style, used=set()))
        self._ratios: dict[Coefficient, Name] = {}
        self._scales: dict[Coefficient, Coefficient] = {}
        self._comparisons = 0
        parts = self._parts(value)
        self._summands = [self._with_known_ratio(part) for part in parts]

    def page(self, style: Style) -> Page:
        """Write it."""
        style = self._quantities.style(style)
        write = self._quantities.summands
        text = (
            self._quantities.text(self._summands, self._style).replace("(", " ").replace(")", " ")
        )
        words = set(text.replace("^", " ").replace("/", " ").replace(",", " ").split())
        definitions = [
            (style.dialect.name(name.text), list(write([self._tidied(ratio)], style)))
            for ratio, name in list(self._ratios.items())
            if name.text in words
        ]
        return Page(list(write(self._summands, style)), definitions)

    def _length(self, parts: Iterable[Coefficient]) -> int:
        self._comparisons += 1
        if self._comparisons > _MOST_COMPARISONS:
            raise TooLongError
        return len(self._quantities.text(parts, self._style).removeprefix("- "))

    def _kind(self, code: str) -> Kind | None:
        match self._quantities.get(code):
            case Moment(level, vectors):
                return len(vectors), level
            case Total(level, _):
                return 1, level
        return None

    def _data(self, *values: Coefficient) -> set[str]:
        return {code for code in codes_in(*values) if self._quantities.get(code)}

    def _by_kinds(self, value: Coefficient) -> list[tuple[tuple[Kind, ...], Coefficient]]:
        """Keep apart the products of moments of different kinds. Means go with anything."""
        alike: dict[tuple[Kind, ...], list[Coefficient]] = {}
        top = Coefficient.of(value.numerator)
        for powers, rest in split(top, filter(self._kind, codes_in(top))):
            alike.setdefault(self._kinds(powers), []).append(rest * monomial(powers))
        parts: dict[tuple[Kind, ...], list[Coefficient]] = {}
        for own in alike.values():  # Cancelling against the denominator can change the kinds.
            part = added(own) * Coefficient.of(1, value.denominator)
            powers, _ = next(split(part, filter(self._kind, codes_in(part))))
            parts.setdefault(self._kinds(powers), []).append(part)
        order = sorted(
            parts, key=lambda kinds: (len(kinds), any(k == 1 for k, _ in kinds), repr(kinds))
        )
        return [(kinds, part) for kinds in order for part in parts[kinds]]

    def _kinds(self, powers: Mapping[str, int]) -> tuple[Kind, ...]:
        every = (self._kind(code) for code, power in powers.items() for _ in range(power))
        return tuple(sorted(filter(None, every), key=repr))

    def _parts(self, value: Coefficient) -> Parts:
        parts: list[Coefficient] = []
        for kinds, alike in self._by_kinds(value) if value else ():
            single = [kind for kind in kinds if kinds.count(kind) == 1]
            kind = max(single, key=lambda kind: kind[0], default=None)
            if kind is None:
                parts += min([self._tidied(alike)], self._by_monomials(alike), key=self._length)
            elif kind[0] == 1:
                options = self._in_one_sum(alike, kind), self._by_kind(alike, kind)
                parts += min(options, key=lambda own: (self._buries_data(own), self._length(own)))
            else:
                parts += self._in_combinations(alike, kind)
        return self._with_common_factor(parts)

    def _by_monomials(self, value: Coefficient) -> list[Coefficient]:
        parts = [
            self._tidied(rest * monomial(powers))
            for powers, rest in split(value, self._data(value))
        ]
        parts.reverse()
        return sorted(parts, key=lambda part: factor(part).number < 0)

    def _by_kind(self, value: Coefficient, kind: Kind) -> list[Coefficient]:
        own = (code for code in codes_in(value) if self._kind(code) == kind)
        return [self._tidied(rest * monomial(powers)) for powers, rest in split(value, own)][::-1]

    def _tidied(self, value: Coefficient) -> Coefficient:
        """One product, in which each factor that has moments or sums is rewritten in turn."""
        whole = self._factored(value)
        result = multiplied_out(whole._replace(powers=()))
        for part, power in whole.powers:
            result *= self._closed(Coefficient.of(part.polynomial)) ** power
        return result

    def _factored(self, value: Coefficient) -> Factored:
        if len(value.numerator) > _MOST_FACTORED:
            return factor(value)
        return factor_fully(value.numerator).over(factor_fully(value.denominator))

    def _closed(self, part: Coefficient) -> Coefficient:
        data = [self._quantities.get(code) for code in self._data(part)]
        if len(part.numerator) == 1:
            match data:
                case [Total(level, (summand,))] if level.things:
                    return self._summed(level, summand)
                case [Applied(function, (argument,))]:
                    return self._quantities(Applied(function, self._parts(argument)))
            return part
        if not data:
            return part
        if all(isinstance(quantity, Mean) for quantity in data):  # As bar(y1) - bar(y0).
            first = self._ordered(self._by_monomials(part))[0]
            sign = Coefficient.of(1 if factor(first).number > 0 else -1)
            return sign * self._bracket(self._by_monomials(part * sign))
        (kinds, _), *others = self._by_kinds(part)
        is_linear = any(kinds.count(kind) == 1 for kind in kinds)
        return self._bracket(self._parts(part) if others or is_linear else self._by_monomials(part))

    def _bracket(self, parts: Sequence[Coefficient]) -> Coefficient:
        if not parts[1:]:
            return parts[0]
        if all(factor(part).number < 0 for part in parts):
            return -self._bracket([-part for part in parts])
        return self._quantities(Bracket(tuple(sorted(parts, key=lambda x: factor(x).number < 0))))

    def _with_common_factor(self, parts: Sequence[Coefficient]) -> Parts:
        if not parts[1:]:
            return tuple(parts)
        factored = list(map(factor, parts))
        powers = [dict(each.powers) for each in factored]
        numbers = [each.number for each in factored]
        number = Fraction(
            gcd(*(x.numerator for x in numbers)), gcd(*(x.denominator for x in numbers))
        )
        shared = {x: sorted((own.get(x, 0) for own in powers), key=abs) for x in powers[0]}
        shared = {x: own for x, own in shared.items() if min(own) * max(own) > 0}
        options: list[Sequence[Coefficient]] = [parts]
        for place in (len(parts) // 2, 0):  # The usual power of each factor, or the least.
            common = multiplied_out(
                Factored(number, tuple((x, own[place]) for x, own in shared.items()))
            )
            if shared:
                options.append([common * self._bracket([part * common**-1 for part in parts])])
        return tuple(min(options, key=self._length))

    # Sums.

    def _in_one_sum(self, value: Coefficient, kind: Kind) -> list[Coefficient]:
        top = Coefficient.of(value.numerator)
        summands = []
        for powers, rest in split(
            top, (code for code in codes_in(top) if self._kind(code) == kind)
        ):
            total = self._quantities.get(next(iter(powers)))
            assert isinstance(total, Total)
            summands.append(rest * added(total.summand))
        summand = bounded(added(summands) * Coefficient.of(1, value.denominator))
        return [self._summed(kind[1], summand)] if summand else []

    def _buries_data(self, parts: Sequence[Coefficient]) -> bool:
        """Whether a sum over units has their values strewn through a long polynomial in sizes."""
        for total in map(self._quantities.get, codes_in(*parts)):
            if isinstance(total, Total) and not total.level.things:
                factors = (part for part, _ in factor(total.summand[0]).powers)
                if any(len(part) > 2 * SHORT for part in factors):
                    return True
        return False

    def _summed(self, level: Level, summand: Coefficient) -> Coefficient:
        """What is the same for all things stands before the sum.

        Factors with data may first stay inside, where they can turn into the weights of a vector.
        """
        fixed = self._fixed_in(self._factored(summand), level)
        options = [fixed]
        if self._data(fixed) and level.things and any(map(self._kind, codes_in(summand))):
            options.append(fixed * self._of_data(fixed) ** -1)
        sums = [self._sum_times(outside, level, summand * outside**-1) for outside in options]
        return min(sums, key=lambda each: self._length([each])) if sums[1:] else sums[0]

    def _sum_times(self, outside: Coefficient, level: Level, summand: Coefficient) -> Coefficient:
        parts = self._parts(summand) if level.things else (self._tidied(summand),)
        outside = self._tidied(outside)
        if not parts[1:]:
            further = self._fixed_in(factor(parts[0]), level)
            outside, parts = outside * further, (parts[0] * further**-1,)
        return outside * self._quantities(Total(level, parts))

    def _fixed_in(self, whole: Factored, level: Level) -> Coefficient:
        """The factors that are the same for all the things of a level."""

        def varies(part: Coefficient) -> bool:
            return any(self._quantities.varies_with(code, level.things) for code in codes_in(part))

        fixed = tuple(x for x in whole.powers if not varies(Coefficient.of(x[0].polynomial)))
        return multiplied_out(whole._replace(powers=fixed))

    # Moments.

    def _in_combinations(self, value: Coefficient, kind: Kind) -> list[Coefficient]:
        order, level = kind
        top = Coefficient.of(value.numerator)
        terms = []
        for powers, rest in split(
            top, (code for code in codes_in(top) if self._kind(code) == kind)
        ):
            moment = self._quantities.get(next(iter(powers)))
            assert isinstance(moment, Moment)
            terms.append(prod((atom for (atom,) in moment.vectors), start=rest))
        polynomial = added(terms) * Coefficient.of(1, value.denominator)

        by_poles = list(self._by_poles(polynomial, level)) if order == 2 else []
        factored = [self._linear_factors(part) for part in by_poles]
        if by_poles[2:] and all(factored):
            last_first = [self._moment(each, level) for each in reversed(factored) if each]
            return last_first[::-1]
        if whole := self._linear_factors(polynomial):
            return [self._moment(whole, level)]
        options = [self._by_kind(value, kind)]
        if by_poles[1:] and all(factored):
            options.append([self._moment(each, level) for each in factored if each])
        return min(options, key=self._length)

    def _by_poles(self, polynomial: Coefficient, level: Level) -> Iterator[Coefficient]:
        """The residue at the size of each arm, and then the rest."""
        rest = polynomial
        poles = factor_fully(polynomial.denominator).powers
        for part, power in sorted(poles, key=lambda pole: self._place_of(pole[0])):
            sizes = sorted(filter(notation.is_arm_size, used(part.polynomial)))
            if power == 1 and sizes and part.polynomial.total_degree() == 1 and not part.shift[1]:
                size = Coefficient.of(part.polynomial)
                slope = Coefficient.of(part.polynomial.derivative(sizes[0]))
                at_zero = (
                    Coefficient.of(
                        part.polynomial.context().gen(
                            part.polynomial.context().variable_to_index(sizes[0])
                        )
                    )
                    - size * slope**-1
                )
                try:
                    residue = (rest * size).substituted(sizes[0], at_zero) * size**-1
                except ValueError:  # Another factor of the denominator vanishes with it.
                    continue
                rest -= residue
                yield from [residue] if residue else []
        yield from [rest] if rest else []

    def _place_of(self, size: Factor) -> tuple[int, str]:
        return len(size), _by_number(" ".join(notation.polynomial(size, self._style)))

    def _atoms(self, value: Coefficient) -> set[str]:
        return {code for code in codes_in(value) if isinstance(self._quantities.get(code), Atom)}

    def _linear_factors(self, polynomial: Coefficient) -> Factored | None:
        if len(polynomial.numerator) > _MOST_FACTORED:
            return None
        whole = self._factored(polynomial)
        for part, _ in whole.powers:
            own = Coefficient.of(part.polynomial)
            if any(sum(powers.values()) > 1 for powers, _ in split(own, self._atoms(own))):
                return None
        return whole

    def _moment(self, whole: Factored, level: Level) -> Coefficient:
        linear = [
            (Coefficient.of(x.polynomial), k)
            for x, k in whole.powers
            if self._atoms(Coefficient.of(x.polynomial))
        ]
        outside = multiplied_out(
            whole._replace(
                powers=tuple(
                    x for x in whole.powers if not self._atoms(Coefficient.of(x[0].polynomial))
                )
            )
        )
        vectors: list[Parts] = []
        for vector, power in sorted(linear, key=lambda each: (-each[1], len(each[0].numerator))):
            weights = {
                monomial(powers): rest for powers, rest in split(vector, self._atoms(vector))
            }
            scale = self._best_scale(weights, power, outside)
            outside *= scale**power
            weights = {atom: weight * scale**-1 for atom, weight in weights.items()}
            self._scales |= {
                x: w
                for x, w in weights.items()
                if weights.keys() - {x} and w.numerator.is_constant()
            }
            vectors += [self._vector(weights, is_named=True)] * power
        return self._tidied(outside) * self._quantities(Moment(level, tuple(vectors)))

    def _best_scale(
        self, weights: Mapping[Coefficient, Coefficient], power: int, outside: Coefficient
    ) -> Coefficient:
        """What to take out of a vector: nothing, one of its weights, or all their factors."""
        if len(weights) == 1:  # It keeps any divisor that it has in a combination.
            (atom,) = weights
            own = self._scales.get(atom, _ONE)
            if self._data(own) and not self._data(own) & codes_in(outside * own**-power):
                return Coefficient.of(own.denominator)
            return _ONE
        ordered = [weights[atom] for atom in self._ordered(weights)[:SHORT]]
        first, *others = sorted(ordered, key=lambda weight: weight not in (_ONE, -_ONE))
        sign = Coefficient.of(1 if factor(first).number > 0 else -1)
        options = [first, *others, sign]
        if len(weights) <= SHORT:
            every = Coefficient.of(common_multiple([x.numerator for x in weights.values()]))
            options.append(every if factor(first * every).number > 0 else -every)

        def length(scale: Coefficient) -> int:
            """It is worth some letters to start with a bare atom, or to leave no data outside."""
            scaled = {atom: weight * scale**-1 for atom, weight in weights.items()}
            ratios = [self._ratio_in(weight) for weight in scaled.values()]
            lengths = (self._length([ratio]) - _NAME for ratio in ratios if ratio != _ONE)
            own = self._length(self._vector(scaled, is_named=False)) - sum(lengths)
            is_bare = scale == first and not any(x.startswith("symbol") for x in codes_in(first))
            left = outside * scale**power
            return own + self._length([left]) + _PREFERENCE * (2 * bool(self._data(left)) - is_bare)

        return min(options, key=length)

    def _ordered(self, atoms: Iterable[Coefficient]) -> list[Coefficient]:
        """y before x, and y1 before y0. But three or more such as y0, y1, y2 stay in order."""
        texts = {x: self._quantities.text([x], self._style).removeprefix("- ") for x in atoms}
        is_series = len(texts) > 2 and len({_DIGITS.sub("", x) for x in texts.values()}) == 1
        return sorted(texts, key=lambda atom: _by_number(texts[atom]), reverse=not is_series)

    def _vector(self, weights: Mapping[Coefficient, Coefficient], is_named: bool) -> Parts:
        atoms = self._ordered(weights)
        atoms.sort(key=lambda atom: weights[atom] not in (_ONE, -_ONE))
        if factor(weights[atoms[0]]).number < 0:
            atoms.sort(key=lambda atom: factor(weights[atom]).number < 0)
        return tuple((self._named(weights[x]) if is_named else weights[x]) * x for x in atoms)

    # Ratios.

    def _of_data(self, value: Coefficient) -> Coefficient:
        """The factors that have data in them."""
        powers = factor(value).powers
        data = tuple(x for x in powers if self._data(Coefficient.of(x[0].polynomial)))
        return multiplied_out(Factored(Fraction(1), data))

    def _ratio_in(self, weight: Coefficient) -> Coefficient:
        """Those, if they are one ratio for the whole population; and otherwise 1."""
        ratio = self._of_data(weight)
        groupings = self._style.scheme.groupings
        is_local = any(
            self._quantities.varies_with(x, name) for x in codes_in(ratio) for name in groupings
        )
        return (
            _ONE
            if is_local or ratio.numerator.is_constant() or ratio.denominator.is_constant()
            else ratio
        )

    def _named(self, weight: Coefficient) -> Coefficient:
        if (ratio := self._ratio_in(weight)) == _ONE:
            return self._tidied(weight)
        if ratio not in self._ratios:
            letter = self._style.free_letter("RLBK")
            self._ratios[ratio] = Name(
                f"{letter}{len(self._ratios) + 1}" if self._ratios else letter
            )
        return weight * ratio**-1 * self._quantities(self._ratios[ratio])

    def _with_known_ratio(self, part: Coefficient) -> Coefficient:
        """A summand whose data are just a ratio that has a name."""
        for ratio, name in self._ratios.items():
            rest = part * self._tidied(ratio) ** -1
            if not self._data(rest):
                return rest * self._quantities(name)
        return part
