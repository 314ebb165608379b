"""The public path of `slicer.error_rate`."""

from linksim.prediction.slicer.error_rate import bit_error_rate, stream_error_rates

__all__ = ["bit_error_rate", "stream_error_rates"]
