"""Idle pairs, common-mode sensors and a file's sensors, from the model to the page."""

import cvxpy as cp
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import io
from toys import bare, toy_taps

import linksim
from linksim import InputError, plots
from linksim.channel.binder.responses import binder_responses
from linksim.planning.truth import make_channel
from linksim.report.layout import layout
from linksim.transceiver.schemes.registry import SCHEMES

COMMON = {"binder.common_mode_sensors": True}
IDLE = {"binder.sensors": [4]}
INGRESS = {
    "radio": [{"frequency_hz": 150e3, "power_dbm": -90}],
    "impulses": [{"psd_dbm_hz": -125, "duration_s": 1e-4, "repeat_hz": 300}],
}
TONES_HZ = np.array([50e3, 200e3])


def small(overrides=None):
    """Two lines, a disturber on pair 3, and pair 4 unused."""
    tables = {
        "dmt": {"fft_size": 128, "cyclic_prefix": 32, "bands_hz": [[20e3, 200e3]]},
        "binder": {"pairs": 4, "bonded": 2, "length_m": 1500, "crosstalk_boost_db": 25},
        "disturbers": [{"psd": -35, "pairs": [3]}],
        "noise": {"awgn_dbm_hz": -125},
        "power": {"limit_dbm": -10},
        "run": {"symbols": 1000, "noise_boost_db": 6},
    }
    return linksim.load_scenario(tables, overrides)


def rate(scenario, **given):
    return linksim.allocate(scenario, **given).predicted.rate_continuous_bps


def test_an_idle_pair_is_a_bonded_pair_that_sends_nothing():
    sensed, bonded = (binder_responses(small(s)) for s in (IDLE, {"binder.bonded": [1, 2, 4]}))
    assert np.allclose(sensed.direct(TONES_HZ), bonded.direct(TONES_HZ)[:, :, :2], 1e-12, 0)
    assert np.allclose(*(each.aliens[0].paths(TONES_HZ) for each in (sensed, bonded)), 1e-12, 0)


def test_a_disturber_on_the_spare_pairs_leaves_the_sensors_idle():
    (alien,) = binder_responses(small(IDLE | {"disturbers": [{"psd": -50}]})).aliens
    assert alien.paths(TONES_HZ).shape == (2, 3, 1)


def test_the_common_mode_has_the_stated_levels():
    model = {"common_mode": {"balance_db": 30, "crosstalk_db": 6, "noise_db": 10}}
    flat = {"common_mode": {"balance_db": 0, "crosstalk_db": 0, "noise_db": 0}}
    stated, unit = (binder_responses(small(COMMON | each)) for each in (model, flat))
    response = stated.direct(TONES_HZ)
    assert np.allclose(response[:, [2, 3], [0, 1]] / response[:, [0, 1], [0, 1]], 10 ** (-40 / 20))
    alien, usual = (each.aliens[0].paths(TONES_HZ) for each in (stated, unit))
    assert np.allclose(alien / usual, np.array([[1], [1], [10**-0.2], [10**-0.2]]))
    # The same law over frequency, with another offset.
    offsets = usual[:, 2:] / usual[:, :2]
    assert np.allclose(offsets[0], offsets[1]) and not np.allclose(np.abs(offsets), 1)

    *_, radio, impulses = make_channel(small(COMMON | model | INGRESS)).noise
    energy = (radio.taps**2).sum(axis=(0, 2))
    assert energy[2:] / energy[:2] == pytest.approx([100, 100], rel=1e-3)
    assert impulses.gains[2:] / impulses.gains[:2] == pytest.approx([10, 10])


def test_the_lines_pick_up_the_same_ingress_with_sensors_and_without():
    *_, radio, impulses = make_channel(small(INGRESS)).noise
    *_, sensed_radio, sensed_impulses = make_channel(small(INGRESS | COMMON | IDLE)).noise
    assert np.allclose(sensed_radio.taps[:, :2], radio.taps, 1e-12, 0)
    assert np.array_equal(sensed_impulses.gains[:2], impulses.gains)
    assert sensed_radio.taps[:, 4].any() and 0.5 < abs(sensed_impulses.gains[4]) < 1.5


