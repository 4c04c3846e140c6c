"""Expressions for arrays with labelled axes, in NumPy and in R."""

from collections.abc import Sequence
from typing import NamedTuple

from ...numeric.planner import Labels


class Code(NamedTuple):
    """An expression, the labels of its axes in order, and whether it needs no brackets."""

    text: str
    labels: Labels
    atom: bool = True

    @property
    def closed(self) -> str:
        return self.text if self.atom else f"({self.text})"


class TooManyAxesError(ValueError):
    """The language cannot say this contraction plainly."""


class NumPy:
    """How NumPy spells each operation. R overrides them."""

    ones, diagonal, power = "np.ones(n)", "(X * X).sum(axis=1)", "**"

    def diagonal_of(self, matrix: str) -> str:
        return f"{matrix}.diagonal()"

    def gram(self, rows: str, columns: str) -> Code:
        return Code(f"{rows} @ {columns}.T", (), False)

    def transposed(self, a: Code) -> Code:
        return Code(f"{a.closed}.T", a.labels[::-1])

    def summed(self, a: Code, label: int | None = None) -> Code:
        whole = label is None or len(a.labels) == 1
        axis = "" if label is None or whole else f"axis={a.labels.index(label)}"
        return Code(
            f"{a.closed}.sum({axis})", tuple(x for x in a.labels if not whole and x != label)
        )

    def product(self, a: Code, b: Code, labels: Labels) -> Code:
        """The matrix product of two arrays that are turned the right way."""
        return Code(f"{a.closed} @ {b.closed}", labels, False)

    def scaled(self, matrix: Code, vector: Code) -> Code:
        column = "[:, None]" if vector.labels == matrix.labels[:1] else ""
        return Code(f"{vector.closed}{column} * {matrix.closed}", matrix.labels, False)

    def outer(self, a: Code, b: Code) -> Code:
        return Code(f"np.outer({a.text}, {b.text})", a.labels + b.labels)

    def einsum(self, a: Code, b: Code, out: Labels) -> Code:
        letters = {x: chr(97 + k) for k, x in enumerate(dict.fromkeys(a.labels + b.labels))}
        first, second, result = (
            "".join(map(letters.__getitem__, x)) for x in (a.labels, b.labels, out)
        )
        return Code(
            f'np.einsum("{first},{second}->{result}", {a.text}, {b.text}, optimize=True)', out
        )

    def turned(self, a: Code, labels: Sequence[int]) -> Code:
        """The same array with its axes in this order."""
        if a.labels == tuple(labels):
            return a
        if len(labels) == 2:
            return self.transposed(a)
        return Code(f"{a.closed}.transpose{tuple(map(a.labels.index, labels))}", tuple(labels))

    def contract(self, a: Code, b: Code, out: Labels) -> Code:
        """Multiply two arrays, and sum over the axes that are not in `out`."""
        a, b = sorted((a, b), key=lambda x: -len(x.labels))
        shared, both = {*a.labels} & {*b.labels}, {*a.labels, *b.labels}
        if len(a.labels) > 2 or len(out) > 2:
            return self.einsum(a, b, out)
        if len(shared) == 1 and both - shared == {*out}:
            if any(x % 32 == 0 for x in {*b.labels} - shared):  # The units go down the rows.
                a, b = b, a
            left, right = ([x for x in each.labels if x not in shared] for each in (a, b))
            turned = self.turned(a, [*left, *shared]), self.turned(b, [*shared, *right])
            return self.product(*turned, (*left, *right))
        if len(both) > 2:
            return self.einsum(a, b, out)
        if len(b.labels) == len(both):
            result = Code(f"{a.closed} * {self.turned(b, a.labels).closed}", a.labels, False)
        else:
            result = self.scaled(a, b) if shared else self.outer(a, b)
        for label in both - {*out}:
            result = self.summed(result, label)
        return result


class R(NumPy):
    """Base R, in which a vector has no axes of its own and a product drops to one by c()."""

    ones, diagonal, power = "rep(1, n)", "rowSums(X * X)", "^"

    def diagonal_of(self, matrix: str) -> str:
        return f"diag({matrix})"

    def gram(self, rows: str, columns: str) -> Code:
        return Code("tcrossprod(X)", ())

    def transposed(self, a: Code) -> Code:
        return Code(f"t({a.text})", a.labels[::-1])

    def summed(self, a: Code, label: int | None = None) -> Code:
        if label is None or len(a.labels) == 1:
            return Code(f"sum({a.text})", ())
        name = "colSums" if label == a.labels[0] else "rowSums"
        return Code(f"{name}({a.text})", tuple(x for x in a.labels if x != label))

    def product(self, a: Code, b: Code, labels: Labels) -> Code:
        text, crossed = f"{a.closed} %*% {b.closed}", a.atom and a.text.startswith("t(")
        text = f"crossprod({a.text[2:-1]}, {b.text})" if crossed else text
        return Code(text, labels, crossed) if labels[1:] else Code(f"c({text})", labels)

    def scaled(self, matrix: Code, vector: Code) -> Code:
        if vector.labels != matrix.labels[:1]:
            matrix = self.transposed(matrix)
        return Code(f"{vector.closed} * {matrix.closed}", matrix.labels, False)

    def outer(self, a: Code, b: Code) -> Code:
        return Code(f"outer({a.text}, {b.text})", a.labels + b.labels)

    def einsum(self, a: Code, b: Code, out: Labels) -> Code:
        raise TooManyAxesError
