"""Files that could pass for something that they are not."""

import numpy as np
import pytest
from toys import cli, toy

import linksim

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
