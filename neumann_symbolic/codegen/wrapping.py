"""Comments and long lines, which Python and R lay out alike."""

import re
import textwrap

WIDTH = 100
_COMMENT_COLUMN = 46


def plain(text: str) -> str:
    """Text in ASCII. Names are printable, so none can end a comment."""
    return text.encode("ascii", "backslashreplace").decode()


def comment(text: str, indent: str = "", sign: str = "# ") -> str:
    """A comment, on as many lines as it takes."""
    lines = textwrap.wrap(
        plain(text), WIDTH - len(indent) - (len(sign) or 6), break_long_words=False
    )
    return "\n".join(f"{indent}{sign}{line}" for line in lines)


def commented(code: str, text: str, indent: str) -> str:
    """A line of code with its formula: beside it, or above if that is too wide."""
    if not text:
        return indent + code
    if not code:
        return comment(text, indent)
    line = f"{indent + code:<{_COMMENT_COLUMN}}  # {plain(text)}"
    return line if len(line) <= WIDTH else f"{comment(text, indent)}\n{indent}{code}"


def wrapped(start: str, expression: str, indent: str) -> str:
    """An assignment. A long one is bracketed, with its lines broken before an operator.

    Each power of p ends a line, and the denominator starts one.
    """
    line = f"{indent}{start}{expression}"
    if len(line) <= WIDTH or re.search("[\"',]", expression):
        return line
    parts = re.sub(r"(\)\*p[*^\d]*) | (?=/ )", r"\1\n", expression).split("\n")
    fitting = re.compile(rf"(.{{1,{WIDTH - 2 * len(indent)}}}|.+?)(?: (?=[-+*] )|$)")
    lines = [2 * indent + line for part in parts for line in fitting.findall(part)]
    return "\n".join([f"{indent}{start}(", *lines, f"{indent})"])
