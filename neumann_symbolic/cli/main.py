"""The `neumann` command: its parser, and how it ends."""

import argparse
import importlib
import io
import os
import re
import sys
import traceback
import warnings
from collections.abc import Sequence
from typing import Any, NoReturn

from .. import __version__
from .common import tell

# Each module brings in libraries that take a second to load, so only the one in use is loaded.
_COMMANDS = {
    "derivations": ("derive", "verify", "export", "explain", "report"),
    "data": ("estimate", "weights"),
    "experiment": ("experiment",),
}


class _Store(argparse.Action):
    """Keep the last value of a flag, as argparse does, but never in silence."""

    was_given = False

    def __call__(self, parser: Any, options: Any, value: Any, flag: str | None = None) -> None:
        earlier = getattr(options, self.dest, None)
        if self.was_given and value != earlier:
            tell(f"warning: {flag} takes one value, so {value} counts and {earlier} does not")
        self.was_given = True
        setattr(options, self.dest, value)


class _Parser(argparse.ArgumentParser):
    def __init__(self, **options: Any) -> None:
        # An abbreviation would stop working when a later release adds a similar flag.
        super().__init__(
            allow_abbrev=False, formatter_class=argparse.RawDescriptionHelpFormatter, **options
        )
        self.register("action", None, _Store)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: error: {message} (see --help)\n")


def _with_negative_values(arguments: Sequence[str]) -> list[str]:
    """Write --na -99,-98 as --na=-99,-98, which argparse would else take for two flags."""
    joined: list[str] = []
    for argument in arguments:
        if joined and re.fullmatch(r"--[\w-]+", joined[-1]) and re.match(r"-\.?\d", argument):
            joined[-1] += f"={argument}"
        else:
            joined.append(argument)
    return joined


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    parser = _Parser(
        prog="neumann",
        description="Derive, verify and export Neumann weights, and correct regression adjustment.",
        epilog="exit status: 0 done, 1 a wrong formula, 2 bad input or a failure, 130 interrupted",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {__version__}")
    commands = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    first = next(iter(sys.argv[1:] if arguments is None else arguments), None)
    for module in [x for x in _COMMANDS if first in _COMMANDS[x]] or _COMMANDS:
        importlib.import_module(f"{__package__}.{module}").register(commands)
    options = parser.parse_args(
        _with_negative_values(sys.argv[1:] if arguments is None else arguments)
    )
    if isinstance(sys.stdout, io.TextIOWrapper):  # A label may not fit the terminal's encoding.
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        if sys.stdout is None and getattr(options, "output", None) is None:
            raise OSError("standard output is closed")
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: tell(f"warning: {message}")
            status = options.run(options)
        if sys.stdout is not None:
            sys.stdout.flush()
        return status or 0
    except KeyboardInterrupt:
        tell("interrupted")
        return 130
    except BrokenPipeError:  # As in `neumann derive 6 | head`.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
        message = str(error) or "out of memory"
        if isinstance(error, OSError) and error.filename:
            message = f"{error.filename}: {error.strerror}"
        tell(f"neumann: error: {' '.join(message.split())}")
        return 2
    except Exception:  # Python would exit with 1, which says that a formula is wrong.
        tell(f"{traceback.format_exc()}neumann: error: this is a fault of ours; please report it")
        return 2
