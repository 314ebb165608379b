"""What the allocators for coordination at one end share."""

import numpy as np

from linksim._arrays import Array
from linksim.allocation.limits import LOWEST_SNR, PowerLimits, check_snr
from linksim.allocation.one_sided._water_filling import Shares
from linksim.allocation.whitening import checked_channel
from linksim.errors import InputError


def checked(channel: Array, noise: Array, limits: PowerLimits) -> tuple[Array, Array, Shares]:
    """The channel (tones, rx, tx), the noise covariance (tones, rx, rx) and the limits."""
    channel, noise = checked_channel(channel, noise)
    tones, _, tx = channel.shape
    return channel, noise, Shares.of(limits, tones, tx)


def over_own_noise(channel: Array, noise: Array) -> Array:
    """The channel (tones, rx, tx) with unit noise at each receiver, which works alone."""
    own = np.einsum("kjj->kj", noise).real
    if len(bad := np.argwhere(own <= 0)):
        raise InputError(f"noise_covariance needs a diagonal above zero on tone {bad[0, 0]}")
    scaled: Array = channel / np.sqrt(own)[:, :, None]
    return scaled


def per_share(white: Array, shares: Shares) -> Array:
    """A unit-noise channel (tones, rx, tx) for powers in shares; zero where none can be used."""
    with np.errstate(over="ignore", invalid="ignore"):
        white = white * np.sqrt(shares.unit)
        full_power_snr = squared(white).sum(axis=1)
    check_snr(full_power_snr)
    white *= (full_power_snr * shares.cap > LOWEST_SNR)[:, None, :]
    return white


def squared(values: Array) -> Array:
    """|values|², without the square root."""
    power: Array = values.real**2 + values.imag**2
    return power


def shrinkage(power: Array, gain: Array) -> Array:
    """α such that (I + power · v vᴴ)^(-1/2) = I − α v vᴴ, where gain = |v|²."""
    root = np.sqrt(1 + power * gain)
    alpha: Array = power / (root * (1 + root))
    return alpha
