"""Error propagation in a decision-feedback equaliser.

This is the public path. The code is in `linksim.prediction.feedback.propagation`.
"""

from linksim.prediction.feedback.propagation import propagation_errors

__all__ = ["propagation_errors"]
