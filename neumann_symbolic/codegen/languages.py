"""How Python and R spell statements. `arrays` has their expressions."""

import keyword
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from .arrays import NumPy, RArrays
from .wrapping import comment, commented, wrapped


class Line(NamedTuple):
    """An assignment to some `names`, or with none a statement. It `unpacks` a list into them."""

    names: tuple[str, ...]
    code: str
    meaning: str = ""
    depth: int = 0
    unpacks: bool = False


def assigned(name: str, code: str, meaning: str = "") -> Line:
    """A line that gives one variable its value."""
    return Line((name,), code, meaning)


def statement(code: str, meaning: str = "", depth: int = 0) -> Line:
    """Any other line."""
    return Line((), code, meaning, depth)


class Python(NumPy):
    """Python, where whole numbers and Fractions keep the coefficients exact. R overrides it."""

    method = "to_numpy"
    indent = "    "
    equals = "="
    none = "None"
    infinity = "np.inf"
    keywords = frozenset([*keyword.kwlist, *"lIO", "np", "math", "Fraction"])
    is_exact = True
    one_group = "np.zeros(n, int)"

    def string(self, text: str) -> str:
        spelled = ascii(text)
        return spelled if '"' in text or "'" in text else f'"{spelled[1:-1]}"'

    def sequence(self, items: Iterable[str]) -> str:
        return f"[{', '.join(items)}]"

    def numbers(self, items: Iterable[object]) -> str:
        return self.sequence(map(str, items))

    def item(self, mapping: str, key: str) -> str:
        return f"{mapping}[{self.string(key)}]"

    def optional_item(self, mapping: str, key: str) -> str:
        return f"{mapping}.get({self.string(key)})"

    def assignment_of(self, draw: str, is_alone: bool) -> str:
        """That of a single draw needs no name."""
        own = self.item("assignment", draw)
        return f"{own} if isinstance(assignment, dict) else assignment" if is_alone else own

    def rows(self, array: str, is_matrix: bool = False) -> str:
        return f"{array}.shape[0]" if is_matrix else f"len({array})"

    def columns(self, array: str) -> str:
        return f"{array}.shape[1]"

    def counts(self, codes: str) -> str:
        return f"np.bincount({codes})"

    def whole_total(self, array: str) -> str:
        return f"int({array}.sum())"

    def exact(self, number: str) -> str:
        return f"Fraction({number})"

    def rounded(self, number: str) -> str:
        return f"float({number})"

    def where(self, condition: str, values: str) -> str:
        return f"np.where({condition}, {values}, 0)"

    def closure(self, parameters: str, body: str) -> str:
        return f"lambda {parameters}: {body}" if parameters else f"lambda: {body}"

    def absent_or_equal(self, argument: str, first: str, second: str) -> str:
        return f"{argument} is None or np.array_equal({first}, {second})"

    def applied(self, function: str | int, argument: str, on_arrays: bool) -> str:
        """A root or a named function. On one number it raises where it is undefined."""
        if isinstance(function, int):
            return f"{'np.power' if on_arrays else 'math.pow'}({argument}, 1 / {function})"
        if not on_arrays:
            return f"math.{function}({argument})"
        is_in_numpy = function not in ("erf", "erfc")
        return (
            f"{f'np.{function}' if is_in_numpy else f'np.vectorize(math.{function})'}({argument})"
        )

    def block(self, condition: str, lines: Sequence[Line], meaning: str = "") -> list[Line]:
        return [statement(f"if {condition}:", meaning), *map(_deeper, lines)]

    def listed(self, start: str, items: Sequence[tuple[str, str]], end: str = "") -> list[Line]:
        """A list with a line and a comment for each item, within some other code."""
        entries = [statement(f"{code},", meaning, 1) for code, meaning in items]
        return [statement(f"{start}["), *entries, statement(f"]{end}")]

    def returned(self, code: str) -> str:
        return f"return {code}"

    def function(self, name: str, parameters: str, about: str, lines: Sequence[Line]) -> str:
        docstring = comment(about, self.indent, "").replace("\\", "\\\\").replace('"', "'")
        ending = f"\n{self.indent}" if "\n" in docstring else ""
        head = [f"def {name}({parameters}):"]
        if about:
            head.append(f'{self.indent}"""{docstring.strip()}{ending}"""')
        return "\n".join([*head, *(text for line in lines for text in self._written(line))])

    def _written(self, line: Line) -> Iterable[str]:
        target = ", ".join(line.names)
        if line.unpacks and not line.names[1:]:
            target = f"[{target}]"
        yield self._laid_out(target, line)

    def _laid_out(self, target: str, line: Line) -> str:
        indent = self.indent * (line.depth + 1)
        start = f"{target} {self.equals} " if target else ""
        if target and not line.meaning:
            return wrapped(start, line.code, indent)
        return commented(start + line.code, line.meaning, indent)


