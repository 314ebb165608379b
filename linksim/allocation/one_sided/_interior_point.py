"""A primal-dual interior-point method for Σ ln(1 + gain · x) under linear limits.

Tones are the last axis throughout, so that NumPy's inner loops are long.
"""

import numpy as np

from linksim._arrays import Array

_MAX_STEPS = 100
_TO_BOUNDARY = 0.99


def maximise(gain: Array, budget: Array, mask: Array, tolerance: float) -> tuple[Array, float]:
    """The best x (streams, tones) found, and a bound in nats that no feasible x exceeds.

    `gain` is (streams, tones). The rows of `budget` (budgets, streams, tones) sum over streams and
    tones, and those of `mask` (rows, streams, tones) over streams, to at most one. x is scaled so
    that the limits imply x ≤ 1. A stream with no gain must have no cost.
    """
    path = _Path(gain, budget, mask)
    best, rate, bound = np.zeros_like(gain), 0.0, np.inf
    for _ in range(_MAX_STEPS):
        bound = min(bound, path.bound())
        x = path.feasible()
        if (found := float(np.log1p(gain * x).sum())) > rate:
            best, rate = x, found
        if rate >= (1 - 0.5 * tolerance) * bound or not path.step():
            break
    # The barrier leaves a trace of power on streams that should have none.
    clean = np.where(gain > path.price(), best, 0.0)
    return (clean if np.log1p(gain * clean).sum() >= (1 - tolerance) * bound else best), bound


class _Path:
    """Mehrotra's predictor-corrector steps.

    The slacks are x + 1/gain, x, and what the masks and budgets have left. Each times its
    multiplier should be one for the first, which stands for the objective, and zero for the rest.
    """

    def __init__(self, gain: Array, budget: Array, mask: Array) -> None:
        self.gain, self.mask, self.budget = gain, mask, budget.reshape(len(budget), -1)
        self.live = gain > 0
        x = 0.5 / np.maximum(mask.sum(axis=1).max(axis=0, initial=0), 1) * np.ones_like(gain)
        x /= np.maximum(2 * (self.budget @ x.ravel()).max(), 1)
        floor = 1 / np.where(self.live, gain, gain.max())
        masked, spent = self._draw(x)
        self.slack = [x + floor, x, 1 - masked, 1 - spent]
        worth = float(np.sum(gain * x / (1 + gain * x)))
        self.dual = [1 / self.slack[0], *(worth / x.size / s for s in self.slack[1:])]
        self.dual[3] = np.full(len(budget), worth / len(budget))

    def _draw(self, x: Array) -> tuple[Array, Array]:
        return np.einsum("lsk,sk->lk", self.mask, x), self.budget @ x.ravel()

    def _charge(self, on_mask: Array, on_budget: Array) -> Array:
        by_budgets = (on_budget @ self.budget).reshape(self.gain.shape)
        charge: Array = np.einsum("lsk,lk->sk", self.mask, on_mask) + by_budgets
        return charge

    def price(self) -> Array:
        """(streams, tones): nats per unit of x."""
        return self._charge(self.dual[2], self.dual[3])

    def feasible(self) -> Array:
        """x, rid of any excess that rounding has left."""
        x = self.slack[1] * self.live
        masked, spent = self._draw(x)
        feasible: Array = x / np.maximum(masked.max(axis=0, initial=1), spent.max())
        return feasible

    def bound(self) -> float:
        """The dual function at the present prices."""
        gain, price = self.gain[self.live], self.price()[self.live]
        x = np.clip(1 / price - 1 / gain, 0, 1)
        surplus = np.maximum(np.log1p(gain * x) - price * x, 0)
        return float(surplus.sum() + self.dual[2].sum() + self.dual[3].sum())

    def step(self) -> bool:
        """Move along the path; false if rounding prevents it."""
        with np.errstate(all="ignore"):
            weight = [d / s for d, s in zip(self.dual, self.slack, strict=True)]
            blocks = _Blocks(weight[0] + weight[1], self.mask, weight[2])
            spread = blocks.solve(self.budget.reshape(-1, *self.gain.shape))
            spread = spread.reshape(self.budget.shape)
            schur = self.budget @ spread.T + np.diag(1 / weight[3])

            def direction(targets: list[Array | float]) -> tuple[list[Array], list[Array]]:
                aim = [t / s for t, s in zip(targets, self.slack, strict=True)]
                pull = (aim[0] + aim[1] - self._charge(aim[2], self.dual[3])) * self.live
                dx = blocks.solve(pull)
                excess = self.budget @ dx.ravel() + (aim[3] - self.dual[3]) / weight[3]
                rise = np.linalg.solve(schur, excess)
                dx -= (rise @ spread).reshape(dx.shape)
                ds = [dx, dx, *(-drawn for drawn in self._draw(dx))]
                dd = [aim[i] - self.dual[i] - weight[i] * ds[i] for i in range(3)]
                return ds, [*dd, rise]

            try:
                ds, dd = direction([1.0, 0.0, 0.0, 0.0])
                now = _mean_product(self.slack, self.dual)
                ahead = _mean_product(_moved(self.slack, ds, 1), _moved(self.dual, dd, 1))
                centre = now * min(max(ahead / now, 0.1), 1) ** 2
                reach = min(_reach(self.slack, ds, 1), _reach(self.dual, dd, 1))
                bent = [centre - reach * ds[i] * dd[i] for i in (1, 2, 3)]
                ds, dd = direction([1.0, *bent])
            except np.linalg.LinAlgError:
                return False
            slack, dual = _moved(self.slack, ds, _TO_BOUNDARY), _moved(self.dual, dd, _TO_BOUNDARY)
        if not all(np.all(part > 0) and np.isfinite(part.sum()) for part in slack + dual):
            return False
        self.slack, self.dual = slack, dual
        return True


class _Blocks:
    """Each tone's diag(diagonal) + maskᵀ diag(weight) mask, as L D Lᵀ."""

    def __init__(self, diagonal: Array, mask: Array, weight: Array) -> None:
        self.pivot = diagonal.copy()
        self.columns: list[Array] = []
        if len(mask):
            rest = np.einsum("lsk,ltk->stk", mask * weight[:, None], mask)
            for s in range(len(diagonal)):
                self.pivot[s] += np.maximum(rest[s, s], 0)
                self.columns.append(rest[s + 1 :, s] / self.pivot[s])
                rest[s + 1 :, s + 1 :] -= self.columns[s][:, None] * rest[s, s + 1 :]

    def solve(self, right: Array) -> Array:
        """`right` is (..., streams, tones)."""
        x = right.copy()
        for s, column in enumerate(self.columns):
            x[..., s + 1 :, :] -= column * x[..., s, None, :]
        x /= self.pivot
        for s, column in reversed(list(enumerate(self.columns))):
            x[..., s, :] -= np.einsum("sk,...sk->...k", column, x[..., s + 1 :, :])
        return x


def _reach(values: list[Array], changes: list[Array], fraction: float) -> float:
    """The longest step, up to one, that uses at most `fraction` of any value."""
    fastest = -min(float((c / v).min(initial=0)) for v, c in zip(values, changes, strict=True))
    return fraction / max(fastest, fraction)


def _moved(values: list[Array], changes: list[Array], fraction: float) -> list[Array]:
    reach = _reach(values, changes, fraction)
    return [v + reach * c for v, c in zip(values, changes, strict=True)]


def _mean_product(slack: list[Array], dual: list[Array]) -> float:
    count = sum(part.size for part in slack[1:])
    return float(sum(np.vdot(slack[i], dual[i]) for i in (1, 2, 3))) / count
