"""Tables, plots and pages."""

from linksim.report import line  # noqa: F401 (registers its layout)
