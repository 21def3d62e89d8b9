"""The law of a jump's logarithm J, tabled from its density or its distribution function.

The line is cut into panels, which are halved until a polynomial fits the function on each (Pachón, Platte and
Trefethen 2010). An atom ends up alone in a panel of next to no width. Every moment is then that of the same
piecewise polynomial density, so the drift matches the jumps that the solver sees.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy  # which loads its slow parts only when they are used
from numpy.polynomial import Legendre, Polynomial, legendre
from numpy.typing import ArrayLike

from pde.base.arrays import Array
from pde.base.errors import InputError

Function = Callable[[Array], ArrayLike]

LARGEST_EXPONENT = 600
NEGLIGIBLE = 1e-7
"""Of the whole chance, or of the mean of exp(J): what may be missing. The solver's default is 1e-5."""
REACH = 64.0
"""The function is read for J between minus this and this."""
_FAR = 48.0
"""Unless the part of the mean of exp(J) from past here is negligible, the part past `REACH` may not be."""
_MISFIT = 1e-12
"""The chance that a panel's polynomial may misplace."""
_NOTHING = 1e-18
"""A panel that adds less than this to both the chance and the mean of exp(J) is dropped."""
_LOST_BESIDE_ONE = 1e-15
"""A distribution function cannot show an upper tail that is less likely than this."""
_NARROWEST = 2.0**-44
_MOST_PANELS = 100_000
_TERMS = 12
_POINTS = -np.cos(np.linspace(0, np.pi, _TERMS))
"""Chebyshev's, on [−1, 1]. They include the ends, so that no step hides beside one."""
_INSIDE = 1 - 1e-12
"""A density is read just inside a panel's ends, since it may have a step or a pole right on one."""
_PIECES = 32
"""Of a panel, for sampling. The density is taken as level in each."""
_AT_ONCE = 1 << 20
"""Powers times panels."""


