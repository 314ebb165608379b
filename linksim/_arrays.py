"""Array aliases. Axes and units are given in each docstring."""

from typing import Any

from numpy.typing import NDArray

# Precision is left open: the same kernels serve float32 waveforms and float64 algebra.
Array = NDArray[Any]
