"""Read a formula file of any version. Nothing in it is run, and nothing in it is trusted."""

import json
from collections.abc import Mapping
from typing import Any

import networkx as nx

from ...combinatorics.diagrams import Diagram, Link
from ...combinatorics.marks import BLOCK, COUNT, MEMBER, indicator, united
from ...derivation.coefficients import Coefficient, collect
from ...derivation.combinations import Terms
from ...derivation.locals import OWN_CHANCE, mark_of
from ...derivation.populations import SUM, Value
from ...derivation.rings import BASE, Monomials, Variable, used
from ...expressions.cumulants import MAX_INDICES
from ...expressions.definitions import MAX_DEGREE, Definition, Equation, neumann_weight
from ...expressions.functions import FUNCTIONS
from ...expressions.trees import MAX_DEPTH, MAX_EXPONENT, Tree
from ...support.progress import track

FORMAT = "neumann-symbolic formula"
VERSION = 3
_MAX_PARTS = 512  # Of each kind in a diagram: vertices, edges and links.
_MAX_POWER = 1000
_MAX_PSI = 2 * MAX_DEGREE + 2
_MAX_LABEL = 10**7  # Letters. The label of a value holds those of the values within it.

Known = Mapping[tuple[str, str], Variable]
"""The variables that a coefficient may have, by the kind and the label that the file gives."""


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
    version = data.get("version")
    if type(version) is not int or not 1 <= version <= VERSION:
        raise ValueError(f"the formula has format version {version!r:.20}; we read 1 to {VERSION}")
    return _equation(data, 0)


def _equation(data: dict[str, Any], depth: int) -> Equation:
    where = "its header"
    try:
        definition = _definition(data, depth)
        variables = [Variable("symbol", name) for name in definition.symbols]
        variables += _further_sizes(definition)
        variables += [Variable("inverse", str(k)) for k in range(3, _MAX_PSI)]
        known: dict[tuple[str, str], Variable] = {variable: variable for variable in variables}
        for number, record in enumerate(_list(data.get("values", []))):
            where = f"value {number}"
            known["value", str(number)] = _value(record, definition, known)
        terms: dict[Diagram, Coefficient] = {}
        for number, record in enumerate(track(_list(data["terms"]), "reading"), 1):
            where = f"term {number}"
            diagram = _diagram(record, definition)
            if diagram in terms:
                raise ValueError(f"it repeats the diagram of term {list(terms).index(diagram) + 1}")
            terms[diagram] = _coefficient(record, known)
    except KeyError as error:
        raise ValueError(f"the formula is damaged: {where} lacks {error}") from None
    except (TypeError, ValueError) as error:
        raise ValueError(f"the formula is damaged in {where}: {error}") from None
    return Equation(collect(terms.items()), definition, data["degree"])


def _further_sizes(definition: Definition) -> list[Variable]:
    return [Variable("size", str(arm)) for arm in range(2, definition.arms)]


def _value(record: Any, definition: Definition, known: Known) -> Variable:
    """A population value, which may use those before it."""
    function = _object(record)["function"]
    is_root = type(function) is int and 2 <= function <= MAX_EXPONENT
    if not is_root and function not in (SUM, *FUNCTIONS):
        raise ValueError(f"there is no function {function!r:.40}")
    records = _list(record["terms"])
    terms: Terms = collect((_diagram(x, definition), _coefficient(x, known)) for x in records)
    if any(d.varies or c.order or (function != SUM and d.pieces) for d, c in terms):
        raise ValueError("a value is one number with no psi, and only a sum has diagrams")
    variable = Value(function, terms).variable
    if len(variable.label) > _MAX_LABEL:
        raise ValueError("the values are nested too deeply")
    return variable


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = dict(pairs)
    if len(record) < len(pairs):
        raise ValueError("an object has the same key twice")
    return record


def _object(value: Any) -> dict[str, Any]:
    if not isinstance(value, dict):
        raise TypeError(f"expected an object, not {value!r:.40}")
    return value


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
    degree = data["degree"]
    blocked = data.get("blocked", False)
    replace = data.get("replace", False)
    series = data.get("series")
    if {type(blocked), type(replace)} != {bool} or type(series) not in (int, type(None)):
        raise TypeError("blocked and replace must be true or false, and series an integer")
    if degree is not None:
        if type(degree) is not int or not 0 <= degree <= MAX_DEGREE:
            raise ValueError(f"the degree must be between 0 and {MAX_DEGREE}, not {degree!r:.20}")
        if data.get("values"):
            raise ValueError("a Neumann weight has no values")
        return neumann_weight(degree, blocked)
    arms = data.get("arms", 2)
    probability = data.get("probability")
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
        blocked,
        replace,
        series,
    )


def _tree(value: Any, depth: int) -> Tree:
    parts = _list(value)
    head: Tree = ()
    if parts[:1] == ["formula"]:
        if depth > MAX_DEPTH or not parts[1:] or not isinstance(parts[1], dict):
            raise ValueError("an inner formula is nested too deeply, or is not an object")
        head = "formula", _equation(parts[1], depth + 1)
        parts = parts[2:]
    if depth > MAX_DEPTH or not all(type(part) in (list, int, str) for part in parts):
        raise ValueError("a statistic is nested too deeply, or holds more than names and integers")
    rest = tuple(_tree(part, depth + 1) if isinstance(part, list) else part for part in parts)
    return head + rest


