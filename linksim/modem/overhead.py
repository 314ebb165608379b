"""From a line rate to a net rate."""

import math

from linksim._arrays import Array
from linksim._record import Record
from linksim.blocks.trellis import trellis_overhead_bits
from linksim.modem.mode import GFAST, Mode


class Overhead(Record):
    """What the net rate assumes. None of it depends on the modem's own figures."""

    trellis_bits: int
    """A symbol."""
    rs_check_bytes: int = 16
    rs_codeword_bytes: int = 255
    sync_period_symbols: int | None = 257
    """One symbol in so many carries no data. None for ADSL, whose symbol rate has left it out
    already, and for G.fast, where it is not counted."""

    def net_rate_bps(self, bits_per_symbol: int, symbol_rate_hz: float) -> float:
        coded = (bits_per_symbol - self.trellis_bits) * symbol_rate_hz
        payload = 1 - self.rs_check_bytes / self.rs_codeword_bytes
        return coded * payload * (1 - 1 / (self.sync_period_symbols or math.inf))


def overhead(bits: Array, mode: Mode | None = None) -> Overhead:
    """For a bit table; under VDSL2 unless `mode` is another."""
    trellis_bits = trellis_overhead_bits(bits)
    if mode and (mode.is_adsl or mode.standard == GFAST):
        return Overhead(trellis_bits=trellis_bits, sync_period_symbols=None)
    return Overhead(trellis_bits=trellis_bits)