class R(RArrays, Python):
    """Base R, which has doubles alone."""

    method = "to_r"
    indent = "  "
    equals = "<-"
    none = "NULL"
    infinity = "Inf"
    keywords = frozenset(
        [
            *("if", "else", "repeat", "while", "function", "for", "in", "next", "break", "parts"),
            *("TRUE", "FALSE", "NULL", "Inf", "NaN", "NA", "NA_integer_", "NA_real_"),
            *("NA_character_", "NA_complex_"),
        ]
    )
    is_exact = False
    one_group = "rep(1, n)"

    def string(self, text: str) -> str:
        def spell(letter: str) -> str:
            is_safe = " " <= letter <= "~" and letter not in '"\\'
            return letter if is_safe else f"\\U{{{ord(letter):x}}}"

        return f'"{"".join(map(spell, text))}"'

    def sequence(self, items: Iterable[str]) -> str:
        return f"list({', '.join(items)})"

    def numbers(self, items: Iterable[object]) -> str:
        return f"c({', '.join(map(str, items))})"

    def item(self, mapping: str, key: str) -> str:
        return f"{'list(...)' if mapping == 'named' else mapping}[[{self.string(key)}]]"

    def optional_item(self, mapping: str, key: str) -> str:
        return self.item(mapping, key)

    def assignment_of(self, draw: str, is_alone: bool) -> str:
        own = self.item("assignment", draw)
        return f"if (is.list(assignment)) {own} else assignment" if is_alone else own

    def rows(self, array: str, is_matrix: bool = False) -> str:
        return f"as.double(NROW({array}))"

    def columns(self, array: str) -> str:
        return f"as.double(ncol({array}))"

    def counts(self, codes: str) -> str:
        return f"as.double(tabulate({codes}))"

    def whole_total(self, array: str) -> str:
        return f"sum({array})"

    def exact(self, number: str) -> str:
        return number

    def rounded(self, number: str) -> str:
        return number

    def where(self, condition: str, values: str) -> str:
        return f"ifelse({condition}, {values}, 0)"

    def closure(self, parameters: str, body: str) -> str:
        return f"function({parameters}) {body}"

    def absent_or_equal(self, argument: str, first: str, second: str) -> str:
        return f"is.null({argument}) || all(unlist({first}) == unlist({second}))"

    def applied(self, function: str | int, argument: str, on_arrays: bool) -> str:
        if isinstance(function, int):
            code = f"({argument})^(1 / {function})"
        else:
            code = f"{function}({argument})"
        return code if on_arrays else f"finite({code})"

    def block(self, condition: str, lines: Sequence[Line], meaning: str = "") -> list[Line]:
        return [statement(f"if ({condition}) {{", meaning), *map(_deeper, lines), statement("}")]

    def listed(
        self, start: str, items: Sequence[tuple[str, str]], end: str = "", by: str = "list"
    ) -> list[Line]:
        entries = [
            statement(f"{code}," if place < len(items) else code, meaning, 1)
            for place, (code, meaning) in enumerate(items, 1)
        ]
        return [statement(f"{start}{by}("), *entries, statement(f"){end}")]

    def returned(self, code: str) -> str:
        return code

    def function(self, name: str, parameters: str, about: str, lines: Sequence[Line]) -> str:
        body = [text for line in lines for text in self._written(line)]
        opening, closing = "{", "}"
        if name != "xi" and sum(map(len, body)) > _LONGEST_COMPILED:
            opening, closing = "eval(quote({", "}))"
            about += " It is quoted, since R would take longer to compile it than to run it."
        head = [comment(about.strip())] if about else []
        return "\n".join([*head, f"{name} <- function({parameters}) {opening}", *body, closing])

    def _written(self, line: Line) -> Iterable[str]:
        if not line.unpacks:
            yield self._laid_out("".join(line.names), line)
        elif not line.names[1:]:
            yield self._laid_out(line.names[0], line._replace(code=f"{line.code}[[1]]"))
        else:
            yield self._laid_out("parts", line)
            for place, name in enumerate(line.names, 1):
                if name != "_":
                    yield self._laid_out(name, statement(f"parts[[{place}]]", depth=line.depth))


_LONGEST_COMPILED = 1000  # Letters.


def _deeper(line: Line) -> Line:
    return line._replace(depth=line.depth + 1)
