"""Signal-processing blocks, each usable alone. Signals are (symbols, lines, tones or samples)."""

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
