"""The limits that a transmit covariance must respect."""

from dataclasses import dataclass

import numpy as np

from linksim._arrays import Array
from linksim._checks import non_negative
from linksim.errors import InputError

# SNRs beyond these would overflow when squared. Below the lower one a stream counts as dead.
LOWEST_SNR, _HIGHEST_SNR = 1e-60, 1e60


@dataclass(frozen=True, eq=False)
class PowerLimits:
    """What the transmitters may send: limits on the diagonal of the transmit covariance Φ.

        per line:  Σ_k Φ_k[j, j] ≤ line_power[j]      for each line j
        or total:  Σ_k trace Φ_k ≤ Σ_j line_power[j]
        mask:      Φ_k[j, j] ≤ mask[k, j]             for each tone k and line j

    Powers may be in any unit, as long as the noise covariance is in the same one.

    Args:
        line_power: (lines,): each line's limit on the sum over tones.
        total: Whether the lines share the sum of `line_power` instead.
        mask: (tones, lines): the limit on each line's power on each tone, which is a PSD times the
            tone spacing. Zero forbids a tone, and infinity sets no limit.

    References:
        Le Nir et al., equations (2), (13) and (24).

    Examples:
        Lines that share their power give more of it to the better line.

        >>> import numpy as np
        >>> from linksim.allocation import PowerLimits, solve
        >>> H, R = np.eye(2)[None], np.diag([1.0, 3.0])[None]
        >>> for total in False, True:
        ...     limits = PowerLimits(np.array([2.0, 2.0]), total=total)
        ...     print(solve(H, R, limits).phi[0].diagonal().real.round(2))
        [2. 2.]
        [3. 1.]
    """

    line_power: Array
    total: bool = False
    mask: Array | None = None


def budgets_and_mask(limits: PowerLimits, tones: int, lines: int) -> tuple[Array, Array, Array]:
    """The budgets (groups,), each line's group (lines,) and the mask (tones, lines)."""
    power = non_negative("limits.line_power", limits.line_power, lines=lines)
    if limits.mask is None:
        mask = np.full((tones, lines), np.inf)
    else:
        mask = non_negative("limits.mask", limits.mask, allow_inf=True, tones=tones, lines=lines)
    if limits.total:
        return power.sum(keepdims=True), np.zeros(lines, dtype=np.int64), mask
    return power, np.arange(lines, dtype=np.int64), mask


def check_snr(full_power_snr: Array) -> None:
    """Refuse SNRs (tones, ...) that only a mistake in units can give."""
    if len(bad := np.argwhere(~(full_power_snr < _HIGHEST_SNR))):
        raise InputError(f"the SNR on tone {bad[0, 0]} is above 600 dB; check the units of power")
