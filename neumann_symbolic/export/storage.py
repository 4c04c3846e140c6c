"""Formula files: JSON that holds only integers and names. docs/formats.md gives the format."""

import json
from typing import Any

import networkx as nx

from ..combinatorics.diagrams import Diagram
from ..combinatorics.marks import arms_of, indicator, names_of, united
from ..derivation.coefficients import Coefficient, Term, collect
from ..derivation.rings import Monomials, Variable, monomials
from ..expressions.cumulants import MAX_INDICES
from ..expressions.definitions import MAX_DEGREE, Definition, Equation, neumann_weight
from ..expressions.trees import MAX_DEPTH, Tree
from ..support.progress import track

FORMAT = "neumann-symbolic formula"
VERSION = 2
_MAX_PARTS = 64  # Of each kind in a diagram: vertices, edges and links.
_MAX_POWER = 200
_MAX_PSI = 2 * MAX_DEGREE + 2


def dumps(equation: Equation) -> str:
    """The text of a file, with one term on each line."""
    header = {"format": FORMAT, "version": VERSION} | _header(equation)
    lines = [
        f"  {json.dumps(key)}: {json.dumps(value, default=_nested)},\n"
        for key, value in header.items()
    ]
    rows = ",".join(
        "\n    " + json.dumps(_record(term), separators=(",", ":"))
        for term in track(equation.terms, "writing")
    )
    return "".join(["{\n", *lines, '  "terms": [', rows, "\n  ]\n}\n"])


def _header(equation: Equation) -> dict[str, Any]:
    if equation.degree is not None:
        return {"degree": equation.degree}
    fields = Definition.__dataclass_fields__
    return {"degree": None} | {name: getattr(equation.definition, name) for name in fields}


def _nested(equation: Equation) -> dict[str, Any]:
    """A formula within a statistic is its definition. Only an estimator needs its terms too."""
    terms = equation.terms if equation.definition.random else ()
    return _header(equation) | {"terms": list(map(_record, terms))}


def _record(term: Term) -> dict[str, Any]:
    diagram, coefficient = term
    marks = diagram.vertex_marks
    optional = {
        "links": [(u, v, matrix.name) for u, v, matrix in diagram.links],
        "indicators": [(v, arm) for v, own in enumerate(marks) for arm in arms_of(own)],
        "variables": coefficient.variables,
    }
    return {
        "edges": diagram.edges,
        "marks": list(map(names_of, marks)),
        **{key: value for key, value in optional.items() if value},
        "numerator": [(c, *powers) for powers, c in monomials(coefficient.numerator).items()],
        "denominator": [(c, *x[2:]) for x, c in monomials(coefficient.denominator).items()],
    }


def loads(text: str | bytes) -> Equation:
    """Read a file of any version. Anything unexpected is a ValueError."""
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
    if type(version := data.get("version")) is not int or not 1 <= version <= VERSION:
        raise ValueError(f"the formula has format version {version!r:.20}; we read 1 to {VERSION}")
    return _equation(data, 0)


def _equation(data: dict[str, Any], depth: int) -> Equation:
    where = "its header"
    try:
        definition = _definition(data, depth)
        terms: dict[Diagram, Coefficient] = {}
        for number, record in enumerate(track(_list(data["terms"]), "reading"), 1):
            where = f"term {number}"
            diagram = _diagram(record, definition)
            if diagram in terms:
                raise ValueError(f"it repeats the diagram of term {list(terms).index(diagram) + 1}")
            terms[diagram] = _coefficient(record, definition)
    except KeyError as error:
        raise ValueError(f"the formula is damaged: {where} lacks {error}") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"the formula is damaged in {where}: {error}") from None
    return Equation(collect(terms.items()), definition, data["degree"])


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(record := dict(pairs)) < len(pairs):
        raise ValueError("an object has the same key twice")
    return record


def _list(value: Any) -> list[Any]:
    if not isinstance(value, list):
        raise TypeError(f"expected a list, not {value!r:.40}")
    return value


def _rows(value: Any, *types: type) -> list[Any]:
    """A list of rows, each with values of exactly these types."""
    for row in _list(value):
        if tuple(map(type, _list(row))) != types:
            kinds = "integers" if str not in types else "values of the documented kinds"
            raise TypeError(f"expected {len(types)} {kinds}, not {row!r:.60}")
    return list(map(tuple, value))


