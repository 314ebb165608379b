"""Clipping and quantisation, against their definitions and against Δ² / 12."""

import numpy as np
import pytest
from scipy import stats

from linksim import InputError
from linksim.blocks import Converter
from linksim.blocks.converter import convert_rows, scales
from linksim.lanes.layout import Lanes


def nearest_level(volts, peak, bits):
    levels = (2 * np.arange(2**bits) + 1 - 2**bits) * peak / 2**bits
    return levels[np.abs(volts[..., None] - levels).argmin(axis=-1)]


@pytest.mark.parametrize("bits", [1, 2, 7])
def test_each_sample_goes_to_its_lines_nearest_level(bits):
    volts = np.random.default_rng(1).normal(0, 2, (3, 2, 101))
    found = Converter([1.5, 4], bits).apply(volts)
    for line, peak in enumerate((1.5, 4)):
        np.testing.assert_allclose(found[:, line], nearest_level(volts[:, line], peak, bits))


def test_without_bits_it_only_clips_and_keeps_the_precision_and_its_input():
    volts = np.random.default_rng(2).normal(0, 2, (3, 2, 50)).astype(np.float32)
    kept, found = volts.copy(), Converter(1.25).apply(volts)
    assert found.dtype == np.float32
    assert np.array_equal(found, kept.clip(-1.25, 1.25)) and np.array_equal(volts, kept)


def test_no_full_scale_is_silence():
    assert not Converter(0, 8).apply(np.ones((1, 1, 4))).any()


@pytest.mark.parametrize("bits", [8, 11, 14])
def test_the_error_is_uniform_over_one_step(bits):
    volts = np.random.default_rng(3).standard_normal((1, 1, 200_000))
    converter = Converter(8, bits)
    steps = (converter.apply(volts) - volts).ravel() / converter.step_v
    assert stats.kstest(steps, stats.uniform(-0.5, 1).cdf).pvalue > 1e-3
    # The square of a uniform error has a relative variance of 0.8.
    assert 12 * np.mean(steps**2) == pytest.approx(1, abs=3.3 * np.sqrt(0.8 / steps.size))


@pytest.mark.parametrize("bits", [None, 5])
def test_the_kernel_on_lanes_converts_alike_and_meters_the_body(bits):
    volts = np.random.default_rng(4).normal(0, 1, (21, 1, 40)).astype(np.float32)
    converter, lanes = Converter(3, bits), Lanes.of(volts)
    levels = Lanes.empty(21, (1, 4), np.float32)
    convert_rows(lanes.rows[0], 2.0, scales(converter, volts.dtype, 1)[0], 8, levels.rows[0])
    np.testing.assert_allclose(lanes.array(), converter.apply(2 * volts), rtol=1e-6)
    body = abs(2 * volts[..., 8:])
    expected = body.max(axis=2), (body**2).sum(axis=2), (body > 3).sum(axis=2)
    expected += ((abs(2 * volts[..., :8]) > 3).sum(axis=2),)
    np.testing.assert_allclose(levels.array(), np.stack(expected, axis=2), rtol=1e-5)


@pytest.mark.parametrize(
    ("peak", "bits", "volts", "words"),
    [
        (-1, 8, None, "peak_v"),
        (np.nan, 8, None, "peak_v"),
        ("1", 8, None, "peak_v"),
        (1, 0, None, "bits"),
        (1, 2.5, None, "bits"),
        (1, 8, np.ones(3), "symbols, lines, samples"),
        (1, 8, np.ones((1, 1, 3), complex), "real"),
        ([1, 2], 8, np.ones((1, 3, 3)), "2 lines"),
    ],
)
def test_bad_arguments_are_named(peak, bits, volts, words):
    with pytest.raises(InputError, match=words):
        Converter(peak, bits).apply(volts)
