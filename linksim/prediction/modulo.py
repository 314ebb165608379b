"""The bit error rate behind a Tomlinson-Harashima modulo.

This is the public path. The code is in `linksim.prediction.slicer.modulo`.
"""

from linksim.prediction.slicer.modulo import MODULO_ACCURACY, modulo_bit_error_rate

__all__ = ["MODULO_ACCURACY", "modulo_bit_error_rate"]
