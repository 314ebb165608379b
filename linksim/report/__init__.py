"""Tables, plots and pages."""

from linksim.report import line, notebook, terminal  # noqa: F401 (they register how results show)
