"""Received tones to decided labels."""

from dataclasses import dataclass

from linksim._arrays import Array
from linksim.blocks.feedback import DecisionFeedback
from linksim.blocks.qam import Qam
from linksim.blocks.tone_matrix import ToneMatrix
from linksim.simulation.link import Link
from linksim.simulation.transmitter import DitheredModulo, Sent


@dataclass(frozen=True, eq=False)
class Detected:
    """Both (symbols, streams, tones)."""

    labels: Array
    soft: Array
    """The sent point plus its error: the slicer's input, had no wrong decision been fed back and
    no error been folded by a modulo."""


class Receiver:
    def __init__(self, link: Link) -> None:
        self.qam = Qam(link.bits.T, link.labels)
        self._equalizer = ToneMatrix(link.equalizer, link.complex_type)
        self._true_feedback = link.true_feedback
        self._modulo = None if link.modulo_feedback is None else DitheredModulo(link)
        self._feedback = None
        if link.decision_feedback is not None:
            self._feedback = DecisionFeedback(link.decision_feedback, self.qam)

    def equalize(self, received: Array) -> Array:
        """(symbols, rx, tones) → (symbols, streams, tones)."""
        return self._equalizer.apply(received)

    def decide(self, sent: Sent, soft: Array) -> Detected:
        """The labels owe nothing to the data in `sent`, unless true feedback was asked for."""
        if self._modulo:
            folded = self._modulo.fold(sent.first, soft)
            error = self._modulo.block.wrap(folded - sent.points)
            return Detected(self.qam.slice(folded), sent.points + error)
        if self._feedback:
            clean = self._feedback.cancel(soft, sent.points)
            labels = self.qam.slice(clean) if self._true_feedback else self._feedback.decide(soft)
            return Detected(labels, clean)
        return Detected(self.qam.slice(soft), soft)
