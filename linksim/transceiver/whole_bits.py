"""`loading.directions = "whole-bits"`: the SVD's directions, chosen again for the loaded bits."""

from dataclasses import replace

import numpy as np

from linksim._arrays import Array, reciprocal
from linksim.allocation import Loading, whitener
from linksim.allocation.bit_loading.directions import redirect
from linksim.allocation.bit_loading.levin_campello import budget_prices
from linksim.allocation.limits import budgets_and_mask
from linksim.transceiver.design import Design, Problem, unit_columns
from linksim.transceiver.loading import Loader
from linksim.transceiver.receivers import matched_filters

_ROUND_OFF = 1e-9
"""Powers are raised by this share, so that round-off cannot cost a stream its last bit."""


def for_whole_bits(problem: Problem, design: Design, loading: Loading) -> tuple[Design, Loading]:
    """New directions and their loading if they carry more bits, and otherwise the given ones.

    This is a heuristic, and `design` must have orthogonal streams.
    """
    assert design.prices is not None
    whitening = whitener(problem.known.noise.covariance)
    white = whitening @ problem.known.response
    gain = Loader(problem, design).gain_beside(loading)
    needed = problem.gap * (2.0 ** np.arange(problem.max_bits + 1) - 1)
    cost, power = np.abs(design.directions) ** 2, loading.power * (loading.bits > 0)
    found = redirect(
        white,
        _as_loaded(white @ design.directions, gain),
        needed * (1 + _ROUND_OFF),
        problem.limits,
        loading.bits.sum(axis=1),
        np.einsum("kls,ks->kl", cost, power),
        design.prices,
        budget_prices(gain, cost, problem.limits, needed, design.prices),
    )
    if not found.tones.size:
        return design, loading
    directions = design.directions.copy()
    directions[found.tones], power[found.tones] = found.directions, found.power
    turned = replace(
        design,
        directions=directions,
        power=_within_budgets(problem, directions, power),
        filters=matched_filters(whitening, problem.known.response, directions),
        optimal_phi=design.phi,
    )
    again = Loader(problem, turned).load()
    return (turned, again) if again.bits.sum() > loading.bits.sum() else (design, loading)


def _as_loaded(arriving: Array, gain: Array) -> Array:
    """The whitened noise (tones, rx, rx) that gives each `arriving` stream the loader's `gain`."""
    known, axes = np.linalg.norm(arriving, axis=1) ** 2, unit_columns(arriving)
    excess = np.where(gain > 0, known * reciprocal(gain) - 1, 0)
    return np.asarray(np.eye(arriving.shape[1]) + (axes * excess[:, None, :]) @ axes.conj().mT)


def _within_budgets(problem: Problem, directions: Array, power: Array) -> Array:
    budgets, group, _ = budgets_and_mask(problem.limits, *directions.shape[:2])
    spent = np.bincount(group, np.einsum("kls,ks->l", np.abs(directions) ** 2, power))
    return np.asarray(power / max((spent * reciprocal(budgets)).max(), 1))
