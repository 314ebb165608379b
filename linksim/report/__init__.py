"""Tables, plots and pages."""

from linksim.report import line, notebook  # noqa: F401 (they register a layout, and the HTML)