def _diagram(record: Any, definition: Definition) -> Diagram:
    marks = [list(_list(names)) for names in _list(_object(record)["marks"])]
    if not all(name in definition.vectors for names in marks for name in names):
        raise ValueError("a mark names a vector that the statistic does not have")
    edges = _rows(record["edges"], int, int)
    links = _links(record, definition)
    own_marks = [*_indicators(record, definition), *_local_marks(record, definition)]
    pairs = [tie[:2] for tie in (*edges, *links)]
    touched = {v for pair in pairs for v in pair} | {v for v, _ in own_marks}
    if not marks or max(len(marks), len(edges), len(links)) > _MAX_PARTS:
        raise ValueError(
            f"a diagram has a root, and at most {_MAX_PARTS} vertices, edges and links"
        )
    if not touched <= set(range(len(marks))):
        raise ValueError("an edge ends at a vertex that does not exist")
    if len(marks) > MAX_INDICES:
        summed = nx.Graph(pair for pair in pairs if 0 not in pair)
        if any(len(piece) > MAX_INDICES for piece in nx.connected_components(summed)):
            raise ValueError(f"a sum runs over more than {MAX_INDICES} linked vertices")
    if not definition.given_unit and (marks[0] or 0 in touched):
        raise ValueError("the diagram depends on a unit, but no unit is given")
    if definition.blocked:
        _check_blocks(record, marks, edges, links)
    for vertex, mark in own_marks:
        marks[vertex].append(mark)
    return Diagram.from_edges(edges, list(map(united, marks)), links)


def _links(record: dict[str, Any], definition: Definition) -> list[Link]:
    entries = _rows(record.get("links", []), int, int, str)
    matrices = {matrix.name: matrix for matrix in definition.matrices} if entries else {}
    if not all(name in matrices for *_, name in entries):
        raise ValueError("a link names a matrix that the statistic does not have")
    if (record.get("ties") or record.get("blocks")) and not definition.blocked:
        raise ValueError("a diagram has blocks, and the design has none")
    ties = [(unit, block, MEMBER) for unit, block in _rows(record.get("ties", []), int, int)]
    return [(u, v, matrices[name]) for u, v, name in entries] + ties


def _indicators(record: dict[str, Any], definition: Definition) -> list[tuple[int, str]]:
    rows = _rows(record.get("indicators", []), int, int)
    arms = [1] if definition.replace else range(definition.arms)
    is_repeated = len(dict(rows)) < len(rows) and not definition.replace
    if is_repeated or not all(definition.random and arm in arms for _, arm in rows):
        raise ValueError("only an estimator has indicators: one to a vertex, of one of its arms")
    return [(v, COUNT if definition.replace else indicator(arm)) for v, arm in rows]


def _local_marks(record: dict[str, Any], definition: Definition) -> list[tuple[int, str]]:
    """The tags of blocks, and the local factors."""
    blocks = _list(record.get("blocks", []))
    if any(type(vertex) is not int for vertex in blocks):
        raise TypeError("blocks must list vertices")
    found = [(vertex, BLOCK) for vertex in blocks]
    for local in map(_object, _list(record.get("locals", []))):
        variables = OWN_CHANCE.variables if definition.chance_vector else _further_sizes(definition)
        factor = _coefficient(local, {variable: variable for variable in variables})
        sizes = used(factor.numerator, factor.denominator) - {x.code for x in variables}
        if definition.chance_vector:
            is_valid = type(local["vertex"]) is int and not sizes
        else:
            is_valid = local["vertex"] in blocks and sizes <= {"n", "m"}
        if not is_valid:
            raise ValueError("a local factor is in the sizes of a block, or in a unit's chance")
        found.append((local["vertex"], mark_of(factor)))
    return found


def _check_blocks(
    record: dict[str, Any], marks: list[list[str]], edges: list[Any], links: list[Link]
) -> None:
    ties = [(unit, block) for unit, block, matrix in links if matrix == MEMBER]
    units = {0, *(unit for unit, _ in ties), *(v for v, names in enumerate(marks) if names)}
    units |= {v for tie in (*edges, *links) if tie[-1] != MEMBER for v in tie[:2]}
    units |= {v for v, _ in record.get("indicators", [])}
    blocks = set(record.get("blocks", []))
    if units & blocks or len(dict(ties)) < len(ties) or not {b for _, b in ties} <= blocks:
        raise ValueError("a unit is tied to one block at most, and a block has only such ties")


def _coefficient(record: dict[str, Any], known: Known) -> Coefficient:
    listed = _rows(record.get("variables", []), str, str)
    variables = [known[name] for name in listed if name in known]
    codes = [variable.code for variable in variables]
    # The order of values follows from their spelling, which no file can be held to.
    others = [code for code in codes if not code.startswith("value")]
    if len(set(codes)) < len(listed) or others != sorted(others):
        raise ValueError("a variable is unknown to the statistic, repeated or out of order")
    order = sorted(range(len(codes)), key=codes.__getitem__)
    numerator = _polynomial(record["numerator"], (), order)
    denominator = _polynomial(record["denominator"], (0, 0), order)
    if not any(denominator.values()):
        raise ValueError("the denominator is zero")
    coefficient = Coefficient.from_monomials(numerator, denominator, variables)
    if coefficient.order > _MAX_PSI:
        raise ValueError(f"psi_k has k above {_MAX_PSI}")
    return coefficient


def _polynomial(rows: Any, psi: tuple[int, ...], order: list[int]) -> Monomials:
    """`psi` has the powers of t and s if the rows omit them. `order` sorts the other variables."""
    result: Monomials = {}
    base = len(BASE) - len(psi)
    for number, *powers in _rows(rows, *[int] * (1 + base + len(order))):
        if min(powers) < 0 or max(powers) > _MAX_POWER:
            raise ValueError(f"a power must be between 0 and {_MAX_POWER}")
        key = (*psi, *powers[:base], *(powers[base + k] for k in order))
        result[key] = result.get(key, 0) + number
    return result