def test_many_idle_pairs_do_not_shorten_a_line_s_taps():
    line = {"binder.pairs": 12, "binder.bonded": 1, "binder.crosstalk_boost_db": 0}
    line |= {"binder.length_m": [1500, *range(1200, 1750, 50)], "disturbers": []}
    alone, sensed = (
        make_channel(small(line | {"binder.sensors": idle})) for idle in ([], [*range(2, 13)])
    )
    assert sensed.cut.over_noise_db < max(alone.cut.over_noise_db, -15) + 1


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_the_rate_with_sensors_matches_cvxpy():
    few = {"dmt.bands_hz": [[100e3, 118e3]], "power.limit_dbm": [-33, -38], "power.mask": -74}
    result = linksim.allocate(small(COMMON | IDLE | few))
    response, noise = result.allocation.H, result.allocation.R
    assert response.shape == (4, 5, 2)
    # In units of the mask.
    unit, gap = 1e-3 * 10**-7.4 * 4312.5, 10**1.08
    gains = unit / gap * response.conj().mT @ np.linalg.solve(noise, response)
    phis = [cp.Variable((2, 2), hermitian=True) for _ in gains]
    sent = [cp.diag(cp.real(phi)) for phi in phis]
    rules = [phi >> 0 for phi in phis] + [power <= 1 for power in sent]
    rules.append(sum(sent) <= 1e-3 * 10 ** np.array([-3.3, -3.8]) / unit)
    roots = np.linalg.cholesky(gains)
    nats = sum(cp.log_det(np.eye(2) + c.conj().T @ p @ c) for c, p in zip(roots, phis, strict=True))
    bits = cp.Problem(cp.Maximize(nats), rules).solve(cp.CLARABEL) / np.log(2)
    found = result.predicted.rate_continuous_bps
    assert found == pytest.approx(bits * result.channel.symbol_rate_hz, rel=1e-5)
    assert found > 1.05 * rate(small(few))


@pytest.mark.parametrize("scheme", [name for name in SCHEMES if name != "cholesky-literal"])
def test_every_scheme_gains_and_keeps_its_promise(scheme):
    joint, plain = SCHEMES[scheme].joint_receivers, {"link.scheme": scheme}
    result = linksim.run(small(plain | COMMON | (IDLE if joint else {})), workers=1)
    assert result.verdict == "agrees" and result.predicted.within_limits
    assert result.predicted.rate_continuous_bps > 1.02 * rate(small(plain))
    heard = result.allocation.equalizer.any(axis=0)
    assert np.array_equal(heard, np.ones((2, 5)) if joint else np.tile(np.eye(2), 2))


