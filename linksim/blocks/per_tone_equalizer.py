"""The per-tone equaliser (PTEQ): each tone's filter also sees the edges of the FFT window."""

import math

import numpy as np
from numpy.typing import ArrayLike

from linksim._arrays import Array
from linksim._checks import checked_count, finite_tones, shaped
from linksim.blocks.dmt import VOLTS, Dmt
from linksim.errors import InputError
from linksim.grid import ToneGrid


class PerToneEqualizer:
    """The per-tone equaliser (PTEQ): from received frames to the slicers' inputs.

    Each tone's filter weighs the FFT outputs of all receivers, and then, for t = 1 … `taps` − 1,
    their difference terms

        d_t = (y[−t] − y[N − t]) / √(N · 50 Ω)

    where y[0] follows the prefix and N is the FFT size. These hold what is not periodic, so
    the filter can cancel ISI and ICI, and the leakage of RFI and other unsynchronised noise. It is
    the receiver of Van Acker, Leus, Moonen and others. All is computed in double precision.

    Args:
        grid: The symbols. Its prefix must hold `taps` − 1 samples.
        coefficients: (tones, streams, rx × taps): complex, in 1/√W, as a result's
            `allocation.equalizer` is.
        taps: T, from 1.

    Attributes:
        receivers: rx, the number of receivers.

    References:
        K. Vanbleu, G. Ysebaert, G. Cuypers and M. Moonen, "On time-domain and frequency-domain
        MMSE-based TEQ designs for DMT transmission", EUSIPCO 2004, sets it beside the time-domain
        equalisers.

    Examples:
        A line with one pole causes ISI and ICI behind any prefix. A second tap removes all of it.

        >>> import numpy as np
        >>> from linksim.blocks import Dmt, PerToneEqualizer, ToneGrid
        >>> grid = ToneGrid(16, 2, 4312.5, np.arange(1, 8))
        >>> sent = np.random.default_rng(1).choice([1, 1j, -1, -1j], (5, 1, 7))
        >>> volts = Dmt(grid).modulate(sent).ravel()
        >>> pole = 0.5 ** np.arange(60)
        >>> frames = np.convolve(volts, pole)[: volts.size].reshape(5, 1, -1)
        >>> turn = 0.5 * np.exp(-2j * np.pi * grid.tones / 16)
        >>> coefficients = np.stack([1 - turn, np.full(7, -0.5 / 4)], axis=1)[:, None]
        >>> np.allclose(PerToneEqualizer(grid, coefficients, taps=2).apply(frames), sent)
        True
    """

    def __init__(self, grid: ToneGrid, coefficients: ArrayLike, taps: int) -> None:
        self._dmt, self.taps = Dmt(grid), checked_count(taps, "taps", 1, grid.cyclic_prefix + 1)
        self._coefficients = shaped(
            "coefficients",
            np.asarray(coefficients),
            tones=grid.tones.size,
            streams=None,
            columns=None,
        )
        finite_tones("coefficients", self._coefficients)
        self.receivers, spare = divmod(self._coefficients.shape[2], self.taps)
        if spare:
            raise InputError(
                f"coefficients: need rx × {self.taps} columns, not {self._coefficients.shape[2]}"
            )

    def differences(self, frames: ArrayLike) -> Array:
        """The difference terms d_t between the end of the prefix and the end of the body.

        Args:
            frames: (symbols, rx, grid.symbol_samples): real volts.

        Returns:
            An array (symbols, (taps − 1) × rx): real, in √W. All receivers' d_1 come first.

        Examples:
            A clean symbol leaves them empty. A click of 20 V on the prefix's last sample does not.

            >>> import numpy as np
            >>> from linksim.blocks import Dmt, PerToneEqualizer, ToneGrid
            >>> grid = ToneGrid(8, 2, 4312.5, np.array([1]))
            >>> frames = Dmt(grid).modulate([[[1j]], [[1j]]])
            >>> frames[1, 0, 1] += 20
            >>> PerToneEqualizer(grid, np.ones((1, 1, 3)), taps=3).differences(frames).round(6)
            array([[0., 0.],
                   [1., 0.]])
        """
        frames, grid = self._checked(frames), self._dmt.grid
        back = grid.cyclic_prefix - np.arange(1, self.taps)
        apart = (frames[..., back] - frames[..., back + grid.fft_size]).mT
        shape = len(frames), self.receivers * (self.taps - 1)
        return np.asarray(apart.reshape(shape) / (VOLTS * math.sqrt(grid.fft_size)))

    def apply(self, frames: ArrayLike) -> Array:
        """Demodulate and equalise.

        Args:
            frames: (symbols, rx, grid.symbol_samples): real volts, such as a trace's `rx`.

        Returns:
            An array (symbols, streams, tones): the slicers' inputs, as complex128.

        Examples:
            With one tap it is the usual equaliser: here it undoes a loss of 6 dB.

            >>> import numpy as np
            >>> from linksim.blocks import Dmt, PerToneEqualizer, ToneGrid
            >>> grid = ToneGrid(8, 2, 4312.5, np.array([1]))
            >>> frames = 0.5 * Dmt(grid).modulate([[[1 - 1j]]])
            >>> PerToneEqualizer(grid, [[[2]]], taps=1).apply(frames).round(6)
            array([[[1.-1.j]]])
        """
        plain, extra = np.split(self._coefficients, [self.receivers], axis=2)
        tones = self._dmt.demodulate(self._checked(frames))
        return np.ascontiguousarray((plain @ tones.T + extra @ self.differences(frames).T).T)

    def _checked(self, frames: ArrayLike) -> Array:
        wanted = self.receivers, self._dmt.grid.symbol_samples
        if np.shape(frames)[1:] != wanted or np.iscomplexobj(frames):
            raise InputError(
                f"frames: need real volts of shape (symbols, {wanted[0]}, {wanted[1]}), not "
                f"{np.asarray(frames).dtype} of {np.shape(frames)}"
            )
        return np.asarray(frames, float)
