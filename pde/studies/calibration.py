"""Heston's, Merton's or Bates's parameters, fitted to a table of implied volatilities by their formulas.

The fit is bounded least squares on the misses in implied volatility, and the best of three starting points.
"""

import math
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pde.base import checks, parts, progress
from pde.base.arrays import Array
from pde.base.errors import InputError, warn
from pde.files import disk
from pde.files.columns import read_small
from pde.files.results import Drawn, Record, records
from pde.market.black import implied_deviation, time_values
from pde.market.factors import Heston, Jumps
from pde.market.market import Market
from pde.market.rates import Curve
from pde.market.surface import Surface
from pde.reference import NotApplicable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_HESTON = {
    "v0": (1e-5, 4.0),
    "kappa": (0.01, 30.0),
    "theta": (1e-4, 4.0),
    "xi": (0.01, 4.0),
    "rho": (-0.98, 0.98),
}
_JUMPS = {"intensity": (1e-3, 30.0), "mean": (-1.5, 0.7), "deviation": (5e-3, 1.0)}
RANGES = {"heston": _HESTON, "merton": {"volatility": (0.005, 3.0)} | _JUMPS, "bates": _HESTON | _JUMPS}
MOST_EVALUATIONS = 150
_SEARCH = {"x_scale": "jac", "diff_step": 1e-5, "ftol": 1e-6, "gtol": 1e-12, "max_nfev": MOST_EVALUATIONS}
_EXACT_FIT = 1e-6
"""In volatility. With no miss above this, no other start is tried."""
_INTEGRAL_ACCURACY = 1e-8
_PRICE_FLOOR = 1e-7
"""As a fraction of the forward. It is added to both prices, so that the integral's error is not fitted."""
_TITLES = {
    "spot": ("spot used", "spot"),
    "rate": ("rate used", "rate"),
    "dividend_yield": ("yield used", "dividend yield"),
    "years": ("years used",),
    "strike": ("strike used", "strike", "strike price", "k"),
}


def _model_of(keys: dict[str, float]) -> tuple[float | Heston, Jumps | None]:
    volatility = Heston(*(keys[name] for name in _HESTON)) if "v0" in keys else keys["volatility"]
    return volatility, Jumps(*(keys[name] for name in _JUMPS)) if "mean" in keys else None


class _Smile(NamedTuple):
    """One expiry's quotes, in units of its forward."""

    years: float
    strikes: Array
    volatilities: Array

    def values(self, keys: dict[str, float]) -> Array:
        """Of the options that are out of the money."""
        from pde.reference.transforms import heston_chances, merton_chances

        moneyness = np.log(self.strikes)
        volatility, jumps = _model_of(keys)
        if isinstance(volatility, Heston):
            in_stock, in_cash = heston_chances(moneyness, self.years, volatility, jumps, _INTEGRAL_ACCURACY)
        else:
            in_stock, in_cash = merton_chances(moneyness, self.years, volatility**2 * self.years, jumps)
        return np.asarray(in_stock - self.strikes * in_cash - np.maximum(1 - self.strikes, 0.0))

    def implied(self, values: Array) -> Array:
        found = (
            implied_deviation(value, math.copysign(1.0, strike - 1), 1.0, strike)[0]
            for value, strike in zip(values, self.strikes, strict=True)
        )
        return np.fromiter(found, float) / math.sqrt(self.years)

    def misses(self, keys: dict[str, float]) -> Array:
        """In volatility. A quote so far out that its price is lost in rounding counts for less."""
        quoted, _ = time_values(1.0, self.strikes, self.volatilities * math.sqrt(self.years))
        try:
            fitted = np.maximum(self.values(keys), 0.0)
        except NotApplicable:  # the integral does not converge, so steer the search away
            return np.ones(len(quoted))
        return np.asarray(self.implied(fitted + _PRICE_FLOOR) - self.implied(quoted + _PRICE_FLOOR))


class Calibration(Drawn):
    """A row for each quote, with the model's own implied volatility.

    Attributes:
        market: The market with the fitted model.
        parameters: Those that were fitted, by name.
        misfit: The root mean square of `fitted` less `quoted`, in volatility points. `worst` is the largest.
    """

    def __init__(
        self, columns: dict[str, Array], market: Market, parameters: dict[str, float], model: str
    ) -> None:
        misses = 100 * (columns["fitted"] - columns["quoted"])
        super().__init__(records(columns | {"points": misses}))
        self.market = market
        self.parameters = parameters
        self.model = model
        self.misfit = float(np.sqrt(np.mean(misses**2)))
        self.worst = float(np.abs(misses).max())

    @property
    def section(self) -> parts.Keys:
        """The market as a run file's section, without the keys that are at their defaults."""
        usual = parts.describe_keys(Market(rate=math.pi / 100))
        keys = parts.describe_keys(self.market)
        return {key: value for key, value in keys.items() if key == "rate" or value != usual.get(key)}

    def _attributes(self) -> Record:
        return {**self.parameters, "misfit": self.misfit, "worst": self.worst}

    def to_dict(self) -> Record:
        misses = {"misfit": self.misfit, "worst": self.worst}
        return {"market": self.section, "parameters": self.parameters, **misses, "rows": self.rows}

    def plot(self, path: disk.PathLike | None = None) -> "Figure":
        from pde.plots import volatility

        fitted = ", ".join(f"{name} {value:.3g}" for name, value in self.parameters.items())
        title = f"{self.model.title()}: {fitted}\nMisfit {self.misfit:.2g} volatility points"
        columns = (self[name] for name in ("strike", "expiry", "quoted", "fitted"))
        return volatility.fit(*columns, title=title, path=path)


