"""How text, LaTeX and HTML spell the parts of a formula. Names stay text in all three."""

import html
import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import NamedTuple

TAKEN = frozenset("gGhHnmpT")
"""Letters with a meaning of their own. A vector with such a name is put in quotes."""

_OURS = re.compile(r"[NSsXIEO]|[nmNSs]_\w+|m\d+|mu(hat)?_?\d+|sum|avg|bar|mean|sqrt|perm")

_GREEK = {
    name.capitalize() if letter.isupper() else name: letter
    for letter in "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΦΨΩ"
    for name in [unicodedata.name(letter).split()[-1].lower().replace("lamda", "lambda")]
}
_BRACED = r"\{((?:[^{}]|\{(?:[^{}]|\{(?:[^{}]|\{[^{}]*\})*\})*\})*)\}"  # Nested up to four deep.
_FRACTION = re.compile(rf"\\frac{_BRACED}{_BRACED}")


class Dialect(NamedTuple):
    """Templates for `str.format`, and three functions."""

    math: str  # Mathematics within a sentence.
    letter: str
    power: str
    indexed: str
    both: str  # Indexed, and raised to a power.
    total: str
    fraction: str
    brackets: tuple[str, str]
    times: str  # After a fraction.
    minus: str
    words: dict[str, str]
    name: Callable[[str], str]
    text: Callable[[str], str]  # A user's name within a sentence.
    width: Callable[[str], float]  # Roughly, in letters.

    def raised(self, base: str, power: int) -> str:
        """A power, or the base alone for the first."""
        return base if power == 1 else self.power.format(base, power)

    def entry(self, base: str, index: str, power: int = 1) -> str:
        """An indexed power. A subscript that the base has comes first, as in y_{1,j}."""
        if match := re.fullmatch(r"(.*)(?:_\{(.*)\}|<sub>(.*)</sub>)|(\w+)_(\w+)", base):
            base, below = filter(None, match.groups())
            index = f"{below},{index}"
        return self.subscripted(base, index, power)

    def subscripted(self, base: str, index: str, power: int = 1) -> str:
        """The same for a base that has none. In text, braces keep a long subscript together."""
        if self.times and not index.isalnum():
            index = f"{{{index}}}"
        return (self.indexed if power == 1 else self.both).format(base, index, power)

    def joined(self, indices: Sequence[str]) -> str:
        """Several indices as one subscript."""
        return ("," if any(len(index) > 1 for index in indices) else "").join(indices)

    def sum_over(self, indices: str) -> str:
        """The sign of a sum."""
        return self.total.format(
            f"{{{indices}}}" if self.times and not indices.isalpha() else indices
        )

    def word(self, word: str) -> str:
        """A word as this dialect sets it."""
        return self.words.get(word, word)

    def over(self, above: Sequence[str], below: Sequence[str]) -> str:
        """A fraction of two products. After a slash, a product needs its brackets."""
        top = " ".join(above) or "1"
        bottom = " ".join(below)
        if not self.times:
            return self.fraction.format(_unbracketed(top), _unbracketed(bottom))
        return self.fraction.format(top, f"({bottom})" if len(below) > 1 else bottom)

    def applied(self, function: str | int, inside: str) -> str:
        """A named function, or the root of some order."""
        if function == "acos" and inside == self.minus + "1":
            return self.name("pi")
        if isinstance(function, str):
            return self.words["call"].format(function, inside)
        return self.words["sqrt" if function == 2 else "root"].format(inside, function)


def _unbracketed(side: str) -> str:
    """A lone sum above or below a fraction bar needs no brackets."""
    lone = re.fullmatch(r"\(([^()]*)\)|\\bigl\(([^()]*)\\bigr\)", side)
    return (lone[1] or lone[2]) if lone else side


def plain_name(name: str) -> str:
    """A user's name, in quotes if it could be mistaken for something else."""
    usual = re.fullmatch(r"[^\W\d_]+(_?[^\W_]+)?", name) and not _OURS.fullmatch(name)
    return name if usual and name not in TAKEN else repr(name)


def _as_symbol(name: str) -> tuple[str, str] | None:
    """The letter and the subscript, if a name reads as one: tau, y1 or beta_hat, but not age."""
    match = re.fullmatch(r"(\D+?)(\d*|_[a-zA-Z0-9]+)", name)
    if not match or plain_name(name) != name:
        return None
    base = next((word for word, letter in _GREEK.items() if letter == match[1]), match[1])
    is_letter = base in _GREEK or re.fullmatch("[a-zA-Z]", base)
    return (base, match[2].lstrip("_")) if is_letter else None


def _html_name(name: str) -> str:
    base, below = _as_symbol(name) or (html.escape(plain_name(name)), "")
    text = f"<i>{_GREEK.get(base, base)}</i>"
    return f"{text}<sub>{below}</sub>" if below else text


def _latex_name(name: str) -> str:
    symbol = _as_symbol(name)
    if symbol is None:
        return _upright(plain_name(name))
    base, below = symbol
    if len(below) > 1 and not below.isdigit():
        below = rf"\mathrm{{{below}}}"
    if base in _GREEK:
        base = "\\" + base
    return f"{base}_{{{below}}}" if below else base


def latex_label(name: str) -> str:
    """A user's name for a whole formula, which needs no quotes."""
    return _upright(name) if _as_symbol(name) is None else _latex_name(name)


