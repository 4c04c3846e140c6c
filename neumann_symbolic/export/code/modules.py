"""The parts of an exported formula that do not depend on the language.

A module has a *section* for each population value in the coefficients, and then one for the formula
itself. A section becomes two functions. `coefficients` gives c[1], c[2], ... from n, m, p and the
other parameters, and `terms` multiplies each by its statistic:

    yield c[1]
    yield c[2] * g                              # g_i
"""

import re
from collections.abc import Iterator
from typing import NamedTuple

from more_itertools import chunked

from ...combinatorics.marks import BLOCK, COUNT, MEMBER, block_mean, indicator
from ...derivation.coefficients import Term
from ...derivation.combinations import Terms
from ...derivation.locals import factor_of
from ...derivation.rings import BASE, Variable, variable_of
from ...expressions.series import remainder
from ...numeric.calls import Call
from ...numeric.graphs import graphs_of
from ...support.progress import track
from ..dialects import TEXT
from ..equations import order_of_n
from ..factoring import Factor, Factored, factor
from ..notation import Style, collected
from ..statistics import local_sign
from ..subjects import subject
from ..views import value_letter

_NEVER_ZERO = (("n", 0), ("m", 0))
_LONGEST_SUM = 150  # Parsers recurse once for each summand.


class Section(NamedTuple):
    """Some terms, and the population `value` that they give if they are not the formula's own."""

    terms: Terms
    value: Variable | None
    suffix: str  # Of the names of its functions.
    parameters: list[str]  # The arguments of its coefficients.
    inverses: list[int]  # Each k for which they have 1/(n)_k, as the variable wk.
    arrays: list[str]  # The marks and links in its terms.


