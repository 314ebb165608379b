"""Synthetic problems, and checks that share no code with the allocator."""

import numpy as np

from linksim.allocation import PowerLimits

SPACING_HZ = 4312.5
GAP = 10**1.08
DOWNSTREAM = [(138e3, 3.75e6), (5.2e6, 8.5e6)]
UPSTREAM = [(3.75e6, 5.2e6), (8.5e6, 12e6)]
UPSTREAM_WITH_US0 = [(25e3, 138e3), *UPSTREAM]


def tone_watts(psd_dbm_hz):
    return 10 ** (psd_dbm_hz / 10 - 3) * SPACING_HZ


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def binder(
    rng, lines, tones, length_m, bands=DOWNSTREAM, aliens=0, fext_db=0.0, total=False, masked=True
):
    """Channel, noise and limits of 26 AWG pairs (BT0 model) with 1% worst-case FEXT and spread."""
    grid = np.concatenate([np.arange(low, high, SPACING_HZ) for low, high in bands])
    f = grid[np.linspace(0, len(grid) - 1, tones).astype(int)]
    x = (f / 806338.63) ** 0.92930728
    inductance = (675.36888e-6 + 488.95186e-6 * x) / (1 + x)
    series = (286.17578**4 + 0.1476962 * f**2) ** 0.25 + 2j * np.pi * f * inductance
    shunt = 43e-9 * f**0.7 + 2j * np.pi * f * 49e-9
    length = np.broadcast_to(length_m, lines)
    direct = np.exp(-np.sqrt(series * shunt)[:, None] * length / 1e3)

    def coupling(sources, shared_m):
        offset_db = fext_db - 60 + 70 * rng.beta(11, 6.6, (lines, sources))
        spread = 10 ** (offset_db / 20) * np.exp(2j * np.pi * rng.random((lines, sources)))
        return f[:, None, None] * np.sqrt(2.539e-20 * shared_m) * spread

    eye = np.eye(lines)
    channel = (eye + (1 - eye) * coupling(lines, np.minimum.outer(length, length))) * direct[
        :, None
    ]
    alien = coupling(aliens, 400) * np.exp(-np.sqrt(series * shunt) * 0.4)[:, None, None]
    noise = tone_watts(-140) * eye + tone_watts(-60) * alien @ alien.conj().mT
    mask_db = np.interp(f, [1.1e6, 1.6e6, 3.75e6, 8.5e6], [-40, -50, -54.7, -58.3])
    mask = np.tile(tone_watts(mask_db)[:, None], lines) if masked else None
    power = np.full(lines, 10**1.45 * 1e-3 * tones / len(grid))
    return channel, noise, PowerLimits(power, total, mask)


def awkward(rng):
    """A small problem with a random mix of everything that makes one hard."""
    tones, rx, tx = rng.choice([1, 2, 5, 30]), rng.integers(1, 7), rng.integers(1, 7)
    channel = gaussian(rng, tones, rx, tx)
    if rng.random() < 0.4:
        channel = np.eye(rx, tx) + channel * 10 ** rng.uniform(-5, 0)
    if rng.random() < 0.3:
        channel = channel[:, :, :1] @ gaussian(rng, tones, 1, tx)
    channel *= 10 ** rng.uniform(-3, 5)
    channel *= 10 ** (-rng.choice([0, 2, 7.5]) * rng.random((tones, 1, 1)))
    channel *= 10 ** (-rng.choice([0, 1, 5]) * rng.random(tx))
    if rng.random() < 0.2:
        channel[:, :, rng.integers(tx)] = 0
    if rng.random() < 0.2:
        channel[:, rng.integers(rx)] = 0
    alien = gaussian(rng, tones, rx, rng.integers(3)) * 10 ** rng.uniform(0, 4)
    power = tones * 10 ** rng.uniform(-1, 1, tx) * (rng.random(tx) > 0.05)
    mask = 10 ** (rng.uniform(-1.5, 1) + rng.choice([0, 2]) * rng.uniform(-1, 1, (tones, tx)))
    for special in (0, np.inf):
        mask[rng.random(mask.shape) < rng.choice([0, 0.2])] = special
    unit = 10 ** rng.uniform(-20, 20)
    limits = PowerLimits(
        unit * power, rng.random() < 0.3, unit * mask if rng.random() < 0.7 else None
    )
    return channel, unit * (np.eye(rx) + alien @ alien.conj().mT), limits


def within(line_power, limits, slack=1e-12):
    """Whether powers (tones, lines) respect the limits, up to rounding."""
    used, allowed = line_power.sum(axis=0), limits.line_power
    if limits.total:
        used, allowed = used.sum(), allowed.sum()
    masked = limits.mask is None or np.all(line_power <= limits.mask * (1 + slack))
    return bool(masked and np.all(used <= allowed * (1 + slack)))


def dual_bound(white, limits, prices):
    """Weak duality: no feasible rate exceeds this, whatever the prices (bits per unit of power)."""
    priced = np.isfinite(prices) & (prices > 0)
    assert not np.any(white * (prices == 0)[:, None, :]), "free power on a live line"
    scale = np.where(priced, np.where(priced, prices * np.log(2), 1) ** -0.5, 0)
    gains = np.maximum(np.linalg.svd(white * scale[:, None, :], compute_uv=False) ** 2, 1)
    bound = np.sum(np.log(gains) - (gains - 1) / gains) / np.log(2)
    mask = np.full(prices.shape, np.inf) if limits.mask is None else limits.mask
    lines = range(prices.shape[1])
    for members in [list(lines)] if limits.total else [[j] for j in lines]:
        # The most that the limits can pay at these prices is a fractional knapsack.
        left = limits.line_power[members].sum()
        offers = zip(prices[:, members].flat, mask[:, members].flat, strict=True)
        for price, room in sorted(offers, reverse=True):
            if (taken := min(room, left)) > 0:
                bound += price * taken
                left -= taken
    return bound


def assert_certified(channel, noise, limits, optimum, gap=1.0, tolerance=1e-6):
    """Everything that an `Optimum` claims, recomputed with LAPACK."""
    white = np.linalg.solve(np.linalg.cholesky(noise), channel) / np.sqrt(gap)
    directions, power = optimum.directions, optimum.stream_power
    assert np.all(power >= 0)
    factor = directions * np.sqrt(power)[:, None, :]
    assert np.abs(optimum.phi - factor @ factor.conj().mT).max() <= 1e-13 * power.max()
    assert within(np.einsum("kjj->kj", optimum.phi).real, limits)

    rate = np.log1p(np.linalg.svd(white @ factor, compute_uv=False) ** 2).sum() / np.log(2)
    assert abs(optimum.rate_bits - rate) <= 1e-9 * rate
    bound = dual_bound(white, limits, optimum.prices)
    assert bound - rate <= (optimum.duality_gap + 1e-9) * bound
    assert optimum.duality_gap <= tolerance

    length = np.linalg.norm(directions, axis=1)
    assert np.all((length == 0) | (np.abs(length - 1) < 1e-12))
    output = white @ directions
    size = np.linalg.norm(np.abs(white) @ np.abs(directions), axis=1)
    overlap = np.abs(output.conj().mT @ output) * (1 - np.eye(length.shape[1]))
    assert np.all(overlap <= 1e-9 * size[:, :, None] * size[:, None, :])
    snr = np.linalg.norm(output, axis=1) ** 2 * power
    assert np.all(np.diff(snr, axis=1) <= 1e-9 * snr[:, :1])
