"""Heston's, Merton's, Kou's or Bates's parameters, fitted by formula to the bids and asks of some smiles.

1. Crossed quotes, short expiries and far wings are left out (`parametric_quotes`).
2. A sample of the rest is fitted from several starts (`parametric_search`).
3. The best of those shows how far the model misses by itself, and which quotes are stale.
4. From there, all the quotes that are left are fitted.
"""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pde.base import progress
from pde.base.arrays import Array
from pde.base.errors import warn
from pde.market.factors import Heston
from pde.market.jump_laws import JumpLaw, Jumps, Kou
from pde.market.smiles import Smile
from pde.studies import parametric_quotes as quotes
from pde.studies.parametric_search import Found, Search
from pde.studies.parametric_smile import Model, volatilities

_HESTON = {
    "v0": (1e-5, 4.0),
    "kappa": (0.01, 30.0),
    "theta": (1e-4, 4.0),
    "xi": (0.01, 4.0),
    "rho": (-0.98, 0.98),
}
_JUMPS = {"intensity": (1e-3, 30.0), "mean": (-1.5, 0.7), "deviation": (5e-3, 1.0)}
_KOU = {
    "intensity": _JUMPS["intensity"],
    "up_probability": (0.0, 1.0),
    "up_mean": (2e-3, 0.45),  # from 0.5 on, the stock's variance is infinite
    "down_mean": (2e-3, 2.0),
}
_LOGNORMAL = {"volatility": (0.005, 3.0)}
RANGES = {
    "heston": _HESTON,
    "merton": _LOGNORMAL | _JUMPS,
    "kou": _LOGNORMAL | _KOU,
    "bates": _HESTON | _JUMPS,
}

_HESTON_STARTS = ((2.0, 0.6, -0.5), (0.7, 0.3, 0.3), (6.0, 1.5, -0.5))
"""Of kappa, xi and rho."""
_JUMP_STARTS = ((0.5, -0.7, 0.4), (5.0, -0.4, 0.7), (0.1, -0.8, 0.4), (5.0, 0.4, 0.7), (0.3, 0.9, 0.1))
"""Of the intensity; the mean, over a jump's root mean square; and the jumps' share of the variance."""
_SAMPLED_EXPIRIES, _SAMPLED_STRIKES = 6, 11
_FIRST_MISS = 0.05
"""As a share of the volatility at the money: the usual miss to assume until a fit has shown it."""
_DEVIATION_PER_MEDIAN = 1.4826
"""For normal misses, their standard deviation over their median size."""
_ROUGH, _FINE = 1e-3, 1e-6
"""The precisions of the search from each start, and of the last."""
_EXACT_FIT = 1e-7
"""In volatility. Once a start's misses are this small, no other is tried."""
_SAME_MINIMUM = 0.01
"""Nor is another, once two costs agree to this share; except with jumps, which have more local minima."""
_NEVER = 1e-4
"""A fitted chance below this is at its limit of zero."""
_HALFWAY = 6
"""The evaluations after which a search is shown as half done."""


class ParametricFit(NamedTuple):
    """The parameters, and two arrays for each smile.

    Attributes:
        parameters: To six digits.
        fitted: The model's volatility at every quote; NaN where its price is lost in rounding.
        left_out: Why each quote was: "crossed", "stale", "short expiry" or "far wing"; "" if it was used.
    """

    parameters: dict[str, float]
    fitted: list[Array]
    left_out: list[Array]


def model_of(keys: dict[str, float]) -> Model:
    """The volatility and the jumps of a market with these parameters."""
    volatility = Heston(*(keys[name] for name in _HESTON)) if "v0" in keys else keys["volatility"]
    jumps: JumpLaw | None = None
    if "mean" in keys:
        jumps = Jumps(*(keys[name] for name in _JUMPS))
    elif "up_mean" in keys:
        jumps = Kou(*(keys[name] for name in _KOU))
    return Model(volatility, jumps)


