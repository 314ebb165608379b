import numpy as np
import pytest
from matplotlib.figure import Figure
from toys import toy

import linksim
from linksim import InputError, plots
from linksim.blocks import Dmt, Qam, convolve
from linksim.transceiver.schemes.registry import SCHEMES


def times(matrices, signal):
    return np.einsum("koi,sik->sok", matrices, signal)


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, atol=1e-5 * abs(expected).max())


@pytest.mark.parametrize("engine", ["time", "tone"])
@pytest.mark.parametrize("scheme", SCHEMES)
def test_each_point_follows_from_the_one_before_and_ends_in_the_runs_counts(
    tmp_path, scheme, engine
):
    settings = {
        "link.scheme": scheme,
        "run": {"engine": engine, "symbols": 40, "noise_boost_db": 10},
    }
    scenario = toy(tmp_path, settings | {"loading.max_bits": 9}, taps=24)
    trace, result = linksim.trace(scenario, symbols=40), linksim.run(scenario)
    own, qam, dmt = result.allocation, Qam(result.allocation.bits.T), Dmt(scenario.dmt.grid)
    assert_close(trace.qam, qam.map(trace.labels))
    if scheme != "thp":
        assert_close(trace.precoded, times(own.precoder, trace.qam))
    if SCHEMES[scheme].cholesky:
        assert not np.triu(trace.C, 1).any()
        assert_close(trace.C @ trace.C.conj().mT, own.precoder @ own.precoder.conj().mT)
        assert_close(trace.rotated, times(trace.W, trace.qam))
        assert_close(trace.precoded, times(trace.C, trace.rotated))
    else:
        assert trace.rotated is trace.C is trace.W is None
    if engine == "time":
        assert_close(trace.tx, dmt.modulate(trace.precoded))
        assert_close(trace.fft, dmt.demodulate(trace.rx))
    else:
        assert trace.tx is trace.rx is None
    assert_close(trace.whitened, times(np.linalg.inv(np.linalg.cholesky(own.R)), trace.fft))
    if not SCHEMES[scheme].feedback:
        assert_close(trace.detected, times(own.equalizer, trace.fft))
    np.testing.assert_array_equal(trace.decided, qam.slice(trace.detected))
    errors = np.bitwise_count(trace.labels ^ trace.decided).sum(axis=0)
    np.testing.assert_array_equal(errors.T, result.streams.bit_errors)


def test_rx_is_tx_behind_the_taps_at_the_receivers_timing(tmp_path):
    scenario = toy(tmp_path, {"run.noise_boost_db": -200, "channel.timing": 7}, taps=40)
    trace, taps = linksim.trace(scenario), linksim.allocate(scenario).allocation.taps
    assert trace.tx.shape == trace.rx.shape == (16, 3, 144)
    arriving = convolve(taps, np.concatenate(trace.tx, axis=1))
    assert_close(np.concatenate(trace.rx, axis=1)[:, 144:-7], arriving[:, 144 + 7 :])


def test_a_trace_holds_what_a_stage_returned_whatever_the_estimator(tmp_path):
    scenario = toy(tmp_path, {"run.estimator": "importance", "link.scheme": "svd"})
    clip = linksim.Stage(lambda volts: volts.clip(-0.5, 0.5), memory_symbols=3)
    trace = linksim.trace(scenario, symbols=5, stages={"tx": clip})
    np.testing.assert_array_equal(trace.tx, linksim.trace(scenario, symbols=5).tx.clip(-0.5, 0.5))


@pytest.mark.parametrize("symbols", [0, 2.5, 10**8])
def test_bad_lengths_are_refused(tmp_path, symbols):
    with pytest.raises(InputError, match=r"^symbols"):
        linksim.trace(toy(tmp_path), symbols=symbols)


def test_a_constellation_shows_one_tone_of_a_trace(tmp_path):
    trace = linksim.trace(toy(tmp_path))
    ax = plots.constellation(trace, "whitened", 9, ax=Figure().subplots())
    drawn = [line.get_xdata() + 1j * line.get_ydata() for line in ax.lines]
    np.testing.assert_array_equal(drawn, trace.whitened[:, :, trace.tones == 9][..., 0].T)
    ax = plots.constellation(trace, point="fft", tone=5, index=2, ax=Figure().subplots())
    np.testing.assert_array_equal(ax.lines[0].get_xdata(), trace.fft[:, 1, 0].real)
    for arguments, message in ((("tx",), "waveform"), (("qam", 2), "trace.tones"), ((4,), "bits")):
        with pytest.raises(InputError, match=message):
            plots.constellation(trace, *arguments)
