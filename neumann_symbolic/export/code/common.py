"""What the Python and the R source share: names, coefficients, comments and helpers."""

import re
import textwrap
from collections.abc import Iterable, Iterator
from importlib.resources import files
from string import Template

from more_itertools import chunked

from ...combinatorics.marks import indicator
from ...derivation.rings import Variable, variable_of
from ...expressions.definitions import Equation
from ...numeric.arguments import Call
from ...support.progress import track
from ..dialects import TEXT
from ..factoring import Factor, Factored, factor
from ..notation import Style, collected
from ..subjects import subject

WIDTH = 100
_SIZES = (("n", 0), ("m", 0))  # As factors. They are never zero.
_LONGEST_SUM = 150  # Parsers recurse once for each summand.


class Module:
    """The parts of an exported formula that do not depend on the language."""

    def __init__(self, call: Call) -> None:
        self.call, self.definition, self.terms = call, call.definition, call.centred_terms
        self.equation = Equation(self.terms, self.definition)
        self.style = Style(TEXT, centred=call.centred, arms=self.definition.arms)
        definition = self.definition
        self.arrays = [*definition.vectors, *(matrix.name for matrix in definition.matrices)]
        # Our own variables never end in an underscore, and a name that is not plain is not used.
        self.variables = {
            name: f"{name}_" if re.fullmatch("[a-zA-Z][a-zA-Z0-9]*", name) else f"named_{k}_"
            for k, name in enumerate([*self.arrays, *definition.symbols], 1)
        }
        self.variables |= {indicator(arm): f"T{arm}" for arm in range(definition.arms)}
        self.extras = sorted(map(variable_of, self.equation.variables - set("tsnmp")))
        self.pole = 0  # The largest n at which a denominator vanishes, once they are written.
        self.general = bool(self.arrays or definition.symbols or definition.arms > 2)
        self.general |= not (call.equation.needs_covariates and call.equation.needs_sizes)

    @property
    def needs_n(self) -> bool:
        """Whether the value depends on the number of units."""
        return bool(self.equation.variables - {x.code for x in self.extras if x.kind == "symbol"})

    def about(self) -> list[str]:
        """The paragraphs at the head of the file."""
        equation = self.call.equation
        title = subject(equation, TEXT)
        if equation.degree is not None:
            title = f"The Neumann weights of degree {equation.degree}"
        key = (
            "X is centred with X'X = nI, G = XX', and g is its diagonal. "
            * equation.needs_covariates
        )
        key += "Sums run over all n units."
        key += " A bar marks a mean, and those vectors are centred first." * bool(self.call.centred)
        return [f"{title}, in closed form.", key]

    def name(self, variable: Variable) -> str:
        """The variable of the code that holds a variable of the coefficients."""
        kind, label = variable
        if kind in ("size", "inverse"):
            return ("m" if kind == "size" else "w") + label
        return self.variables[label] + "mean" * (kind == "mean")

    @property
    def parameters(self) -> list[str]:
        """The arguments of the coefficients, after n, m and p."""
        return [self.name(x) for x in self.extras if x.kind != "inverse"]

    def inverses(self) -> Iterator[tuple[str, int, str]]:
        """For each 1/(n)_k: its name, k, and its value for n >= k."""
        for variable in (x for x in self.extras if x.kind == "inverse"):
            factors = " * ".join(["n", *(f"(n - {k})" for k in range(1, int(variable.label)))])
            yield self.name(variable), int(variable.label), f"1 / ({factors})"

    def coefficients(self, template: str) -> Iterator[tuple[str, str]]:
        """The variable and the value of each coefficient, with ^ for powers.

        They are factored as the displays have them, and one that is a multiple of another says so.
        """
        groups: dict[tuple[tuple[Factor, int], ...], list[tuple[str, Factored]]] = {}
        for k, (_, coefficient) in enumerate(track(self.terms, "factoring"), 1):
            whole = factor(coefficient.simplified(self.definition.given_unit))
            key = tuple(power for power in whole.powers if len(power[0]) > 1)
            groups.setdefault(key, []).append((template.format(k), whole))
        for key, members in groups.items():
            members.sort(
                key=lambda x: sum(k for part, k in x[1].powers if part.shift not in _SIZES)
            )
            name, first = members[0]
            yield name, self.written(first)
            for other, whole in members[1:]:
                ratio = whole.over(first) if first.number else whole
                safe = all(k > 0 or part.shift in _SIZES for part, k in ratio.powers)
                yield other, self.written(ratio, name) if key and safe else self.written(whole)

    def written(self, coefficient: Factored, times: str = "") -> str:
        """One coefficient, or its product with a variable."""
        number, powers = coefficient
        sides = [[str(abs(x))] * (abs(x) != 1) for x in (number.numerator, number.denominator)]
        for part, power in powers:
            sides[power < 0].append(TEXT.raised(self._polynomial(part), abs(power)))
            if power < 0 and part.shift[0] in ("n", "m"):
                self.pole = max(self.pole, part.shift[1])
        sides[0] += [times] * bool(times)
        above, below = (" * ".join(side) for side in sides)
        below = f"({below})" if sides[1][1:] else below
        return "-" * (number < 0) + (above or "1") + f" / {below}" * bool(below)

    def _polynomial(self, part: Factor) -> str:
        text = collected(part)
        if max(inner.count(" ") for inner in text.split("(")) > 4 * _LONGEST_SUM:
            summands = part.text.replace(" - ", " + -").split(" + ")
            text = " + ".join(f"({' + '.join(x)})" for x in chunked(summands, _LONGEST_SUM))
        if self.extras:
            text = re.sub(r"[a-z]+_\w*", lambda code: self.name(variable_of(code[0])), text)
        return f"({text})" if len(part) > 1 else text


def helpers(names: Iterable[str], suffix: str, **values: object) -> list[str]:
    """The text of some helpers, each a file of its own."""
    texts = (files(__package__).joinpath(f"helpers/{name}.{suffix}.txt") for name in names)
    return [Template(text.read_text("ascii")).substitute(values).rstrip() for text in texts]


def plain(text: str) -> str:
    """Text in ASCII. Names are printable, so none can end a comment."""
    return text.encode("ascii", "backslashreplace").decode()


def comment(text: str, indent: str = "") -> str:
    """A comment, on as many lines as it takes."""
    lines = textwrap.wrap(plain(text), WIDTH - len(indent) - 2, break_long_words=False)
    return "\n".join(f"{indent}# {line}" for line in lines)


def commented(code: str, text: str, indent: str) -> str:
    """A line of code with its formula: beside it, or above if that is too wide."""
    if not text or not code:
        return indent + code if code else comment(text, indent)
    line = f"{indent + code:<46}  # {plain(text)}"
    return line if len(line) <= WIDTH else f"{comment(text, indent)}\n{indent}{code}"


def wrapped(start: str, expression: str, indent: str, step: str) -> str:
    """An assignment. A long one is bracketed, with its lines broken before an operator.

    Each power of p ends a line, and the denominator starts one.
    """
    if len(line := f"{indent}{start}{expression}") <= WIDTH:
        return line
    room = WIDTH - len(indent + step)
    lines = [
        line
        for part in re.sub(r"(\)\*p[*^\d]*) | (?=/ )", r"\1\n", expression).split("\n")
        for line in re.findall(rf"(.{{1,{room}}}|.+?)(?: (?=[-+*] )|$)", part)
    ]
    return "\n".join([f"{indent}{start}(", *(indent + step + x for x in lines), f"{indent})"])
