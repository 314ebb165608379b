"""CVXPY on the allocation under per-line budgets and a mask.

It takes 400 of the reference tones, with the budgets scaled to match, whitened and scaled
beforehand. SCS is faster here than Clarabel. The first row includes building the problem.
"""

import time
import warnings

import cvxpy as cp
import numpy as np
from peers_load import Row
from reference import median_seconds

from linksim.allocation import PowerLimits, solve, whitener

TONES = 400
NOTE = (
    f"CVXPY: {TONES} of the reference tones, with the budgets scaled to match. SCS, faster here "
    "than Clarabel, stops at residuals of 1e-4; linksim proves a gap of 1e-6. CVXPY's problem is "
    "whitened and scaled beforehand, and its first row includes building it."
)


def rows(load):
    power, loading = load.scenario.power, load.scenario.loading
    every = len(load.bits) // TONES
    channel, noise = load.allocation.H[::every], load.allocation.R[::every]
    gap = 10 ** ((loading.gap_db + loading.margin_db - loading.coding_gain_db) / 10)
    mask, budget = load.tone_watts(power.mask), 1e-3 * 10 ** (power.limit_dbm / 10) / every
    limits = PowerLimits(np.full(load.lines, budget), mask=np.full(channel.shape[:2], mask))
    own = solve(channel, noise, limits, gap=gap).rate_bits
    own_s = median_seconds(lambda: solve(channel, noise, limits, gap=gap), 20)

    # det(I + G Φ Gᴴ) = det(Gᴴ G) det((Gᴴ G)⁻¹ + Φ): with Φ in masks, every entry is near 1.
    white = whitener(noise) @ channel * np.sqrt(mask / gap)
    floors = np.linalg.inv(white.conj().mT @ white)
    floors = (floors + floors.conj().mT) / 2
    start = time.perf_counter()
    phis = [cp.Variable(floor.shape, hermitian=True) for floor in floors]
    diagonals = [cp.diag(cp.real(phi)) for phi in phis]
    # Tone by tone, because `cp.vstack` mis-orders these diagonals in CVXPY 1.9.4.
    rules = [phi >> 0 for phi in phis] + [diagonal <= 1 for diagonal in diagonals]
    rules.append(sum(diagonals) <= budget / mask)
    nats = sum(cp.log_det(floor + phi) for floor, phi in zip(floors, phis, strict=True))
    problem = cp.Problem(cp.Maximize(nats), rules)
    with warnings.catch_warnings():
        # It advises vectorising, which `log_det` does not allow.
        warnings.filterwarnings("ignore", ".*too many subexpressions")
        problem.solve(solver=cp.SCS, eps=1e-4)
    seconds = time.perf_counter() - start

    phi = np.array([phi.value for phi in phis])
    received = np.eye(load.lines) + white @ phi @ white.conj().mT
    error = abs(np.linalg.slogdet(received)[1].sum() / np.log(2) / own - 1)
    work = f"allocate {load.lines} lines × {TONES} tones"
    check = f"rates differ by {error:.0e}"
    yield Row("CVXPY", work, seconds, own_s, check, error < 1e-5)
    solver_s = problem.solver_stats.solve_time
    yield Row("CVXPY, solver alone", work, solver_s, own_s, check, error < 1e-5)
