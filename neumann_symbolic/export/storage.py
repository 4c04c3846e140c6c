"""Formula files: JSON that holds only integers and names. docs/formats.md gives the format."""

import json
from collections.abc import Iterable
from typing import Any

from ..combinatorics.diagrams import Diagram
from ..derivation.coefficients import Coefficient, Monomials, Term, collect, monomials
from ..expressions.trees import MAX_DEGREE, MAX_DEPTH, Definition, Tree, neumann_weight
from ..support.progress import track
from .notation import INDICES

FORMAT = "neumann-symbolic formula"
VERSION = 1
_MAX_EDGES = 64
_MAX_POWER = 200
_MAX_PSI = 2 * MAX_DEGREE + 2


def dumps(terms: Iterable[Term], definition: Definition, degree: int | None) -> str:
    """The text of a file, with one term on each line."""
    header: dict[str, Any] = {"format": FORMAT, "version": VERSION, "degree": degree}
    if degree is None:
        header |= {
            "statistics": definition.statistics,
            "given_unit": definition.given_unit,
            "residuals": definition.residuals,
        }
    lines = [f"  {json.dumps(key)}: {json.dumps(value)},\n" for key, value in header.items()]
    rows = ",".join(
        "\n    " + json.dumps(_record(term), separators=(",", ":"))
        for term in track(terms, "writing")
    )
    return "".join(["{\n", *lines, '  "terms": [', rows, "\n  ]\n}\n"])


def _record(term: Term) -> dict[str, Any]:
    numerator, denominator = term.coefficient.numerator, term.coefficient.denominator
    return {
        "edges": term.diagram.edges,
        "marks": term.diagram.vertex_marks,
        "numerator": [(c, *powers) for powers, c in monomials(numerator).items()],
        "denominator": [(c, *powers[2:]) for powers, c in monomials(denominator).items()],
    }


def loads(text: str | bytes) -> tuple[tuple[Term, ...], Definition, int | None]:
    """The terms, the definition and the degree. Anything unexpected is a ValueError."""
    if not isinstance(text, str | bytes):
        raise TypeError(f"expected the text of a formula file, not a {type(text).__name__}")
    try:
        # For bytes, the json module finds the encoding and any byte-order mark itself.
        data = json.loads(
            text.lstrip("\ufeff") if isinstance(text, str) else text, object_pairs_hook=_unique
        )
    except (ValueError, RecursionError) as error:
        raise ValueError(f"the formula is not valid JSON: {error}") from None
    if not isinstance(data, dict) or data.get("format") != FORMAT:
        raise ValueError(f'this JSON is not a formula: it lacks "format": "{FORMAT}"')
    if type(version := data.get("version")) is not int or version != VERSION:
        raise ValueError(f"the formula has format version {version!r:.20}, and we read {VERSION}")
    where = "its header"
    try:
        definition, degree = _definition(data), data["degree"]
        terms, known = [], set(definition.vectors)
        for number, record in enumerate(track(_list(data["terms"]), "reading"), 1):
            where = f"term {number}"
            terms.append(_term(record, known, definition.given_unit))
    except KeyError as error:
        raise ValueError(f"the formula is damaged: {where} lacks {error}") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"the formula is damaged in {where}: {error}") from None
    return collect(terms), definition, degree


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(record := dict(pairs)) < len(pairs):
        raise ValueError("an object has the same key twice")
    return record


def _list(value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise TypeError(f"expected a list, not {value!r:.40}")
    return value


def _integers(value: Any, length: int) -> list[int]:
    if len(_list(value)) != length or set(map(type, value)) != {int}:
        raise TypeError(f"expected {length} integers, not {value!r:.60}")
    return value


def _definition(data: dict[str, Any]) -> Definition:
    if (degree := data["degree"]) is not None:
        if type(degree) is not int or not 0 <= degree <= MAX_DEGREE:
            raise ValueError(f"the degree must be between 0 and {MAX_DEGREE}, not {degree!r:.20}")
        return neumann_weight(degree)
    if not isinstance(data["given_unit"], bool):
        raise TypeError("given_unit must be true or false")
    trees = tuple(map(_tree, _list(data["statistics"])))
    return Definition(trees, data["given_unit"], tuple(_list(data["residuals"])))


def _tree(value: Any, depth: int = 0) -> Tree:
    if depth > MAX_DEPTH or not all(type(part) in (list, int, str) for part in _list(value)):
        raise ValueError("a statistic is nested too deeply, or holds more than names and integers")
    return tuple(_tree(part, depth + 1) if isinstance(part, list) else part for part in value)


def _term(record: Any, vectors: set[str], given_unit: bool) -> tuple[Diagram, Coefficient]:
    if not isinstance(record, dict):
        raise TypeError(f"expected an object, not {record!r:.40}")
    marks = [tuple(sorted(_list(names))) for names in _list(record["marks"])]
    edges = [(u, v) for u, v in (_integers(edge, 2) for edge in _list(record["edges"]))]
    if not 1 <= len(marks) <= 1 + len(INDICES) or len(edges) > _MAX_EDGES:
        raise ValueError(f"a diagram has 1 to {1 + len(INDICES)} vertices, and {_MAX_EDGES} edges")
    if not all(0 <= v < len(marks) for edge in edges for v in edge):
        raise ValueError("an edge ends at a vertex that does not exist")
    if not vectors.issuperset(name for names in marks for name in names):
        raise ValueError("a mark names a vector that the statistic does not have")
    if not given_unit and (marks[0] or any(0 in edge for edge in edges)):
        raise ValueError("the diagram depends on a unit, but no unit is given")
    denominator = _polynomial(record["denominator"], (0, 0))
    if not any(denominator.values()):
        raise ValueError("the denominator is zero")
    coefficient = Coefficient.from_monomials(_polynomial(record["numerator"], ()), denominator)
    if coefficient.order > _MAX_PSI:
        raise ValueError(f"psi_k has k above {_MAX_PSI}")
    return Diagram.from_edges(edges, marks), coefficient


def _polynomial(rows: Any, psi: tuple[int, ...]) -> Monomials:
    result: Monomials = {}
    for row in _list(rows):
        number, *powers = _integers(row, 6 - len(psi))
        if min(powers) < 0 or max(powers) > _MAX_POWER:
            raise ValueError(f"a power must be between 0 and {_MAX_POWER}")
        key = (*psi, *powers)
        result[key] = result.get(key, 0) + number
    return result
