"""Files that could pass for something that they are not."""

import numpy as np
import pytest
import scipy.io
from toys import SPACING_HZ, cli, toy, toy_file

import linksim
from linksim.channel.binder.responses import binder_responses
from linksim.readers.channel import read_channel_file
from linksim.scenario.channel_sections import ChannelSection

F = np.linspace(0, 276e3, 30)
GAIN = np.full(30, 1e-3)


def notes(result):
    return " ".join(result.notes)


def test_a_response_called_h_is_not_taken_for_taps(tmp_path):
    with pytest.raises(linksim.InputError, match=r"variables\.H = 'h'"):
        linksim.allocate(toy(tmp_path, arrays={"f": F, "h": GAIN}))
    named = linksim.allocate(toy(tmp_path, {"channel.variables.H": "h"}, {"f": F, "h": GAIN}))
    np.testing.assert_allclose(np.abs(named.allocation.H), 1e-3, rtol=1e-4)


def test_losses_and_resistances_are_pointed_out(tmp_path):
    assert "amplifies" in notes(linksim.allocate(toy(tmp_path, arrays={"f": F, "H": 2e4 * GAIN})))
    arrays = {"f": F, "H": GAIN, "R": np.full(30, 170.0)}
    assert "variables.R = false" in notes(linksim.allocate(toy(tmp_path, arrays=arrays)))
    aside = linksim.allocate(toy(tmp_path, {"channel.variables.R": False}, arrays))
    assert aside.predicted.rate_loaded_bps > 0


@pytest.mark.parametrize(
    ("header", "cells", "message"),
    [
        ("Hlog", "-96", "no value"),
        ("Hlog,QLN (dBm/Hz)", "-20,-160", "no value"),
        ("H_db,Background noise (dBm/Hz)", "-20,-110", "not understood"),
    ],
)
def test_markers_and_stray_noise_columns_are_refused(tmp_path, header, cells, message):
    (tmp_path / "h.csv").write_text("\n".join([f"f_hz,{header}", *(f"{f},{cells}" for f in F)]))
    with pytest.raises(linksim.InputError, match=message):
        linksim.allocate(toy(tmp_path, {"channel.file": "h.csv"}, sources=0))


def test_a_channel_file_in_a_scenarios_place_gets_a_pointer():
    assert "channel.file" in cli("run", "binder.mat").err


def test_a_results_arrays_are_doubles_and_its_noise_is_no_psd(tmp_path):
    settings = ["--set", "run.symbols=4", "--set", "run.save_mat=true"]
    assert cli("run", toy_file(tmp_path), *settings, "--out", tmp_path / "out").status == 0
    saved = scipy.io.loadmat(tmp_path / "out/arrays.mat")
    assert {a.dtype.name for name, a in saved.items() if name[0] != "_"} == {
        "float64",
        "complex128",
    }
    assert "W per tone" in " ".join(read_channel_file(tmp_path / "out/arrays.mat").notes)

    arrays = {"f": saved["f"], "H": saved["H"], "R": saved["R"]}
    assert "implausibly high" in notes(linksim.allocate(toy(tmp_path, arrays=arrays)))
    arrays["R"] /= SPACING_HZ
    assert "W per tone" not in notes(linksim.allocate(toy(tmp_path, arrays=arrays)))


def test_a_quiet_results_noise_is_known_by_its_company(tmp_path):
    np.savez(tmp_path / "c.npz", f=F, H=GAIN, R=1e-15 * GAIN, tones=F, precoder=GAIN)
    assert "looks like a result" in " ".join(read_channel_file(tmp_path / "c.npz").notes)


@pytest.mark.parametrize("unit", [1, 1e6])
def test_taps_for_another_sample_rate_are_refused(tmp_path, unit):
    def allocate(rate_hz):
        scipy.io.savemat(tmp_path / "c.mat", {"m": {"taps": [1e-3, 1e-4], "Fs": rate_hz / unit}})
        keys = {"channel.file": "c.mat", "channel.variables.h": "m.taps"}
        return linksim.allocate(toy(tmp_path, keys, sources=0))

    assert "ignored" not in notes(allocate(128 * SPACING_HZ))
    with pytest.raises(linksim.InputError, match="the scenario's is 552000 Hz"):
        allocate(256 * SPACING_HZ)


def test_units_in_variables_names_are_used(tmp_path):
    np.savez(tmp_path / "c.npz", f_khz=F / 1e3, HdB=0 * F - 60, angle_deg=0 * F + 90)
    names = {"f": "f_khz", "H": "HdB", "phase": "angle_deg"}
    file = read_channel_file(tmp_path / "c.npz", ChannelSection(variables=names))
    np.testing.assert_allclose(file.frequencies_hz, F)
    np.testing.assert_allclose(file.response.ravel(), 1j * GAIN)
    with pytest.raises(linksim.InputError, match="contradicts the name 'f_khz'"):
        read_channel_file(tmp_path / "c.npz", ChannelSection(variables=names, frequency_unit="Hz"))


@pytest.mark.parametrize(
    ("arrays", "note"),
    [
        ({"h": np.ones((2, 2, 2))}, "three equal axes"),
        ({"f": F, "H": np.exp(-F / 1e5) + 0j}, "phase is zero on every tone"),
    ],
)
def test_guesses_are_noted(tmp_path, arrays, note):
    np.savez(tmp_path / "c.npz", **arrays)
    assert note in " ".join(read_channel_file(tmp_path / "c.npz").notes)


@pytest.mark.parametrize(
    ("name", "text", "note"),
    [
        ("mask.txt", "17 MHz mask\n0 -60\n1e5 -60\n1e5 -70\n3e5 -70", ""),
        ("mask.TSV", "f_khz\tpsd\n300\t-70\n100\t-70\n100\t-60\n0\t-60", "power.mask: its freq"),
        (
            "mask.csv",
            "f_khz,us_dbm_hz,ds_dbm_hz\n0,-90,-60\n100,-90,-60\n100,-90,-70\n300,-90,-70",
            "ignored the columns 'us_dbm_hz'",
        ),
    ],
)
def test_masks_in_other_tables(tmp_path, name, text, note):
    (tmp_path / name).write_text(text)
    points = [[0, -60], [1e5, -60], [1e5, -70], [3e5, -70]]
    read, listed = (linksim.allocate(toy(tmp_path, {"power.mask": m})) for m in (name, points))
    assert read.predicted.rate_continuous_bps == listed.predicted.rate_continuous_bps
    assert note in notes(read)


def test_near_end_crosstalk_takes_the_other_directions_column(tmp_path):
    (tmp_path / "psd.csv").write_text("f_mhz,upstream_dbm_hz\n0,-50\n30,-50")
    disturber = {"psd": str(tmp_path / "psd.csv"), "coupling": "next"}
    tables = {"binder": {"length_m": 300, "bonded": 1, "pairs": 2}, "disturbers": [disturber]}
    (alien,) = binder_responses(linksim.load_scenario(tables)).aliens
    np.testing.assert_allclose(alien.psd_w_hz(np.array([1e6])), 1e-8)
    with pytest.raises(linksim.InputError, match="not for the downstream direction"):
        binder_responses(linksim.load_scenario(tables, {"disturbers.0.coupling": "both"}))


@pytest.mark.parametrize("key", ["power.mask", "channel.file"])
def test_a_workbook_is_to_be_saved_as_csv(tmp_path, key):
    (tmp_path / "book.xlsx").write_bytes(b"PK\x03\x04\x14\x00")
    with pytest.raises(linksim.InputError, match="save it as CSV"):
        linksim.allocate(toy(tmp_path, {key: "book.xlsx"}))
