"""Arrays given in Python, and the folders that keep them."""

import shutil
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from toys import bare, cli, cli_json, toy, toy_taps

import linksim
from linksim import InputError
from linksim.planning import knowledge
from linksim.transceiver.schemes.registry import SCHEMES

NOISY = {"run.noise_boost_db": 4, "run.symbols": 5000}


def zero_forcing(model):
    return {"precoder": np.linalg.inv(model.H)}


def interrupt(symbols, errors):
    raise KeyboardInterrupt


def per_tone():
    grid = bare().dmt.grid
    noise = np.tile(1e-17 * (np.eye(3) + 5), (grid.tones.size, 1, 1))
    return {"f": grid.frequencies_hz, "H": grid.response(toy_taps()["h"]), "R": noise}


@pytest.mark.parametrize("make", [toy_taps, per_tone])
def test_arrays_count_as_their_file_does(tmp_path, make):
    arrays = make()
    given = linksim.run(bare(NOISY, alien="alien" in arrays), channel=arrays)
    assert given.measured == linksim.run(toy(tmp_path, NOISY, arrays)).measured
    assert given.verdict == "agrees"
    np.testing.assert_equal(arrays, make())


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"taps": 1}, "'taps' is unknown"),
        ({"H": np.ones((53, 3))}, r"'H' has shape \(53, 3\).*tone, rx, tx"),
        ({"H": np.full((53, 3, 3), np.nan)}, "'H' is NaN"),
        ({"H": np.full((53, 3, 3), -60.0)}, "not dB"),
        ({"H": np.ones((53, 2, 3))}, "a receiver for each transmitter"),
        ({"f": per_tone()["f"] / 1e6}, "Hz"),
    ],
)
def test_bad_channels_name_the_argument(change, message):
    with pytest.raises(InputError, match=f"^channel: .*{message}"):
        linksim.allocate(bare(alien=False), channel=per_tone() | change)


def test_there_must_be_exactly_one_channel(tmp_path):
    with pytest.raises(InputError, match="there is no channel"):
        linksim.run(bare())
    for scenario in ("bonded-8", toy(tmp_path)):
        with pytest.raises(InputError, match=r"channel: the scenario has .* keep one"):
            linksim.run(scenario, channel=toy_taps())


@pytest.mark.parametrize("scheme", [name for name in SCHEMES if name != "cholesky-literal"])
def test_receivers_are_counted_apart_from_transmitters(scheme):
    scenario = bare(NOISY | {"link.scheme": scheme, "run.noise_boost_db": 9, "run.symbols": 2000})
    full = toy_taps(lines=4, taps=24)
    sensed = linksim.run(scenario, channel={"h": full["h"][:, :, :2], "alien": full["alien"]})
    assert (sensed.channel.lines, sensed.channel.receivers) == (2, 4)
    assert sensed.allocation.equalizer.shape == (53, 2, 4)
    assert sensed.verdict != "disagrees" and abs(sensed.measured.sinr_error_db) < 0.05
    alone = linksim.allocate(
        scenario, channel={"h": full["h"][:, :2, :2], "alien": full["alien"][:, :2]}
    )
    gain = sensed.predicted.rate_continuous_bps / alone.predicted.rate_continuous_bps
    if not SCHEMES[scheme].joint_receivers:
        assert gain == pytest.approx(1) and any(
            note.code == "unused-sensors" for note in sensed.notes
        )
    elif scheme != "zf":
        assert gain > 1.2


def test_sensors_and_few_streams_reach_every_file(tmp_path):
    settings = {"run.save_waveforms": True, "run.save_mat": True, "run.symbols": 20}
    settings |= {"dmt.receive_window": 2, "radio": [{"frequency_hz": 1e5, "power_dbm": -70}]}
    channel = per_tone() | {"H": per_tone()["H"][:, :, :2]}
    loading = {"precoder": np.ones((53, 2, 1))}
    linksim.run(bare(settings, alien=False), channel=channel, loading=loading, out=tmp_path)
    saved = linksim.load_result(tmp_path)
    assert (len(saved.waveforms.tx), len(saved.waveforms.rx)) == (2, 3)
    assert saved.allocation.bits.shape == (53, 1)