class Module:
    """One formula: its sections, and the variable that holds each of its inputs."""

    def __init__(self, call: Call) -> None:
        self.call = call
        self.definition = definition = call.definition
        self.style = Style(
            TEXT,
            centred=call.centred,
            arms=definition.arms,
            blocked=definition.blocked,
            given_unit=definition.given_unit,
            chances=definition.chance_vector or "",
        )
        self.local_marks = call.local_marks()
        self.variables = self._variables()
        self.sections = [self._section(value) for value in (*call.values, None)]

    def _variables(self) -> dict[str, str]:
        """Ours never end in an underscore, and a user's name is used only if it is plain."""
        definition = self.definition
        names = [*definition.vectors, *(x.name for x in definition.matrices), *definition.symbols]
        variables = {COUNT: "T1", BLOCK: "each_block", MEMBER.name: "member"}
        for number, name in enumerate(names, 1):
            is_plain = re.fullmatch("[a-zA-Z][a-zA-Z0-9]*", name)
            variables[name] = f"{name}_" if is_plain else f"named_{number}_"
            variables[block_mean(name)] = variables[name] + "mean"
        variables |= {indicator(arm): f"T{arm}" for arm in range(definition.arms)}
        return variables | {mark: f"f{k}" for k, mark in enumerate(self.local_marks, 1)}

    def _section(self, value: Variable | None) -> Section:
        terms = self.call.terms(value)
        if self.local_marks:
            terms = tuple(Term(d, c if local_sign(d) > 0 else -c) for d, c in terms)
        is_weight = self.call.equation.degree is not None
        extras = [] if is_weight else sorted({x for _, c in terms for x in c.variables})
        graphs = graphs_of(terms) if self.takes_keywords else ()
        return Section(
            terms,
            value,
            suffix="" if value is None else f"_{self.name(value)}",
            parameters=["n", "m", "p", *(self.name(x) for x in extras if x.kind != "inverse")],
            inverses=[int(x.label) for x in extras if x.kind == "inverse"],
            arrays=sorted({str(tie[-1]) for graph in graphs for tie in graph.marks + graph.links}),
        )

    @property
    def takes_keywords(self) -> bool:
        """Whether it is anything but a function of X and m, as the weights are."""
        signature = self.call.signature
        named = signature.vectors or signature.matrices or signature.symbols or signature.ignored
        is_plain = signature.arms == 2 and signature.design == "complete" and not named
        return not (is_plain and set(signature.needed) - {"n"} == {"X", "m"})

    def uses(self, mark: str) -> bool:
        """Whether any section has a mark or a link."""
        return any(mark in section.arrays for section in self.sections)

    @property
    def arm_sizes(self) -> list[str]:
        """The variables of the sizes of the arms from 1 on."""
        return ["m", *(f"m{arm}" for arm in range(2, self.definition.arms))]

    def about(self) -> list[str]:
        """The paragraphs at the head of the file."""
        equation, definition = self.call.equation, self.definition
        title = f"{subject(equation, TEXT)}, in closed form"
        if equation.degree is not None:
            title = f"The Neumann weights of degree {equation.degree}, in closed form"
        if definition.series is not None:
            title += f" up to {order_of_n(remainder(definition), TEXT)}"
        key = []
        if definition.blocked:
            key.append("Block b has n_b units, of which m_b are sampled.")
        if equation.needs_covariates:
            where = " in each block," if definition.blocked else ""
            key.append(f"X is centred{where} with X'X = nI, G = XX', and g is its diagonal.")
        if not definition.blocked:
            key.append("Sums run over all n units.")
        if self.call.centred:
            key.append("A bar marks a mean, and those vectors are centred first.")
        return [f"{title}.", " ".join(key)]

    def name(self, variable: Variable) -> str:
        """The variable of the code that holds a variable of the coefficients."""
        match variable.kind:
            case "size":
                return f"m{variable.label}"
            case "inverse":
                return f"w{variable.label}"
            case "chance":
                return "chance"
            case "value":
                return f"{value_letter(self.definition)}{self.call.values.index(variable) + 1}"
            case "mean":
                return self.variables[block_mean(variable.label)]
        return self.variables[variable.label]

    def coefficients(self, terms: Terms, template: str) -> Iterator[tuple[str, str]]:
        """The variable and the value of each coefficient, with ^ for powers.

        They are factored as the displays have them. Those with the same long factors form a group,
        in which the others are written as multiples of the simplest.
        """
        groups: dict[tuple[tuple[Factor, int], ...], list[tuple[str, Factored]]] = {}
        for number, (_, coefficient) in enumerate(track(terms, "factoring"), 1):
            whole = factor(coefficient.simplified(self.definition.given_unit))
            shared = tuple((part, power) for part, power in whole.powers if len(part) > 1)
            groups.setdefault(shared, []).append((template.format(number), whole))
        for shared, members in groups.items():
            (name, first), *others = sorted(members, key=lambda member: _can_vanish(member[1]))
            yield name, self.written(first)
            for other, whole in others:
                ratio = whole.over(first) if first.number else whole
                has_no_pole = all(k > 0 or part.shift in _NEVER_ZERO for part, k in ratio.powers)
                is_multiple = shared and has_no_pole and first.number
                yield other, self.written(ratio, name) if is_multiple else self.written(whole)

    def local_factors(self, template: str) -> Iterator[tuple[str, str]]:
        """The same for the local factors, whose signs have gone into the coefficients."""
        for number, mark in enumerate(self.local_marks, 1):
            whole = factor(factor_of(mark))
            yield template.format(number), self.written(whole._replace(number=abs(whole.number)))

    def written(self, coefficient: Factored, times: str = "") -> str:
        """One coefficient, or its product with a variable."""
        number, powers = coefficient
        above = [] if abs(number.numerator) == 1 else [str(abs(number.numerator))]
        below = [] if number.denominator == 1 else [str(number.denominator)]
        for part, power in powers:
            side = above if power > 0 else below
            side.append(TEXT.raised(self._polynomial(part), abs(power)))
        if times:
            above.append(times)
        text = " * ".join(above) or "1"
        if below:
            text += f" / ({' * '.join(below)})" if len(below) > 1 else f" / {below[0]}"
        return "-" + text if number < 0 else text

    def _polynomial(self, part: Factor) -> str:
        text = collected(part)
        if max(inner.count(" ") for inner in text.split("(")) > 4 * _LONGEST_SUM:
            summands = part.text.replace(" - ", " + -").split(" + ")
            text = " + ".join(f"({' + '.join(x)})" for x in chunked(summands, _LONGEST_SUM))
        if part.polynomial.context().nvars() > len(BASE):
            text = re.sub(r"[a-z]+_\w*", lambda code: self.name(variable_of(code[0])), text)
        return f"({text})" if len(part) > 1 else text

    def constant_chance(self) -> str:
        """An expression for the one chance of all units, if the inputs fix it. Otherwise ""."""
        chance = getattr(self.call.sampling, "probability", None)
        if chance is None or not {x.label for x in chance.variables} <= set(self.call.symbols):
            return ""
        return self.written(factor(chance))


def _can_vanish(coefficient: Factored) -> int:
    return sum(power for part, power in coefficient.powers if part.shift not in _NEVER_ZERO)
