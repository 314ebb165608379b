"""Ordinary files that are easy to misread, each with its right rate or message."""

from pathlib import Path

import numpy as np
import pytest
from toys import cli, cli_json

from linksim.readers.channel import read_channel_file
from linksim.readers.offsets import read_offsets

CASES = Path(__file__).parent / "cases"
VNA = ["vna_begin_end.csv", "vna_descending.csv", "vna_log_mag.csv", "vna_traces.csv"]


def arguments(scenario, file):
    key = "binder.fext_offsets" if scenario == "offsets" else "channel.file"
    return "allocate", CASES / f"{scenario}.toml", "--set", f"{key}={file}"


@pytest.mark.parametrize(
    ("scenario", "file", "rate_mbps", "note"),
    [
        ("touchstone", "twopath_300m.s2p", 54.960, "between 100 Ω ends"),
        ("touchstone", "onepath_300m.s2p", 54.960, "S12 as S21, S22 as S11"),
        ("offsets", "offsets_plain.csv", 20.172, ""),
        ("offsets", "offsets_labelled.csv", 20.172, "5, 6, 7, 8 were taken as pairs 1 to 4"),
        ("vna", "vna_plain.csv", 10.452, ""),
        ("vna", "vna_descending.csv", 10.452, "descend"),
        ("vna", "vna_begin_end.csv", 10.452, "100 Ω was assumed"),
        ("vna", "vna_log_mag.csv", 10.452, "100 Ω was assumed"),
        ("vna", "vna_traces.csv", 10.452, "100 Ω was assumed"),
    ],
)
def test_rates(scenario, file, rate_mbps, note):
    result = cli_json(*arguments(scenario, file))
    assert result["predicted"]["rate_loaded_bps"] == pytest.approx(rate_mbps * 1e6, abs=500)
    assert note in " ".join(result["notes"])


@pytest.mark.parametrize("name", ["option_order.s2p", "option_omitted.s2p"])
def test_option_lines(name):
    file = read_channel_file(CASES / name)
    assert file.frequencies_hz.tolist() == [1e5, 9e6]
    first = 0.5 if "omitted" in name else 10 ** (-6 / 20)
    np.testing.assert_allclose(file.response.ravel(), [first, 0.1])


def test_unordered_rows_are_sorted():
    file = read_channel_file(CASES / "unordered.s2p")
    np.testing.assert_allclose(file.frequencies_hz, np.linspace(1e5, 9e6, 12), atol=1)
    notes = cli_json(*arguments("touchstone", "unordered.s2p"))["notes"]
    assert "falls on line 8; the rows were sorted" in " ".join(notes)


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (arguments("offsets", "offsets_error_cell.csv"), "line 1, column 1: '#DIV/0!'"),
        (("allocate", CASES / "windows_path.toml"), "backslash"),
    ],
)
def test_refusals(command, message):
    done = cli(*command)
    assert done.status == 2
    assert message in " ".join(done.err.split())
    assert "\r" not in done.err


def spelled(text):
    """The same file as other programs and locales save it."""
    yield text.encode("utf-8-sig")
    yield text.replace("\n", "\r\n").encode("utf-16")
    yield text.replace("\n", "\r").encode("cp1252")
    yield text.upper().replace("\n", " \n\n").encode() + b"\x1a"
    yield text.lower().rstrip().encode("utf-16-be")
    yield text.replace(";", "\t").replace(",", "\t").encode()
    yield text.replace(",", ";").replace(".", ",").encode()


@pytest.mark.parametrize(
    "name", [*VNA, "onepath_300m.s2p", "option_order.s2p", "unordered.s2p", "offsets_labelled.csv"]
)
def test_other_encodings_line_ends_and_spellings(tmp_path, name):
    def read(path):
        if name.startswith("offsets"):
            return read_offsets(path, "fext")[0]
        file = read_channel_file(path)
        return np.append(file.frequencies_hz, file.response)

    for saved in spelled((CASES / name).read_text(encoding="utf-8")):
        (tmp_path / name).write_bytes(saved)
        np.testing.assert_array_equal(read(tmp_path / name), read(CASES / name))
