"""Import optional dependencies."""

import importlib
from types import ModuleType


def require(module: str, extra: str) -> ModuleType:
    """Import a module, or say which extra provides it."""
    try:
        return importlib.import_module(module)
    except ImportError:
        raise ImportError(
            f"this needs {module.partition('.')[0]}, from the extra '{extra}': in a clone of "
            f'neumann-symbolic, run pip install ".[{extra}]"'
        ) from None
