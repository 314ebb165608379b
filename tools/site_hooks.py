"""MkDocs hooks, for what the site shows and docs/ does not hold.

The notebooks lie outside docs/, so the site gets copies to link to. Each plot of the API gets the
picture that its example draws.
"""

import doctest
import io
from pathlib import Path

import matplotlib
from mkdocs.structure.files import File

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


def on_files(files, config):
    for path in sorted(ROOT.glob("notebooks/*.ipynb")):
        files.append(File.generated(config, f"notebooks/{path.name}", abs_src_path=str(path)))
    for name in plots.__all__:
        files.append(File.generated(config, f"reference/api/{name}.png", content=picture(name)))
    return files


def on_page_markdown(markdown, page, **_):
    if page.file.src_uri == PLOTS_PAGE:
        for name in plots.__all__:
            markdown += f"\n::: linksim.plots.{name}\n    options: {{show_root_full_path: false}}\n"
            markdown += f"\n![What the example of {name} draws]({name}.png)\n"
    return markdown.replace("](../../notebooks/", "](../notebooks/")
