import numpy as np
import pytest
from exact_ber import enumerated_ber
from scipy.special import ndtr

from linksim.blocks.constellations import constellation
from linksim.blocks.qam import Qam
from linksim.errors import InputError
from linksim.prediction.slicer.error_rate import bit_error_rate, stream_error_rates


def first_stream(bits, variance, pseudo, gains, other_bits, labels="standard"):
    coupling = np.zeros((1, len(gains) + 1, len(gains) + 1), complex)
    coupling[0, 0, 1:] = gains
    rate, accuracy = stream_error_rates([[bits, *other_bits]], variance, pseudo, coupling, labels)
    return rate[0, 0], accuracy[0, 0]


def random_coupling(generator, tones, streams):
    real, imaginary = generator.normal(size=(2, tones, streams, streams))
    return (real + 1j * imaginary) * (1 - np.eye(streams)) / np.sqrt(2 * (streams - 1))


@pytest.mark.parametrize("other_bits", range(1, 16))
@pytest.mark.parametrize(("variance", "gain"), [(1e-3, 0.2 + 0.1j), (1e-4, 0.4j), (0.01, 1 - 2j)])
def test_every_interferer_against_a_sum_of_q_functions(other_bits, variance, gain):
    shift = gain * constellation(other_bits)
    by_axis = ndtr((np.array([shift.real, shift.imag]) - 0.5**0.5) / np.sqrt(variance / 2))
    rate, accuracy = first_stream(2, variance, 0, [gain], [other_bits])
    assert abs(rate - by_axis.mean()) <= accuracy * rate
    assert accuracy < 0.01


def test_one_bit_sees_only_interference_along_its_diagonal():
    gain, deviation = 0.5 + 0.7j, 0.1
    rate, accuracy = first_stream(1, 2 * deviation**2, 0, [gain], [1])
    expected = ndtr((np.array([0.5, -0.5]) - 1) / deviation).mean()
    assert abs(rate - expected) <= accuracy * rate < 0.01 * expected


@pytest.mark.parametrize("seed", range(40))
def test_accuracy_covers_enumeration(seed):
    generator = np.random.default_rng(seed)
    bits, labels = 2 + seed % 4, ["standard", "gray"][seed // 4 % 2]
    other_bits = [[1, 3], [2, 2], [5], [4, 0], [3]][seed % 5]
    variance = 10 ** generator.uniform(-2.5, 0) / 2**bits
    pseudo = variance * generator.choice([0, 0.95]) * np.exp(2j * np.pi * generator.random())
    size, turn = generator.uniform([[-2], [0]], 1, (2, len(other_bits)))
    gains = 10**size * np.exp(2j * np.pi * turn) / 2 ** (bits / 2)
    rate, accuracy = first_stream(bits, variance, pseudo, gains, other_bits, labels)
    expected = enumerated_ber(bits, variance, pseudo, gains, other_bits, labels)
    assert abs(rate - expected) <= accuracy * rate + 1e-300
    assert accuracy < 0.05


@pytest.mark.parametrize("gain", np.geomspace(1e-3, 0.1, 9))
def test_accuracy_holds_where_the_gaussian_approximation_gives_way(gain):
    rate, accuracy = first_stream(4, 0.005, 0, [gain], [1])
    assert abs(rate - enumerated_ber(4, 0.005, 0, [gain], [1])) <= accuracy * rate
    assert accuracy < 0.01


def test_bounded_interference_is_far_kinder_than_gaussian():
    rate, _ = first_stream(2, 0.01, 0, [0.25], [2])
    assert rate < 1e-6 * bit_error_rate(2, 0.01 + 0.25**2)


@pytest.mark.parametrize(("gain", "expected"), [(0.9, 0), (1.1, 0.5), (1.0, 0.25)])
def test_without_noise_errors_need_a_closed_eye(gain, expected):
    rate, accuracy = first_stream(2, 0, 0, [gain], [2])
    assert rate == pytest.approx(expected, rel=0.02)
    assert abs(rate - expected) <= accuracy * rate


def test_negligible_interference_and_silent_streams_leave_the_gaussian_rate():
    bits = np.arange(16).reshape(4, 4)
    variance = 0.1 / 2.0**bits
    coupling = 1e-8 * random_coupling(np.random.default_rng(1), 4, 4)
    coupling[0, 1:, 0] = 5
    rate, accuracy = stream_error_rates(bits, variance, 0.5j * variance, coupling)
    expected = bit_error_rate(bits, variance, pseudo_variance=0.5j * variance)
    np.testing.assert_allclose(rate, expected, rtol=1e-6)
    assert accuracy.max() < 0.01


@pytest.mark.parametrize("stronger_than_signal", [False, True])
def test_rates_agree_with_counting(stronger_than_signal):
    generator, symbols = np.random.default_rng(2), 40_000
    bits = generator.permutation(16).reshape(4, 4)
    variance = 0.05 / 2.0**bits
    coupling = random_coupling(generator, 4, 4)
    coupling *= 1.5 if stronger_than_signal else np.sqrt(30 * variance)[..., None]
    qam, sent = Qam(bits), generator.integers(2**bits, size=(symbols, 4, 4))
    points = qam.map(sent, np.complex128)
    noise = generator.normal(size=(symbols, 4, 4, 2)) @ [1, 1j] * np.sqrt(variance / 2)
    received = points + np.einsum("kij,skj->ski", coupling, points) + noise
    wrong = np.bitwise_count(qam.slice(received) ^ sent) / np.maximum(bits, 1)
    rate, accuracy = stream_error_rates(bits, variance, None, coupling)
    allowed = 4.5 * wrong.std(axis=0) / np.sqrt(symbols) + accuracy * rate
    assert np.all(abs(wrong.mean(axis=0) - rate) <= allowed)
    assert accuracy.max() < 0.03


@pytest.mark.parametrize("bits", [1, 3, 6, 7])
@pytest.mark.parametrize(("variance", "gain"), [(np.inf, 1), (1e12, 1), (0.1, 1e12 + 3e11j)])
def test_overwhelming_errors_give_one_half(bits, variance, gain):
    rate, accuracy = first_stream(bits, variance, 0, [gain], [4])
    assert abs(rate - 0.5) <= accuracy * rate + 1e-6
    assert accuracy < 0.03


@pytest.mark.parametrize(
    "coupling", [np.zeros((2, 2)), np.ones((1, 2, 2)), [[[0, np.nan], [0, 0]]], [[["a"] * 2] * 2]]
)
def test_bad_coupling(coupling):
    with pytest.raises(InputError):
        stream_error_rates([[2, 2]], 0.1, None, coupling)
