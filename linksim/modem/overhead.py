"""From a line rate to a net rate."""

from linksim._arrays import Array
from linksim._record import Record
from linksim.blocks.trellis import trellis_overhead_bits


class Overhead(Record):
    """What the net rate assumes. None of it depends on the modem's own figures."""

    trellis_bits: int
    """A symbol."""
    rs_check_bytes: int = 16
    rs_codeword_bytes: int = 255
    sync_period_symbols: int = 257
    """One symbol in so many carries no data."""

    def net_rate_bps(self, bits_per_symbol: int, symbol_rate_hz: float) -> float:
        coded = (bits_per_symbol - self.trellis_bits) * symbol_rate_hz
        payload = 1 - self.rs_check_bytes / self.rs_codeword_bytes
        return coded * payload * (1 - 1 / self.sync_period_symbols)


def overhead(bits: Array) -> Overhead:
    """For a bit table."""
    return Overhead(trellis_bits=trellis_overhead_bits(bits))
