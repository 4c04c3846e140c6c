"""A formula as it is to be shown: its rows of factored coefficients, and its legend."""

from __future__ import annotations

import copy
import re
from collections.abc import Iterator

from more_itertools import chunked

from ..combinatorics.diagrams import Diagram
from ..combinatorics.marks import arms_of
from ..derivation.centring import MAX_TERMS, can_centre, centre
from ..derivation.coefficients import Coefficient, Term
from ..derivation.rings import n, used
from ..expressions.definitions import Equation
from ..expressions.expansion import sampling_of
from .dialects import Dialect
from .factoring import Factored, factor, leading_order, proportional_limit
from .notation import Style
from .subjects import expression

Row = tuple[Factored, Diagram]


class View:
    """A formula with the options of `Formula.to_text`."""

    def __init__(
        self,
        equation: Equation,
        leading: bool = False,
        leverage: bool = False,
        proportional: bool = False,
        centred: bool = False,
        jobs: int = -1,
    ) -> None:
        self.equation, self.definition, self.terms = equation, equation.definition, equation.terms
        self.leading, self.proportional = leading, proportional
        self.jobs = jobs  # The processes that write a huge formula.
        self.leverage = leverage or proportional
        if leading and proportional:
            raise ValueError("leading holds p fixed and proportional lets it grow: choose one")
        if proportional and (reason := no_limit(equation)):
            raise ValueError(f"there is no proportional form for a formula {reason}")
        self.centred = equation.centrable if centred else {}
        if self.centred:
            if not can_centre(self.terms):
                raise ValueError(f"centring would expand to more than {MAX_TERMS:,} terms")
            self.terms = centre(self.terms, self.centred, sampling_of(self.definition))
        # The kinds of symbol that the legend has to explain.
        self.seen = {node[0] for node in self.definition.parts if equation.degree is None}

    @property
    def exact(self) -> bool:
        """Whether it is an equality."""
        return not (self.leading or self.proportional)

    def style(self, dialect: Dialect) -> Style:
        """How to write its parts."""
        return Style(dialect, self.leverage, self.proportional, self.centred, self.definition.arms)

    def parts(self, size: int) -> Iterator[View]:
        """Views of consecutive terms, light enough to send to another process."""
        for terms in chunked(self.terms, size):
            part = copy.copy(self)
            part.equation, part.terms = Equation((), self.definition), tuple(terms)
            yield part

    def rows(self) -> Iterator[Row]:
        """Each term that is not zero. The legend speaks of those that have gone by."""
        terms = self._limits() if self.proportional else self.terms
        for diagram, coefficient in terms:
            shown = self._factored(coefficient)
            if self.leverage and not self.proportional:
                shown = shown.over(factor(Coefficient.of(1, n**diagram.size)))
            if shown.number:
                self._note(shown, diagram)
                yield shown, diagram

    def _factored(self, coefficient: Coefficient) -> Factored:
        simple = coefficient.written_out(self.definition.given_unit)
        return factor(leading_order(simple)[0] if self.leading and simple else simple)

    def _limits(self) -> list[Term]:
        """In H and averages every statistic is bounded, so the highest orders in n are kept."""
        limits = []
        for diagram, coefficient in self.terms:
            if simple := coefficient.written_out(self.definition.given_unit):
                power = diagram.size + sum(not piece.varies for piece in diagram.pieces)
                limits.append((diagram, *proportional_limit(simple * Coefficient.of(n**power))))
        least = min(0, max((degree for *_, degree in limits), default=0))
        return [Term(diagram, limit) for diagram, limit, degree in limits if degree >= least]

    def _note(self, coefficient: Factored, diagram: Diagram) -> None:
        if not {"n", "m", "p"} <= self.seen or self.definition.arms > 2:
            codes = used(*(part.polynomial for part, _ in coefficient.powers))
            self.seen |= {code.split("_")[0] for code in codes}
        seen, edges = self.seen, diagram.edges if not {"loop", "edge"} <= self.seen else ()
        seen |= {"loop" if u == v else "edge" for u, v in edges}
        seen |= {"sum"} if diagram.pieces else set()
        seen |= {"scalar" for piece in diagram.pieces if not piece.varies}
        seen |= (
            {"T"} if self.definition.random and any(map(arms_of, diagram.vertex_marks)) else set()
        )

    def legend(self, dialect: Dialect, falling: bool) -> str:
        """What the symbols mean. `falling` says whether a falling factorial was written."""
        seen, definition, notes = self.seen, self.definition, []
        sizes = ["$n$ is the number of units"] * bool({"n", "sum"} & seen and not self.proportional)
        if definition.arms > 2 and {"m", "size"} & seen:
            sizes.append("$m_a$ is the size of arm $a$")
        elif "m" in seen:
            sizes.append("$m$ is the size of the sample")
        sizes += ["$p$ is the rank of $X$"] * ("p" in seen)
        notes += [", ".join(sizes) + "."] * bool(sizes)
        if self.proportional:
            notes.append("The limit at fixed $rho = (n - m)/m$ and $alpha = p/n$.")
        if "H" in seen or (self.leverage and {"loop", "edge"} & seen):
            leverages = ", and $h$ is its diagonal" * (self.leverage and "loop" in seen)
            notes.append(f"$H$ is the hat matrix of the centred $X${leverages}.")
        if "G" in seen or (not self.leverage and {"loop", "edge"} & seen):
            letters = {"loop": "$g$ is the diagonal of $G = XX'$", "edge": "$G = XX'$"}
            shown = letters["loop" if "loop" in seen and not self.leverage else "edge"]
            notes.append(f"{shown}, for centred $X$ with $X'X = nI$.")
        sentences = {
            "Sums run over all units.": "sum" in seen and not self.proportional,
            "An avg is a sum divided by $n$.": "scalar" in seen and self.proportional,
            "$T_j$ says that unit $j$ is sampled.": "T" in seen and definition.arms == 2,
            "$T_ja$ says that unit $j$ is in arm $a$.": "T" in seen and definition.arms > 2,
            "The permutation is uniform.": "perm" in seen,
            "$(a)_k$ is the falling factorial $a (a - 1) ... (a - k + 1)$.": falling,
            "The subscript 0 marks the complement of the sample.": definition.arms == 2
            and any(node[:2] in _OF_ARM_0 for node in definition.parts),
            "A bar marks the mean over all units.": None in self.centred.values(),
            "For an outcome, a bar marks the mean over its arm.": {*self.centred.values()} - {None},
            "Each coefficient is to leading order in $n$, at fixed $m/n$ and $p$.": self.leading,
        }
        text = prose(" ".join(notes + [x for x, wanted in sentences.items() if wanted]), dialect)

        def listed(label: str, parts: list[str]) -> str:
            maths = ", ".join(map(dialect.math.format, parts))
            return f" {prose(label, dialect)} {maths}." if parts else ""

        chance = [expression(tree, dialect) for tree in filter(None, [definition.probability])]
        text += listed("Units are sampled independently, with probability", chance)
        text += listed("Orthogonal to 1 and $X$:", [*map(dialect.name, definition.residuals)])
        for label, k in (("Symmetric:", 1), ("Zero on the diagonal:", 2)):
            text += listed(label, [dialect.name(a.name) for a in definition.matrices if a[k]])
        return text.strip()


_OF_ARM_0 = [(kind, 0) for kind in ("T", "size", "xbar", "Sigma", "Delta", "u", "mean")]


def no_limit(equation: Equation) -> str:
    """Why a formula has no proportional form, or "" if it has one."""
    definition = equation.definition
    if definition.matrices:
        return "with matrices of your own, whose growth with n is not known"
    if {"rho", "alpha"} & {*definition.symbols, *definition.vectors}:
        return "that has its own rho or alpha"
    return "with more than two arms" if definition.arms > 2 else ""


def prose(text: str, dialect: Dialect) -> str:
    """Set our own sentences, whose mathematics stands between dollars. Not for users' text."""
    text = re.sub(r"_(\w+)", lambda index: dialect.indexed.format("", ",".join(index[1])), text)
    text = re.sub("rho|alpha", lambda name: dialect.name(name[0]), text)
    return re.sub(r"\$(.*?)\$", lambda inside: dialect.math.format(inside[1]), text)
