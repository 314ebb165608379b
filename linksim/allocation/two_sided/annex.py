"""The multiplier searches of the paper's Annex, as reference solvers.

The manual lists each departure from the printed algorithms. Inside this module powers are
shares of their budget and rates are in nats.

The inner loop moves all lines and tones after one batched SVD, for speed, where the listing takes
them in turn. Total power with a mask is Algorithm 2 with one λ, by the remark in section III-D.

Weak streams make it crawl. On 4 × 1,600 upstream tones at 1.5 km with two disturbers, 2,000 passes
end at a gap of 5e-6. Of the tests' first 100 `awkward` problems, 27 do not converge, all under 0.1
bit per tone; 16 of those miss `solve`'s rate by over 1e-5, the worst by 14%.
"""

from typing import NamedTuple

import numpy as np

from linksim._arrays import Array
from linksim._checks import positive, whole
from linksim.allocation.limits import PowerLimits
from linksim.allocation.two_sided._dual import water_filling_value
from linksim.allocation.two_sided._factors import row_power, split_streams
from linksim.allocation.two_sided._recovery import _INSIDE, use_up_limits
from linksim.allocation.two_sided._scaling import scaled_problem
from linksim.allocation.two_sided.solver import Optimum

# What b loses on each move that keeps its direction. A reversal adds 1, so a bracket still closes.
_REGAIN = 0.25
# Beyond this b, the step 1 + 2^-b would round to 1.
_FINEST_B = 50.0
# The Annex's `iterations`: moves of the mask prices between two moves of the budget prices.
_MASK_MOVES = 40
# The masks are met this much more closely than the budgets, whose search must see through them.
_MASK_LEAD = 0.01
# A pass over a few tones counts as this share of a whole one, which bounds their number.
_MIN_PASS = 0.1


def solve_annex(
    channel: Array,
    noise_covariance: Array,
    limits: PowerLimits,
    *,
    gap: float = 1.0,
    tolerance: float = 1e-6,
    max_steps: int = 2000,
) -> Optimum:
    """What `solve` does, by Algorithm 1 (total power), 3 (per line) or 2 (either, with a mask).

    `channel` H is (tones, rx, tx), a voltage gain. `noise_covariance` R is (tones, rx, rx), a
    tone's power in the unit of the limits. `gap` is a power ratio. The search ends at a relative
    duality gap of `tolerance`, or after the work of about `max_steps` passes over all the tones.
    Either way Φ is feasible and the duality gap is a true bound; `converged` tells which it was.
    """
    problem = scaled_problem(channel, noise_covariance, limits, gap)
    tolerance, max_steps = positive("tolerance", tolerance), whole("max_steps", max_steps, lowest=1)
    search = _Search(problem.white, problem.mask, problem.group, masked=limits.mask is not None)
    best, root = search.run(tolerance, max_steps), np.sqrt(problem.unit)
    streams = split_streams(problem.white / root, best.factor * root[:, None], best.powered)
    duality_gap = _relative_gap(streams.rate_bits * np.log(2), best.bound)
    return Optimum(
        **streams._asdict(),
        duality_gap=duality_gap,
        converged=duality_gap <= tolerance,
        steps=round(search.passes),
        prices=problem.prices_in_bits(best.prices),
    )


class _Multipliers:
    """Multipliers under the Annex's rule: step = 1 + 2^-b, and b grows at each overshoot."""

    def __init__(self, start: Array) -> None:
        self.value = start
        self.b = np.zeros_like(start)
        self.heading = np.zeros_like(start)

    def move(self, heading: Array, rows: Array | slice = slice(None)) -> None:
        """Go one step up (+1: too much power) or down (−1), or stay (0)."""
        turn = heading * self.heading[rows]
        self.b[rows] = np.clip(self.b[rows] + (turn < 0) - _REGAIN * (turn > 0), 0, _FINEST_B)
        self.value[rows] *= (1 + 2 ** -self.b[rows]) ** heading
        self.heading[rows] = heading


class _Candidate(NamedTuple):
    """A feasible factor (tones, tx, streams) and its rate; prices (tones, tx) and their bound."""

    factor: Array
    powered: Array
    rate: float
    prices: Array
    bound: float


