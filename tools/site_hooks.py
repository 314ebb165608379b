"""MkDocs hooks, for what the site shows and docs/ does not hold.

The notebooks lie outside docs/, so the site gets a page for each, from its saved outputs. Each plot
of the API gets the picture that its example draws.
"""

import doctest
import io
import re
from pathlib import Path

import matplotlib
import nbformat
from latex2mathml.converter import convert
from mkdocs.structure.files import File
from nbconvert import MarkdownExporter

from linksim import plots

ROOT = Path(__file__).resolve().parents[1]
PLOTS_PAGE = "reference/api/plots.md"


def picture(name):
    from matplotlib import pyplot

    matplotlib.use("agg")
    names, png = {}, io.BytesIO()
    for example in doctest.DocTestParser().get_examples(getattr(plots, name).__doc__):
        exec(example.source, names)
    pyplot.gcf().savefig(png, format="png", dpi=100)
    pyplot.close("all")
    return png.getvalue()


def notebook_files(path):
    """Its page and pictures, by name. Formulas become MathML, which needs no script."""
    notebook = nbformat.read(path, as_version=4)
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            text = re.sub(r"\$([^$]+)\$", lambda formula: convert(formula[1]), cell.source)
            cell.source = text.replace(".ipynb)", ".md)")
    page, resources = MarkdownExporter().from_notebook_node(notebook, {"unique_key": path.stem})
    page += f"\n[Download this notebook]({path.name})\n"
    return {f"{path.stem}.md": page, path.name: path.read_bytes(), **resources["outputs"]}


def on_files(files, config):
    for path in sorted(ROOT.glob("notebooks/*.ipynb")):
        for name, content in notebook_files(path).items():
            files.append(File.generated(config, f"notebooks/{name}", content=content))
    for name in plots.__all__:
        files.append(File.generated(config, f"reference/api/{name}.png", content=picture(name)))
    return files


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri == PLOTS_PAGE:
        for name in plots.__all__:
            markdown += f"\n::: linksim.plots.{name}\n    options: {{show_root_full_path: false}}\n"
            markdown += f"\n![What the example of {name} draws]({name}.png)\n"
    return re.sub(r"\]\(\.\./(\.\./notebooks/.*?)\.ipynb\)", r"](\1.md)", markdown)
