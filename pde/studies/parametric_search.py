"""The bounded least squares that fits a model's parameters to quotes, with a robust loss.

A quote's *miss* is the model's volatility less its mid; with no bid, only what is above its ask. Its
*tolerance* is √(half-spread² + usual miss²), where the *usual miss* is the model's own: a spread of a
twentieth of a point is no reason to follow one quote where the model misses them all by half a point.
With r = miss / tolerance, the search minimises

    Σ share · (√(1 + r²) − 1),

which is half the square of a small r, and only the size of a large one (the pseudo-Huber loss).
"""

import functools
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pde.base.arrays import Array
from pde.reference import NotApplicable
from pde.studies.parametric_quotes import Target
from pde.studies.parametric_smile import Model, floored_volatilities

MOST_EVALUATIONS = 100
_BUMP = 1e-7
"""Of a coordinate, for the slopes. They are then good to about seven digits."""
_HOPELESS = 1e6
"""Each residual, where the integrals do not converge. It sends the search back."""


class Found(NamedTuple):
    cost: float
    point: Array


class Search:
    """Over *points*, whose coordinates are the logarithms of the parameters that are positive, and the rest
    as they are. The data fix products such as kappa·theta, whose valleys are straight in logarithms.
    """

    def __init__(
        self, ranges: dict[str, tuple[float, float]], model_of: Callable[[dict[str, float]], Model]
    ) -> None:
        self._names = list(ranges)
        self._model_of = model_of
        self._low, self._high = np.transpose(list(ranges.values()))
        self._is_logarithm = self._low > 0

    def point_of(self, parameters: Sequence[float] | Array) -> Array:
        point = np.clip(parameters, self._low, self._high)
        return np.log(point, out=point, where=self._is_logarithm)

    def parameters_at(self, point: Array) -> dict[str, float]:
        values = np.where(self._is_logarithm, np.exp(point), point)
        return dict(zip(self._names, values.tolist(), strict=True))

    def misses(self, point: Array, targets: Sequence[Target]) -> list[Array]:
        model = self._model_of(self.parameters_at(point))
        return [_misses(model, (), target)[0] for target in targets]

    def descend(
        self,
        start: Array,
        targets: Sequence[Target],
        usual_miss: float,
        precision: float,
        report: Callable[[int], None],
    ) -> Found:
        """Until a step saves less than `precision` of the cost. `report` is told of each evaluation."""
        from scipy.optimize import least_squares

        tolerances = np.concatenate([target.tolerances(usual_miss) for target in targets])
        weights = np.sqrt(np.concatenate([np.full(len(target.k), target.share) for target in targets]))

        @functools.lru_cache(maxsize=1)  # the slopes come with the residuals, and are asked for next
        def evaluate(point: tuple[float, ...]) -> tuple[Array, Array]:
            report(evaluate.cache_info().misses)
            try:
                misses, slopes = self._misses_and_slopes(np.array(point), targets)
            except NotApplicable:
                return np.full(len(weights), _HOPELESS), np.zeros((len(weights), len(point)))
            residuals, steepness = _robust(misses / tolerances)
            return weights * residuals, (weights * steepness / tolerances * slopes).T

        found = least_squares(
            lambda point: evaluate(tuple(point))[0],
            start,
            jac=lambda point: evaluate(tuple(point))[1],
            bounds=(self.point_of(self._low), self.point_of(self._high)),
            ftol=precision,
            xtol=precision,
            gtol=1e-14,
            max_nfev=MOST_EVALUATIONS,
        )
        return Found(found.cost, found.x)

    def _misses_and_slopes(self, point: Array, targets: Sequence[Target]) -> tuple[Array, Array]:
        model = self._model_of(self.parameters_at(point))
        bumps = np.where(point + _BUMP > self.point_of(self._high), -_BUMP, _BUMP)  # a chance ends at 1
        bumped = [self._model_of(self.parameters_at(row)) for row in point + np.diag(bumps)]
        misses, changes = zip(*(_misses(model, bumped, target) for target in targets), strict=True)
        return np.concatenate(misses), np.hstack(changes) / bumps[:, None]


def _misses(model: Model, bumped: Sequence[Model], target: Target) -> tuple[Array, Array]:
    found, changes = floored_volatilities(model, bumped, target.time, target.k)
    counts = ~target.is_ask_only | (found > target.volatility)
    return counts * (found - target.volatility), counts * changes


def _robust(r: Array) -> tuple[Array, Array]:
    """Residuals whose halved squares are the loss √(1 + r²) − 1, and their slopes in r.

    SciPy has this loss, but applies it after any weights, so that a heavy quote would pass for an outlier.
    """
    root = np.sqrt(1 + r**2)
    shrink = np.sqrt(2 / (1 + root))
    return r * shrink, 1 / (root * shrink)
