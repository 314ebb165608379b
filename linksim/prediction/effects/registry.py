"""The one place that decides which error models a link has."""

from linksim.channel.model import Channel
from linksim.prediction.effects.base import ErrorModel
from linksim.prediction.effects.clipping.converters import ConverterModel
from linksim.prediction.effects.clipping.model import Clipping
from linksim.prediction.effects.clock.model import TimingRecovery, UntrackedSfo
from linksim.prediction.effects.impulses.model import Impulses
from linksim.prediction.effects.isi_bursts import IsiBursts
from linksim.prediction.effects.quantisation import Quantisation
from linksim.prediction.uncoded import Predictor


class Effects:
    """Of a link whose plain predictors are `built`, as built, and `ideal`, by the per-tone model.

    `models` is in the order in which they act. Timing recovery is first, since it builds its
    predictor anew from the plain one. Clipping is last, since it builds on the decoding of the
    others. Clips are drawn on the steady error, so a clip and an impulse never share a symbol.
    """

    def __init__(self, channel: Channel, built: Predictor, ideal: Predictor) -> None:
        front_end = channel.front_end
        self.timing = TimingRecovery(channel, built) if built.transceiver.pilots else None
        self.drifts = front_end.clock is not None and self.timing is None
        self.converters = ConverterModel(channel, built) if front_end.converts else None
        self.models: list[ErrorModel] = []
        if self.timing:
            self.models.append(self.timing)
        if self.converters and built.own_noise:
            self.models.append(Quantisation(self.converters, built.own_noise.covariance))
        if self.drifts:
            # Half of the bits are wrong, so the models below have nothing to add.
            self.models.append(UntrackedSfo(built))
            return
        if built.model is not ideal.model:
            self.models.append(IsiBursts(ideal))
        if channel.impulses:
            self.models.append(Impulses(channel, built))
        if self.converters:
            self.models.append(Clipping(channel, built, self.converters))
