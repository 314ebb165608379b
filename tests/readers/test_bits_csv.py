import numpy as np
import pytest

from linksim import InputError
from linksim.grid import ToneGrid
from linksim.readers.loading import read_loading_file

GRID = ToneGrid(32, 4, 1000.0, np.array([3, 4, 7]))
BITS = np.array([[2, 0], [15, 4], [6, 5]])


def read(tmp_path, text, lines=2):
    (tmp_path / "bits.csv").write_text(text, encoding="utf-8")
    return read_loading_file(tmp_path / "bits.csv", GRID, lines, lines)


@pytest.mark.parametrize(
    "text",
    [
        "2,0\n15,4\n6,5",
        "2.0e0 0.0e0\n1.5e1 4.0e0\n6.0e0 5.0e0",
        "3,2,0\n4,15,4\n7,6,5",
        "Stream 1;Stream 2\n2;0\n15;4\n6;5",
        "Tone,Bits 2,Bits 1,SNR\n7,5,6,30.5\n4,4,15,50\n3,0,2,12\n0,0,0,0",
        "f (kHz),b1,b2\n3,2,0\n4,15,4\n7,6,5",
        ",bits_1,bits_2\n0,2,0\n1,15,4\n2,6,5",
        ",0,1\n0,2,0\n1,15,4\n2,6,5",
        "0,1\n2,0\n15,4\n6,5",
        ",0,1\n3,2,0\n4,15,4\n7,6,5",
        "tone,stream,bits\n3,1,2\n3,2,0\n4,2,4\n4,1,15\n7,1,6\n7,2,5",
    ],
)
def test_layouts(tmp_path, text):
    np.testing.assert_array_equal(read(tmp_path, text).bits, BITS)


@pytest.mark.parametrize(
    "text", ["2\n15\n6", "bits\n2\n15\n6", "tone,bits\n3,2\n4,15\n7,6", "2,15,6"]
)
def test_one_line(tmp_path, text):
    np.testing.assert_array_equal(read(tmp_path, text, 1).bits, BITS[:, :1])


def test_tones_that_are_left_out_carry_nothing_and_a_note_says_so(tmp_path):
    loading = read(tmp_path, "tone,bits\n4,15\n7,6", 1)
    assert loading.bits.ravel().tolist() == [0, 15, 6]
    assert "1 of the scenario's tones" in loading.notes[0]


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("2,0\n15,4", "has 2 rows; expected .* 3 tones"),
        ("2,0,1\n15,4,1\n6,5,1", "3 column.* expected 2"),
        ("2,0\n15,\n6,5", "line 2, column 2 holds no number"),
        ("2,0\n16,4\n6,5", "is 16 on tone 4, stream 1"),
        ("tone,b1,b2\n3,2,0\n5,1,1", "line 3: tone 5 has bits, but is not in"),
        ("tone,b1,b2\n3,2,0\n3,1,1", "line 3: tone 3 is given twice"),
        ("tone,f_hz,b1,b2\n3,12937.5,2,0", "line 2: the frequency"),
        ("tone,stream,bits\n3,0,2\n3,1,2", "line 2: 'stream' must count from 1 to 2"),
    ],
)
def test_unusable_tables_say_why(tmp_path, text, reason):
    with pytest.raises(InputError, match=rf"loading\.file: .*bits\.csv: .*{reason}"):
        read(tmp_path, text)
