"""Received tones to decided labels."""

from dataclasses import dataclass

import numpy as np

from linksim.blocks.feedback import DecisionFeedback
from linksim.blocks.lane_qam import LaneQam
from linksim.blocks.qam import Qam
from linksim.lanes.layout import Lanes
from linksim.lanes.matrix import LaneMatrix
from linksim.simulation.engines.base import Received
from linksim.simulation.link import Link
from linksim.simulation.sample_blocks.base import BlockPass
from linksim.simulation.transmitter import DitheredModulo, Sent


@dataclass(frozen=True, eq=False)
class Detected:
    """Both on (streams, tones)."""

    labels: Lanes
    soft: Lanes
    """The sent point plus its error: the slicer's input, had no wrong decision been fed back and
    no error been folded by a modulo."""


class Receiver:
    def __init__(self, link: Link) -> None:
        self.qam, self._slicer = Qam(link.bits.T, link.labels), LaneQam(link.bits.T, link.labels)
        self._whitener, self._type = None, link.complex_type
        if link.factors is None:
            self._equalizer = LaneMatrix(link.transceiver.equalizer, self._type)
        else:
            # Whitening may spread levels far apart, which the detector then has to undo.
            self._whitener = LaneMatrix(link.factors.whitener, np.complex128)
            rest = link.transceiver.equalizer[:, :, link.channel.receivers :]
            self._equalizer = LaneMatrix(np.dstack((link.factors.detector, rest)), np.complex128)
        self._true_feedback = link.true_feedback
        self._modulo = DitheredModulo(link) if link.transceiver.feedback == "transmitter" else None
        self._feedback = None
        if link.transceiver.feedback == "receiver":
            assert link.transceiver.feedback_filter is not None
            self._feedback = DecisionFeedback(link.transceiver.feedback_filter, self.qam)

    def equalize(self, received: Received, blocks: BlockPass) -> Lanes:
        """On (streams, tones)."""
        first, differences = received.first, received.differences
        tones = blocks.apply_lanes("fft", first, received.tones)
        if self._whitener:
            white = self._whitener.apply(tones.astype(complex))
            tones = blocks.apply_lanes("whitened", first, white)
            differences = differences and differences.astype(float)
        return self._equalizer.apply(tones, differences).astype(self._type)

    def decide(self, sent: Sent, soft: Lanes, blocks: BlockPass) -> Detected:
        """The labels owe nothing to the data in `sent`, unless true feedback was asked for."""
        if self._modulo:
            folded = self._modulo.fold(sent.first, soft.array())
            folded = blocks.apply("detected", sent.first, folded)
            points = sent.points.array()
            unfolded = points + self._modulo.block.wrap(folded - points)
            return Detected(self._slicer.slice(Lanes.of(folded)), Lanes.of(unfolded))
        if self._feedback:
            values = soft.array()
            soft = Lanes.of(self._feedback.cancel(values, sent.points.array()))
            if not self._true_feedback:
                labels = self._feedback.decide(values)
                if self._whitener:
                    # Only a trace looks here: no stage can stand inside the feedback loop.
                    decided = self.qam.map(labels, values.dtype)
                    blocks.apply("detected", sent.first, self._feedback.cancel(values, decided))
                return Detected(Lanes.of(labels), soft)
        soft = blocks.apply_lanes("detected", sent.first, soft)
        return Detected(self._slicer.slice(soft), soft)