@pytest.mark.parametrize("scheme", ["zf", "dp", "thp", "none"])
def test_one_line_needs_no_cooperation_to_reach_the_optimum(scheme):
    one = COMMON | {"binder.bonded": 1}
    assert rate(small(one | {"link.scheme": scheme})) == pytest.approx(rate(small(one)), rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(
    "settings",
    [
        {"run.engine": "tone", "link.code": "trellis+rs"},
        {"run.estimator": "importance", "run.noise_boost_db": 0, "run.symbols": 1200},
        INGRESS | {"dmt.receive_window": 8, "disturbers.0.synchronous": False},
        INGRESS | {"run.shortcut": False, "disturbers.0.coupling": "both", "link.code": "rs"},
    ],
)
def test_sensors_work_with_other_options(settings):
    assert linksim.run(small(COMMON | IDLE | settings), workers=1).verdict == "agrees"


def test_a_file_s_sensor_serves_the_line_that_holds_it():
    full = toy_taps(lines=4, sources=1)
    channel = {"h": full["h"][:, :, :2], "alien": full["alien"]}
    scenario = bare({"link.scheme": "dp", "channel.sensor_lines": [2]})
    result = linksim.allocate(scenario, channel=channel)
    assert result.allocation.equalizer.any(axis=0).tolist() == [[1, 0, 0, 0], [0, 1, 1, 0]]
    assert any(note.code == "unused-sensors" for note in result.notes)
    deaf = rate(bare({"link.scheme": "dp"}), channel=channel)
    assert result.predicted.rate_continuous_bps > 1.1 * deaf
    own = {"precoder": result.allocation.precoder}
    again = linksim.allocate(scenario, channel=channel, loading=own).allocation
    assert again.equalizer.any(axis=0).tolist() == [[1, 0, 0, 0], [0, 1, 1, 0]]
    for owners, cause in ([3], "no line 3"), ([1, 1, 2], "describes 3 sensor"):
        with pytest.raises(InputError, match=f"channel.sensor_lines: .*{cause}"):
            linksim.allocate(bare({"channel.sensor_lines": owners}), channel=channel)


@pytest.mark.parametrize("name", ["taps.mat", "tones.mat", "table.csv", "ports.s5p"])
def test_every_format_holds_sensors(tmp_path, name):
    taps, path, keys = toy_taps(sources=0)["h"][:, :, :2], tmp_path / name, {}
    f_hz, response = 4312.5 * np.arange(65), np.fft.rfft(taps, 128, axis=0)
    if name == "taps.mat":
        io.savemat(path, {"h": np.moveaxis(taps, 0, 2)})
    elif name == "tones.mat":
        io.savemat(path, {"f": f_hz, "H": np.moveaxis(response, 0, 2)})
    elif name == "table.csv":
        names = [f"H{r}{t}_{part}" for r in "123" for t in "12" for part in ("re", "im")]
        rows = np.column_stack([f_hz, response.reshape(65, -1).view(float)])
        np.savetxt(path, rows, delimiter=",", header=",".join(["f_hz", *names]), comments="")
    else:
        pytest.importorskip("skrf")
        scattering = np.zeros((65, 5, 5), complex)
        scattering[:, 2:, :2], scattering[:, :2, 2:] = response, response.mT
        rows = np.column_stack([f_hz, scattering.reshape(65, -1).view(float)])
        np.savetxt(path, rows, header="Hz S RI R 100")
        keys = {"tx_ports": [1, 2], "rx_ports": [3, 4, 5]}
    read = linksim.allocate(bare({"channel": {"file": str(path), **keys}}, alien=False))
    given = linksim.allocate(bare(alien=False), channel={"h": taps})
    assert np.allclose(np.abs(read.allocation.H), np.abs(given.allocation.H), 1e-4, 0)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"binder.sensors": [2]}, "binder.sensors: pair 2 is already bonded"),
        ({"binder.sensors": [5]}, "binder.sensors: there is no pair 5"),
        ({"binder.sensors": [4, 4]}, "binder.sensors: pair 4 is listed twice"),
        ({"binder.sensors": [3]}, "disturbers.0.pairs: pair 3 is already kept idle"),
        (IDLE | {"link.scheme": "thp"}, "binder.sensors: .* do not cooperate"),
        ({"channel.sensor_lines": [1]}, "channel.sensor_lines: .* channel file"),
    ],
)
def test_what_makes_no_sense_is_refused(settings, message):
    with pytest.raises(InputError, match=message):
        linksim.allocate(small(settings))


def test_the_study_refuses_sensors():
    with pytest.raises(InputError, match=r"binder\.common_mode_sensors: the study"):
        linksim.study(COMMON, quick=True)


@pytest.mark.slow
def test_the_unverified_model_is_marked_wherever_its_figures_show(tmp_path):
    scenario = small(COMMON | {"run.symbols": 100})
    result = linksim.run(scenario, out=tmp_path / "run")
    margin = linksim.margin(scenario, target_ber=1e-3)
    swept = linksim.sweep(
        scenario, {"binder.common_mode_sensors": [False, True]}, out=tmp_path / "s"
    )
    assert margin.verdict == "agrees"
    for each in result, margin:
        assert "unverified" in layout(each).subtitle
        assert any("unverified model of the common mode" in note for note in each.notes)
    assert ["unverified" in row[1] for row in layout(swept).tables["Points"][1:]] == [False, True]
    for table in "run/tones.csv", "s/sweep.csv":
        assert "unverified_common_mode" in (tmp_path / table).read_text()
    trace = linksim.trace(scenario, symbols=2)
    assert (trace.tx.shape[1], trace.rx.shape[1], trace.whitened.shape[1]) == (2, 4, 4)
    shown = [(plot, result) for plot in (plots.psd, plots.bits, plots.sinr, plots.constellation)]
    shown += [(plots.impulse_response, result), (plots.margin_search, margin)]
    shown += [(plots.sweep_ber, swept), (plots.sweep_rate, swept), (plots.constellation, trace)]
    for plot, each in shown:
        ax = plot(each, ax=Figure().add_subplot())
        assert any("unverified" in text.get_text() for text in ax.texts), plot