def _definition(data: dict[str, Any], depth: int) -> Definition:
    if (degree := data["degree"]) is not None:
        if type(degree) is not int or not 0 <= degree <= MAX_DEGREE:
            raise ValueError(f"the degree must be between 0 and {MAX_DEGREE}, not {degree!r:.20}")
        return neumann_weight(degree)
    arms, probability = data.get("arms", 2), data.get("probability")
    operator = data.get("operator", "cumulant")
    if not isinstance(data["given_unit"], bool) or type(arms) is not int:
        raise TypeError("given_unit must be true or false, and arms an integer")
    if operator not in ("cumulant", "value", "unbiased"):
        raise ValueError(f"there is no operator {operator!r:.40}")
    return Definition(
        tuple(_tree(tree, depth) for tree in _list(data["statistics"])),
        data["given_unit"],
        tuple(_list(data["residuals"])),
        arms,
        None if probability is None else _tree(probability, depth),
        operator,
        tuple(_rows(data.get("observed", []), str, int)),
    )


def _tree(value: Any, depth: int) -> Tree:
    parts = _list(value)
    if nested := parts[:1] == ["formula"]:
        if depth > MAX_DEPTH or not parts[1:] or not isinstance(parts[1], dict):
            raise ValueError("an inner formula is nested too deeply, or is not an object")
        head, parts = ("formula", _equation(parts[1], depth + 1)), parts[2:]
    if depth > MAX_DEPTH or not all(type(part) in (list, int, str) for part in parts):
        raise ValueError("a statistic is nested too deeply, or holds more than names and integers")
    rest = tuple(_tree(part, depth + 1) if isinstance(part, list) else part for part in parts)
    return head + rest if nested else rest


def _diagram(record: Any, definition: Definition) -> Diagram:
    if not isinstance(record, dict):
        raise TypeError(f"expected an object, not {record!r:.40}")
    marks = [list(_list(names)) for names in _list(record["marks"])]
    edges, links = _rows(record["edges"], int, int), _rows(record.get("links", []), int, int, str)
    indicators = _rows(record.get("indicators", []), int, int)
    matrices = {matrix.name: matrix for matrix in definition.matrices} if links else {}
    ends = [v for tie in (*edges, *links) for v in tie[:2]] + [v for v, _ in indicators]
    if not marks or max(len(marks), len(edges), len(links)) > _MAX_PARTS:
        raise ValueError(
            f"a diagram has a root, and at most {_MAX_PARTS} vertices, edges and links"
        )
    if not all(0 <= v < len(marks) for v in ends):
        raise ValueError("an edge ends at a vertex that does not exist")
    linked = (
        nx.Graph(tie[:2] for tie in (*edges, *links) if all(tie[:2]))
        if marks[MAX_INDICES:]
        else None
    )
    if linked and max(map(len, nx.connected_components(linked))) > MAX_INDICES:
        raise ValueError(f"a sum runs over more than {MAX_INDICES} linked vertices")
    if not all(name in definition.vectors for names in marks for name in names):
        raise ValueError("a mark names a vector that the statistic does not have")
    if not all(name in matrices for *_, name in links):
        raise ValueError("a link names a matrix that the statistic does not have")
    if not definition.given_unit and (marks[0] or 0 in ends):
        raise ValueError("the diagram depends on a unit, but no unit is given")
    for v, arm in indicators:
        if not definition.random or not 0 <= arm < definition.arms or arms_of(tuple(marks[v])):
            raise ValueError(
                "only an estimator has indicators: one to a vertex, of one of its arms"
            )
        marks[v].append(indicator(arm))
    return Diagram.from_edges(
        edges, [*map(united, marks)], [(u, v, matrices[x]) for u, v, x in links]
    )


def _coefficient(record: dict[str, Any], definition: Definition) -> Coefficient:
    variables = [Variable(*row) for row in _rows(record.get("variables", []), str, str)]
    if variables:
        known = {
            "symbol": definition.symbols,
            "size": list(map(str, range(2, definition.arms))),
            "inverse": list(map(str, range(3, _MAX_PSI))),
        }
        codes = [x.code for x in variables if x.label in known.get(x.kind, ())]
        if codes != sorted(set(codes)) or len(codes) < len(variables):
            raise ValueError("a variable is unknown to the statistic, repeated or out of order")
    numerator = _polynomial(record["numerator"], (), len(variables))
    denominator = _polynomial(record["denominator"], (0, 0), len(variables))
    if not any(denominator.values()):
        raise ValueError("the denominator is zero")
    coefficient = Coefficient.from_monomials(numerator, denominator, variables)
    if coefficient.order > _MAX_PSI:
        raise ValueError(f"psi_k has k above {_MAX_PSI}")
    return coefficient


def _polynomial(rows: Any, psi: tuple[int, ...], extra: int) -> Monomials:
    result: Monomials = {}
    for number, *powers in _rows(rows, *[int] * (6 + extra - len(psi))):
        if min(powers) < 0 or max(powers) > _MAX_POWER:
            raise ValueError(f"a power must be between 0 and {_MAX_POWER}")
        key = (*psi, *powers)
        result[key] = result.get(key, 0) + number
    return result
