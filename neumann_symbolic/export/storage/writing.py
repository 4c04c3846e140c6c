"""Write a formula file, in the oldest version that can hold the formula."""

import json
from collections.abc import Sequence
from typing import Any

from ...combinatorics.marks import BLOCK, MEMBER, arms_of, locals_of, names_of
from ...derivation.coefficients import Coefficient, Term
from ...derivation.locals import local_at
from ...derivation.populations import value_of, values_in
from ...derivation.rings import Variable, monomials
from ...expressions.definitions import Equation
from ...support.progress import track
from .reading import FORMAT, loads

_FIELDS = ("statistics", "given_unit", "residuals", "arms", "probability", "operator", "observed")
_KINDS_SINCE_3 = {"blocks", "same_block", "root", "call", "at"}


def dumps(equation: Equation) -> str:
    """The text of a file, with one term on each line."""
    header = {"format": FORMAT, "version": 3 if _needs_version_3(equation) else 2}
    values = [] if equation.degree is not None else values_in(equation.terms)
    lines = ["{"]
    for key, value in (header | _header(equation, values)).items():
        lines.append(f"  {json.dumps(key)}: {json.dumps(value, default=_nested)},")
    records = (_record(term, values) for term in track(equation.terms, "writing"))
    rows = ",".join("\n    " + json.dumps(record, separators=(",", ":")) for record in records)
    text = "\n".join([*lines, f'  "terms": [{rows}', "  ]", "}", ""])
    if equation.degree is None:
        try:
            loads(text)
        except ValueError as error:
            raise ValueError(f"this formula is past the limits of a file ({error})") from None
    return text


def _needs_version_3(equation: Equation) -> bool:
    definition = equation.definition
    if equation.degree is not None:
        return definition.blocked
    return bool(
        _new_fields(equation)
        or definition.chance_vector
        or values_in(equation.terms)
        or any(node[0] in _KINDS_SINCE_3 for node in definition.parts)
        or any(map(_needs_version_3, definition.formulas))
    )


def _new_fields(equation: Equation) -> dict[str, Any]:
    definition = equation.definition
    fields: dict[str, Any] = {x: True for x in ("blocked", "replace") if getattr(definition, x)}
    if definition.series is not None:
        fields["series"] = definition.series
    return fields


def _header(equation: Equation, values: Sequence[Variable]) -> dict[str, Any]:
    header: dict[str, Any] = {"degree": equation.degree}
    if equation.degree is None:
        header |= {name: getattr(equation.definition, name) for name in _FIELDS}
    header |= _new_fields(equation)
    if values:
        header["values"] = [
            {"function": function, "terms": [_record(term, values) for term in argument]}
            for function, argument in map(value_of, values)
        ]
    return header


def _nested(equation: Equation) -> dict[str, Any]:
    """A formula within a statistic is its definition. Only an estimator needs its terms too."""
    terms = equation.terms if equation.definition.random else ()
    values = values_in(terms)
    return _header(equation, values) | {"terms": [_record(term, values) for term in terms]}


def _record(term: Term, values: Sequence[Variable]) -> dict[str, Any]:
    diagram, coefficient = term
    vertices = list(enumerate(diagram.vertex_marks))
    optional = {
        "links": [(u, v, matrix.name) for u, v, matrix in diagram.links if matrix != MEMBER],
        "indicators": [(v, arm) for v, marks in vertices for arm in arms_of(marks)],
        "blocks": [v for v, marks in vertices if BLOCK in marks],
        "ties": [(unit, block) for unit, block, matrix in diagram.links if matrix == MEMBER],
        "locals": [
            {"vertex": v, **_coefficient(local_at(marks), values)}
            for v, marks in vertices
            if locals_of(marks)
        ],
    }
    return {
        "edges": diagram.edges,
        "marks": [names_of(marks) for _, marks in vertices],
        **{key: value for key, value in optional.items() if value},
        **_coefficient(coefficient, values),
    }


def _coefficient(coefficient: Coefficient, values: Sequence[Variable]) -> dict[str, Any]:
    """A row for each monomial: its number, and its powers. A denominator has no t and no s."""
    record: dict[str, Any] = {}
    if coefficient.variables:
        record["variables"] = [
            ("value", str(values.index(x))) if x.kind == "value" else x
            for x in coefficient.variables
        ]
    record["numerator"] = [(c, *powers) for powers, c in monomials(coefficient.numerator).items()]
    record["denominator"] = [(c, *x[2:]) for x, c in monomials(coefficient.denominator).items()]
    return record