class JumpTable:
    """Panels in rising order, each with the Legendre coefficients of its chance per unit of t in [−1, 1]."""

    def __init__(self, middles: Array, halves: Array, series: Array) -> None:
        self._middles, self._halves = middles, halves
        self._series = series / (2 * series[:, 0].sum())

    @classmethod
    def of_density(cls, density: Function) -> "JumpTable":
        def fit(middles: Array, halves: Array) -> tuple[Array, Array]:
            x = _across(middles, halves, _INSIDE * _POINTS)
            # A formula may overflow to NaN far out. Any chance that is lost by this shows in the total.
            values = np.nan_to_num(_read("density", density, x), posinf=0.0)
            _require("density", values >= -_MISFIT, x, "it is negative")
            series = _series(values * halves[:, None])
            misfit = np.abs(series[:, -3:]).max(axis=1)
            rounding = np.abs(series[:, 0]) * _MISFIT
            return series, (misfit - rounding) * np.exp(np.maximum(middles, 0.0)) < _MISFIT

        middles, halves, series = _panels("density", fit)
        advice = "scale it; or give `distribution` instead, if it has atoms, poles or very narrow peaks"
        _require_one("density", 2 * series[:, 0].sum(), advice)
        in_forward = 2 * series[:, 0] * np.exp(middles)
        if in_forward[middles > _FAR].sum() > NEGLIGIBLE:
            raise infinite_forward("density", "thin its upper tail, or cut it off")
        return cls(middles, halves, series)

    @classmethod
    def of_distribution(cls, distribution: Function) -> "JumpTable":
        def fit(middles: Array, halves: Array) -> tuple[Array, Array]:
            x = _across(middles, halves, _POINTS)
            values = _read("distribution", distribution, x)
            _require("distribution", np.abs(values - 0.5) <= 0.5 + NEGLIGIBLE, x, "it is not from 0 to 1")
            _require("distribution", np.diff(values) >= -_MISFIT, x[:, 1:], "it falls")
            series = _series(values - values[:, :1])
            slopes = np.pad(legendre.legder(series, axis=1), ((0, 0), (0, 1)))
            slopes[:, 0] = (values[:, -1] - values[:, 0]) / 2  # the same, but for rounding
            return slopes, np.abs(series[:, -3:]).max(axis=1) < _MISFIT

        middles, halves, series = _panels("distribution", fit)
        chances = 2 * series[:, 0]
        _require_one("distribution", chances.sum(), "make it rise from 0 to 1 there")
        seen = np.cumsum(chances[::-1])[::-1] > _LOST_BESIDE_ONE
        if _LOST_BESIDE_ONE * np.exp(middles[seen][-1]) > NEGLIGIBLE:
            raise infinite_forward("distribution", "thin its upper tail, or give `density`, which shows more")
        return cls(middles[seen], halves[seen], series[seen])

    @cached_property
    def log_moments(self) -> tuple[float, float]:
        points, weights = legendre.leggauss(_TERMS)
        x = _across(self._middles, self._halves, points)
        chances = legendre.legval(points, self._series.T) * weights
        return float(np.sum(chances * x)), float(np.sum(chances * x**2))

    def moment(self, power: Array) -> Array:
        """E[exp(power·J)], exact however fast it oscillates.

        ∫ P_n(t)·exp(w·t) dt = 2·i_n(w), a modified spherical Bessel function (DLMF 10.54.2).
        """
        powers = np.ravel(power)
        parts = np.array_split(powers, 1 + len(powers) * len(self._middles) // _AT_ONCE)
        return np.concatenate([self._moment(part) for part in parts]).reshape(np.shape(power))

    def _moment(self, powers: Array) -> Array:
        total = np.zeros(len(powers), np.result_type(powers, float))
        orders, sign = np.arange(_TERMS), np.where(powers.real < 0, -1.0, 1.0)[:, None]
        for half in np.unique(self._halves):
            own = self._halves == half
            w = sign * powers[:, None] * half + 1e-100  # i_n(−w) = (−1)ⁿ·i_n(w)
            scaled = sign**orders * np.sqrt(2 * np.pi / w) * scipy.special.ive(orders + 0.5, w)
            exponent = powers[:, None] * self._middles[own] + w.real
            exponent -= np.maximum(exponent.real - LARGEST_EXPONENT, 0.0)
            terms = np.exp(exponent) * (scaled @ self._series[own].T)
            # A large power magnifies a polynomial's dip below zero, which must not pass for a thin tail.
            total += (terms if np.iscomplexobj(terms) else np.maximum(terms, 0.0)).sum(axis=1)
        return total

    def moments_between(self, edges: Array, power: int) -> Array:
        integral, step = self._integrals[power]
        return np.asarray(np.diff(integral(np.clip(edges, -REACH, REACH))) + step * np.diff(edges >= 0))

    @cached_property
    def _integrals(self) -> list[tuple[Function, float]]:
        return [self._integral(power) for power in range(3)]

    def _integral(self, power: int) -> tuple[Function, float]:
        """E[exp(power·J); J ≤ x], less a step at x = 0; and that step.

        The step is the whole moment, which saves the upper tail's digits. The second moment may be
        infinite, and has none.
        """
        growth = np.exp(power * _across(self._middles, self._halves, _POINTS))
        series = _series(legendre.legval(_POINTS, self._series.T) * growth)
        starts, widths = self._middles - self._halves, 2 * self._halves
        breaks = np.unique(np.concatenate((starts, starts + widths, [-REACH, 0.0, REACH])))
        places = np.searchsorted(breaks, starts)
        to_powers = np.zeros((_TERMS, _TERMS + 1))  # of the share of the way across a panel
        for order, row in enumerate(to_powers):
            integral = Legendre.basis(order, domain=[0, 1]).integ(lbnd=0).convert(kind=Polynomial)
            row[: order + 2] = 2 * integral.coef
        polynomials, wholes = np.zeros((len(breaks) - 1, _TERMS + 1)), np.zeros(len(breaks) - 1)
        polynomials[places] = series @ to_powers / widths[:, None] ** np.arange(_TERMS + 1)
        wholes[places] = 2 * series[:, 0]
        below, above = np.append(0.0, np.cumsum(wholes[:-1])), np.cumsum(wholes[::-1])[::-1]
        has_step = power < 2
        polynomials[:, 0] = np.where(has_step & (breaks[:-1] >= 0), -above, below)
        return scipy.interpolate.PPoly(polynomials.T[::-1], breaks), has_step * float(above[0])

    @cached_property
    def _quantiles(self) -> tuple[Array, Array]:
        """Rising chances, and the J that is not exceeded with each."""
        points = np.linspace(-1, 1, _PIECES + 1)
        within = legendre.legval(points, legendre.legint(self._series.T, lbnd=-1))
        chances = within + (np.cumsum(within[:, -1]) - within[:, -1])[:, None]
        return np.maximum.accumulate(chances.ravel()), _across(self._middles, self._halves, points).ravel()

    def draws(self, size: int, random: np.random.Generator) -> Array:
        return np.asarray(np.interp(random.random(size), *self._quantiles))


def infinite_forward(field: str, mend: str) -> InputError:
    problem = "the mean of exp(J), and so the forward, is infinite or rests on jumps too large to follow"
    return InputError(field, f"{problem}; {mend}")


def _panels(field: str, fit: Callable[[Array, Array], tuple[Array, Array]]) -> tuple[Array, Array, Array]:
    """Their middles, half widths and series. `fit` gives the series of some, and which of those are good."""
    # Narrow where jumps are usual, so that a peak is not stepped over; and nowhere too wide for exp(2J).
    side = np.concatenate((2.0 ** np.arange(-20, -6), np.arange(1, 64) / 64, np.arange(4, 4 * REACH + 1) / 4))
    ends = np.concatenate((-side[::-1], [0.0], side))
    middles, halves = (ends[1:] + ends[:-1]) / 2, np.diff(ends) / 2
    found = []
    while len(middles):
        if len(middles) > _MOST_PANELS:
            raise InputError(field, "it is too rough to integrate; give it to 12 digits, with fewer steps")
        series, is_good = fit(middles, halves)
        series[~is_good, 1:] = 0.0
        is_done = is_good | (halves <= _NARROWEST)
        kept = is_done & (np.abs(series[:, 0]) * np.exp(np.maximum(middles, 0.0)) > _NOTHING)
        found.append((middles[kept], halves[kept], series[kept]))
        middles, halves = middles[~is_done], halves[~is_done] / 2
        middles, halves = np.append(middles - halves, middles + halves), np.tile(halves, 2)
    middles, halves, series = map(np.concatenate, zip(*found, strict=True))
    order = np.argsort(middles)
    return middles[order], halves[order], series[order]


def _across(middles: Array, halves: Array, points: Array) -> Array:
    return np.asarray(middles[:, None] + halves[:, None] * points)


def _series(values: Array) -> Array:
    """From a row of values at `_POINTS` for each panel, to a row of Legendre coefficients."""
    return np.linalg.solve(legendre.legvander(_POINTS, _TERMS - 1), values.T).T


def _read(field: str, function: Function, x: Array) -> Array:
    with np.errstate(all="ignore"):
        try:
            return np.asarray(function(x.flatten()), dtype=float).reshape(x.shape)
        except (TypeError, ValueError) as error:
            raise InputError(field, f"it must take an array, and give a number for each ({error})") from error


def _require(field: str, is_sound: Array, x: Array, fault: str) -> None:
    if not is_sound.all():
        place = min(x[~is_sound], key=abs)
        raise InputError(field, f"{fault} at {place:.6g}; give the {field} of the logarithm of a jump")


def _require_one(field: str, total: float, mend: str) -> None:
    if not abs(total - 1) <= NEGLIGIBLE:
        raise InputError(
            field, f"its chances from {-REACH:g} to {REACH:g} add up to {total:.9g}, not 1; {mend}"
        )
