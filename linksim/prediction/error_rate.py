"""Bit error rates of QAM under Gaussian noise and crosstalk.

This is the public path. The code is in `linksim.prediction.slicer.error_rate`.
"""

from linksim.prediction.slicer.error_rate import bit_error_rate, stream_error_rates

__all__ = ["bit_error_rate", "stream_error_rates"]
