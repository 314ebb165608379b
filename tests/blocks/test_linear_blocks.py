import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from linksim import InputError
from linksim.blocks import (
    Dmt,
    MimoFir,
    ToneGrid,
    ToneMatrix,
    convolve,
    semidefinite_cholesky,
    triangular_factor,
)

GRID = ToneGrid(64, 8, 4312.5, np.array([1, 2, 3, 9, 10, 20, 31]))


def complex_normal(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal((*shape, 2)) @ [1, 1j]


def slow_convolution(taps, signal):
    return np.array(
        [sum(np.convolve(signal[i], path[:, i]) for i in range(len(signal)))[: signal.shape[1]]
         for path in taps.swapaxes(0, 1)]
    )  # fmt: skip


@given(st.integers(1, 300), st.integers(1, 5), st.integers(1, 5), st.booleans())
def test_tone_matrix_equals_einsum(tones, outputs, inputs, single):
    matrices, vectors = complex_normal(tones, outputs, inputs), complex_normal(3, inputs, tones)
    result = ToneMatrix(matrices, np.complex64 if single else complex).apply(vectors)
    expected = np.einsum("koi,sik->sok", matrices, vectors)
    np.testing.assert_allclose(result, expected, atol=1e-5 if single else 1e-13)


def test_modulator_equals_a_sum_of_cosines_across_100_ohm():
    amplitudes = complex_normal(2, 3, GRID.tones.size)
    carriers = np.exp(2j * np.pi * np.outer(GRID.tones, np.arange(-8, 64)) / 64)
    frames = Dmt(GRID).modulate(amplitudes)
    np.testing.assert_allclose(frames, np.sqrt(200) * (amplitudes @ carriers).real, atol=1e-11)
    watts = (frames[..., 8:] ** 2).mean(axis=-1) / 100
    np.testing.assert_allclose(watts, (np.abs(amplitudes) ** 2).sum(axis=-1))
    np.testing.assert_allclose(Dmt(GRID).demodulate(frames), amplitudes, atol=1e-13)


@pytest.mark.parametrize(("length", "covered"), [(1, True), (9, True), (10, False)])
def test_the_output_is_h_times_x_exactly_when_the_prefix_covers_the_taps(length, covered):
    taps, sent = complex_normal(length, 2, 2).real, complex_normal(5, 2, GRID.tones.size)
    fir, dmt = MimoFir(taps, 72, float), Dmt(GRID)
    received = dmt.demodulate(fir.apply(dmt.modulate(sent), tail=fir.silence()))
    error = np.abs(received - np.einsum("krt,stk->srk", GRID.response(taps), sent)).max()
    assert (error < 1e-10) == covered


@given(st.integers(1, 150), st.integers(1, 40), st.integers(0, 6))
def test_filter_equals_numpy_however_the_signal_is_cut(length, frame, cut):
    taps, frames = complex_normal(length, 2, 3).real, complex_normal(6, 3, frame).imag
    fir = MimoFir(taps, frame, float)
    tail = fir.silence()
    parts = [fir.apply(part[:, :1], part[:, 1:], tail=tail) for part in np.split(frames, [cut])]
    signal = np.hstack(frames)
    expected = slow_convolution(taps, signal)
    np.testing.assert_allclose(np.hstack(np.concatenate(parts)), expected, atol=1e-11)
    np.testing.assert_allclose(convolve(taps, signal), expected, atol=1e-11)


@pytest.mark.parametrize("rank", range(5))
def test_cholesky_factors_exist_at_every_rank(rank):
    factor = 1e-9 * complex_normal(6, 4, 4) * (np.arange(4) < rank)
    factor[0, 0] = 0
    covariance = factor @ factor.conj().mT
    lower, rotation = triangular_factor(factor)
    np.testing.assert_allclose(lower @ rotation, factor, atol=1e-23)
    np.testing.assert_allclose(rotation @ rotation.conj().mT, [np.eye(4)] * 6, atol=1e-14)
    for root in (lower, semidefinite_cholesky(covariance)):
        assert not np.triu(root, 1).any()
        assert not root[:, :, rank:].any()
        np.testing.assert_allclose(root @ root.conj().mT, covariance, atol=1e-31)
    if rank == 4:
        np.testing.assert_allclose(lower[1:], np.linalg.cholesky(covariance[1:]), atol=1e-20)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: semidefinite_cholesky([np.eye(2), [[1, 2], [2, 1]]]), "indefinite on tone 1"),
        (lambda: ToneMatrix(np.ones((4, 2, 2))).apply(np.ones((1, 2, 5))), r"\(symbols, 2, 4\)"),
        (lambda: Dmt(GRID).demodulate(np.ones((1, 1, 64))), "72"),
        (lambda: Dmt(ToneGrid(8, 0, 1.0, np.array([4]))), "Nyquist"),
        (lambda: MimoFir(np.ones((2, 1, 1), complex), 8), "real"),
    ],
)
def test_blocks_refuse_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()
