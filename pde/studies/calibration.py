"""A model fitted to a table of implied volatilities, and how well it gives them back."""

import dataclasses
import math
import os
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from pde.base import checks, parts
from pde.base.arrays import Array
from pde.base.errors import InputError, warn
from pde.files import disk
from pde.files.results import Drawn, Record, Table, records
from pde.market.implied_market import disagreements
from pde.market.market import Market
from pde.market.quote_table import INSIDE, OUTSIDE, Columns, has_any_spread, left_out_in_words, quote_table
from pde.market.smiles import smiles_of
from pde.market.surface import Surface
from pde.models.surface import report
from pde.models.surface.fit import Fit
from pde.models.surface.model import fitted_surface
from pde.reference import NotApplicable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MODELS = ("heston", "merton", "kou", "bates", "surface")
_DIGITS = 9
"""Of the curves in a printed section."""


class Calibration(Drawn):
    """A row for each quote, with the model's own implied volatility.

    A quote's `status` is `inside` or `outside` its bid and ask, or says why it was left out.

    Attributes:
        market: The market with the fitted model.
        parameters: Those that were fitted, by name. A surface has none.
        misfit: The root mean square of `fitted` less `quoted`, in volatility points, over the fitted quotes
            that have a bid. `worst` is the largest.
        inside: The share of the fitted quotes that it prices inside their bid and ask.
    """

    def __init__(
        self,
        columns: Columns,
        market: Market,
        parameters: dict[str, float],
        model: str,
        fit: Fit | None = None,
        source: str = "",
    ) -> None:
        """A surface has its `fit`, and may have a `source` file."""
        table = {("points" if name == "moved" else name): column for name, column in columns.items()}
        table["points"] = 100 * table["points"]
        super().__init__(records(table))
        self._table = table
        self._fit = fit
        self._source = source
        self.market = market
        self.parameters = parameters
        self.model = model
        self.inside, self.misfit, self.worst = _figures(table)

    @cached_property
    def expiries(self) -> Table:
        """A row for each, with its own figures, the strikes that were fitted and what was left out."""
        return Table([_of_expiry(self._table, time) for time in np.unique(self._table["expiry"])])

    @property
    def section(self) -> parts.Keys:
        """The market as a run file's section, without the keys that are at their defaults."""
        if self._source:
            return _section_on_file(self.market, self._source)
        usual = parts.describe_keys(Market(rate=math.pi / 100))
        keys = parts.describe_keys(self.market)
        section = {key: value for key, value in keys.items() if key == "rate" or value != usual.get(key)}
        return section if self._fit else {key: _rounded(value) for key, value in section.items()}

    def save(self, path: disk.PathLike, overwrite: bool = False) -> None:
        """As .csv, .xlsx, .json or .h5. A surface's .h5 holds its fit, and `Surface(file=...)` opens it."""
        super().save(path, overwrite)
        if self._fit and disk.is_hdf5(disk.existing(path)):
            self._source = os.fspath(path)

    def _attributes(self) -> Record:
        figures = {**self.parameters, "misfit": self.misfit, "worst": self.worst, "inside": self.inside}
        return figures | {"run": {"market": parts.describe_keys(self.market)}}

    def to_dict(self) -> Record:
        figures = {"misfit": self.misfit, "worst": self.worst, "inside": self.inside}
        tables = {"expiries": self.expiries.rows, "rows": self.rows}
        return {"market": self.section, "parameters": self.parameters, **figures, **tables}

    def plot(self, path: disk.PathLike | None = None) -> "Figure":
        from pde.plots import smiles

        fitted = ", ".join(f"{name} {value:.3g}" for name, value in self.parameters.items())
        title = f"{self.model.title()}: {fitted or f'{len(self):,} quotes'}\n{self.summary}"
        return smiles.draw(self._table, report.curves(self._fit) if self._fit else None, title, path)

    @property
    def has_spreads(self) -> bool:
        return has_any_spread(self._table)

    @property
    def summary(self) -> str:
        misfit = (
            f"Misfit in volatility points: {self.misfit:.3g} (root mean square), {self.worst:.3g} at worst"
        )
        inside = f"; {self.inside:.1%} inside bid and ask" * self.has_spreads
        left_out = left_out_in_words(self._table["status"])
        return misfit + inside + f"; left out: {left_out}" * bool(left_out)


def _is_fitted(table: Columns) -> Array:
    return np.isin(table["status"], (INSIDE, OUTSIDE))


