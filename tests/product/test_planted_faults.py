"""Faults planted in the simulation, of which the prediction knows nothing. None may pass."""

from dataclasses import replace

import numpy as np
import pytest
from toys import altered, bare, toy_taps

import linksim
from linksim.blocks import Interleaver, ReedSolomon
from linksim.blocks.lane_qam import LaneQam
from linksim.blocks.lane_trellis import LaneTrellis
from linksim.channel.impulses import ImpulseNoise
from linksim.channel.noise import StationaryNoise, ToneNoise
from linksim.lanes.layout import Lanes
from linksim.planning.plan import Plan

IMPULSES = [{"psd_dbm_hz": -112, "duration_s": 1e-4, "repeat_hz": 400}]
RADIO = [{"frequency_hz": 1.2e5, "power_dbm": -75}]
# Taps, and settings under which the part that a fault removes matters.
LINKS = {
    "plain": (12, {}),
    "tail": (22, {}),
    "radio": (12, {"radio": RADIO}),
    "impulses": (12, {"impulses": IMPULSES}),
}


def in_link(change):
    def plant(monkeypatch):
        healthy = Plan.link
        monkeypatch.setattr(Plan, "link", lambda plan, *rest: change(plan, healthy(plan, *rest)))

    return plant


def noise_off_by(db):
    def change(plan, link):
        # Importance sampling goes on assuming the noise that was asked for.
        factor, assumed = 10 ** (db / 10), link.settings.assumed_noise
        assumed = assumed and tuple(part / factor for part in assumed)
        return altered(link, noise_gain=link.settings.noise_gain * factor, assumed_noise=assumed)

    return in_link(change)


def with_noise(link, sources):
    return altered(link, channel=replace(link.channel, noise=tuple(sources)))


@in_link
def no_whitening(plan, link):
    colour = np.linalg.cholesky(plan.truth.ideal.noise.covariance)
    faulty = replace(plan.transceiver, equalizer=link.transceiver.equalizer @ colour)
    return altered(link, equalizer=faulty.unbiased_for(plan.truth.built.response).equalizer)


@in_link
def no_leakage(plan, link):
    grid = link.channel.grid
    return with_noise(link, [ToneNoise(plan.truth.ideal.noise.covariance / grid.tone_spacing_hz)])


@in_link
def no_tail(plan, link):
    return altered(link, engine="tone")


@in_link
def no_impulses(plan, link):
    return with_noise(link, (s for s in link.channel.noise if not isinstance(s, ImpulseNoise)))


@in_link
def no_radio(plan, link):
    assert isinstance(link.channel.noise[-1], StationaryNoise)
    return with_noise(link, link.channel.noise[:-1])


@in_link
def gain_error(plan, link):
    return altered(link, equalizer=1.01 * link.transceiver.equalizer)


@in_link
def gain_error_on_one_stream(plan, link):
    equalizer = link.transceiver.equalizer.copy()
    equalizer[20, 0] *= 1.02
    return altered(link, equalizer=equalizer)


def wrong_label(monkeypatch):
    """The slicer takes the points 1 and 2 of one constellation for each other."""

    healthy = LaneQam.slice

    def confused(qam, soft):
        labels = healthy(qam, soft).array()
        return Lanes.of(np.where((qam._bits == 6) & np.isin(labels, (1, 2)), labels ^ 3, labels))

    monkeypatch.setattr(LaneQam, "slice", confused)


def inverting_decoder(monkeypatch):
    healthy = ReedSolomon.decode
    monkeypatch.setattr(ReedSolomon, "decode", lambda *a: (~(out := healthy(*a))[0], out[1]))


def idle_decoder(monkeypatch):
    healthy = ReedSolomon.decode

    def decode(code, words):
        messages, fixed = healthy(code, words)
        return np.ascontiguousarray(words[:, : messages.shape[1]]), fixed

    monkeypatch.setattr(ReedSolomon, "decode", decode)


def slipped_deinterleaver(monkeypatch):
    healthy = Interleaver.deinterleave
    monkeypatch.setattr(Interleaver, "deinterleave", lambda *a: np.roll(healthy(*a), 1))


def lost_viterbi(monkeypatch):
    healthy = LaneTrellis.decode
    monkeypatch.setattr(
        LaneTrellis, "decode", lambda *a: Lanes.of(healthy(*a).array() >> np.uint32(1))
    )