class _Search:
    """The outer search for the budget prices λ, around the inner one for ν = λ + μ."""

    def __init__(self, white: Array, mask: Array, group: Array, masked: bool) -> None:
        self.white, self.mask, self.masked = white, mask, masked
        self.live = mask > 0
        self.member = np.eye(group.max() + 1)[group]
        self.passes = 0.0

        # Start from the water level that each line's best tone would have under a flat PSD.
        gain = row_power(white.mT)
        best = (gain.max(axis=0)[:, None] * self.member).max(axis=0)
        share = 1 / np.maximum(self.live.sum(axis=0) @ self.member, 1)
        # More power always pays, so a budget is slack just when its mask cannot exhaust it.
        self.binding = mask.sum(axis=0) @ self.member > 1
        self.budget = _Multipliers(self.binding * best / (1 + best * share))
        self.tone = _Multipliers(masked * gain / (1 + gain * mask))

        tones, _, lines = white.shape
        self.basis = np.zeros((tones, lines, lines), dtype=complex)
        self.gains, self.loads, self.power = np.zeros((3, tones, lines))

    @property
    def line_prices(self) -> Array:
        """(tx,): each line's λ."""
        return np.asarray(self.member @ self.budget.value)

    def run(self, tolerance: float, max_steps: int) -> _Candidate:
        """Move λ until the best rate seen is within `tolerance` of the best bound seen."""
        best = None
        accuracy = _MASK_LEAD
        while True:
            self._meet_masks(accuracy, max_steps)
            found = self._candidate()
            if best is not None and best.bound < found.bound:
                found = found._replace(prices=best.prices, bound=best.bound)
            if best is not None and best.rate > found.rate:
                found = found._replace(factor=best.factor, powered=best.powered, rate=best.rate)
            best = found
            duality_gap = _relative_gap(best.rate, best.bound)
            if duality_gap <= tolerance or self.passes >= max_steps:
                return best

            excess = self.binding * (self.power.sum(axis=0) @ self.member - 1)
            at_mask = self.tone.value > self.line_prices
            self.budget.move(np.sign(excess))
            # Where μ is zero it stays zero; elsewhere ν is the better guess.
            self.tone.value *= at_mask
            step = np.abs(excess).max()
            accuracy = _MASK_LEAD * min(accuracy / _MASK_LEAD * 4, max(step, duality_gap), 1)
            if self.binding.any():
                self.tone.b = np.minimum(self.tone.b, self.budget.b[self.binding].min() + 1)
            self.tone.heading[:] = 0

    def _meet_masks(self, accuracy: float, max_steps: int) -> None:
        """Algorithm 2's inner loop, on all the tones that still miss their mask at once."""
        line_prices, tone = self.line_prices, self.tone
        rows = np.arange(len(self.mask))
        for moves_left in reversed(range(_MASK_MOVES + 1)):
            tone.value = np.maximum(tone.value, line_prices)
            self._water_fill(rows)
            if not (self.masked and moves_left) or self.passes >= max_steps:
                return
            excess = self.power[rows] - self.mask[rows]
            excess *= self.live[rows] & ((excess > 0) | (tone.value[rows] > line_prices))
            missed = np.any(np.abs(excess) > accuracy * self.mask[rows], axis=1)
            rows = rows[missed]
            if not len(rows):
                return
            tone.move(np.sign(excess[missed]), rows)

    def _water_fill(self, rows: Array) -> None:
        """The paper's equation (21) on the given tones."""
        live = self.live[rows]
        scale = live / np.sqrt(np.where(live, self.tone.value[rows], 1.0))
        _, singular, vh = np.linalg.svd(self.white[rows] * scale[:, None, :])
        self.gains[rows, : singular.shape[1]] = singular**2
        self.loads[rows] = 1 - 1 / np.maximum(self.gains[rows], 1)
        self.basis[rows] = scale[:, :, None] * vh.conj().mT
        self.power[rows] = row_power(self.basis[rows] * np.sqrt(self.loads[rows])[:, None, :])
        self.passes += max(len(rows) / len(self.mask), _MIN_PASS)

    def _candidate(self) -> _Candidate:
        """Scale Φ's rows and columns onto the limits, and evaluate the dual."""
        mask_prices = self.tone.value - self.line_prices
        bound = water_filling_value(self.gains) + self.budget.value.sum()
        bound += np.sum(mask_prices * self.mask)

        spent = self.power > 0
        fitted = use_up_limits(self.power, self.mask * spent, mask_prices > 0, self.member)
        fitted *= _INSIDE / np.maximum(1, self.member @ (fitted.sum(axis=0) @ self.member))

        powered = self.loads > 0
        scale = np.sqrt(np.divide(fitted, self.power, out=np.ones_like(fitted), where=spent))
        sent = scale[:, :, None] * self.basis * np.sqrt(self.loads)[:, None, :]
        rate = np.log1p(np.linalg.svd(self.white @ sent, compute_uv=False) ** 2).sum()
        # Idle streams must stay weaker than every powered one, or they would take its place.
        least = np.min(self.loads, axis=1, where=powered, initial=1.0)
        idle = scale[:, :, None] * self.basis * np.sqrt(least)[:, None, None]
        factor = np.where(powered[:, None, :], sent, idle)
        return _Candidate(factor, powered, float(rate), self.tone.value.copy(), float(bound))


def _relative_gap(rate: float, bound: float) -> float:
    return float(max(1 - rate / bound, 0.0)) if bound else 0.0