def _figures(table: Columns) -> tuple[float, float, float]:
    """The share inside, the misfit and the worst miss; NaN where nothing was fitted."""
    fitted = _is_fitted(table)
    misses = table["points"][fitted & (table["bid"] > 0) & np.isfinite(table["points"])]
    inside = float(np.mean(table["status"][fitted] == INSIDE)) if fitted.any() else math.nan
    if not len(misses):
        return inside, math.nan, math.nan
    return inside, float(np.sqrt(np.mean(misses**2))), float(np.abs(misses).max())


def _of_expiry(table: Columns, time: float) -> Record:
    own = {name: column[table["expiry"] == time] for name, column in table.items()}
    fitted = _is_fitted(own)
    inside, misfit, _ = _figures(own)
    strikes = own["strike"][fitted].tolist() or [math.nan]
    return {
        "expiry": float(time),
        "quotes": len(fitted),
        "inside": inside,
        "misfit": misfit,
        "lowest_strike": strikes[0],
        "highest_strike": strikes[-1],
        "left_out": left_out_in_words(own["status"]),
    }


def _rounded(value: object) -> object:
    if isinstance(value, dict):
        return {key: _rounded(item) for key, item in value.items()}
    if isinstance(value, list):
        return [float(f"{item:.{_DIGITS}g}") if isinstance(item, float) else item for item in value]
    return value


def _section_on_file(market: Market, file: str) -> parts.Keys:
    """With only those keys that the file does not give."""
    section: parts.Keys = {}
    assert isinstance(surface := market.volatility, Surface)
    if market.spot != surface.spot:
        section["spot"] = market.spot
    if not surface.rates or market.rate != Market(market.spot, volatility=surface).rate:
        section["rate"] = market.rate
    if market.date and market.date.isoformat() != surface.date:
        section["date"] = market.date
    if market.dividend_yield != Market(market.spot, market.rate, surface, date=market.date).dividend_yield:
        section["dividend_yield"] = market.dividend_yield
    return parts.describe_keys(section | {"volatility": {"type": "surface", "file": file}})


def calibrate(
    quotes: disk.PathLike | Surface,
    model: str = "heston",
    *,
    spot: float | str | None = None,
    rate: object = None,
    dividend_yield: object = None,
    date: object = None,
) -> Calibration:
    """Fit a model to implied volatilities. Where they have bids and asks, a tight quote counts for more.

    Args:
        quotes: A `Surface`; or its file, such as `pde book --implied` writes.
        model: "heston", "merton", "kou", "bates", or "surface" for the local volatility of a `Surface`.
        spot: As for `Market`. This and the rest default to what the quotes say.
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
        model = checks.choice("model", model, MODELS)
    except InputError as error:  # a user's own model too, which these formulas would get wrong
        raise NotApplicable(error.field, error.problem) from None
    surface = quotes if isinstance(quotes, Surface) else Surface(file=quotes)
    given = {"spot": spot, "rate": rate, "dividend_yield": dividend_yield, "date": date}
    given = {name: value for name, value in given.items() if value is not None}
    quoted = {"spot": surface.spot, "rate": surface.rates}
    if missing := [name for name, value in quoted.items() if value is None and name not in given]:
        flags = " and --".join(missing)
        raise InputError(missing[0], f"missing; the quotes do not give one, so add --{flags}")
    market = parts.construct("", Market, given | {"volatility": surface})
    if model == "surface":
        return _of_a_surface(market, "" if isinstance(quotes, Surface) else os.fspath(quotes))
    return _of_parameters(market, model)


def _of_a_surface(market: Market, source: str) -> Calibration:
    assert isinstance(surface := market.volatility, Surface)
    fitted = fitted_surface(market.dynamics(market.years("times", surface.times[-1])))
    fitted.warn()
    with_fit = dataclasses.replace(market, volatility=dataclasses.replace(surface, fit=fitted.fit.saved))
    return Calibration(fitted.quotes, with_fit, {}, "surface", fitted.fit, source)


def _of_parameters(market: Market, model: str) -> Calibration:
    from pde.studies.parametric_fit import fit_parameters, model_of

    assert isinstance(surface := market.volatility, Surface)
    dynamics = market.dynamics(market.years("times", surface.times[-1]))
    smiles = smiles_of(dynamics)
    for disagreement in disagreements(dynamics, smiles):
        warn(disagreement)
    parameters, fitted, left_out = fit_parameters(model, smiles)
    volatility, jumps = model_of(parameters)
    with_model = dataclasses.replace(market, volatility=volatility, jumps=jumps)
    return Calibration(quote_table(smiles, fitted, left_out), with_model, parameters, model)
