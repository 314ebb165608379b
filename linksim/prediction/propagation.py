"""The public path of `feedback.propagation`."""

from linksim.prediction.feedback.propagation import propagation_errors

__all__ = ["propagation_errors"]
