import codecs

import numpy as np
import pytest

from linksim._files.text import MAX_BYTES, read_text
from linksim.errors import InputError
from linksim.readers.offsets import read_offsets

TABLE = [[0, -1.5, -20], [-3, 0, 2.25], [-5, -6, 0]]
LAYOUTS = {
    "plain": "0,-1.5,-20\n-3,0,2.25\n-5,-6,0",
    "decimal commas": "sep=;\n0;-1,5;-20\n-3;0;2,25\n-5;-6;0\n;;\n",
    "quoted decimal commas": '0,"-1,5",-20\n-3,0,"2,25"\n-5,-6,0',
    "tabs, empty diagonal": "\t-1.5\t-20\n-3\t\t2.25\n-5\t-6\n",
    "spaces": "# 3 pairs\n0 -1.5e0 -2.0e+01\n-3   0 2.25\n-5 -6 0",
    "spaces, decimal commas": "0 -1,5 -20\n-3 0 2,25\n-5 -6 0",
    "title, names": "FEXT,2019\n\n,P1,P2,P3\nP1,x,-1.5,-20\nP2,-3,x,2.25\n\nP3,-5,-6,x\n",
    "numbered": "victim,1,2,3\n1,,-1.5,-20\n2,-3,,2.25\n3,-5,-6,\n",
    "numbered from 0": ",0,1,2\n0,NaN,-1.5,-20\n1,-3,NaN,2.25\n2,-5,-6,NaN\n",
    "numbered columns": "1,2,3\n0,-1.5,-20\n-3,0,2.25\n-5,-6,0",
    "numbered rows": "1,0,-1.5,-20\n2,-3,0,2.25\n3,-5,-6,0",
    "typeset": "—;−1.5 dB;−20 dB;\n−3 dB;—;+2.25 dB;\n−5 dB;−6 dB;—;",
}


@pytest.fixture
def file(tmp_path):
    return tmp_path / "input.csv"


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts(file, layout):
    file.write_text(LAYOUTS[layout], encoding="utf-8")
    assert np.array_equal(read_offsets(file), TABLE)


@pytest.mark.parametrize(
    ("text", "reason"),
    [
        ("", "no numbers"),
        ("a,b\nc,d", "no numbers"),
        ("0,-1,-2\n-3,0,-4", "2 by 3"),
        ("0,-1,-2\n\n-3,0,n/a\n-5,-6,0", "line 3: .* pair 3 into pair 2 is 'n/a'"),
        ("0,-1,-2\n-3,0,nan\n-5,-6,0", "not a number"),
        ("0\t-1\t-2\n-3\t0\t-4\n\t-6\t0", "line 3: .* missing"),
        ("0,-1,-2\n-3,0,-4\n-6,0", "line 3: .* short"),
        ("0,55\n55,0", "not losses"),
        pytest.param("-1," * 2000, "too many", id="wide"),
    ],
)
def test_unusable_tables_say_why(file, text, reason):
    file.write_text(text)
    with pytest.raises(InputError, match=rf"input\.csv: .*{reason}"):
        read_offsets(file)


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"],
)
def test_encodings_and_newlines(file, encoding):
    file.write_bytes("# câble – µs\r\na\rb\n".encode(encoding))
    assert read_text(file) == "# câble – µs\na\nb\n"


@pytest.mark.parametrize(
    ("data", "reason"),
    [(b"PK\3\4\0\0\xff", "binary"), (codecs.BOM_UTF16_LE + b"a\0b", "damaged")],
)
def test_files_that_are_not_text(file, data, reason):
    file.write_bytes(data)
    with pytest.raises(InputError, match=rf"input\.csv: .*{reason}"):
        read_text(file)


def test_files_that_cannot_be_read(file):
    with pytest.raises(InputError, match=r"input\.csv: no such file"):
        read_text(file)
    with pytest.raises(InputError, match="is a folder"):
        read_text(file.parent)
    file.write_bytes(b" " * (MAX_BYTES + 1))
    with pytest.raises(InputError, match="too large"):
        read_text(file)
