import contextlib
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from linksim._files import cells
from linksim._files.table import read_table
from linksim.errors import InputError
from linksim.readers.channel import read_channel_file
from linksim.readers.offsets import read_offsets
from linksim.readers.psd_csv import read_psd

CLEAN = "f_hz,psd_dbm_hz\n1000,-60.5\n2000000,-70\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    return tmp_path_factory.mktemp("tables") / "table.csv"


@pytest.mark.parametrize(
    "saved",
    [
        CLEAN.encode("utf-8-sig"),
        CLEAN.replace(",", "\t").replace("\n", "\r\n").encode("utf-16"),
        f"Maß 2024;\n;\n{SEMICOLONS};\n".encode("cp1252"),
        b"sep=;\nF [Hz];PSD (dBm/Hz)\n1.000;-60,5\n\n2.000.000;-70\n",
        b'f,PSD,\nHz,dBm/Hz,\n"1,000",-60.5,\n"2,000,000",-70,\n',
        b"# f (Hz)  psd (dBm/Hz)\n1e3  -6.05E+01\n# a remark\n2e6  -70\n",
        f"!CSV A.01.01\n\nBEGIN CH1_DATA\n{CLEAN}END\n\n\x1a".encode(),
        b"f_hz psd_dbm_hz\nBEGIN\n1000 -60.5\n2e6 -70\nEND\nSaved at noon",
    ],
)
def test_as_people_save_them(path, saved):
    path.write_bytes(saved)
    table = read_table(path)
    assert table.headers == ("f_hz", "psd_dbm_hz")
    assert table.values.tolist() == [[1e3, -60.5], [2e6, -70]]


def test_empty_cells_and_line_numbers(path):
    path.write_text("Title\n\nTone,SNR,Remark\n1,,low\n2,3,\n\n3,n/a,\n")
    table = read_table(path)
    np.testing.assert_array_equal(table.values[:, :2], [[1, np.nan], [2, 3], [3, np.nan]])
    assert table.line_numbers == (4, 5, 7)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no row of two or more numbers"),
        ("a,b\n1,2\n3,x4\n", "line 3, column 'b': 'x4' is not a number"),
        ("a,b\nx1,2\n3,4\n", "line 2, column 'a': 'x1' is not a number"),
        ("a,b\n#DIV/0!,2\n3,4\n", "line 2, column 'a': '#DIV/0!' is not a number"),
        ("BEGIN\na,b\n1,2\nEND\nBEGIN\na,b\n3,4\nEND", "line 7: more numbers follow the END"),
        ("a,b\n1,2\n3", "line 3 .* cut off"),
        ("a,b\n1,2,5\n3,4,5\n", "line 2 .* decimal commas"),
        ("a;b\n138,000;-60\n", "line 2: '138,000' may have a decimal mark or a thousands"),
        ("a;b\n1,5;2.5\n", "line 2, column 'b': '2.5' is not a number with the file's decimal"),
    ],
)
def test_faults_are_named(path, text, message):
    path.write_text(text)
    with pytest.raises(InputError, match=r"table\.csv: .*" + message):
        read_table(path)


@pytest.mark.parametrize("separator", ", ")
def test_too_many_cells_are_refused_before_they_are_split(path, monkeypatch, separator):
    path.write_text(f"1{separator}2\n" * (cells.MAX_CELLS // 2 + 1))
    split = mock.Mock(wraps=cells._split)
    monkeypatch.setattr(cells, "_split", split)
    with pytest.raises(InputError, match="over 4,194,304 cells"):
        read_table(path)
    assert split.call_count <= 1000


CELLS = st.sampled_from(
    ["0", "1", "2e6", "-60.5", "-3,5", "1.000", "1e999", "-inf", "nan", "", '"', "x", "1 000", "#"]
)
HEADERS = st.sampled_from(
    ["H_db", "H", "phase_deg", "H_re", "H_im", "H21_db", "H22_db", "noise_dbm_hz", "psd", "", "f"]
)


@settings(max_examples=200)
@given(
    st.lists(HEADERS, max_size=3),
    st.lists(st.lists(CELLS | st.text(max_size=2), min_size=4, max_size=4), max_size=4),
    st.sampled_from(",;\t "),
    st.binary(max_size=2),
)
def test_only_input_errors_escape(path, headers, rows, separator, tail):
    rows = [["f_mhz", *headers], *(row[: len(headers) + 1] for row in rows)]
    path.write_bytes("\n".join(map(separator.join, rows)).encode() + tail)
    for read in (
        lambda path: read_psd(path, "upstream"),
        read_channel_file,
        lambda path: read_offsets(path, "fext"),
    ):
        with contextlib.suppress(InputError):
            read(path)
