"""What `lambdify` returns."""

import inspect
from collections.abc import Callable
from typing import Any


class Lambdified:
    """Evaluates a formula in floats. Unlike a closure it pickles, and shows its real signature."""

    __name__ = "xi"

    def __init__(self, evaluate: Callable[..., Any], signature: inspect.Signature) -> None:
        self._evaluate = evaluate
        self.__signature__ = signature

    def __call__(self, X: Any = None, m: Any = None, **named: Any) -> Any:
        return self._evaluate(X, m, False, **named)

    def __repr__(self) -> str:
        return f"<function xi{self.__signature__}>"
