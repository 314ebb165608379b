"""The public path of `coded.outer_errors`."""

from linksim.prediction.coded.outer_errors import OuterErrors, outer_errors

__all__ = ["OuterErrors", "outer_errors"]
