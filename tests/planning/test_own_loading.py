"""Loadings of the user's own."""

import numpy as np
import pytest
from scipy import io
from toys import bare, cli, cli_json, toy, toy_file, toy_taps

import linksim
from linksim import InputError, blocks
from linksim.transceiver.schemes.registry import SCHEMES

NOISY = {"run.noise_boost_db": 4, "run.symbols": 3000}
SMALL = {"loading.max_bits": 9}


def gaussian(random, *shape):
    return (random.standard_normal(shape) + 1j * random.standard_normal(shape)) / np.sqrt(2)


def numpy_ber(allocation, boost_db, symbols=3000):
    """The per-tone link with a nearest-point slicer: the BER and its standard error."""
    random, errors = np.random.default_rng(5), np.zeros(symbols)
    for k, bits in enumerate(allocation.bits):
        points = [blocks.constellation(b) if b else np.zeros(1) for b in bits]
        sent = [random.integers(0, len(each), symbols) for each in points]
        s = np.stack([each[labels] for each, labels in zip(points, sent, strict=True)])
        colour = np.linalg.cholesky(allocation.R[k]) * 10 ** (boost_db / 20)
        y = allocation.H[k] @ allocation.precoder[k] @ s + colour @ gaussian(
            random, len(colour), symbols
        )
        for soft, each, labels in zip(allocation.equalizer[k] @ y, points, sent, strict=True):
            errors += np.bitwise_count(labels ^ abs(soft[:, None] - each).argmin(axis=1))
    total = allocation.bits.sum()
    return errors.mean() / total, errors.std() / np.sqrt(symbols) / total


def one_bit_too_many(own):
    bits = own.bits.copy()
    bits[::4] += bits[::4] > 0
    return {"bits": bits, "precoder": own.precoder}


def zero_forcing(own):
    return lambda model: {"precoder": np.linalg.inv(model.H)}


def designed_on_a_wrong_channel(own):
    scale = np.sqrt(np.mean(abs(own.H) ** 2, axis=(1, 2), keepdims=True))
    wrong = own.H + 0.01 * scale * gaussian(np.random.default_rng(3), *own.H.shape)
    whitener = linksim.allocation.whitener(own.R)
    equalizer = np.linalg.pinv(whitener @ wrong @ own.precoder) @ whitener
    return {"bits": own.bits, "precoder": own.precoder, "equalizer": equalizer}


def turned_and_shrunk(own):
    equalizer = 0.97 * np.exp(0.03j) * own.equalizer
    return {"bits": own.bits, "precoder": own.precoder, "equalizer": equalizer}


@pytest.mark.parametrize("engine", ["time", "tone"])
@pytest.mark.parametrize(
    "make", [one_bit_too_many, zero_forcing, designed_on_a_wrong_channel, turned_and_shrunk]
)
def test_own_loadings_meet_their_prediction_and_a_numpy_simulation(make, engine):
    # Per-tone noise and covered taps: the link is the one that `numpy_ber` simulates.
    scenario = bare(NOISY | SMALL | {"run.engine": engine}, alien=False)
    channel, f = toy_taps(sources=0), scenario.dmt.grid.frequencies_hz
    paths = 3e-9 * gaussian(np.random.default_rng(2), 3, 2)
    channel |= {"f": f, "R": np.tile(paths @ paths.conj().T, (f.size, 1, 1))}
    own = linksim.allocate(scenario, channel=channel)
    result = linksim.run(scenario, channel=channel, loading=make(own.allocation))
    assert result.verdict == "agrees"
    assert abs(result.measured.sinr_error_db) < 0.03
    assert result.predicted.ber_accuracy < 0.1
    ber, deviation = numpy_ber(result.allocation, 4)
    allowed = 4 * deviation + result.predicted.ber_accuracy * ber
    assert result.predicted.ber == pytest.approx(ber, abs=allowed)
    assert result.measured.ber == pytest.approx(ber, abs=4 * np.sqrt(2) * deviation)
    if make is not zero_forcing:
        assert result.measured.ber_interval[0] > own.predicted.ber


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_saved_allocation_reproduces_its_run(tmp_path, scheme):
    settings = ["--set", f"link.scheme={scheme}", "--set", "run.noise_boost_db=6"]
    command = ["run", toy_file(tmp_path, taps=30), *settings]
    first = linksim.run(
        linksim.load_scenario(command[1], {"link.scheme": scheme, "run.noise_boost_db": 6})
    )
    np.savez(tmp_path / "allocation.npz", **vars(first.allocation))
    again = cli_json(*command, "--set", f"loading.file={tmp_path / 'allocation.npz'}")
    assert again["measured"] == first.to_dict()["measured"]
    assert again["measured"]["bit_errors"] > 0
    assert again["predicted"]["ber"] == pytest.approx(first.predicted.ber)
    assert again["predicted"]["within_limits"]


