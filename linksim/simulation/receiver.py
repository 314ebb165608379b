"""Received tones to decided labels."""

from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array
from linksim.blocks.feedback import DecisionFeedback
from linksim.blocks.qam import Qam
from linksim.blocks.tone_matrix import ToneMatrix
from linksim.simulation.link import Link
from linksim.simulation.stages import Hook, unchanged
from linksim.simulation.transmitter import DitheredModulo, Sent


@dataclass(frozen=True, eq=False)
class Detected:
    """Both (symbols, streams, tones)."""

    labels: Array
    soft: Array
    """The sent point plus its error: the slicer's input, had no wrong decision been fed back and
    no error been folded by a modulo."""

    def after(self, symbols: int) -> "Detected":
        return Detected(self.labels[symbols:], self.soft[symbols:])


class Receiver:
    def __init__(self, link: Link) -> None:
        self.qam = Qam(link.bits.T, link.labels)
        self._whitener, self._type = None, link.complex_type
        if link.blocks is None:
            self._equalizer = ToneMatrix(link.equalizer, self._type)
        else:
            # Whitening may spread levels far apart, which the detector then has to undo.
            self._whitener = ToneMatrix(link.blocks.whitener, np.complex128)
            self._equalizer = ToneMatrix(link.blocks.detector, np.complex128)
        self._true_feedback = link.true_feedback
        self._modulo = None if link.modulo_feedback is None else DitheredModulo(link)
        self._feedback = None
        if link.decision_feedback is not None:
            self._feedback = DecisionFeedback(link.decision_feedback, self.qam)

    def equalize(self, first: int, received: Array, hook: Hook = unchanged) -> Array:
        """(symbols, rx, tones) → (symbols, streams, tones)."""
        received = hook("fft", first, received)
        if self._whitener:
            received = hook("whitened", first, self._whitener.apply(received))
        return self._equalizer.apply(received).astype(self._type, copy=False)

    def decide(self, sent: Sent, soft: Array, hook: Hook = unchanged) -> Detected:
        """The labels owe nothing to the data in `sent`, unless true feedback was asked for."""
        if self._modulo:
            folded = hook("detected", sent.first, self._modulo.fold(sent.first, soft))
            error = self._modulo.block.wrap(folded - sent.points)
            return Detected(self.qam.slice(folded), sent.points + error)
        if self._feedback and not self._true_feedback:
            labels = self._feedback.decide(soft)
            if self._whitener:
                # Only a trace looks here: no stage can stand inside the feedback loop.
                decided = self.qam.map(labels, soft.dtype)
                hook("detected", sent.first, self._feedback.cancel(soft, decided))
            return Detected(labels, self._feedback.cancel(soft, sent.points))
        if self._feedback:
            soft = self._feedback.cancel(soft, sent.points)
        soft = hook("detected", sent.first, soft)
        return Detected(self.qam.slice(soft), soft)
