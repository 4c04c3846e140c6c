"""Copy into an exported module what it needs of `neumann_symbolic.runtime`.

Those modules import only NumPy, the standard library and each other, and no two define the same
name. So their definitions can stand in one file, with the imports between them left out.
"""

import ast
from collections.abc import Iterator
from functools import cache
from importlib.resources import files
from itertools import groupby
from typing import NamedTuple

_MODULES = (  # Each comes after those that it imports.
    *("inputs", "notes", "limits", "totals", "groups", "sizes", "whitening", "rounding"),
    *("arguments", "planner/trees", "planner/costs", "planner/kernels", "hadamard"),
    *("planner/search", "planner/tiling", "planner/sparse", "planner/blocked", "planner/program"),
    *("planner/schedule", "planner/running"),
)


class Statement(NamedTuple):
    """A top-level statement, with the names that it defines and those that it mentions."""

    text: str
    defines: frozenset[str]
    mentions: frozenset[str]
    is_import: bool = False


def needed_by(code: str) -> tuple[str, str]:
    """The imports and the definitions that complete some code."""
    statements = runtime_statements()
    wanted = _mentions(ast.parse(code))
    chosen: set[Statement] = set()
    while new := [x for x in statements if x.defines & wanted and x not in chosen]:
        chosen.update(new)
        wanted = wanted.union(*(statement.mentions for statement in new))
    lines = _joined(sorted((x.text for x in chosen if x.is_import), key=_place_of_import))
    imports = "\n".join(lines).replace("\nimport numpy", "\n\nimport numpy")
    text = ""
    for statement in statements:
        if statement in chosen and not statement.is_import:
            stands_apart = statement.text.startswith(("def ", "class ", "@"))
            text += f"\n\n{statement.text}\n\n\n" if stands_apart else f"{statement.text}\n"
    return imports, text.replace("\n" * 5, "\n" * 3).strip()


@cache
def runtime_statements() -> list[Statement]:
    """All that can be copied, in an order in which it can run."""
    folder = files("neumann_symbolic.runtime")
    sources = (folder.joinpath(f"{name}.py").read_text("ascii") for name in _MODULES)
    return list(dict.fromkeys(x for source in sources for x in _statements(source)))


def _statements(source: str) -> Iterator[Statement]:
    lines = source.splitlines()
    for node in ast.parse(source).body:
        if isinstance(node, ast.Import | ast.ImportFrom):
            yield from _imports(node)
            continue
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            first = min(part.lineno for part in (node, *node.decorator_list))
            defines = frozenset([node.name])
        elif isinstance(node, ast.Assign):
            first = node.lineno
            defines = _mentions(node.targets[0])
        else:
            continue  # A docstring.
        yield Statement("\n".join(lines[first - 1 : node.end_lineno]), defines, _mentions(node))


def _imports(node: ast.Import | ast.ImportFrom) -> Iterator[Statement]:
    if isinstance(node, ast.ImportFrom) and node.level:
        return
    start = f"from {node.module} " if isinstance(node, ast.ImportFrom) else ""
    for alias in node.names:
        name = frozenset([alias.asname or alias.name])
        yield Statement(f"{start}import {ast.unparse(alias)}", name, frozenset(), is_import=True)


def _mentions(node: ast.AST) -> frozenset[str]:
    return frozenset(part.id for part in ast.walk(node) if isinstance(part, ast.Name))


def _joined(imports: list[str]) -> Iterator[str]:
    """One line for all that comes from one module."""
    for start, lines in groupby(imports, lambda line: line.partition("import ")[0] or line):
        names = [line.partition("import ")[2] for line in lines]
        yield f"{start}import {', '.join(names)}" if start.startswith("from") else start


def _place_of_import(line: str) -> tuple[bool, bool, str]:
    return "numpy" in line, line.startswith("from"), line
