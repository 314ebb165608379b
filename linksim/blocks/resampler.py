"""A band-limited signal's values between its samples."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from linksim._arrays import Array
from linksim._checks import checked_count, positive
from linksim._jit import kernel
from linksim.errors import InputError

MAX_TAPS = 2049
# Of each tap's polynomial in the fraction of a sample. Its own error lies near −170 dB.
_DEGREE, _DEEPEST_DB = 10, 170.0
# Outputs that are made together, in the first-level cache.
_RUN = 256


class Resampler:
    """An interpolator: a band-limited signal's values at any instants between its samples.

        y(t) = Σ_n x[n] w(t − n) sinc(t − n),  with a Kaiser window w

    Each tap is a polynomial in the fraction of a sample (a Farrow structure), so instants are not
    rounded to a table. On a sample it returns that sample. Its error falls by about
    14 (1 − `band`) dB per tap, down to −160 dB, and `error` gives it exactly.

    Resampling at steps of 1 + ε models a sampling frequency offset (SFO), or corrects one.

    Args:
        band: The highest frequency that matters, as a share of half the sample rate; under 1.
        taps: How many samples each output weighs; odd, from 5 to 2,049.

    Examples:
        A tone, as a receiver sees it whose clock is 100 ppm slow.

        >>> import numpy as np
        >>> from linksim.blocks import Resampler
        >>> tone = np.cos(1.5 * np.arange(200))
        >>> instants = 50.3 + 1.0001 * np.arange(100)
        >>> values = Resampler(band=0.5, taps=21).apply([tone], instants)
        >>> bool(abs(values - np.cos(1.5 * instants)).max() < 1e-6)
        True
    """

    def __init__(self, band: float = 0.8, taps: int = 49) -> None:
        self.band, self.taps = positive("band", band), checked_count(taps, "taps", 5, MAX_TAPS)
        if self.band >= 1:
            raise InputError(f"band must lie under 1, which is half the sample rate, not {band}")
        if taps % 2 == 0:
            raise InputError(f"taps must be odd, not {taps}")
        self.reach = taps // 2
        """Samples on either side of the nearest one."""
        # Kaiser's rules, for a transition from the band's edge to its image.
        depth_db = min(2.285 * 2 * math.pi * (1 - self.band) * (taps - 1) + 8, _DEEPEST_DB)
        shape = 0.1102 * max(depth_db - 8.7, 0)
        nodes = 0.5 * np.sin(np.pi * np.arange(-_DEGREE, _DEGREE + 1, 2) / (2 * _DEGREE + 2))
        lags = np.arange(-self.reach, self.reach + 1) - nodes[:, None]
        window = special.i0(shape * np.sqrt(1 - (2 * lags / taps) ** 2)) / special.i0(shape)
        self._polynomials = np.linalg.solve(np.vander(nodes), np.sinc(lags) * window).T.copy()

    def apply(self, signal: ArrayLike, instants: ArrayLike) -> Array:
        """A signal's values at some instants. Single precision stays single.

        Args:
            signal: (lines, samples): real, in any unit. It is zero beyond its ends.
            instants: (outputs,): in samples from the first.

        Returns:
            An array (lines, outputs), in the unit of `signal`.

        Examples:
            The peak of this sine wave falls between two samples of 0.707.

            >>> import numpy as np
            >>> from linksim.blocks import Resampler
            >>> wave = np.cos(np.pi / 2 * (np.arange(100) - 50.5))
            >>> Resampler().apply([wave], [50, 50.5, 51]).round(3)
            array([[0.707, 1.   , 0.707]])
        """
        signal, instants = np.asarray(signal), np.asarray(instants)
        if signal.ndim != 2 or signal.dtype.kind not in "iuf":
            raise InputError(
                f"signal: need real (lines, samples), not {signal.dtype} of {signal.shape}"
            )
        if (
            instants.ndim != 1
            or instants.dtype.kind not in "iuf"
            or not np.isfinite(instants).all()
        ):
            raise InputError("instants: need a list of finite real numbers")
        signal = np.ascontiguousarray(signal, np.float32 if signal.dtype == np.float32 else float)
        instants = np.clip(instants.astype(float), -self.taps, signal.shape[1] + self.taps)
        result = np.empty((len(signal), instants.size), signal.dtype)
        _interpolate(signal, instants, self._polynomials, result)
        return result

    def weights(self, fraction: float) -> Array:
        """The filter for one instant.

        Args:
            fraction: Samples from the nearest sample to the instant, within ±0.5.

        Returns:
            An array (taps,): the weights of the samples from −`reach` to `reach`.

        Examples:
            >>> from linksim.blocks import Resampler
            >>> Resampler(band=0.5, taps=5).weights(0.25).round(2)
            array([ 0.03, -0.13,  0.89,  0.27, -0.06])
        """
        given = np.asarray(fraction)
        if given.ndim or given.dtype.kind not in "iuf" or not -0.5 <= given <= 0.5:
            raise InputError(f"fraction must be a number from -0.5 to 0.5, not {fraction!r}")
        return np.asarray(self._polynomials @ float(given) ** np.arange(_DEGREE, -1, -1))

    def error(self, frequencies: ArrayLike, fraction: float = 0.5) -> Array:
        """The power of the interpolation's error, over that of a sinusoid.

        Args:
            frequencies: Of any shape, as shares of half the sample rate, from 0 to 1.
            fraction: How far the instants lie past a sample, in samples, within ±0.5.

        Returns:
            Ratios of powers, in the shape of `frequencies`.

        Examples:
            The error is tiny inside the band, and large beyond it.

            >>> import numpy as np
            >>> from linksim.blocks import Resampler
            >>> (10 * np.log10(Resampler(band=0.5, taps=11).error([0.5, 0.9]))).round()  # dB
            array([-78.,  -5.])
        """
        shares = np.asarray(frequencies)
        if shares.dtype.kind not in "iuf":
            raise InputError(f"frequencies must be real numbers, not {shares.dtype}")
        if (outside := ~((shares >= 0) & (shares <= 1))).any():
            raise InputError(
                "frequencies must lie from 0 to 1, which is half the sample rate, "
                f"not {shares[outside][0]}"
            )
        turns = np.exp(1j * np.pi * shares)
        found = np.polyval(self.weights(fraction)[::-1], turns) * turns ** (-self.reach - fraction)
        return np.asarray(abs(found - 1) ** 2)


@kernel
def _interpolate(signal: Array, instants: Array, polynomials: Array, result: Array) -> None:
    """In runs of outputs whose nearest samples follow each other, which are the vectors' lanes."""
    (lines, samples), taps, done = signal.shape, len(polynomials), 0
    fractions, weights, sums = np.empty(_RUN), np.empty(_RUN), np.empty((lines, _RUN))
    while done < instants.size:
        nearest, count = math.floor(instants[done] + 0.5), 0
        while count < min(_RUN, instants.size - done):
            fractions[count] = instants[done + count] - (nearest + count)
            if count and abs(fractions[count]) > 0.5:
                break
            count += 1
        sums[:, :count] = 0
        for tap in range(taps):
            terms, start = polynomials[tap], nearest + tap - taps // 2
            for i in range(count):
                value = terms[0]
                for power in range(1, _DEGREE + 1):
                    value = value * fractions[i] + terms[power]
                weights[i] = value
            low, high = max(-start, 0), min(samples - start, count)
            for line in range(lines if low < high else 0):
                given, total = signal[line, start + low :], sums[line, low:]
                used = weights[low:]
                for i in range(high - low):
                    total[i] += used[i] * given[i]
        for line in range(lines):
            for i in range(count):
                result[line, np.uint64(done + i)] = sums[line, i]
        done += count