@pytest.mark.slow
@pytest.mark.parametrize("taps", [12, 30])
@pytest.mark.parametrize("scheme", [name for name in SCHEMES if name != "cholesky-literal"])
def test_bits_alone_get_the_power_that_they_need(tmp_path, scheme, taps):
    scenario = toy(tmp_path, {"link.scheme": scheme}, taps=taps)
    own = linksim.allocate(scenario).allocation
    bits = np.maximum(own.bits - (np.arange(3) == 0) * 3, 0)
    result = linksim.allocate(scenario, loading={"bits": bits})
    np.testing.assert_array_equal(result.allocation.bits, bits)
    needed = 10.8 + 10 * np.log10(2.0 ** bits[bits > 0] - 1)
    needed += 10 * np.log10(2) * (scheme == "thp") * (bits[bits > 0] == 1)
    np.testing.assert_allclose(result.streams.predicted_sinr_db[bits > 0], needed, atol=0.02)
    theirs, ours = (p.mT[bits > 0] for p in (own.precoder, result.allocation.precoder))
    cosine = abs((theirs.conj() * ours).sum(1)) / np.linalg.norm(theirs, axis=1)
    np.testing.assert_allclose(cosine, np.linalg.norm(ours, axis=1))


def test_bits_that_no_power_reaches_are_sent_and_reported(tmp_path):
    scenario = toy(tmp_path, {"link.scheme": "none", "run.symbols": 200})
    result = linksim.run(scenario, loading={"bits": np.full((53, 3), 12)})
    assert any("lack the SINR" in note for note in result.notes)
    assert (result.verdict, result.measured.ber > 0.1) == ("agrees", True)


@pytest.mark.parametrize("scheme", SCHEMES)
def test_a_precoder_alone_keeps_its_directions_and_is_loaded_within_the_limits(tmp_path, scheme):
    scenario = toy(tmp_path, NOISY | {"link.scheme": scheme, "power.mask": -48})
    directions = np.eye(3) + 0.05 * gaussian(np.random.default_rng(1), 53, 3, 3)
    result = linksim.run(scenario, loading={"precoder": 1e6 * directions})
    bits, scale = result.allocation.bits, result.allocation.precoder / directions
    np.testing.assert_allclose(scale, np.broadcast_to(scale[:, :1].real, scale.shape), atol=1e-12)
    spare_db = (
        result.streams.predicted_sinr_db[bits > 0] + 4 - 10 * np.log10(2.0 ** bits[bits > 0] - 1)
    )
    assert spare_db.min() > 10.8 - 1e-6
    assert (result.predicted.within_limits, result.verdict != "disagrees") == (True, True)


def test_the_schemes_own_directions_load_its_own_rate(tmp_path):
    own = linksim.allocate(toy(tmp_path))
    again = linksim.allocate(toy(tmp_path), loading={"precoder": own.allocation.precoder})
    assert again.predicted.rate_loaded_bps == pytest.approx(own.predicted.rate_loaded_bps, rel=5e-3)


def test_without_an_equalizer_the_receiver_is_unbiased_mmse(tmp_path):
    scenario = toy(tmp_path)
    own = linksim.allocate(scenario).allocation
    both = linksim.allocate(scenario, loading={"bits": own.bits, "precoder": own.precoder})
    np.testing.assert_allclose(both.allocation.equalizer, own.equalizer, rtol=1e-6)
    precoder = 1e-3 * gaussian(np.random.default_rng(1), 53, 3, 2)
    found = linksim.allocate(scenario, loading={"bits": np.full((53, 2), 4), "precoder": precoder})
    arriving = own.H @ precoder
    mmse = arriving.conj().mT @ np.linalg.inv(arriving @ arriving.conj().mT + own.R)
    mmse /= np.einsum("kss->ks", mmse @ arriving)[:, :, None]
    np.testing.assert_allclose(found.allocation.equalizer, mmse, rtol=1e-6)


