"""How text, LaTeX and HTML spell the parts of a formula. Names stay text in all three."""

import html
import re
from collections.abc import Callable
from typing import NamedTuple

TAKEN = frozenset("gGhHnmp")
"""Letters with a meaning of their own. A vector with such a name is put in quotes."""


class Dialect(NamedTuple):
    """Templates for `str.format`, and two functions."""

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
    width: Callable[[str], float]  # Roughly, in letters.


def plain_name(name: str) -> str:
    """The name of a vector, in quotes if it could be mistaken for something else."""
    return name if name.isalnum() and name[0].isalpha() and name not in TAKEN else repr(name)


def _latex_name(name: str) -> str:
    def spell(letter: str) -> str:
        if letter in "#$%&_{} ":
            return "\\" + letter
        if letter.isascii():
            special = {"\\": r"\backslash ", "^": r"\wedge ", "~": r"\sim ", "'": r"\text{'}"}
            return special.get(letter, letter if letter.isalnum() else f"{{{letter}}}")
        # Without extra packages pdfLaTeX has these accents, and stops at most other letters.
        if letter.lower() in "àáâãäåæçèéêëìíîïñòóôõöøùúûüýÿß":
            return rf"\text{{{letter}}}"
        return f"[U{{+}}{ord(letter):04X}]"

    plain = plain_name(name)
    return plain if re.fullmatch("[a-zA-Z]", plain) else rf"\mathrm{{{''.join(map(spell, plain))}}}"


def _latex_width(text: str) -> float:
    text = re.sub(r"\\frac\{(.*)\}\{(.*)\}", lambda part: max(part.groups(), key=len), text)
    text = re.sub(r"\\(bigl|bigr|mathrm|text)|[{}_ ]", "", text.replace(r"\sum", "sum"))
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
    words={"weight": "xi[{}]_i", "transpose": "{}'", "given": " | i in S"},
    name=plain_name,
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
        "xbar": r"\bar{x}",
        "Sigma": r"\Sigma",
        "Delta": r"\Delta",
        **{word: rf"\operatorname{{{word}}}" for word in ("E", "Var", "Cov", "mean", "tr")},
    },
    name=_latex_name,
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
        "xbar": "<i>x̄</i>",
        "Sigma": "Σ",
        "Delta": "Δ",
    },
    name=lambda name: f"<i>{html.escape(plain_name(name))}</i>",
    width=len,
)