def test_a_folder_resumes_notices_changes_and_serves_the_command_line(tmp_path):
    scenario, out = bare(NOISY), tmp_path / "out"
    given = {"channel": toy_taps(), "loading": zero_forcing}
    unbroken, seen = linksim.run(scenario, **given), []
    with pytest.raises(KeyboardInterrupt):
        linksim.run(scenario, **given, out=out, progress=interrupt)
    with pytest.raises(InputError, match=r"channel\.file is data"):
        linksim.run(scenario, **given | {"channel": toy_taps(crosstalk=0.11)}, out=out)
    with pytest.raises(InputError, match=r"loading\.file is data"):
        linksim.run(scenario, **given | {"loading": lambda m: {"precoder": m.H.conj().mT}}, out=out)

    def rounded(model):
        return {"precoder": zero_forcing(model)["precoder"] * (1 + 1e-14)}

    given["loading"] = rounded
    resumed = linksim.run(scenario, **given, out=out, progress=lambda n, _: seen.append(n))
    assert seen[0] > 2048 and resumed.measured == unbroken.measured
    assert linksim.run(resumed.scenario).measured == unbroken.measured
    moved = shutil.move(out, tmp_path / "moved")
    assert cli_json("run", moved / "scenario.toml")["measured"] == unbroken.to_dict()["measured"]
    longer = cli_json("run", moved / "scenario.toml", "--set", "run.symbols=6000", "--out", moved)
    assert longer["measured"]["symbols"] == 6000


def test_a_sweep_and_a_margin_keep_their_arrays(tmp_path):
    scenario, given = bare({"run.symbols": 100}), {"channel": toy_taps(), "loading": zero_forcing}
    vary = {"power.limit_dbm": [0, 5]}
    first, again = (linksim.sweep(scenario, vary, **given, out=tmp_path / "s") for _ in range(2))
    assert [p.timing for p in first.points] == [p.timing for p in again.points]
    assert "used Python functions" in (tmp_path / "s" / "report.html").read_text(encoding="utf-8")
    point = cli_json("run", tmp_path / "s" / first.points[1].folder / "scenario.toml")
    assert point["measured"] == first.points[1].to_dict()["measured"]
    with pytest.raises(InputError, match=r"loading\.file is data"):
        other = given | {"loading": lambda model: {"precoder": model.H.conj().mT}}
        linksim.sweep(scenario, {"power.limit_dbm": [0, 5, 9]}, **other, out=tmp_path / "s")
    assert len(linksim.load_result(tmp_path / "s").points) == 2
    margin = linksim.margin(scenario, **given, out=tmp_path / "m")
    assert cli_json("margin", tmp_path / "m" / "scenario.toml")["margin_db"] == margin.margin_db


@pytest.mark.slow
@pytest.mark.parametrize("settings", [{}, {"link.scheme": "thp"}, {"link.code": "trellis+rs"}])
def test_a_resumed_run_takes_its_transceiver_from_its_folder(tmp_path, monkeypatch, settings):
    scenario, out = toy(tmp_path, NOISY | settings, taps=24), tmp_path / "out"
    unbroken, design = linksim.run(scenario), knowledge.design_transceiver
    with pytest.raises(KeyboardInterrupt):
        linksim.run(scenario, out=out, progress=interrupt)

    def other_libraries(scenario, scheme, problem, given):
        return design(scenario, scheme, replace(problem, gap=1.1 * problem.gap), given)

    monkeypatch.setattr(knowledge, "design_transceiver", other_libraries)
    assert linksim.allocate(scenario).allocation.bits.sum() < unbroken.allocation.bits.sum()
    linksim.allocate(scenario, out=out)
    resumed = linksim.run(scenario, out=out)
    assert resumed.measured == unbroken.measured
    assert resumed.predicted.ber_ideal == pytest.approx(unbroken.predicted.ber_ideal)


def test_the_shortcut_is_refused_where_there_is_none():
    done = cli("run", "bonded-8", "--set", "run.shortcut=false", "--set", "run.engine=tone")
    assert (done.status, "run.shortcut" in done.err) == (2, True)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["vdsl2-downstream", "unsynchronised", "short-prefix"])
def test_at_full_size_the_plain_chain_counts_as_the_shortcut(name):
    scenario = linksim.load_scenario(name, {"run.noise_boost_db": 4, "run.symbols": 400})
    quick = linksim.run(scenario)
    plain = linksim.run(linksim.load_scenario(scenario, {"run.shortcut": False}))
    assert (quick.measured.shortcut, plain.measured.shortcut) == (True, False)
    sizes = np.broadcast_to(quick.allocation.bits, quick.streams.slicer_input.shape)
    apart = abs(quick.streams.slicer_input - plain.streams.slicer_input)[sizes > 0]
    # In half-distances between points, which are at least 2^(-b/2).
    rounding = (apart * 2.0 ** (sizes[sizes > 0] / 2)).mean()
    assert rounding < 1e-4
    # The density of errors at a boundary is under 50 per half-distance, at any BER over 1e-10.
    differing = abs(quick.streams.bit_errors - plain.streams.bit_errors).sum()
    assert differing <= 2 * stats.poisson.isf(1e-4, 50 * rounding * quick.measured.bit_errors)
    assert quick.measured.bit_errors > 500
