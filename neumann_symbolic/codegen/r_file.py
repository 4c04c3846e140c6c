"""A formula as a function in base R."""

import re

from ..evaluation.calls import Call
from .bundles import r_helpers
from .languages.r import R
from .modules import Module

MAX_TERMS = 400  # Degree 4 has 117, and degree 5 has 364.
_REFUSAL = "R source is for degrees up to 5 and statistics of like size, and this formula"


def source(call: Call) -> str:
    """The text, in ASCII. It defines xi alone, which sees base R and nothing of the user's."""
    if len(call.equation.terms) > MAX_TERMS:
        raise ValueError(f"{_REFUSAL} has {len(call.equation.terms):,} terms: use to_numpy")
    language = R()
    module = Module(call, language)
    functions = [language.function("xi", _parameters(module), module.about(), module.lines)]
    functions += module.functions
    if any(int(x) > 2**53 for text in module.functions for x in re.findall(r"\b\d{16,}", text)):
        raise ValueError(f"{_REFUSAL} has integers that R cannot hold: use to_numpy")
    body = "\n\n".join([*functions, *r_helpers(functions)])
    return (
        f"{module.header()}\n\nxi <- local({{\n\n{body}\n\nxi\n}}, new.env(parent = baseenv()))\n"
    )


def _parameters(module: Module) -> str:
    needed, names = module.call.signature.needed, module.names
    parameters = ["X", "m", "..."] if names.unusable else ["X", "m"]
    parameters += [*names.parameters, *names.ours]
    return ", ".join(x if x in (*needed, "...") else f"{x} = NULL" for x in parameters)
