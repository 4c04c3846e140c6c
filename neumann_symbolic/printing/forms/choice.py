"""Try each form that a formula has, and take the shortest."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace

from ...algebra.terms import written_out
from ...derivation.centring import can_centre
from ...statistics.definitions import Equation
from ..dialects import TEXT
from ..textbook import each_leading
from ..views import View
from .combinations import Combined
from .measures import Measures, Moments, TooLongError
from .named import check_names, in_names
from .plain import Form, Plain
from .squares import squares
from .weights import centred_form

_MOST_COMBINED = 400  # Terms. A contrast of 16 arms has 272.
_MOST_CENTRED = 40
_SHORT_ENOUGH = 150  # Letters.
_LEAST_PER_TERM = 8  # Letters, in the plain form.


def best_form(view: View, using: Mapping[str, Equation]) -> Form:
    """An option that asks for a form of its own, such as `moments`, leaves no choice."""
    if using:
        return _in_names(view, using)
    if centred := centred_form(view):
        return centred
    if view.centred or view.moments or view.leading or view.proportional:
        return Plain(view)
    forms = {_length(form, view): form for form in reversed(list(_rewritten(view)))}
    if not forms or min(forms) > _LEAST_PER_TERM * len(view.terms):
        return (
            forms[min(forms)] if forms and min(forms) <= _length(Plain(view), view) else Plain(view)
        )
    return forms[min(forms)]


def _length(form: Form, view: View) -> int:
    """In letters, as text."""
    page = form.page(view.style(TEXT))
    every = [*page.summands, *(chunks for _, own in page.definitions for chunks in own)]
    return sum(len(chunk) + 1 for chunks in every for chunk in chunks)


def _rewritten(view: View) -> Iterator[Form]:
    equation = view.equation
    if len(view.terms) > _MOST_COMBINED or equation.degree is not None:
        return
    choices: list[Moments] = ["any", "vectors"] if equation.has_locals else ["any"]
    for moments in () if view.definition.per_unit else choices:
        with suppress(TooLongError):
            measures = Measures(equation, [], moments, view.leverage)
            form = Combined(measures.value(view.terms), measures.quantities, view.style(TEXT))
            yield form
            if equation.definition.scheme.groupings and _length(form, view) < _SHORT_ENOUGH:
                break
    yield from squares(view)
    has_matrix = any(diagram.size or diagram.links for diagram, _ in view.terms)
    if (
        has_matrix
        and equation.centrable
        and len(view.terms) <= _MOST_CENTRED
        and can_centre(equation.all_terms)
    ):
        yield Plain(View(equation, leverage=view.leverage, centred=True))


def _in_names(view: View, using: Mapping[str, Equation]) -> Form:
    style = view.style(TEXT)
    check_names(using, style)
    if view.proportional:
        raise ValueError("using does not go with proportional, in which every sum is an average")
    terms = View(view.equation, leading=view.leading).terms
    if view.leading:
        terms = each_leading(written_out(terms, view.definition.is_conditional))
    style = replace(style, taken=[*style.taken, *using])
    forms: list[Form] = []
    choices: list[Moments] = ["any", "none"]
    for moments in choices if len(terms) <= _MOST_COMBINED else ():
        with suppress(TooLongError):
            measures = Measures(view.equation, list(using.values()), moments, view.leverage)
            named = {name: measures.value(quantity.terms) for name, quantity in using.items()}
            value = in_names(measures.value(terms), named, measures.quantities)
            forms.append(Combined(value, measures.quantities, style))
    return min(forms, key=lambda form: _length(form, view), default=Plain(view))
