"""The slices of a run of expiries, fitted together by Levenberg and Marquardt's damped Gauss-Newton method.

An expiry that was fitted alone could use up, with its noise or in its wings, variance that the next one
needs. Together they share each error out.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pde.base.arrays import Array
from pde.market.quote_table import MET_WITHIN
from pde.models.surface.dupire import Leg
from pde.models.surface.targets import Costs, Target

MOST_STEPS = 40
LEAST_GAIN, LEAST_GAIN_SHARE = 0.05, 2e-3
"""The search ends when a step promises less than the first, plus that share of the cost."""
LONGEST_STEP = 1.0
"""Of any log volatility."""
LEAST_DAMPING = 1e-3
SAME_SLOPES = 0.1
"""The Jacobian is kept until a log volatility has moved by this much, or a step fails."""
EXCESS_WEIGHT = 100.0
"""On the square of how far a log volatility is outside its usual range."""
STALE = 3.0
"""A quote that is missed by more half-spreads than this, which is a whole spread outside, is left out."""
MOST_WEEDINGS = 6


def staleness(target: Target, misses: Array) -> Array:
    """Above 1 for a stale quote. One with no spread is never stale if it has come back."""
    return np.asarray(np.abs(misses) / np.maximum(STALE, MET_WITHIN / target.half_spread))


class Expiry(NamedTuple):
    """Attributes:
    basis: The weight of each of its slice's coefficients at each node.
    counts: Whether each quote is fitted. The search clears it for those that it finds stale.
    """

    target: Target
    leg: Leg
    basis: Array
    counts: Array


class _Marched(NamedTuple):
    """One expiry under some coefficients: z at its start and its end, and what lies between."""

    before: Array
    volatility: Array
    after: Array
    misses: Array
    vegas: Array
    costs: Costs


class Search:
    def __init__(
        self,
        expiries: Sequence[Expiry],
        z: Array,
        roughness: Array,
        earlier: Array,
        usual: tuple[float, float],
    ) -> None:
        """`z` and the `earlier` coefficients are those of the slice before the run, if any. `roughness` is a
        quadratic form in those coefficients and then the run's own. Log volatilities outside the `usual`
        range cost extra."""
        self._usual = usual
        self._expiries = expiries
        self._z = z
        self._roughness = roughness[len(earlier) :, len(earlier) :]
        self._pull = roughness[len(earlier) :, : len(earlier)] @ earlier
        self._constant = float(earlier @ roughness[: len(earlier), : len(earlier)] @ earlier)
        self.ends = np.cumsum([expiry.basis.shape[1] for expiry in expiries])

    def fitted(self, start: Array) -> Array:
        """The coefficients. Stale quotes are left out worst first, since each also drags its neighbours."""
        coefficients, marched = self._descend(start)
        for _ in range(MOST_WEEDINGS):
            pairs = zip(self._expiries, marched, strict=True)
            stale = [staleness(expiry.target, each.misses) for expiry, each in pairs]
            if (worst := max(each.max() for each in stale)) <= 1:
                break
            for expiry, each in zip(self._expiries, stale, strict=True):
                expiry.counts[each > max(worst / 3, 1)] = False
            coefficients, marched = self._descend(coefficients)
        return coefficients

    def _excess(self, coefficients: Array) -> Array:
        return np.asarray(coefficients - np.clip(coefficients, *self._usual))

    def _march(self, coefficients: Array) -> tuple[float, list[_Marched]]:
        """The whole cost, and each expiry's part."""
        marched = []
        z = self._z
        for expiry, end in zip(self._expiries, self.ends, strict=True):
            volatility = np.exp(expiry.basis @ coefficients[end - expiry.basis.shape[1] : end])
            before, z = z, expiry.leg.values(z, volatility)
            implied, vegas = expiry.target.read(z)
            misses = expiry.target.misses(implied) * expiry.counts
            marched.append(_Marched(before, volatility, z, misses, vegas, expiry.target.costs(misses)))
        rough = coefficients @ (self._roughness @ coefficients + 2 * self._pull) + self._constant
        rough += EXCESS_WEIGHT * np.sum(self._excess(coefficients) ** 2)
        return float(rough) + sum(each.costs.total for each in marched), marched

    def _jacobians(self, marched: Sequence[_Marched]) -> list[Array]:
        """For each expiry: the slopes of its misses, by the coefficients of its slice and all before."""
        found = []
        slopes = np.empty((len(self._z), 0))
        for (target, leg, basis, _), each in zip(self._expiries, marched, strict=True):
            slopes = leg.slopes(each.before, each.volatility, slopes, basis)
            found.append(target.reader.slopes(slopes) / (each.vegas * target.half_spread)[:, None])
        return found

    def _quadratic(
        self, coefficients: Array, marched: Sequence[_Marched], jacobians: Sequence[Array]
    ) -> tuple[Array, Array]:
        """Half of the cost's gradient, and half of Gauss and Newton's estimate of its Hessian."""
        excess = self._excess(coefficients)
        gradient = self._roughness @ coefficients + self._pull + EXCESS_WEIGHT * excess
        hessian = self._roughness + EXCESS_WEIGHT * np.diag(excess != 0)
        for expiry, each, jacobian, end in zip(self._expiries, marched, jacobians, self.ends, strict=True):
            pulls = expiry.counts & ((each.misses > 0) | ~expiry.target.is_ask_only)
            weighted = jacobian * np.sqrt(pulls * each.costs.curvature)[:, None]
            gradient[:end] += each.costs.slope @ jacobian
            hessian[:end, :end] += weighted.T @ weighted
        return gradient, hessian

    def _descend(self, coefficients: Array) -> tuple[Array, list[_Marched]]:
        cost, marched = self._march(coefficients)
        jacobians, taken_at = self._jacobians(marched), coefficients
        damping = LEAST_DAMPING
        for _ in range(MOST_STEPS):
            gradient, hessian = self._quadratic(coefficients, marched, jacobians)
            step = np.linalg.solve(hessian + damping * np.eye(len(gradient)), -gradient)
            promised = -step @ (2 * gradient + hessian @ step)
            if promised < LEAST_GAIN + LEAST_GAIN_SHARE * cost:
                break
            trial = coefficients + step / max(np.abs(step).max() / LONGEST_STEP, 1.0)
            trial_cost, trial_marched = self._march(trial)
            if is_better := trial_cost < cost:
                coefficients, cost, marched = trial, trial_cost, trial_marched
                damping = max(damping / 10, LEAST_DAMPING)
            elif taken_at is coefficients:  # so much that it about halves the step
                damping = max(10 * damping, promised / (step @ step))
            if np.abs(coefficients - taken_at).max() > (SAME_SLOPES if is_better else 0.0):
                jacobians, taken_at = self._jacobians(marched), coefficients
        return coefficients, marched