FAULTS = {
    "noise high": ("plain", noise_off_by(0.5)),
    "noise low": ("plain", noise_off_by(-0.5)),
    "no whitening": ("plain", no_whitening),
    "no leakage": ("radio", no_leakage),
    "no tail": ("tail", no_tail),
    "no impulses": ("impulses", no_impulses),
    "no radio": ("radio", no_radio),
    "wrong label": ("plain", wrong_label),
    "gain error": ("plain", gain_error),
    "gain error on one stream": ("plain", gain_error_on_one_stream),
}
DECODER_FAULTS = {
    "inverting": (inverting_decoder, ("rs", "trellis+rs")),
    "idle": (idle_decoder, ("rs",)),
    "slipped": (slipped_deinterleaver, ("rs", "trellis+rs")),
    "lost Viterbi": (lost_viterbi, ("trellis", "trellis+rs")),
}
WAYS = {
    "count": {"run.estimator": "count"},
    "importance": {"run.estimator": "importance"},
    "rs": {"link.code": "rs"},
    "trellis": {"link.code": "trellis"},
    "trellis+rs": {"link.code": "trellis+rs"},
}
JOBS = ["run", pytest.param("margin", marks=pytest.mark.slow)]


def outcome(job, link, way):
    taps, settings = LINKS[link]
    settings = settings | WAYS[way] | {"run.symbols": 4000, "run.noise_boost_db": 4}
    scenario, channel = bare(settings | {"loading.max_bits": 10}), toy_taps(taps=taps)
    if job == "run":
        return linksim.run(scenario, channel=channel, workers=1)
    return linksim.margin(scenario, channel=channel, target_ber=1e-3, workers=1)


def possible(link, way):
    return (link, way) != ("impulses", "importance")


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize(("link", "way"), [(k, w) for k in LINKS for w in WAYS if possible(k, w)])
def test_without_a_fault_these_links_agree(job, link, way):
    assert outcome(job, link, way).verdict == "agrees"


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize(
    ("fault", "way"),
    [
        (f, w)
        for f in FAULTS
        for w in ("count", "importance", "trellis+rs")
        if possible(FAULTS[f][0], w)
    ],
)
def test_a_fault_in_the_link_disagrees(monkeypatch, job, fault, way):
    link, plant = FAULTS[fault]
    plant(monkeypatch)
    result = outcome(job, link, way)
    assert result.verdict == "disagrees"
    assert "check failed" in result.notes[0]


@pytest.mark.parametrize("job", JOBS)
@pytest.mark.parametrize("link", ["plain", "tail", "impulses"])
@pytest.mark.parametrize(
    ("fault", "way"), [(name, way) for name, (_, ways) in DECODER_FAULTS.items() for way in ways]
)
def test_a_broken_decoder_disagrees_whatever_is_promised(monkeypatch, job, link, fault, way):
    DECODER_FAULTS[fault][0](monkeypatch)
    result = outcome(job, link, way)
    assert (result.verdict, result.verdict_basis) == ("disagrees", "ber")
    assert any("decoder check failed" in note for note in result.notes)


def test_more_noise_never_gives_importance_sampling_a_better_figure(monkeypatch):
    healthy = outcome("run", "plain", "importance")
    noise_off_by(1)(monkeypatch)
    result, margin = (outcome(job, "plain", "importance") for job in ("run", "margin"))
    assert any("noise check failed" in note for note in result.notes)
    assert result.measured.estimator == "count"
    assert result.measured.ber_interval[0] > healthy.measured.ber
    assert (margin.verdict, margin.margin_db) == ("disagrees", None)


@pytest.mark.parametrize("db", [0.5, -0.5])
@pytest.mark.parametrize("symbols", [12, 30, 100, 1000])
@pytest.mark.parametrize("radio", [[], [RADIO[0] | {"bandwidth_hz": 300}]])
def test_importance_sampling_does_not_agree_before_it_has_checked_its_noise(
    monkeypatch, db, symbols, radio
):
    noise_off_by(db)(monkeypatch)
    settings = {"run.estimator": "importance", "run.symbols": symbols, "radio": radio}
    assert linksim.run(bare(settings), channel=toy_taps(), workers=1).verdict != "agrees"
