"""Each kind of extension takes what the page on development says, and the rest follows."""

from dataclasses import dataclass

import numpy as np
import pytest
from toys import bare, toy_taps

import linksim
from linksim.blocks import SymbolRandom
from linksim.channel.noise import DirectNoise
from linksim.jobs import compatibility
from linksim.lanes.layout import Lanes
from linksim.planning import truth, unmodelled
from linksim.simulation.codec import CODECS
from linksim.simulation.noise_waveforms import noise_waveform
from linksim.simulation.sample_blocks.base import POINTS, SampleBlock
from linksim.tone_model.noise import noise_moments
from linksim.transceiver.fec import CODES, CodeChoice


class Loss(SampleBlock):
    name, point = "front_end.loss", "rx"

    def apply(self, first, signal, counters):
        counters.add({"symbols": len(counters.in_batch(first, signal))}, "loss")
        return 0.9 * signal


@pytest.fixture
def with_loss(monkeypatch):
    for module in (compatibility, truth, unmodelled):
        monkeypatch.setattr(module, "front_end_blocks", lambda section: [Loss()])


def test_a_block_is_simulated_counted_saved_and_not_predicted(with_loss, tmp_path):
    for symbols in (2100, 4200):
        result = linksim.run(bare({"run.symbols": symbols}), channel=toy_taps(), out=tmp_path)
    assert result.measured.ber > 0.01 and not result.measured.shortcut
    assert (result.verdict, result.predicted.ber_accuracy) == ("not predicted", None)
    assert "front_end.loss" in result.warnings[0]
    assert np.load(tmp_path / "checkpoint.npz")["loss.symbols"] == 4096


@pytest.mark.parametrize("setting", [{"run.engine": "tone"}, {"run.estimator": "importance"}])
def test_its_refusals_follow_from_its_properties(with_loss, setting):
    with pytest.raises(linksim.InputError, match=r"front_end\.loss"):
        bare(setting)


@pytest.mark.parametrize("point", POINTS)
def test_it_acts_at_any_point(with_loss, monkeypatch, point):
    monkeypatch.setattr(Loss, "point", point)
    assert linksim.run(bare({"run.symbols": 50}), channel=toy_taps()).measured.ber > 0.01


def test_a_trained_modem_learns_it(with_loss):
    result = linksim.run(bare({"link.knowledge": "trained"}), channel=toy_taps())
    assert result.measured.ber < 1e-5


@dataclass(frozen=True)
class Plain:
    """A code that adds nothing: each symbol is one codeword."""

    frame_bits: int
    delay_symbols = inp_symbols = 0.0
    failure_bits = max_amplification = 1.0
    payload_bits = message_bits = property(lambda self: self.frame_bits)


class PlainCodec:
    def __init__(self, code, link):
        self._bits = link.bits.T

    def encode(self, first, stop):
        return lambda *span: Lanes.of(SymbolRandom(5).labels(*span, self._bits))

    def earliest_symbol(self, first):
        return first

    def receive(self, sent, detected, counters):
        return detected.labels

    def decode(self, frames, counters):
        symbols = np.arange(counters.first, counters.stop)
        sent = self.encode(counters.first, counters.stop)(counters.first, len(symbols)).array()
        wrong = sent ^ np.concatenate([each.array() for each in frames])
        return symbols, np.bitwise_count(wrong).sum(axis=(1, 2), dtype=int)


def test_a_code_needs_no_predictor(monkeypatch):
    monkeypatch.setitem(CODES, "rs", CodeChoice(lambda coding, bits: Plain(int(bits.sum()))))
    monkeypatch.setitem(CODECS, Plain, PlainCodec)
    scenario = bare({"link.code": "rs", "run.noise_boost_db": 5})
    result = linksim.run(scenario, channel=toy_taps())
    assert (result.verdict, result.verdict_basis) == ("agrees", "ber before decoding")
    assert result.measured.bit_errors == result.measured.coding.bit_errors_before_decoding > 0
    assert result.predicted.ber_accuracy is None


def test_a_noise_source_gets_no_silent_default():
    class Hum(DirectNoise):
        pass

    with pytest.raises(TypeError, match="abstract"):
        Hum()
    Hum.__abstractmethods__ = frozenset()
    with pytest.raises(TypeError, match="Hum has no waveform"):
        noise_waveform(Hum(), None, 0)
    with pytest.raises(TypeError, match="Hum has no moments"):
        noise_moments(Hum(), None)
