import io
import zipfile

import numpy as np
import pytest

from linksim.errors import InputError
from linksim.readers.channel import read_channel_file

F = np.arange(5.0) * 1e3
H = np.ones((5, 2, 2), dtype=complex)
R = np.tile(np.eye(2) * 1e-17, (5, 1, 1))
TAPS = np.ones((3, 2, 2))


def changed(array, index, value):
    array = array.astype(np.result_type(array, value))
    array[index] = value
    return array


@pytest.fixture
def path(tmp_path):
    return tmp_path / "line.npz"


@pytest.mark.parametrize(
    ("arrays", "message"),
    [
        ({"x": F}, "neither 'h'.*'x'"),
        ({"h": TAPS, "H": H, "f": F}, "both"),
        ({"H": H}, "'H' needs 'f'"),
        ({"h": TAPS, "R": R}, "'R' needs 'f'"),
        ({"h": np.array([1, None])}, "'h' holds Python objects"),
        ({"h": np.array(["1"])}, "'h'.*not numbers"),
        ({"h": changed(TAPS, (2, 1, 0), np.nan)}, "'h' is NaN at tap 2, rx 1, tx 0"),
        ({"f": F, "H": changed(H, (3, 0, 1), np.inf)}, "'H' is infinite at tone 3, rx 0, tx 1"),
        ({"h": changed(TAPS, (1, 0, 0), 1j)}, "'h' must be real.*tap 1"),
        ({"h": np.ones((3, 2))}, r"'h' has shape \(3, 2\)"),
        ({"h": np.ones((0, 2, 2))}, "empty"),
        ({"h": np.ones((5, 2, 4))}, "a receiver for each"),
        ({"h": np.ones((1, 129, 129))}, "128 lines"),
        ({"h": np.ones(131_073)}, "131072 taps"),
        ({"h": TAPS, "alien": np.ones((3, 1, 1))}, "'alien' has 1 receivers, not 2"),
        ({"f": F[:4], "H": H}, "'H' has 5 tones.*'f' has 4"),
        ({"f": changed(F, 3, 10), "H": H}, "'f' must ascend, but falls at tone 3"),
        ({"f": changed(F, 3, 2e3), "H": H}, "'f' must ascend, but repeats at tone 3"),
        ({"f": F - 1, "H": H}, "'f' is negative"),
        ({"f": F, "H": -H.real}, "'H' is real.*not dB"),
        ({"f": F, "H": H, "R": changed(R, (2, 0, 1), 1e-18)}, "'R' is not Hermitian at tone 2"),
        ({"f": F, "H": H, "R": changed(R, (4, 1, 1), -1e-22)}, "'R' is indefinite at tone 4"),
    ],
)
def test_a_bad_array_is_named_with_its_file_and_place(path, arrays, message):
    np.savez(path, **arrays)
    with pytest.raises(InputError, match=r"line\.npz.*" + message):
        read_channel_file(path)


def test_missing_files_and_other_formats(path):
    with pytest.raises(InputError, match="no such channel file"):
        read_channel_file(path)
    path.write_text("f,H\n")
    with pytest.raises(InputError, match=r"not in \.npz format"):
        read_channel_file(path)
    with pytest.raises(InputError, match=r"must end in \.npz"):
        read_channel_file(path.rename(path.with_suffix(".doc")))


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_a_cut_or_damaged_file_is_refused_or_read_right(path, save):
    save(path, h=TAPS)
    whole = path.read_bytes()
    for at in range(len(whole)):
        for damaged in (whole[:at], whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :]):
            path.write_bytes(damaged)
            try:
                taps = read_channel_file(path).taps
            except InputError:
                continue
            np.testing.assert_array_equal(taps, TAPS)


def test_the_unpacked_size_is_judged_from_the_header(path):
    header = io.BytesIO()
    fields = {"descr": "<f8", "fortran_order": False, "shape": (2**17, 128, 128)}
    np.lib.format.write_array_header_1_0(header, fields)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("h.npy", header.getvalue())
    with pytest.raises(InputError, match="'h' brings the unpacked size to 16 GiB"):
        read_channel_file(path)


def test_one_axis_means_one_line_and_other_arrays_are_not_loaded(path):
    np.savez(path, h=[1, 2], comment=np.array({}))
    file = read_channel_file(path)
    assert file.taps.tolist() == [[[1.0]], [[2.0]]]
    assert "'comment'" in file.notes[0]


def test_rounding_does_not_make_a_singular_covariance_indefinite(path):
    paths = np.random.default_rng(0).normal(size=(5, 4, 1))
    stored = (1e-9 * paths @ paths.mT).astype(np.float32)
    np.savez(path, f=F, H=np.ones((5, 4, 4)), R=stored)
    psd = read_channel_file(path).noise_psd_w_hz
    np.testing.assert_allclose(psd, stored, atol=1e-6 * stored.max())
    assert np.linalg.eigvalsh(psd).min() > -1e-14 * stored.max()
