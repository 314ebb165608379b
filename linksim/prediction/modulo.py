"""The public path of `slicer.modulo`."""

from linksim.prediction.slicer.modulo import MODULO_ACCURACY, modulo_bit_error_rate

__all__ = ["MODULO_ACCURACY", "modulo_bit_error_rate"]