def _in_the_file(path: disk.PathLike) -> parts.Keys:
    """The spot, the rate and the yield, as far as columns give them."""
    sheet, lines = read_small(path, _TITLES, ("strike",), ())
    found: parts.Keys = {}
    rows = [row for _, row in lines]
    for name in sheet.columns.keys() & {"spot", "rate", "dividend_yield"}:
        by_time = {row.get("years"): value for row in rows if isinstance(value := row.get(name), float)}
        levels = [value for row in rows if isinstance(value := row.get(name), float)]
        times = sorted(time for time in by_time if isinstance(time, float))
        if levels and (np.ptp(levels) < 1e-12 or name == "spot" and np.ptp(levels) < 0.02 * levels[0]):
            found[name] = float(np.median(levels))
        elif name != "spot" and times:
            found[name] = Curve(tuple(times), tuple(by_time[time] for time in times))
    return found


def _starts(model: str, level: float) -> list[Sequence[float]]:
    hestons = [(level**2, kappa, level**2, xi, -0.5) for kappa, xi in ((2.0, 0.5), (0.7, 0.3), (6.0, 1.5))]
    jumps = [(0.5, -0.15, 0.15), (3.0, -0.05, 0.07), (0.1, -0.5, 0.3)]
    if model == "merton":
        return [(0.8 * level, *start) for start in jumps]
    if model == "bates":
        return [(*heston, *jump) for heston, jump in zip(hestons, jumps, strict=True)]
    return list(hestons)


def _smiles(surface: Surface, market: Market) -> Iterator[_Smile]:
    for moment, strikes, values in zip(surface.times, surface.strike_rows, surface.values, strict=True):
        dynamics = market.dynamics(time := checks.years(moment))
        carry = dynamics.rate.integral(time) - dynamics.dividend_yield.integral(time)
        yield _Smile(time, np.array(strikes) / (dynamics.spot * math.exp(carry)), np.array(values))


def _fitted(model: str, smiles: Sequence[_Smile], level: float) -> dict[str, float]:
    """The parameters, to six digits. `level` is a typical quote."""
    from scipy.optimize import least_squares

    ranges = RANGES[model]
    starts = _starts(model, level)
    fits: list[tuple[float, list[float]]] = []

    def misses(numbers: Array) -> Array:
        progress.report("Fitting", len(fits) / len(starts))
        keys = dict(zip(ranges, numbers.tolist(), strict=True))
        return np.concatenate([smile.misses(keys) for smile in smiles])

    low, high = np.transpose(list(ranges.values()))
    for start in starts:
        found = least_squares(misses, np.clip(start, low, high), bounds=(low, high), **_SEARCH)
        fits.append((found.cost, found.x.tolist()))
        if np.abs(found.fun).max() < _EXACT_FIT:
            break
    keys = {name: float(f"{value:.6g}") for name, value in zip(ranges, min(fits)[1], strict=True)}
    if stuck := " and ".join(name for name in keys if np.isclose(keys[name], ranges[name], 0.01, 0).any()):
        warn(f"the fit ends at the limit of {stuck}, so the quotes ask for more than this model gives")
    if len(smiles) == 1 and model != "merton":
        warn("one expiry does not fix kappa and theta; add others before pricing anything of another length")
    return keys


def calibrate(
    quotes: disk.PathLike | Surface,
    model: str = "heston",
    *,
    spot: float | str | None = None,
    rate: object = None,
    dividend_yield: object = None,
    date: object = None,
) -> Calibration:
    """Fit a model to implied volatilities, by least squares in volatility.

    Args:
        quotes: A `Surface`; or a table of strike, expiry and volatility, such as `pde book --implied` writes.
        model: "heston", "merton" or "bates".
        spot: As for `Market`. This and the rest default to what the table's columns say.
        rate: As for `Market`.
        dividend_yield: As for `Market`.
        date: Today, if the expiries are dates.

    Example:
        >>> smile = pde.Surface([80, 90, 100, 110, 120], [1], [[0.25, 0.228, 0.21, 0.197, 0.189]])
        >>> fit = pde.calibrate(smile, "merton", spot=100, rate=0.03)
        >>> fit.misfit < 0.1, fit.market.jumps.mean < 0
        (True, True)
    """
    try:
        model = checks.choice("model", model, RANGES)
    except InputError as error:  # a user's own model too, which these formulas would get wrong
        raise NotApplicable(error.field, error.problem) from None
    surface = quotes if isinstance(quotes, Surface) else Surface(file=quotes)
    known = {} if isinstance(quotes, Surface) else _in_the_file(quotes)
    given = {"spot": spot, "rate": rate, "dividend_yield": dividend_yield, "date": date}
    known |= {name: value for name, value in given.items() if value is not None}
    if missing := [name for name in ("spot", "rate") if name not in known]:
        flags = " and --".join(missing)
        raise InputError(missing[0], f"missing; the quotes do not give one, so add --{flags}")
    market = parts.construct("", Market, known | {"volatility": 0.2})  # for its forwards alone
    surface = parts.with_years(surface, market.years, "quotes")
    smiles = list(_smiles(surface, market))
    if len(quoted := np.concatenate(surface.values)) < len(RANGES[model]):
        problem = f"{len(quoted)} cannot fix {len(RANGES[model])} parameters"
        raise InputError("quotes", f"{problem}; give more strikes or expiries")
    keys = _fitted(model, smiles, float(np.median(quoted)))
    known["volatility"], known["jumps"] = _model_of(keys)
    columns = {
        "expiry": np.concatenate([np.full(len(smile.strikes), smile.years) for smile in smiles]),
        "strike": np.concatenate(surface.strike_rows),
        "quoted": quoted,
        "fitted": quoted + np.concatenate([smile.misses(keys) for smile in smiles]),
    }
    return Calibration(columns, parts.construct("", Market, known), keys, model)
