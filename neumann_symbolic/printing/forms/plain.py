"""The plain form: a summand for each term."""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple, Protocol

from ...support.parallel import spread
from ..factoring import ALPHA, common_part
from ..notation import Chunks, bracket, product, signed, symbol
from ..statistics import is_one_sum_over_groups, statistic, summand_of_group
from ..styles import Style
from ..views import Row, View

HUGE = 5000  # A formula with more terms is written by several processes,
PART = 250  # so many terms at a time.

Unsigned = tuple[bool, Chunks]
"""Whether a summand is negative, and its chunks."""


class Page(NamedTuple):
    """The summands of a right side, and each name that it uses with the summands of that."""

    summands: Iterable[Chunks]
    definitions: Iterable[tuple[str, Iterable[Chunks]]] = ()


class Form(Protocol):
    """A formula that is ready to be written in any dialect."""

    def page(self, style: Style) -> Page:
        """Write it."""


class Plain(NamedTuple):
    """The terms of a view as they are."""

    view: View

    def page(self, style: Style) -> Page:
        """Write it."""
        view = self.view
        style = replace(style, values=view.values)
        values = [(symbol(x.code, style), summands(view.of_value(x), style)) for x in view.values]
        return Page(summands(view, style), values)


def as_sum(parts: Iterable[Unsigned], style: Style) -> Iterator[Chunks]:
    """Some summands with their signs, or else 0."""
    written = signed(parts, style.dialect)
    yield next(written, ["0"])
    yield from written


def times_sum(parts: Iterable[Unsigned], style: Style) -> Chunks:
    """The chunks of a sum in brackets."""
    return bracket(
        [chunk for each in as_sum(parts, style) for chunk in _together(each, style)], style.dialect
    )


def _together(chunks: Chunks, style: Style) -> Chunks:
    """A line should break between summands, unless one is long."""
    whole = " ".join(chunks)
    return [whole] if style.dialect.width(whole) < 45 else chunks


def summands(view: View, style: Style) -> Iterator[Chunks]:
    """The chunks of each summand. Terms with like coefficients share one, as g_i and p do."""
    if len(view.terms) > HUGE and not view.proportional:
        return as_sum(_in_parallel(view, style), style)
    groups: dict[object, list[Row]] = {}
    for row in view.rows():
        groups.setdefault(_group_of(row, view, style), []).append(row)
    return as_sum((_summand(members, style) for members in groups.values()), style)


def _group_of(row: Row, view: View, style: Style) -> object:
    coefficient, diagram = row
    if view.proportional:
        return tuple(power for power in coefficient.powers if power[0].text != ALPHA.code)
    if style.scheme.groupings:
        if is_one_sum_over_groups(diagram):
            return coefficient.powers, summand_of_group(diagram, style)[0]
        return row
    if view.centred or view.definition.series is not None:
        return row
    return tuple(power for power in coefficient.powers if len(power[0]) > 1)


def _summand(members: list[Row], style: Style) -> Unsigned:
    if len(members) == 1:
        coefficient, diagram = members[0]
        return coefficient.number < 0, product(coefficient, [statistic(diagram, style)], style)
    members = sorted(members, key=lambda member: not member[1].varies)
    common = common_part([coefficient for coefficient, _ in members])
    before: Chunks = []
    inner = []
    for coefficient, diagram in members:
        if style.scheme.groupings:
            head, text = summand_of_group(diagram, style)
            before = [head]
        else:
            text = statistic(diagram, style)
        ratio = coefficient.over(common)
        inner.append((ratio.number < 0, product(ratio, [text], style)))
    enclosed = bracket([" ".join(each) for each in signed(inner, style.dialect)], style.dialect)
    return common.number < 0, product(common, [*before, *enclosed], style)


def _in_parallel(view: View, style: Style) -> Iterator[Unsigned]:
    """A huge formula goes by one term at a time, so that only its text is ever held whole."""
    for written, used in spread(
        partial(_singly, style), list(view.parts(PART)), view.jobs, "factoring"
    ):
        style.used.update(used)
        yield from ((negative, text.split("\0")) for negative, text in written)


def _singly(style: Style, view: View) -> tuple[list[tuple[bool, str]], set[str]]:
    written = (_summand([row], style) for row in view.rows())
    return [(negative, "\0".join(chunks)) for negative, chunks in written], style.used
