"""A MkDocs hook for what the usual plugins would load from the network.

Mathematics becomes MathML, which a browser sets by itself. A notebook becomes a page of Markdown,
with its stored output, so that it is searched and typeset like any other.
"""

import base64
import re
from typing import Any
from xml.etree import ElementTree

import nbformat
from latex2mathml.converter import convert
from mkdocs.structure.files import File, Files
from nbconvert import MarkdownExporter

_PARTS = re.compile(
    r"```math\n(?P<display>.*?)```|```.*?```|`[^`]*`|\$(?P<inline>[^\s$][^$]*)\$", re.DOTALL
)


class _Notebook(File):
    def is_documentation_page(self) -> bool:
        return True


def on_files(files: Files, config: Any) -> Files:
    for file in [file for file in files if file.src_uri.endswith(".ipynb")]:
        files.remove(file)
        page = _Notebook(file.src_uri, config.docs_dir, config.site_dir, config.use_directory_urls)
        page.content_string = _as_markdown(file.content_string)
        files.append(page)
    return files


def _as_markdown(text: str) -> str:
    notebook = nbformat.reads(text, as_version=4)
    for output in (each for cell in notebook.cells for each in cell.get("outputs", ())):
        if latex := output.get("data", {}).get("text/latex"):
            output["data"] = {"text/markdown": f"```math\n{latex.strip('$')}\n```"}
    markdown, resources = MarkdownExporter().from_notebook_node(notebook)
    markdown = markdown.replace('<table border="1" class="dataframe">', "<table>")
    for name, image in resources["outputs"].items():
        kind = "svg+xml" if name.endswith(".svg") else name.rpartition(".")[2]
        address = f"data:image/{kind};base64,{base64.b64encode(image).decode()}"
        markdown = markdown.replace(f"({name})", f"({address})")
    return re.sub(r"(?s)\$\$(.*?)\$\$", r"\n```math\n\1\n```\n", markdown)


def on_page_markdown(markdown: str, **_: Any) -> str:
    return _PARTS.sub(_typeset, markdown)


def _typeset(part: re.Match[str]) -> str:
    if not (part["display"] or part["inline"]):
        return part[0]
    latex = (part["display"] or part["inline"]).replace(r"\operatorname*", r"\operatorname")
    latex = re.sub(r"\\text\{(?:[^$}]|\$[^$]*\$)*\}", _leave_text_for_mathematics, latex)
    mathml = convert(latex, display="block" if part["display"] else "inline")
    mathml = _with_whole_bars(mathml.replace("<mi>&#x0007E;</mi>", "<mo>&#x0223C;</mo>"))
    if part["inline"]:
        return f"<span>{mathml}</span>"  # At the start of a line, <math> would end the paragraph.
    # Browsers take a column's alignment from its style alone.
    mathml = re.sub(r'columnalign="(left|right)"', r'style="text-align: -webkit-\1"', mathml)
    return f'<div class="equation">{mathml}</div>'


def _leave_text_for_mathematics(text: re.Match[str]) -> str:
    """The converter cannot read dollar signs inside a sentence of a legend."""
    return re.sub(r"\$([^$]*)\$", r"}\1\\text{", text[0]).replace(r"\text{}", "")


def _with_whole_bars(mathml: str) -> str:
    """Browsers do not stretch an overline, so a mean of a product would read as a product."""
    root = ElementTree.fromstring(re.sub(r' xmlns="[^"]*"', "", mathml))
    for over in root.iter("mover"):
        if over[-1].text == "\N{HORIZONTAL BAR}":
            over.remove(over[-1])
            over.tag = "mrow"
            over.set("class", "overline")
    return ElementTree.tostring(root, short_empty_elements=False).decode()
