"""The errors left after Reed-Solomon decoding.

This is the public path. The code is in `linksim.prediction.coded.outer_errors`.
"""

from linksim.prediction.coded.outer_errors import OuterErrors, outer_errors

__all__ = ["OuterErrors", "outer_errors"]
