"""Expressions for arrays with labelled axes, in NumPy and in R."""

from collections.abc import Sequence
from string import ascii_lowercase
from typing import NamedTuple

from ..runtime.planner.trees import Labels, order_of


class Code(NamedTuple):
    """An expression, the labels of its axes in order, and whether it needs no brackets."""

    text: str
    labels: Labels
    atom: bool = True

    @property
    def closed(self) -> str:
        return self.text if self.atom else f"({self.text})"


class NumPy:
    """How NumPy spells each operation. `RArrays` overrides them."""

    diagonal = "(X * X).sum(axis=1)"
    squared_gram = "(X @ (X.T * {} @ X) * X).sum(axis=1)"  # G**2 times a vector.
    power = "**"
    shares_hadamard = True  # One call takes several arrays.

    def ones(self, length: str) -> str:
        return f"np.ones({length})"

    def total(self, array: str) -> str:
        return f"{array}.sum()"

    def totals(self, values: str, codes: str) -> str:
        """The sum within each group."""
        return f"np.bincount({codes}, {values})"

    def diagonal_of(self, matrix: str) -> str:
        return f"{matrix}.diagonal()"

    def gram(self, rows: str, columns: str) -> Code:
        return Code(f"{rows} @ {columns}.T", (), False)

    def transposed(self, a: Code) -> Code:
        return Code(f"{a.closed}.T", tuple(reversed(a.labels)))

    def summed(self, a: Code, label: int | None = None) -> Code:
        """The sum along one axis, or of everything."""
        if label is None or len(a.labels) == 1:
            return Code(f"{a.closed}.sum()", ())
        left = tuple(x for x in a.labels if x != label)
        return Code(f"{a.closed}.sum(axis={a.labels.index(label)})", left)

    def product(self, a: Code, b: Code, labels: Labels) -> Code:
        """The matrix product of two arrays that are turned the right way."""
        return Code(f"{a.closed} @ {b.closed}", labels, False)

    def scaled(self, matrix: Code, vector: Code) -> Code:
        column = "[:, None]" if vector.labels == matrix.labels[:1] else ""
        return Code(f"{vector.closed}{column} * {matrix.closed}", matrix.labels, False)

    def outer(self, a: Code, b: Code) -> Code:
        return Code(f"np.outer({a.text}, {b.text})", a.labels + b.labels)

    def einsum(self, a: Code, b: Code, out: Labels) -> Code:
        letters = dict(zip(dict.fromkeys(a.labels + b.labels), ascii_lowercase, strict=False))
        first, second, result = (
            "".join(letters[x] for x in own) for own in (a.labels, b.labels, out)
        )
        subscripts = f"{first},{second}->{result}"
        return Code(f'np.einsum("{subscripts}", {a.text}, {b.text}, optimize=True)', out)

    def turned(self, a: Code, labels: Sequence[int]) -> Code:
        """The same array with its axes in this order."""
        if a.labels == tuple(labels):
            return a
        if len(labels) == 2:
            return self.transposed(a)
        return Code(self.permuted(a, tuple(map(a.labels.index, labels))), tuple(labels))

    def permuted(self, a: Code, axes: tuple[int, ...]) -> str:
        return f"{a.closed}.transpose{axes}"

    def contract(self, a: Code, b: Code, out: Labels) -> Code:
        """Multiply two arrays, and sum over the axes that are not in `out`."""
        a, b = sorted((a, b), key=lambda x: -len(x.labels))
        shared, both = {*a.labels} & {*b.labels}, {*a.labels, *b.labels}
        if len(a.labels) > 2 or len(out) > 2:
            return self.einsum(a, b, out)
        if len(shared) == 1 and both - shared == {*out}:
            if any(order_of(x) == 0 for x in {*b.labels} - shared):  # The units go down the rows.
                a, b = b, a
            left, right = ([x for x in each.labels if x not in shared] for each in (a, b))
            a = self.turned(a, [*left, *shared])
            b = self.turned(b, [*shared, *right])
            return self.product(a, b, (*left, *right))
        if len(both) > 2:
            return self.einsum(a, b, out)
        if len(b.labels) == len(both):
            result = Code(f"{a.closed} * {self.turned(b, a.labels).closed}", a.labels, False)
        else:
            result = self.scaled(a, b) if shared else self.outer(a, b)
        for label in both - {*out}:
            result = self.summed(result, label)
        return result


class RArrays(NumPy):
    """Base R, in which a vector has no axes of its own and a product drops to one by c()."""

    diagonal = "rowSums(X * X)"
    squared_gram = "rowSums(X %*% crossprod(X, {} * X) * X)"
    power = "^"
    shares_hadamard = False

    def ones(self, length: str) -> str:
        return f"rep(1, {length})"

    def total(self, array: str) -> str:
        return f"sum({array})"

    def totals(self, values: str, codes: str) -> str:
        return f"totals({values}, {codes})"

    def diagonal_of(self, matrix: str) -> str:
        return f"diag({matrix})"

    def gram(self, rows: str, columns: str) -> Code:
        return Code("tcrossprod(X)", ())

    def transposed(self, a: Code) -> Code:
        return Code(f"t({a.text})", tuple(reversed(a.labels)))

    def summed(self, a: Code, label: int | None = None) -> Code:
        if label is None or len(a.labels) == 1:
            return Code(f"sum({a.text})", ())
        name = "colSums" if label == a.labels[0] else "rowSums"
        return Code(f"{name}({a.text})", tuple(x for x in a.labels if x != label))

    def product(self, a: Code, b: Code, labels: Labels) -> Code:
        crossed = a.atom and a.text.startswith("t(")
        text = f"crossprod({a.text[2:-1]}, {b.text})" if crossed else f"{a.closed} %*% {b.closed}"
        return Code(text, labels, crossed) if labels[1:] else Code(f"c({text})", labels)

    def scaled(self, matrix: Code, vector: Code) -> Code:
        if vector.labels != matrix.labels[:1]:
            matrix = self.transposed(matrix)
        return Code(f"{vector.closed} * {matrix.closed}", matrix.labels, False)

    def outer(self, a: Code, b: Code) -> Code:
        return Code(f"outer({a.text}, {b.text})", a.labels + b.labels)

    def einsum(self, a: Code, b: Code, out: Labels) -> Code:
        first, second, result = (_vector(own) for own in (a.labels, b.labels, out))
        return Code(f"contract({a.text}, {first}, {b.text}, {second}, {result})", out)

    def permuted(self, a: Code, axes: tuple[int, ...]) -> str:
        return f"aperm({a.text}, {_vector([axis + 1 for axis in axes])})"


def _vector(numbers: Sequence[int]) -> str:
    return f"c({', '.join(map(str, numbers))})"