def _latex_text(name: str) -> str:
    return name if name.isascii() and name.isalnum() else f"${_upright(name)}$"


def _upright(text: str) -> str:
    return rf"\mathrm{{{''.join(map(_latex_letter, text))}}}"


def _latex_letter(letter: str) -> str:
    if letter in "#$%&_{} ":
        return "\\" + letter
    if letter.isascii():
        special = {"\\": r"\backslash ", "^": r"\wedge ", "~": r"\sim ", "'": r"\text{'}"}
        return special.get(letter, letter if letter.isalnum() else f"{{{letter}}}")
    # Without extra packages pdfLaTeX has these accents, and stops at most other letters.
    if letter.lower() in "àáâãäåæçèéêëìíîïñòóôõöøùúûüýÿß":
        return rf"\text{{{letter}}}"
    return f"[U{{+}}{ord(letter):04X}]"


def _latex_width(text: str) -> float:
    text = _FRACTION.sub(lambda part: max(part.groups(), key=len), text)
    text = re.sub(
        r"\\(bigl|bigr|mathrm|text|operatorname\*?|overline|bar|,)",
        "",
        text.replace(r"\sum", "sum"),
    )
    text = re.sub(r"[{}_ ]", "", re.sub(r"\\[a-zA-Z]+", "x", text))
    return len(text) + 1.2 * (text.count("+") + text.count("-")) - 1.25 * text.count("^")


TEXT = Dialect(
    math="{}",
    letter="{}",
    power="{}^{}",
    indexed="{}_{}",
    both="{}_{}^{}",
    total="sum_{}",
    fraction="{}/{}",
    brackets=("(", ")"),
    times=" *",
    minus="-",
    words={
        "weight": "xi[{}]_i",
        "transpose": "{}'",
        "given": " | i in S",
        "bar": "bar({})",
        "average": "avg_{}",
        "differ": "!=",
        "estimate": "unbiased({})",
        "within": "sum_{{{} in {}}}",
        "call": "{}({})",
        "sqrt": "sqrt({})",
        "root": "root{1}({0})",
        "at": "({} at {} = {})",
        "derivative": "d({})/d{}",
        "centred": "[ ]",
        "dot": "*",
        "mu": "mu",
        "muhat": "muhat",
    },
    name=plain_name,
    text=str,
    width=len,
)

LATEX = Dialect(
    math="${}$",
    letter="{}",
    power="{}^{{{}}}",
    indexed="{}_{{{}}}",
    both="{}_{{{}}}^{{{}}}",
    total=r"\sum_{{{}}}",
    fraction=r"\frac{{{}}}{{{}}}",
    brackets=(r"\bigl(", r"\bigr)"),
    times="",
    minus="-",
    words={
        "weight": r"\xi^{{[{}]}}_i",
        "transpose": r"{}^\top",
        "given": r" \mid i \in S",
        "bar": r"\,\overline{{{}}}",  # With no space, two bars join into the mean of a product.
        "average": r"\operatorname*{{avg}}_{{{}}}",
        "differ": r"\ne ",
        "estimate": r"\operatorname{{unbiased}}({})",
        "within": r"\sum_{{{} \in {}}}",
        "call": r"\operatorname{{{}}}({})",
        "sqrt": r"\sqrt{{{}}}",
        "root": r"\sqrt[{1}]{{{0}}}",
        "at": r"{}\big|_{{{} = {}}}",
        "derivative": r"\partial ({}) / \partial {}",
        "centred": r"\bigl[ \bigr]",
        "dot": r"\cdot",
        "mu": r"\mu",
        "muhat": r"\hat\mu",
        "perm": r"\pi",
        "kappa": r"\kappa",
        "xbar": r"\bar{x}",
        "Sigma": r"\Sigma",
        "Delta": r"\Delta",
        **{word: rf"\operatorname{{{word}}}" for word in ("E", "Var", "Cov", "mean", "tr")},
    },
    name=_latex_name,
    text=_latex_text,
    width=_latex_width,
)

HTML = Dialect(
    math="<i>{}</i>",
    letter="<i>{}</i>",
    power="{}<sup>{}</sup>",
    indexed="{}<sub>{}</sub>",
    both="{}<sub>{}</sub><sup>{}</sup>",
    total="<big>Σ</big><sub>{}</sub>",
    fraction='<span class="fraction"><span>{}</span><span>{}</span></span>',
    brackets=("(", ")"),
    times="",
    minus="−",
    words={
        "weight": "ξ<sup>[{}]</sup><sub>i</sub>",
        "transpose": "{}′",
        "given": " | <i>i</i> ∈ <i>S</i>",
        "bar": '<span style="text-decoration: overline">{}</span>',
        "average": "avg<sub>{}</sub>",
        "differ": "≠",
        "estimate": "unbiased({})",
        "within": "<big>Σ</big><sub>{} ∈ {}</sub>",
        "call": "{}({})",
        "sqrt": "√({})",
        "root": "<sup>{1}</sup>√({0})",
        "at": "{}|<sub>{} = {}</sub>",
        "derivative": "∂({})/∂{}",
        "centred": "[ ]",
        "dot": "·",
        "mu": "μ",
        "muhat": "μ̂",
        "perm": "π",
        "kappa": "κ",
        "xbar": "<i>x̄</i>",
        "Sigma": "Σ",
        "Delta": "Δ",
    },
    name=_html_name,
    text=html.escape,
    width=len,
)
