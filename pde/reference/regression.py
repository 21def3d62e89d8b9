"""The value of going on, fitted to simulated paths by least squares (Longstaff and Schwartz 2001).

There is one fit for each set of the state's discrete values. It is a broken line in each continuous variable,
with knots at its quantiles, plus the products of each two up to the third degree.
"""

import itertools
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from pde.base.arrays import Array

MOST_DISCRETE_VALUES = 300
"""A variable with more among the paths is taken to be continuous."""
MOST_KNOTS, PATHS_PER_KNOT = 20, 150
_POWERS = ((1, 1), (2, 1), (1, 2))
_RIDGE = 1e-9
"""Keeps the normal equations regular, since each broken line can also give a constant."""


class _Fit(NamedTuple):
    knots: list[Array]
    weights: Array

    @staticmethod
    def _products(knots: list[Array], columns: list[Array]) -> Iterator[Array]:
        scaled = [
            np.interp(column, own[[0, -1]], [-1.0, 1.0]) for own, column in zip(knots, columns, strict=True)
        ]
        for (first, second), (a, b) in itertools.product(itertools.combinations(scaled, 2), _POWERS):
            yield first**a * second**b

    @classmethod
    def of(cls, columns: list[Array], values: Array, controls: Array) -> "_Fit":
        shares = np.linspace(0, 1, min(len(values) // PATHS_PER_KNOT + 1, MOST_KNOTS))
        knots = [np.unique(np.quantile(column, shares**2 * (3 - 2 * shares))) for column in columns]
        basis = [np.ones(len(values))]
        for own, column in zip(knots, columns, strict=True):
            basis += [np.interp(column, own, hat) for hat in np.eye(len(own))]
        design = np.array([*basis, *cls._products(knots, columns), *controls])
        normal = design @ design.T
        return cls(
            knots, np.linalg.solve(normal + _RIDGE * len(values) * np.eye(len(normal)), design @ values)
        )

    def __call__(self, columns: list[Array], count: int) -> Array:
        found, used = np.full(count, self.weights[0]), 1
        for own, column in zip(self.knots, columns, strict=True):
            found += np.interp(column, own, self.weights[used : used + len(own)])
            used += len(own)
        for weight, product in zip(self.weights[used:], self._products(self.knots, columns), strict=False):
            found += weight * product
        return found


class Regression:
    def __init__(self, variables: Mapping[str, Array], values: Array, controls: Array) -> None:
        """The rows of `controls` have a mean of zero wherever a path is now. They only soak up noise."""
        is_continuous = {
            name: len(np.unique(column)) > MOST_DISCRETE_VALUES for name, column in variables.items()
        }
        self._continuous = [name for name in variables if is_continuous[name]]
        self._discrete = [name for name in variables if not is_continuous[name]]
        self._fits = {
            key: _Fit.of(
                [variables[name][paths] for name in self._continuous], values[paths], controls[:, paths]
            )
            for key, paths in self._groups(variables, len(values))
        }

    def _groups(self, variables: Mapping[str, Array], count: int) -> Iterator[tuple[float, Array]]:
        keys = np.zeros(count)
        for index, name in enumerate(self._discrete):  # irrational weights keep different sets apart
            keys += np.round(variables[name], 9) * np.log(index + np.pi)
        order = np.argsort(keys, kind="stable")
        for paths in np.split(order, np.flatnonzero(np.diff(keys[order])) + 1) if count else ():
            yield float(keys[paths[0]]), paths

    def __call__(self, variables: Mapping[str, Array], count: int) -> Array:
        """NaN for discrete values that it has not seen."""
        found = np.full(count, np.nan)
        for key, paths in self._groups(variables, count):
            if key in self._fits:
                found[paths] = self._fits[key](
                    [variables[name][paths] for name in self._continuous], len(paths)
                )
        return found
