"""Signal-processing blocks, each usable alone.

Signals are (symbols, lines or streams, tones or samples), matrices are (tones, out, in), and taps
are (taps, out, in). A tone of amplitude X carries |X|² watts, and samples are volts across 100 Ω.
No block changes once it is made, so threads may share it. No conformance to a standard is claimed.

These blocks deal with the usual impairments:

- Inter-symbol and inter-carrier interference (ISI and ICI): `MimoFir` causes them, the prefix of
  `Dmt` prevents them, and `PerToneEqualizer` (PTEQ) cancels what is left.
- Radio-frequency interference (RFI): the receive window of `Dmt`, and the PTEQ.
- Quantisation noise, and the clipping of a high peak-to-average power ratio (PAPR): `Converter`.
- A sampling frequency offset (SFO): `Resampler`.
- Impulse noise: `ReedSolomon` and `Interleaver` give impulse noise protection (INP).

Examples:
    A whole link over two lines: allocate, load, send 100 symbols, and count the errors.

    >>> import numpy as np
    >>> from linksim.allocation import PowerLimits, load_bits, solve, whitener
    >>> from linksim.blocks import Dmt, MimoFir, Qam, SymbolRandom, ToneGrid, ToneMatrix
    >>> grid = ToneGrid.from_bands(256, 16, 4312.5, [(30e3, 500e3)])
    >>> taps = 1e-3 * np.array([[[1, 0.1], [0.2, 1]], [[0.5, -0.1], [0, 0.4]]])
    >>> noise_psd = 1e-17  # W/Hz
    >>> H = grid.response(taps)
    >>> R = np.tile(noise_psd * grid.tone_spacing_hz * np.eye(2), (len(H), 1, 1))

    Bits and power go on the optimum's directions.

    >>> limits = PowerLimits(line_power=np.array([1e-3, 1e-3]))
    >>> directions = solve(H, R, limits, gap=10).directions
    >>> gain = np.linalg.norm(whitener(R) @ H @ directions, axis=1) ** 2
    >>> loading = load_bits(gain, abs(directions) ** 2, limits, gap=10)
    >>> precoder = directions * np.sqrt(loading.power)[:, None, :]
    >>> equalizer = np.linalg.pinv(whitener(R) @ H @ precoder) @ whitener(R)

    The signal passes through every block in turn.

    >>> qam, dmt, fir = Qam(loading.bits.T), Dmt(grid), MimoFir(taps, grid.symbol_samples)
    >>> sent = SymbolRandom(1).labels(0, 100, qam.bits)
    >>> volts = dmt.modulate(ToneMatrix(precoder).apply(qam.map(sent)))
    >>> volts = fir.apply(volts, tail=fir.silence())
    >>> SymbolRandom(2).add_gaussian(0, np.sqrt(noise_psd * 100 * grid.sample_rate_hz / 2), volts)
    >>> decided = qam.slice(ToneMatrix(equalizer).apply(dmt.demodulate(volts)))
    >>> print(qam.count_errors(sent, decided)[0].sum(), "errors in", 100 * qam.bits_per_symbol)
    0 errors in 99600
"""

from linksim.blocks.constellations import constellation
from linksim.blocks.converter import Converter
from linksim.blocks.convolution import MimoFir, convolve
from linksim.blocks.dmt import Dmt
from linksim.blocks.feedback import DecisionFeedback
from linksim.blocks.interleaver import Interleaver
from linksim.blocks.modulo import TomlinsonHarashima
from linksim.blocks.per_tone_equalizer import PerToneEqualizer
from linksim.blocks.precoding import semidefinite_cholesky, triangular_factor
from linksim.blocks.qam import Qam
from linksim.blocks.random import SymbolRandom
from linksim.blocks.reed_solomon import ReedSolomon
from linksim.blocks.resampler import Resampler
from linksim.blocks.scrambler import descramble, scramble
from linksim.blocks.tone_matrix import ToneMatrix
from linksim.blocks.trellis import Trellis
from linksim.grid import ToneGrid

__all__ = [
    "Converter",
    "DecisionFeedback",
    "Dmt",
    "Interleaver",
    "MimoFir",
    "PerToneEqualizer",
    "Qam",
    "ReedSolomon",
    "Resampler",
    "SymbolRandom",
    "TomlinsonHarashima",
    "ToneGrid",
    "ToneMatrix",
    "Trellis",
    "constellation",
    "convolve",
    "descramble",
    "scramble",
    "semidefinite_cholesky",
    "triangular_factor",
]
