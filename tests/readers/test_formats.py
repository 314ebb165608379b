"""Channels and spectra in each format that people bring."""

import contextlib
import hashlib
import pickle
import struct
import sys
import zlib
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given, settings
from hypothesis import strategies as st
from toys import SPACING_HZ, toy, toy_taps

import linksim
from linksim.channel.build import build_channel
from linksim.channel.psd import psd_w_hz
from linksim.errors import InputError
from linksim.output.identity import input_hashes
from linksim.readers.channel import read_channel_file
from linksim.readers.matlab import read_mat
from linksim.scenario.channel_sections import ChannelSection

TAPS = toy_taps(lines=2, sources=0)["h"]
F = np.linspace(0, 64 * SPACING_HZ, 101)
H = np.einsum("ft,trs->frs", np.exp(-2j * np.pi * np.outer(F / F[-1] / 2, range(12))), TAPS)
LAST = np.moveaxis(H, 0, 2)
DB = 20 * np.log10(np.abs(H))


def read(path, **keys):
    return read_channel_file(path, ChannelSection(**keys))


def save_mat73(path, arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            stored = np.ascontiguousarray(np.atleast_2d(array).T)
            if np.iscomplexobj(stored):
                stored = stored.view([("real", float), ("imag", float)])
            file[name.replace(".", "/")] = stored
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\x00\x02IM")


def touchstone(f_hz, s, head="# Hz S RI R 50\n"):
    rows = (" ".join(map(str, [f, *m.ravel().view(float)])) for f, m in zip(f_hz, s, strict=True))
    return head + "\n".join(rows) + "\n"


def version_2(ports, more):
    return f"[Version] 2.0\n# Hz S RI R 50\n[Number of Ports] {ports}\n{more}\n[Network Data]\n"


def through(gains):
    """A matched, reciprocal network: the transmitters' ports, then the receivers'."""
    return np.block([[0 * gains, gains.mT], [gains, 0 * gains]])


def as_npz_in_db(folder):
    np.savez(folder / "c.npz", f=F / 1e3, H=DB, phase=np.angle(H))
    return {"file": "c.npz", "frequency_unit": "kHz", "gain_unit": "dB", "phase_unit": "rad"}


def as_mat(folder):
    scipy.io.savemat(folder / "c.mat", {"m": {"Hf": LAST, "by": "me"}, "f": F}, do_compression=True)
    return {"file": "c.mat", "variables": {"H": "m.Hf"}}


def as_mat73(folder):
    save_mat73(folder / "c.mat", {"m.Hf": LAST, "m.freq": F / 1e6})
    return {"file": "c.mat", "variables": {"H": "m.Hf", "f": "m.freq"}, "frequency_unit": "MHz"}


def as_csv(folder):
    paths = [f"H({rx},{tx})" for rx in (1, 2) for tx in (1, 2)]
    header = ["Frequency (MHz)", *(f"{path} [{unit}]" for unit in ("dB", "°") for path in paths)]
    table = np.column_stack([F / 1e6, DB.reshape(-1, 4), np.angle(H, deg=True).reshape(-1, 4)])
    rows = [";".join(f"{value:.9f}".replace(".", ",") for value in row) for row in table]
    (folder / "c.csv").write_text("\r\n".join(["Binder", ";".join(header), *rows]), "utf-16")
    return {"file": "c.csv"}


def as_single_ended(folder):
    # Each wire carries half of its pair's differential wave.
    wires = np.kron(through(H), [[0.5, -0.5], [-0.5, 0.5]])
    (folder / "c.s8p").write_text(touchstone(F, wires), "utf-8-sig")
    return {"file": "c.s8p", "tx_ports": [[1, 2], [3, 4]], "rx_ports": [[5, 6], [7, 8]]}


def as_mixed_mode(folder):
    order = "[Mixed-Mode Order] D1,2 D4,3 D5,6 D7,8 C1,2 C4,3 C5,6 C7,8"
    modes = np.pad(through(H), ((0, 0), (0, 4), (0, 4)))
    (folder / "c.ts").write_text(touchstone(F, modes, version_2(8, order)))
    return {"file": "c.ts", "tx_ports": [[1, 2], [4, 3]], "rx_ports": [[5, 6], [7, 8]]}


def rate(folder, overrides):
    return linksim.allocate(toy(folder, overrides, {"h": TAPS})).predicted.rate_continuous_bps


@pytest.mark.parametrize(
    "write", [as_npz_in_db, as_mat, as_mat73, as_csv, as_single_ended, as_mixed_mode]
)
def test_every_format_gives_the_same_channel_and_rate(tmp_path, write):
    keys = write(tmp_path)
    np.testing.assert_allclose(read(tmp_path / keys["file"], **keys).response, H, rtol=1e-8)
    overrides = {f"channel.{key}": value for key, value in keys.items()}
    assert rate(tmp_path, overrides) == pytest.approx(rate(tmp_path, {}), rel=1e-3)


@pytest.mark.parametrize(("z1", "z2"), [(50, 50), (75, 135)])
def test_a_line_is_renormalised_to_100_ohms(tmp_path, z1, z2):
    angle = np.array([0, 0.1 + 1j, 0.3 + 4j])
    a, b, c = np.cosh(angle), 120 * np.sinh(angle), np.sinh(angle) / 120
    s21 = np.full(3, 2 * np.sqrt(z1 * z2))
    s11, s22 = a * (z2 - z1) + b - c * z1 * z2, a * (z1 - z2) + b - c * z1 * z2
    s = np.moveaxis([[s11, s21], [s21, s22]] / (a * (z1 + z2) + b + c * z1 * z2), 2, 0)
    head = version_2(2, f"[Two-Port Data Order] 12_21\n[Reference] {z1} {z2}")
    (tmp_path / "c.ts").write_text(touchstone([0, 1, 2], s, head))
    wanted = 2 / (2 * a + b / 100 + c * 100)
    np.testing.assert_allclose(read(tmp_path / "c.ts").response[:, 0, 0], wanted, rtol=1e-12)


@pytest.mark.parametrize(
    "text",
    [
        "# Hz S RI R 100\n1 0 0 0.5 0 0.25 0 0 0\n",
        "[Version] 2.0\n# Hz S RI R 100\n[Matrix Format] Lower\n[Network Data]\n1 0 0 0.5 0 0 0\n",
    ],
)
def test_a_two_port_gives_s21(tmp_path, text):
    (tmp_path / "c.s2p").write_text(text)
    assert read(tmp_path / "c.s2p").response.item() == 0.5


def test_real_touchstone_files_miss_the_bands(shared_data):
    paths = [path for path in (shared_data / "touchstone").iterdir() if path.suffix != ".txt"]
    assert paths
    for path in paths:
        with pytest.raises(InputError, match="does not cover the bands"):
            build_channel(linksim.load_scenario({"channel": {"file": str(path)}}))


def test_files_that_matlab_wrote_are_read_as_scipy_reads_them():
    paths = list((Path(scipy.io.matlab.__file__).parent / "tests/data").glob("testcomplex_[67]*"))
    if not paths:
        pytest.skip("SciPy is installed without its test files")
    for path in paths:
        ours = read_mat(path, {"testcomplex"})[0]["testcomplex"]
        np.testing.assert_array_equal(ours, scipy.io.loadmat(path)["testcomplex"])


def test_matlab_shapes(tmp_path):
    path, alien = tmp_path / "c.mat", np.arange(10.0).reshape(5, 2)
    scipy.io.savemat(path, {"f": F[:, None], "H": H[:, 0, 0]})
    np.testing.assert_array_equal(read(path).response, H[:, :1, :1])
    scipy.io.savemat(path, {"h": TAPS, "alien": alien})
    np.testing.assert_array_equal(read(path).alien_taps, alien[:, :, None])
    scipy.io.savemat(path, {"h": np.moveaxis(TAPS[:2], 0, 2)})
    with pytest.raises(InputError, match=r"set channel\.tone_axis"):
        read(path)
    np.testing.assert_array_equal(read(path, tone_axis="last").taps, TAPS[:2])


def test_four_even_points_have_no_gap(tmp_path):
    (tmp_path / "c.csv").write_text("f_khz,H_db\n0,-20\n100,-20\n200,-20\n300,-20")
    channel = build_channel(toy(tmp_path, {"channel.file": "c.csv"}, {"h": TAPS}))
    gains = np.fft.rfft(channel.taps[:, 0, 0], 128)[channel.grid.tones]
    np.testing.assert_allclose(np.abs(gains), 0.1, rtol=1e-3)


def test_noise_and_absent_paths_in_a_table(tmp_path):
    path = tmp_path / "c.csv"
    path.write_text(
        "f_khz,H11_re,H11_im,H22_re,H22_im,noise1_dbm_hz,noise2_dbm_hz\n1,1,2,3,4,-90,-100"
    )
    file = read(path)
    assert file.response.tolist() == [[[1 + 2j, 0], [0, 3 + 4j]]]
    np.testing.assert_allclose(file.noise_psd_w_hz[0], np.diag([1e-12, 1e-13]))
    assert "taken as zero" in file.notes[0]


S4P = touchstone(F, through(H))


@pytest.mark.parametrize(
    ("name", "content", "keys", "message"),
    [
        ("c.mat", {"f": F / 1e3, "H": H}, {}, "channel.frequency_unit = 'kHz'"),
        ("c.mat", {"f": F / 1e6, "H": H}, {}, "channel.frequency_unit = 'MHz'"),
        ("c.mat", {"f": F, "H": DB}, {}, "channel.gain_unit = 'dB'"),
        ("c.mat", {"f": F, "H": -DB}, {"gain_unit": "dB"}, "looks like a loss"),
        ("c.mat", {"f": F, "H": H}, {"gain_unit": "dB"}, "is complex"),
        ("c.mat", {"f": F, "H": abs(H), "phase": DB}, {}, "needs channel.phase_unit"),
        ("c.mat", {"f": F, "G": H}, {}, "'G'; name the channel in channel.variables"),
        ("c.mat", {"G": H}, {"variables": {"H": "g"}}, "variables.H is 'g', but .* 'G'"),
        ("c.mat", {"G": [np.nan]}, {"variables": {"h": "G"}}, "NaN at tap 0.*file's 'G'"),
        ("c.mat", {"h": "text"}, {}, "not a full numeric array"),
        ("c.mat", {"h": TAPS}, {"tx_ports": [1]}, "tx_ports does not apply"),
        ("c.mat", "1 2 3", {}, "not a MATLAB file"),
        ("c.csv", "0,1\n1e6,1", {}, "no header row"),
        ("c.csv", "f,H\n0,1\n1e6,", {}, "line 3, column 'h' holds no number"),
        ("c.csv", "f,H\n0,1\n2e6,1\n1e6,1", {}, "line 4: frequencies must ascend"),
        ("c.csv", "f,H,phase\n0,1,0", {}, "'phase' gives no unit"),
        ("c.csv", "f,H11_db,H111_db\n0,1,0", {}, "'h111_db' is not understood"),
        ("c.csv", "f,H_re\n0,1", {}, "needs _re and _im"),
        ("c.csv", "f_hz,H\n0,1", {"frequency_unit": "MHz"}, "contradicts the header"),
        ("c.s4p", S4P, {}, "set channel.tx_ports"),
        ("c.s4p", S4P, {"tx_ports": [1], "rx_ports": [5]}, "port 5, but the file has 4"),
        ("c.s4p", S4P, {"tx_ports": [[1, 2]], "rx_ports": [2]}, "port 2 twice"),
        ("c.s4p", S4P[:-200], {}, "cut off"),
        ("c.ts", version_2(10**9, "") + "1 0 0", {}, "from 2 to 512"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) else "",
)
def test_refusals(tmp_path, name, content, keys, message):
    if isinstance(content, dict):
        scipy.io.savemat(tmp_path / name, content)
    else:
        (tmp_path / name).write_text(content)
    overrides = {f"channel.{key}": value for key, value in (keys | {"file": name}).items()}
    with pytest.raises(InputError, match=message):
        build_channel(toy(tmp_path, overrides, {"h": TAPS}))


def test_unpacked_sizes_are_judged_before_unpacking(tmp_path):
    path = tmp_path / "c.mat"
    scipy.io.savemat(path, {"h": TAPS})
    whole = path.read_bytes()
    packed = zlib.compress(struct.pack("=II", 14, 3 * 2**30) + whole[136:])
    path.write_bytes(whole[:128] + struct.pack("=II", 15, len(packed)) + packed)
    with pytest.raises(InputError, match="'h' brings the unpacked size to 3 GiB"):
        read(path)
    save_mat73(path, {})
    with h5py.File(path, "r+") as file:
        file.create_dataset("h", (128, 128, 2**17), float, chunks=True)
    with pytest.raises(InputError, match="'h' brings the unpacked size to 16 GiB"):
        read(path)
    path.write_bytes(path.read_bytes()[:900])
    with pytest.raises(InputError, match="cut off"):
        read(path)


def test_a_pickle_is_not_loaded(tmp_path, monkeypatch):
    (tmp_path / "c.s2p").write_bytes(pickle.dumps([1], protocol=0))
    monkeypatch.setattr(pickle, "load", lambda *_, **__: pytest.fail("unpickled"))
    with pytest.raises(InputError, match="not in Touchstone format"):
        read(tmp_path / "c.s2p")


@pytest.mark.parametrize(
    ("write", "module", "extra"),
    [(as_mat73, "h5py", "matlab"), (as_mixed_mode, "skrf.io.touchstone", "touchstone")],
)
def test_a_missing_extra_is_named(tmp_path, monkeypatch, write, module, extra):
    path = tmp_path / write(tmp_path)["file"]
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(InputError, match=rf"linksim\[{extra}\]"):
        read(path)


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    folder = tmp_path_factory.mktemp("samples")
    for name, packed in (("v6.mat", False), ("v7.mat", True)):
        arrays = {"m": {"H": H[:3]}, "f": F[:3]}
        scipy.io.savemat(folder / name, arrays, do_compression=packed)
    (folder / "c.ts").write_text(touchstone(F[:2], H[:2], version_2(2, "[Reference] 50 75")))
    return {path: path.read_bytes() for path in sorted(folder.iterdir())}


@settings(max_examples=200)
@given(st.integers(0, 600), st.binary(min_size=1, max_size=4), st.booleans())
def test_only_input_errors_escape_from_damaged_files(samples, at, damage, cut):
    for path, whole in samples.items():
        start = at % len(whole)
        path.write_bytes(whole[:start] + (b"" if cut else damage + whole[start + len(damage) :]))
        with contextlib.suppress(InputError):
            read(path, **{"variables": {"H": "m.H"}} if path.suffix == ".mat" else {})


def test_a_mask_from_a_table_acts_as_its_breakpoints(tmp_path):
    (tmp_path / "mask.csv").write_text("Frequency [kHz];PSD [dBm/Hz]\n0;-60,5\n300;-70\n")
    listed = rate(tmp_path, {"power.mask": [[0, -60.5], [300e3, -70]]})
    assert rate(tmp_path, {"power.mask": "mask.csv"}) == listed


def test_psd_files_lie_beside_the_scenario_and_are_hashed(tmp_path):
    table = b"0,-60\n2e6,-80\n"
    (tmp_path / "psd.csv").write_bytes(table)
    (tmp_path / "s.toml").write_text(
        "power.mask = 'psd.csv'\nbinder = {length_m = 300}\ndisturbers = [{psd = 'psd.csv'}]"
    )
    scenario = linksim.load_scenario(tmp_path / "s.toml")
    digest = hashlib.sha256(table).hexdigest()
    assert input_hashes(scenario) == {"power.mask": digest, "disturbers.0.psd": digest}
    np.testing.assert_allclose(psd_w_hz(scenario.disturbers[0].psd, [1e6], "upstream", ""), 1e-10)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("f,psd\n0,-60\n300,-60", "looks like kHz or MHz"),
        ("f_khz,psd\n0,-60\n100,-60", "does not cover the bands"),
        ("f_khz,psd\n0,1e-9\n300,1e-9", "line 2: 1e-09 is no PSD in dBm/Hz"),
        ("f_khz,a_dbm_hz,b_dbm_hz\n0,-60,-60", "exactly one column of levels"),
        ("f_khz,US PSD (dBm/Hz)\n0,-60\n300,-60", "not for the downstream direction"),
        ("# in kHz and dBm/Hz\n0,-60\n212000,-60", "mentions kHz"),
        ("Levels in dBW/Hz\nf_khz,psd\n0,-90\n300,-90", "mentions dBW"),
        ("f_khz,psd\n,dBm/kHz\n0,-30\n300,-30", "mentions dBm/kHz"),
        ("f_khz,psd\n300,-60\n100,-60\n200,-60\n0,-60", "line 4: the frequency rises"),
    ],
)
def test_bad_mask_tables(tmp_path, text, message):
    (tmp_path / "mask.csv").write_text(text)
    with pytest.raises(InputError, match=rf"power\.mask: .*mask\.csv.*{message}"):
        rate(tmp_path, {"power.mask": "mask.csv"})