def test_limits_are_reported_and_not_enforced(tmp_path):
    scenario = toy(tmp_path, {"power.mask": -48, "loading.max_bits": 12})
    own = linksim.allocate(scenario)
    assert own.predicted.within_limits
    precoder, bits = own.allocation.precoder.copy(), own.allocation.bits.copy()
    precoder[7, 1] *= 8
    bits[9, 0] = 13
    result = linksim.allocate(scenario, loading={"bits": bits, "precoder": precoder})
    np.testing.assert_array_equal(result.allocation.precoder, precoder)
    assert not result.predicted.within_limits
    notes = " ".join(result.notes)
    assert "line 2 sends" in notes and "tone 12 of line 2" in notes and "tone 14, stream 1" in notes


@pytest.mark.parametrize(
    "settings", [{"run.estimator": "importance"}, {"link.code": "trellis+rs"}, {"link.code": "rs"}]
)
def test_own_loadings_get_importance_sampling_and_codes(tmp_path, settings):
    scenario = toy(tmp_path, NOISY | SMALL | settings)
    result = linksim.run(scenario, loading=one_bit_too_many(linksim.allocate(scenario).allocation))
    assert result.verdict == "agrees"


def test_the_trellis_code_says_which_bit_it_drops(tmp_path):
    bits = np.full((53, 3), 4)
    bits[5, 2] = 1
    result = linksim.allocate(toy(tmp_path, {"link.code": "trellis"}), loading={"bits": bits})
    assert result.allocation.bits.sum() == bits.sum() - 1
    assert any("dropped" in note for note in result.notes)


def test_a_function_is_called_once_for_each_allocation(tmp_path):
    models = []

    def function(model):
        models.append(model)
        return {"precoder": np.linalg.inv(model.H)}

    scenario = toy(tmp_path, {"run.symbols": 50})
    vary = {"power.limit_dbm": [0, 5], "run.seed": [1, 2, 3]}
    assert len(linksim.sweep(scenario, vary, loading=function).points) == 6
    assert [m.limits.line_power[0] for m in models] == pytest.approx([1e-3, 10**0.5 * 1e-3])
    margin = linksim.margin(scenario, loading=function)
    assert (len(models), margin.verdict) == (3, "agrees")
    own = linksim.allocate(scenario).allocation
    for name in ("tones", "H", "R"):
        np.testing.assert_array_equal(getattr(models[-1], name), getattr(own, name))
    assert models[-1].gap == pytest.approx(10**1.08)


def test_a_target_rate_works_on_given_directions(tmp_path):
    scenario = toy(tmp_path, {"loading.target_rate_bps": 2e6})
    result = linksim.allocate(scenario, loading=zero_forcing(None))
    assert 2e6 <= result.predicted.rate_loaded_bps < 2.02e6
    assert (
        result.predicted.loading_margin_db < linksim.allocate(scenario).predicted.loading_margin_db
    )
    with pytest.raises(InputError, match="target_rate_bps"):
        linksim.allocate(scenario, loading={"bits": result.allocation.bits})


@pytest.mark.parametrize(
    ("settings", "bits"),
    [
        ({"loading.target_rate_bps": 2e6}, None),
        ({}, [15, 15, 15]),
    ],
)
def test_unusual_allocations_are_read_back_too(tmp_path, settings, bits):
    scenario = toy(tmp_path, settings | {"run.symbols": 50, "power.limit_dbm": 0})
    first = linksim.run(scenario, loading=bits and {"bits": np.tile(bits, (53, 1))})
    assert linksim.run(scenario, loading=first.allocation).measured == first.measured


def test_an_equalizer_for_another_timing_gets_a_warning(tmp_path):
    own = linksim.allocate(toy(tmp_path)).allocation
    late = own.equalizer * np.exp(-2j * np.pi * own.tones * 7.5 / 128)[:, None, None]
    result = linksim.allocate(toy(tmp_path), loading=vars(own) | {"equalizer": late})
    assert "off by a delay of 7.5 samples" in result.warnings[1]