def fit_parameters(model: str, smiles: Sequence[Smile]) -> ParametricFit:
    """`model` is a key of `RANGES`."""
    ranges = RANGES[model]
    search = Search(ranges, model_of)
    left_out = quotes.reasons_to_leave_out(smiles, len(ranges))
    start = _best_start(model, search, smiles, _used(left_out))

    targets = quotes.targets_of(smiles, _used(left_out))
    misses = search.misses(start, targets)
    usual_miss = _usual_miss(misses, targets)
    fitted_expiries = [reasons for reasons in left_out if (reasons == quotes.USED).any()]
    for reasons, target, missed in zip(fitted_expiries, targets, misses, strict=True):
        places = np.flatnonzero(reasons == quotes.USED)
        reasons[places[quotes.is_stale(missed, target, usual_miss)]] = quotes.STALE

    targets = quotes.targets_of(smiles, _used(left_out))
    found = search.descend(start, targets, usual_miss, _FINE, functools.partial(_report, 0.5, 0.5))
    parameters = {name: float(f"{value:.6g}") for name, value in search.parameters_at(found.point).items()}
    _warn_if_doubtful(parameters, ranges, len(targets))
    fitted = [volatilities(model_of(parameters), smile.time, smile.k) for smile in smiles]
    progress.report("Fitting", 1.0)
    return ParametricFit(parameters, fitted, left_out)


def _used(left_out: Sequence[Array]) -> list[Array]:
    return [reasons == quotes.USED for reasons in left_out]


def _starts(model: str, first: float, last: float) -> list[tuple[float, ...]]:
    """From the variances at the money of the first expiry and the last."""
    if model == "heston":
        return [(first, kappa, last, xi, rho) for kappa, xi, rho in _HESTON_STARTS]
    kappa, xi, rho = _HESTON_STARTS[0]
    starts = []
    for intensity, tilt, share in _JUMP_STARTS:
        size = math.sqrt(share * last / intensity)
        rest = 1 - share
        diffusion = (
            (rest * first, kappa, rest * last, xi, rho) if model == "bates" else (math.sqrt(rest * first),)
        )
        if model == "kou":  # an exponential's mean square is twice its mean's square
            law: tuple[float, ...] = ((1 + tilt) / 2, size / math.sqrt(2), size / math.sqrt(2))
        else:
            law = (tilt * size, math.sqrt(1 - tilt**2) * size)
        starts.append((*diffusion, intensity, *law))
    return starts


def _best_start(model: str, search: Search, smiles: Sequence[Smile], used: Sequence[Array]) -> Array:
    """The point that best fits a sample of the quotes."""
    targets = quotes.targets_of(smiles, quotes.sample(smiles, used, _SAMPLED_EXPIRIES, _SAMPLED_STRIKES))
    levels = [float(np.interp(0.0, target.k, target.volatility)) for target in targets]
    usual_miss = _FIRST_MISS * float(np.median(levels))
    starts = _starts(model, levels[0] ** 2, levels[-1] ** 2)
    exact_cost = (_EXACT_FIT / usual_miss) ** 2 / 2
    fits: list[Found] = []
    for start in starts:
        report = functools.partial(_report, 0.5 * len(fits) / len(starts), 0.5 / len(starts))
        fits.append(search.descend(search.point_of(start), targets, usual_miss, _ROUGH, report))
        fits.sort(key=lambda found: found.cost)
        is_confirmed = (
            model == "heston" and len(fits) > 1 and fits[1].cost < (1 + _SAME_MINIMUM) * fits[0].cost
        )
        if fits[0].cost < exact_cost or is_confirmed:
            break
    return fits[0].point


def _usual_miss(misses: Sequence[Array], targets: Sequence[quotes.Target]) -> float:
    """The model's usual miss, by a median that stale quotes do not move."""
    with_bids = [missed[~target.is_ask_only] for missed, target in zip(misses, targets, strict=True)]
    return _DEVIATION_PER_MEDIAN * float(np.median(np.abs(np.concatenate(with_bids))))


def _report(done: float, share: float, evaluations: int) -> None:
    """Of a search that is a `share` of the work. Its length is unknown, so the bar slows as it goes."""
    progress.report("Fitting", done + share * evaluations / (evaluations + _HALFWAY))


def _warn_if_doubtful(
    parameters: dict[str, float], ranges: dict[str, tuple[float, float]], expiries: int
) -> None:
    at_limits = [name for name, value in parameters.items() if np.isclose(value, ranges[name], 0.01, 0).any()]
    if parameters.get("up_probability", 1.0) < _NEVER:
        at_limits.append("up_probability")
    if stuck := " and ".join(at_limits):
        warn(f"the fit ends at the limit of {stuck}, so the quotes ask for more than this model gives")
    if expiries == 1 and "kappa" in parameters:
        warn("one expiry does not fix kappa and theta; add others before pricing anything of another length")
