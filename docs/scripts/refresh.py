"""Run the examples of the manual, and write what each prints below it.

`python docs/scripts/refresh.py` does so for every page. An example shows its output if a `text` or
`math` block follows it. The tests fail when a page is stale.
"""

import contextlib
import io
import re
import shutil
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

ROOT = Path(__file__).resolve().parents[2]
GALLERY = ROOT / "docs" / "gallery.md"
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/**/*.md"))]
EXAMPLE = re.compile(r"```python\n(.*?)```((?:\n\n```(?:text|math)\n.*?```)*)", re.DOTALL)
EQUATION = re.compile(r"(\\begin\{align\*\}.*?\\end\{align\*\}\n)", re.DOTALL)


def refreshed(page: Path, figures: Path | None = None) -> tuple[str, dict]:
    """The text of a page with its current output, and the names that its examples define.

    Any picture that an example saves and the page shows is copied to the folder `figures`.
    """
    names: dict = {}
    if page.parent.name == "gallery":  # Its pages start from the definitions of the index.
        names = refreshed(GALLERY)[1]

    def run(example: re.Match) -> str:
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(example[1], names)
        blocks = [f"```python\n{example[1]}```"]
        if example[2].startswith("\n\n```math"):
            for part in filter(None, EQUATION.split(printed.getvalue())):
                kind = "math" if EQUATION.fullmatch(part) else "text"
                blocks.append(f"```{kind}\n{part}```".replace(r"\displaybreak[0]", ""))
        elif example[2]:
            blocks.append(f"```text\n{printed.getvalue()}```")
        return "\n\n".join(blocks)

    with TemporaryDirectory() as folder, contextlib.chdir(folder):
        text = EXAMPLE.sub(run, page.read_text("utf-8"))
        for picture in Path().glob("*.png"):
            if figures and f"(figures/{picture})" in text:
                shutil.copy(picture, figures)
    return text, names


if __name__ == "__main__":
    for page in [Path(name).resolve() for name in sys.argv[1:]] or PAGES:
        page.write_text(refreshed(page, ROOT / "docs" / "figures")[0], "utf-8")
