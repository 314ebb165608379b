"""Rates by their definitions, and exhaustive searches for two lines."""

import itertools

import numpy as np
from allocation.cases import gaussian
from scipy.optimize import minimize

from linksim.allocation import PowerLimits


def dfe_bits(channel, noise, power, gap):
    """(..., tones) for powers (..., tones, lines)."""
    bits = 0
    for j in range(channel.shape[2]):
        later, own = channel[:, :, j + 1 :], channel[:, :, j, None]
        covariance = noise + (later * power[..., None, j + 1 :]) @ later.conj().mT
        gain = (own.conj().mT @ np.linalg.solve(covariance, own))[..., 0, 0].real
        bits = bits + np.log1p(power[..., j] * gain / gap) / np.log(2)
    return bits


def dirty_paper_bits(channel, noise, precoder, gap):
    """(lines,)."""
    received = np.abs(channel @ precoder) ** 2
    sinr = [
        received[:, j, j] / (noise[:, j, j].real + received[:, j, j + 1 :].sum(axis=1))
        for j in range(channel.shape[1])
    ]
    return np.log1p(np.array(sinr) / gap).sum(axis=1) / np.log(2)


def two_lines(rng, tones):
    """Crosstalk from weak to dominant, correlated noise, and budgets of one."""
    channel = np.eye(2) * rng.choice([0, 1]) + gaussian(rng, tones, 2, 2) * rng.choice([0.3, 1])
    alien = gaussian(rng, tones, 2, 1) * rng.choice([0, 3])
    noise = (np.eye(2) + alien @ alien.conj().mT) * 10 ** -rng.uniform(1, 3.5)
    mask = rng.uniform(0.8, 2, (tones, 2)) / tones if rng.random() < 0.5 else None
    return channel, noise, PowerLimits(np.ones(2), mask=mask)


def _best_split(table):
    """The grid indices (tones, 2) that maximise Σ table[tone, a, b] within both budgets."""
    size = table.shape[1]
    value, choices = np.zeros((size, size)), []
    for rates in table:
        best, choice = np.full((size, size), -np.inf), np.zeros((size, size, 2), dtype=int)
        for a, b in itertools.product(range(size), repeat=2):
            trial = value[: size - a, : size - b] + rates[a, b]
            choice[a:, b:][trial > best[a:, b:]] = a, b
            best[a:, b:] = np.maximum(best[a:, b:], trial)
        value = best
        choices.append(choice)
    left, split = np.array([size - 1, size - 1]), []
    for choice in reversed(choices):
        split.append(choice[tuple(left)])
        left = left - split[-1]
    return np.array(split[::-1])


def _grid(limits, tones, size):
    cap = np.ones((tones, 2)) if limits.mask is None else np.minimum(limits.mask, 1)
    axis = np.linspace(0, 1, size)
    return np.minimum(np.stack(np.meshgrid(axis, axis, indexing="ij"), -1)[:, :, None], cap), cap


def _refined(bits, start, low, high):
    """The grid's best point (tones, 2 or more; the powers first), refined off the grid."""

    def feasible(x):
        x = np.clip(x.reshape(start.shape), low, high)
        x[:, :2] /= np.maximum(x[:, :2].sum(axis=0), 1)
        return x

    found = minimize(
        lambda x: -bits(np.clip(x.reshape(start.shape), low, high)).sum(),
        start.ravel(),
        method="SLSQP",
        bounds=list(zip(low.ravel(), high.ravel(), strict=True)),
        constraints={"type": "ineq", "fun": lambda x: 1 - x.reshape(start.shape)[:, :2].sum(0)},
        options={"ftol": 1e-10},
    )
    return max(bits(feasible(x)).sum() for x in (start, found.x))


def search_dfe(channel, noise, limits, gap, size=31):
    tones = len(channel)
    power, cap = _grid(limits, tones, size)
    split = _best_split(dfe_bits(channel, noise, power, gap).transpose(2, 0, 1))
    start = power[split[:, 0], split[:, 1], np.arange(tones)]
    return _refined(lambda p: dfe_bits(channel, noise, p, gap), start, 0 * cap, cap)


def search_dirty_paper(channel, noise, limits, gap, size=13):
    """Two angles share each line between the streams, and a third is the second beam's phase.

    The first beam harms no one, so it arrives in phase from both lines.
    """
    tones = len(channel)
    h = channel / np.sqrt(np.einsum("kjj->kj", noise).real)[:, :, None]

    def bits(p0, p1, a, b, phase):
        x, y = np.sqrt(p0), np.sqrt(p1)
        first = np.abs(h[:, 0, 0]) * x * np.cos(a) + np.abs(h[:, 0, 1]) * y * np.cos(b)
        x, y = x * np.sin(a), y * np.sin(b) * np.exp(1j * phase)
        leak, second = (np.abs(h[:, j, 0] * x + h[:, j, 1] * y) ** 2 for j in (0, 1))
        return np.log2((1 + first**2 / (1 + leak) / gap) * (1 + second / gap))

    power, cap = _grid(limits, tones, size)
    quarter = np.linspace(0, np.pi / 2, 11)
    angles = np.array(list(itertools.product(quarter, quarter, np.arange(16) * np.pi / 8)))
    # Phases count from the one that best cancels the leak, so that the grid holds it.
    angles = np.repeat(angles[:, None], tones, axis=1)
    angles[:, :, 2] += np.angle(-h[:, 0, 0] / h[:, 0, 1])
    table = bits(*np.moveaxis(power[:, :, None], -1, 0), *np.moveaxis(angles, -1, 0))
    split = _best_split(table.max(axis=2).transpose(2, 0, 1))
    where = split[:, 0], split[:, 1], np.arange(tones)
    start = np.hstack([power[where], angles[table.argmax(axis=2)[where], np.arange(tones)]])
    low = np.tile([0, 0, 0, 0, -np.inf], (tones, 1))
    high = np.hstack([cap, np.tile([np.pi / 2, np.pi / 2, np.inf], (tones, 1))])
    return _refined(lambda x: bits(*x.T), start, low, high)
