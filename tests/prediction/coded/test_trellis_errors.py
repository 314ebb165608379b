import numpy as np
import pytest
from scipy.stats import norm

from linksim.blocks.constellations import geometry
from linksim.blocks.qam import Qam
from linksim.blocks.trellis import Trellis, trellis_loading
from linksim.errors import InputError
from linksim.prediction.coded.trellis_errors import trellis_events, trellis_wrong_bits

MIXED = trellis_loading(np.random.default_rng(0).integers(0, 16, (2, 200)))


def at_grid_noise(bits, variance):
    """The noise at unit energy that is `variance` where neighbours lie 2 apart."""
    energies = [1, 1, *(geometry(size).energy for size in range(2, 16))]
    return variance / np.take(energies, bits)


def by_position(events):
    wrong = events.positions >= 0
    rates = np.broadcast_to(events.rates[:, None], wrong.shape)
    return np.bincount(events.positions[wrong], rates[wrong], events.frame_bits)


def simulate(bits, variance, symbols, assumed=None):
    """Wrong bits (symbols, data bits)."""
    rng = np.random.default_rng(1)
    code = Trellis(bits, variance if assumed is None else assumed)
    data = rng.integers(0, 2, (symbols, code.data_bits), dtype=np.uint8)
    noise = rng.standard_normal((symbols, *code.bits.shape, 2), np.float32).view(np.complex64)
    soft = Qam(bits).map(code.encode(data)) + noise[..., 0] * np.sqrt(variance / 2)
    return code.decode(soft) != data


def assert_meets(events, measured):
    predicted, spread = by_position(events).mean(), 3.3 * measured.std() / np.sqrt(len(measured))
    assert spread < 0.3 * measured.mean()
    assert predicted / (1 + events.accuracy) < measured.mean() + spread
    assert predicted * (1 + events.accuracy) > measured.mean() - spread


@pytest.mark.slow
@pytest.mark.parametrize(
    ("bits", "variance"),
    [
        (MIXED, 0.42),
        (MIXED, 0.55),
        (MIXED, 3),
        (MIXED, 0.3 * 10 ** np.random.default_rng(2).uniform(-0.3, 0.3, MIXED.shape)),
        (np.full(400, 1), 0.56),
        (np.full(401, 3), 0.48),
        (np.full(400, 8), np.tile([0.8, *[0.2] * 7], 50)),
    ],
)
def test_the_ber_is_within_the_stated_accuracy_of_a_simulation(bits, variance):
    variance = at_grid_noise(bits, variance)
    events = trellis_events(bits, variance)
    measured = simulate(bits, variance, 10_000).mean(axis=1)
    assert events.accuracy < 0.3
    assert_meets(events, measured)


def test_a_decoder_that_assumes_the_wrong_noise_errs_more():
    bits = np.full(400, 6)
    assumed, variance = (
        at_grid_noise(bits, 0.3),
        at_grid_noise(bits, np.tile([0.6, 0.18, 0.24, 0.36], 100)),
    )
    events = trellis_events(bits, variance, assumed)
    assert_meets(events, simulate(bits, variance, 20_000, assumed).mean(axis=1))
    assert by_position(events).sum() > 1.2 * by_position(trellis_events(bits, variance)).sum()


@pytest.mark.parametrize("bits", [MIXED, np.array([5, 1, 3, 8, 1, 2, 6, 15])])
def test_frames_of_wrong_bits_have_the_real_decoders_rate_at_every_place(bits):
    rng, variance, symbols = np.random.default_rng(5), at_grid_noise(bits, 2), 4000
    noise = rng.standard_normal((symbols, *bits.shape, 2)).view(complex)[..., 0]
    ours = trellis_wrong_bits(bits, variance, noise * np.sqrt(variance / 2), rng).sum(axis=0)
    theirs = simulate(bits, variance, symbols).sum(axis=0)
    assert np.all(abs(ours - theirs) <= 4.7 * np.sqrt(ours + theirs))


def test_errors_fall_on_the_predicted_bits():
    bits = np.array([5, 1, 3, 8, 1, 2, 6, 4, 7, 4])
    variance = at_grid_noise(bits, 0.52)
    events = trellis_events(bits, variance)
    predicted = 200_000 * by_position(events)
    measured = simulate(bits, variance, 200_000).sum(axis=0)
    spread = 4 * np.sqrt(predicted)
    assert np.all(measured < predicted * (1 + events.accuracy) + spread)
    assert np.all(measured > predicted / (1 + events.accuracy) - spread)


def test_only_parallel_branches_remain_in_faint_noise():
    # In 16-QAM a point has 2 neighbours in its own coset, and 2.25 diagonal ones.
    bits = np.full(40, 4)
    events = trellis_events(bits, at_grid_noise(bits, 0.05))
    expected = 20 * (2 + 2 + 2.25**2) * norm.sf(2 / np.sqrt(0.05 / 2))
    assert events.rates.sum() / expected == pytest.approx(1, abs=events.accuracy)
    assert events.accuracy < 0.1


def test_wrong_bits_are_listed_in_order_within_the_frame():
    quiet = trellis_events(MIXED, at_grid_noise(MIXED, 0.25))
    assert quiet.frame_bits == Trellis(MIXED).data_bits > quiet.positions.max()
    later, earlier = quiet.positions[:, 1:], quiet.positions[:, :-1]
    assert np.all((later == -1) | ((later > earlier) & (earlier >= 0)))


@pytest.mark.parametrize("bits", [MIXED, np.full(4, 2)])
def test_extreme_noise(bits):
    assert trellis_events(bits, np.zeros(bits.shape)).rates.sum() == 0
    for level in (10, np.inf):
        events = trellis_events(bits, np.full(bits.shape, level))
        assert 0.1 < by_position(events).mean() <= 0.5 * (1 + events.accuracy)


def test_a_drowned_entry_is_predicted_too():
    bits = np.full(400, 8)
    variance = at_grid_noise(bits, np.r_[100, [0.2] * 399])
    events = trellis_events(bits, variance)
    assert events.accuracy < 0.1
    assert_meets(events, simulate(bits, variance, 2000).mean(axis=1))


def test_bad_variance():
    with pytest.raises(InputError, match="negative"):
        trellis_events([2] * 4, [1, 1, 1, -1])
