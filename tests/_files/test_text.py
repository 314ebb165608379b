import codecs

import pytest

from linksim._files.text import MAX_BYTES, read_text
from linksim.errors import InputError


@pytest.fixture
def file(tmp_path):
    return tmp_path / "input.csv"


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252"],
)
def test_encodings_and_newlines(file, encoding):
    file.write_bytes("# câble – µs\r\na\rb\n".encode(encoding))
    assert read_text(file) == "# câble – µs\na\nb\n"


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (b"PK\3\4\0\0\xff", "save it as CSV"),
        (b"\x89PNG\0", "binary"),
        (codecs.BOM_UTF16_LE + b"a\0b", "damaged"),
    ],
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
