"""What the chain asks of a code's encoder and decoder, and which of them serves which `Fec`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from linksim._arrays import Array
from linksim.lanes.layout import Lanes
from linksim.montecarlo.tally import Counters
from linksim.simulation.dsl_codec import DslCodec
from linksim.simulation.link import Link
from linksim.simulation.receiver import Detected
from linksim.simulation.transmitter import Data, Sent
from linksim.transceiver.fec import DslCode


class Codec(Protocol):
    """It keeps no state. A codeword belongs to the batch of the symbol in which it ends."""

    def encode(self, first: int, stop: int) -> Data:
        """The labels of any symbols from `first` to `stop`."""

    def earliest_symbol(self, first: int) -> int:
        """Where to start receiving, for the codewords of the symbols from `first` on."""

    def receive(self, sent: Sent, detected: Detected, counters: Counters) -> Lanes:
        """What `decode` needs of one chunk. `sent` serves only to check the decoder."""

    def decode(self, frames: list[Lanes], counters: Counters) -> tuple[Array, Array]:
        """For each codeword of the batch: the symbol in which it ends, and its wrong bits."""


CODECS: dict[type, Callable[[Any, Link], Codec]] = {DslCode: DslCodec}


@dataclass(frozen=True, eq=False)
class Decoded:
    """The counters "decoded", of the payload. The chain counts four, and the codec the others."""

    codewords: int
    failed: int
    bit_errors: int
    squared_errors: float
    corrected: int = 0
    """Codewords that the decoder changed into the one that was sent."""
    failed_needlessly: int = 0
    """Failed codewords that had no more wrong bytes than the code corrects."""
    bad_paths: int = 0
    """Of a sample of symbols, those in which the Viterbi decoder passed over a far better path."""