def changed(array, index, value):
    array = array.astype(np.result_type(array, value))
    array[index] = value
    return array


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda b, p, e: b, "expected a dictionary"),
        (lambda b, p, e: lambda model: None, "expected a dictionary"),
        (lambda b, p, e: {}, "expected 'bits', 'precoder' or both"),
        (lambda b, p, e: {"bits": b, "equaliser": e}, "'equaliser' is unknown; .* equalizer"),
        (lambda b, p, e: {"bits": b, "equalizer": e}, "needs both"),
        (lambda b, p, e: {"bits": b.T}, r"'bits' has shape \(3, 53\); expected .* \(53, 3\)"),
        (lambda b, p, e: {"bits": "many"}, "'bits' must hold numbers"),
        (lambda b, p, e: {"bits": [[1, 2], [3]]}, "'bits' has rows of unequal"),
        (lambda b, p, e: {"bits": changed(b, (2, 1), 16)}, "is 16 on tone 7, stream 2.*0 to 15"),
        (lambda b, p, e: {"bits": changed(b, 0, 2.5)}, "is 2.5 on tone 5"),
        (lambda b, p, e: {"bits": changed(b, 0, np.nan)}, "is nan on tone 5"),
        (lambda b, p, e: {"bits": b, "tones": np.arange(53)}, "'tones' are not the scenario's"),
        (lambda b, p, e: {"precoder": p[1:]}, r"'precoder' has shape .* \(53, 3, 3\)"),
        (lambda b, p, e: {"precoder": changed(p, 4, np.nan)}, "'precoder' is NaN.* tone 9"),
        (lambda b, p, e: {"bits": b, "precoder": changed(p, 4, 0)}, "zero on tone 9"),
        (lambda b, p, e: {"bits": b, "precoder": p * 1000**0.5}, "30 dB more .* √W per tone"),
        (lambda b, p, e: {"bits": b, "precoder": p / 4312.5**0.5}, "dB less .* √W per tone"),
        (lambda b, p, e: {"bits": b, "precoder": p, "equalizer": 30 * e}, "gain of about 1"),
        (
            lambda b, p, e: {"bits": b, "precoder": p, "equalizer": e[:, :2]},
            "'equalizer' has shape",
        ),
    ],
)
def test_bad_loadings_name_the_argument_and_what_was_expected(tmp_path, make, message):
    scenario = toy(tmp_path)
    own = linksim.allocate(scenario).allocation
    with pytest.raises(InputError, match=f"^loading: .*{message}"):
        linksim.run(
            scenario, loading=make(own.bits, own.precoder, own.equalizer), out=tmp_path / "o"
        )
    assert not list((tmp_path / "o").glob("[!.]*"))


def test_bits_on_a_dead_line_are_refused():
    h = np.diag([1e-3, 0, 1e-3])[None]
    with pytest.raises(InputError, match=r"tone 5, stream 3.*no direction"):
        linksim.allocate(bare(alien=False), channel={"h": h}, loading={"bits": np.full((53, 3), 2)})


def test_the_literal_scheme_cannot_load_a_stream_behind_an_empty_one(tmp_path):
    scenario = toy(tmp_path, {"link.scheme": "cholesky-literal"})
    with pytest.raises(InputError, match=r"tone 5, stream 3.*no direction"):
        linksim.allocate(scenario, loading={"bits": np.tile([0, 0, 2], (53, 1))})


def test_files_of_every_format_give_the_same_loading(tmp_path):
    bits = np.random.default_rng(0).integers(0, 9, (53, 3))
    own = linksim.allocate(toy(tmp_path), loading={"bits": bits}, out=tmp_path / "out").allocation
    io.savemat(tmp_path / "own.mat", {"bits": bits.astype(float), "precoder": own.precoder})
    np.savetxt(tmp_path / "own.csv", bits, "%d", ",")
    for name in ("own.mat", "own.csv", "out/tones.csv", "out/allocation.npz", "out/loading.npz"):
        found = linksim.allocate(toy(tmp_path, {"loading.file": name})).allocation
        np.testing.assert_array_equal(found.bits, bits)
        np.testing.assert_allclose(found.precoder, own.precoder)
    done = cli("run", toy_file(tmp_path), "--set", "loading.file=toy.npz")
    assert (done.status, "holds no 'bits'" in done.err) == (2, True)
    with pytest.raises(InputError, match="keep one"):
        linksim.run(toy(tmp_path, {"loading.file": "own.csv"}), loading={"bits": bits})
