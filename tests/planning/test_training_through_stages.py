"""Training sounds the line that the data meet."""

import re

import numpy as np
import pytest
from scipy import signal
from toys import bare, toy_taps

import linksim
from linksim import Stage

TRAINED = {"link.knowledge": "trained", "run.symbols": 2000, "run.noise_boost_db": 4}


def run(stages, settings=None, taps=None):
    scenario = bare(TRAINED | (settings or {}))
    return linksim.run(scenario, channel=taps or toy_taps(), stages=stages)


def codes(result):
    return {note.code for note in result.notes}


@pytest.mark.parametrize("settings", [{}, {"link.equalizer_taps": 3}, {"link.scheme": "thp"}])
@pytest.mark.parametrize("point", ["precoded", "tx"])
def test_a_gain_at_the_transmitter_is_learned_as_a_weaker_channel_is(point, settings):
    weaker = toy_taps() | {"h": 0.95 * toy_taps()["h"]}
    staged, plain = run({point: lambda x: 0.95 * x}, settings), run(None, settings, weaker)
    np.testing.assert_array_equal(staged.allocation.bits, plain.allocation.bits)
    assert staged.measured.bit_errors == pytest.approx(plain.measured.bit_errors, abs=3)
    assert plain.measured.bit_errors > 10


@pytest.mark.parametrize("point", ["rx", "fft"])
def test_a_gain_at_the_receiver_costs_nothing(point):
    staged, plain = run({point: lambda y: 0.5 * y}), run(None)
    np.testing.assert_array_equal(staged.allocation.bits, plain.allocation.bits)
    assert staged.measured.bit_errors == pytest.approx(plain.measured.bit_errors, abs=3)


def test_a_filter_with_memory_is_learned_as_the_same_taps_in_the_channel_are():
    taps = [1, 0, 0, 0.3]

    def echo(volts):
        return np.stack(np.hsplit(signal.lfilter(taps, 1, np.hstack(volts)), len(volts)))

    longer = toy_taps() | {"h": signal.convolve(toy_taps()["h"], np.reshape(taps, (4, 1, 1)))}
    timing = {"channel.timing": 0}
    staged, plain = run({"tx": Stage(echo, memory_symbols=1)}, timing), run(None, timing, longer)
    np.testing.assert_array_equal(staged.allocation.bits, plain.allocation.bits)
    assert staged.measured.bit_errors == pytest.approx(plain.measured.bit_errors, abs=3)


@pytest.mark.parametrize("settings", [{}, {"link.equalizer_taps": 3}])
def test_what_a_stage_silences_is_left_empty(settings):
    def notch(tones):
        tones[..., 10:14] = 0
        return tones

    def unplug(volts):
        volts[:, 1] = 0
        return volts

    result = run({"fft": notch, "rx": unplug}, settings | {"run.noise_boost_db": 0})
    bits = result.allocation.bits
    assert not bits[10:14].any() and bits[20:30].any(axis=1).all()
    assert result.measured.ber < 1e-4
    assert not run({"rx": lambda volts: 0 * volts}, settings).allocation.bits.any()


def test_what_needs_the_truth_is_withheld():
    result = run({"tx": lambda volts: 0.95 * volts})
    assert result.verdict == "not predicted"
    assert result.predicted.ber < 1e-3
    assert result.predicted.ber_accuracy is None
    assert result.training.believed_sinr_db > 0
    assert result.training.true_sinr_db is None and result.streams.true_sinr_db is None
    assert "trained-through-stages" in codes(result) and "stages-not-trained" not in codes(result)


def test_no_table_or_note_rests_on_the_prediction():
    settings = {"front_end.clock_offset_ppm": 30, "run.symbols": 300}
    result = run({"tx": lambda volts: -volts}, settings)
    assert result.predicted.ber > 0.1 > 100 * result.measured.ber
    assert not codes(result) & {"pteq-advised", "ideal-too-optimistic", "unseen-burst"}
    shown = str(result)
    assert re.search(r"BER, as built.* not predicted ", shown)
    assert "without stages" not in shown and "measured minus predicted" not in shown


def test_timing_recovery_reads_its_pilots_behind_a_learned_stage():
    settings = {"front_end.clock_offset_ppm": 30, "run.symbols": 500}
    turned, plain = run({"fft": lambda y: 1j * y}, settings), run(None, settings)
    assert turned.measured.bit_errors == pytest.approx(plain.measured.bit_errors, abs=3)


def test_given_bits_are_held_against_the_sinr_behind_the_stage():
    scenario, halved = bare(TRAINED | {"run.symbols": 20}), {"tx": lambda volts: volts / 2}

    def shortfall_db(allocation):
        result = linksim.run(scenario, channel=toy_taps(), stages=halved, loading=allocation)
        found = (note for note in result.warnings if note.code == "sinr-short")
        return max((float(re.search(r"by ([\d.]+) dB", note)[1]) for note in found), default=0)

    assert shortfall_db(run(halved, {"run.symbols": 20}).allocation) < 1
    unstaged = run(None, {"run.symbols": 20}).allocation
    # Each of the two trainings measures an SINR to 4.34 / √256 dB.
    found = shortfall_db({"bits": unstaged.bits, "precoder": unstaged.precoder})
    assert found == pytest.approx(6.02, abs=1)


def test_a_note_names_the_stages_that_pilots_cannot_pass():
    same = dict.fromkeys(("qam", "fft", "whitened", "detected"), lambda x: x)
    (note,) = (note for note in run(same).warnings if note.code == "stages-not-trained")
    assert "stages at qam, whitened, detected," in note


def test_a_stage_draws_other_numbers_in_training_than_in_the_run():
    seen = {"training": set(), "run": set()}

    def spy(tones, first):
        phase = "training" if tones.dtype == np.complex128 else "run"
        seen[phase].update(range(first, first + len(tones)))
        return tones

    run({"fft": spy})
    assert len(seen["training"]) >= 512
    assert max(seen["training"]) < min(seen["run"])
