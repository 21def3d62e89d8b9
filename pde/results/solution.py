"""What `solve` returns."""

import math
from abc import ABC, abstractmethod
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, Protocol

import numpy as np
from numpy.typing import ArrayLike

from payoffs import Payoff
from payoffs.base import crossings
from pde.base import checks, parts
from pde.base.arrays import Array
from pde.base.errors import AccuracyWarning, InputError, warn
from pde.files import disk
from pde.files.results import Table, as_html, shown
from pde.files.stored import StoredSolution, Tables
from pde.market.market import Market
from pde.results.greeks import GREEKS, SECOND_GREEKS, WITH_ERRORS
from pde.results.result import Result
from pde.results.titles import title_of
from pde.results.value_grid import ValueGrid
from pde.terms.option import Option

if TYPE_CHECKING:
    import pandas
    import xarray
    from matplotlib.figure import Figure

_OF_OPTIONS = ("summary", "value", "surface", "greeks", "boundary", "profit", "volatility", "plane")
PLOT_KINDS = (*_OF_OPTIONS, "states", "dates")


class Source(Protocol):
    """What was solved: the objects that were given, or a stored run that builds them when asked."""

    @property
    def subject(self) -> object:
        """The option, the instrument or the equation."""

    @property
    def market(self) -> Market: ...

    @property
    def spot(self) -> float:
        """Known even if a stored market held a Python function, and so cannot be built."""

    def keys(self) -> parts.Keys:
        """The run that gives the solution again, with the defaults filled in."""


class BaseSolution(ABC):
    """What every kind of solution has. The costly parts are worked out on first use."""

    content: ClassVar[str]
    """What its HDF5 file says that it holds."""
    axis: ClassVar[str] = "spot"
    units: ClassVar[dict[str, str]] = {}
    swept: ClassVar[tuple[str, ...]] = ()
    """The figures that a sweep records."""
    printed: ClassVar[tuple[str, ...]] = ("moved_quotes",)
    """The tables that are printed with it."""

    def __init__(self, result: Result, source: Source) -> None:
        self._result, self._source, self._figures = result, source, {"price": result.price}

    def _figure(self, name: str) -> float:
        name = "price_error" if name == "error" else name
        if name not in self._figures:
            greek = name.removesuffix("_error")
            self._figures[name] = self._result.figure(name) if greek == name else self._result.error_of(greek)
        return self._figures[name]

    @property
    def _title(self) -> str:
        return title_of(self._source.keys())

    @property
    def _priced_title(self) -> str:
        return f"{self._title}\nPrice {self._figure('price'):.7g} ± {self.error:.1g}"

    @property
    def _names(self) -> tuple[str, ...]:
        """Of the figures that its `OwnFigure` attributes may give."""
        return ("price", "error")

    def _stored_tables(self) -> Tables:
        return self._result.tables()

    @property
    def error(self) -> float:
        """An estimated bound on the distance to the true answer."""
        return self._figure("price_error")

    @property
    def space_steps(self) -> int:
        """Of the finest grid behind the answer; 0 for an exact limit."""
        return self._result.size[0]

    @property
    def time_steps(self) -> int:
        """Of the finest grid behind the answer; 0 for an exact limit."""
        return self._result.size[1]

    @cached_property
    def grid(self) -> ValueGrid:
        """The solved grid, with the arrays `time`, `spot` and `value`."""
        return self._result.grid()

    @property
    def tables(self) -> dict[str, Table]:
        """What else it reports, such as a bond's cash flows or the quotes of a surface that were moved."""
        return {
            name: Table.of_columns(columns)
            for name, columns in self._result.tables().items()
            if name in self.printed
        }

    def to_pandas(self) -> "pandas.Series":
        """`to_dict`, as a Series. For the grid, see `grid.to_pandas`."""
        import pandas

        return pandas.Series(self.to_dict())

    def to_xarray(self, spots: ArrayLike | None = None, times: ArrayLike | None = None) -> "xarray.Dataset":
        """The solved grid, with the figures as its attributes. See `ValueGrid.to_xarray`."""
        return self.grid.to_xarray(spots, times, self.axis).assign_attrs(self.to_dict())

    def _repr_html_(self) -> str:
        lines = [
            (name, shown(value, name), self.units.get(name, "")) for name, value in self.to_dict().items()
        ]
        return as_html([("figure", "value", "unit"), *lines])

    @abstractmethod
    def to_dict(self) -> dict[str, float]:
        """Every figure by name."""

    @abstractmethod
    def plot(self, path: disk.PathLike | None = None, kind: str = "summary") -> "Figure":
        """Draw it to a .png, .svg, .pdf or .jpg file; with no path, for `matplotlib.pyplot.show`."""

    def save(self, path: disk.PathLike, overwrite: bool = False) -> None:
        """Write an HDF5 file, which `pde.load` opens.

        Args:
            path: The file.
            overwrite: Whether to replace a file that this package did not write.
        """
        StoredSolution.check_target(path, overwrite)
        grid = self.grid
        figures = self.to_dict() | {"grid_error": grid.error}
        StoredSolution(
            self.content, figures, self._source.keys(), grid.arrays(), self._stored_tables()
        ).write(path, overwrite, self.axis)

    def _read_grid(self, place: ArrayLike, time: ArrayLike, order: int) -> Array | float:
        values = self.grid.at(place, time, order, self.axis)
        if self.grid.error > 10 * self._result.tolerance:
            reached = f"its values may be off by {self.grid.error:.2g} just before a date"
            warn(f"the solved grid could not meet the tolerance everywhere: {reached}", AccuracyWarning)
        return values if values.ndim else float(values)


class OwnFigure:
    """A number that only some contracts have."""

    def __init__(self, about: str) -> None:
        self.__doc__ = about

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name

    def __get__(self, solution: "BaseSolution | None", owner: type) -> float:
        if solution is None:
            return self  # type: ignore[return-value]
        if self.name not in solution._names:
            raise AttributeError(f"this contract has no {self.name}; it has {', '.join(solution._names)}")
        return solution._figure(self.name)


class StockSolution(BaseSolution):
    """A price on the stock, with its Greeks."""

    swept = ("price", "error", *WITH_ERRORS)
    units = {
        "delta": "per 1 of spot",
        "gamma": "of delta, per 1 of spot",
        "theta": "per year",
        "vega": "per 1.00 of volatility (100 points)",
        "rho": "per 1.00 of rate (100 points)",
        "vanna": "of delta, per 1.00 of volatility",
        "volga": "of vega, per 1.00 of volatility",
        "dual_delta": "per 1 of strike",
        "second_delta": "per 1 of the second spot",
        "second_gamma": "of second delta, per 1 of the second spot",
        "cross_gamma": "of delta, per 1 of the second spot",
        "elasticity": "% of price, per 1% of spot",
    }

    def _figure(self, name: str) -> float:
        if not name.startswith("elasticity") or name in self._result.names:
            return super()._figure(name)
        if not self.price:
            return math.nan
        if name == "elasticity":
            return self.delta * self._source.spot / self.price
        return (self._figure("delta_error") * self._source.spot + abs(self.elasticity) * self.error) / abs(
            self.price
        )

    @property
    def market(self) -> Market:
        return self._source.market

    @property
    def price(self) -> float:
        """Today's price, in the money of the spot."""
        return self._result.price

    @property
    def delta(self) -> float:
        """dV/dS."""
        return self._figure("delta")

    @property
    def gamma(self) -> float:
        """d²V/dS²."""
        return self._figure("gamma")

    @property
    def theta(self) -> float:
        """dV/dt per year, as time passes."""
        return self._figure("theta")

    @property
    def vega(self) -> float:
        """dV/dσ, per 1.00 of volatility."""
        return self._figure("vega")

    @property
    def rho(self) -> float:
        """dV/dr, per 1.00 of the continuously compounded rate."""
        return self._figure("rho")

    @property
    def vanna(self) -> float:
        """d²V/dS dσ."""
        return self._figure("vanna")

    @property
    def volga(self) -> float:
        """d²V/dσ²."""
        return self._figure("volga")

    @property
    def elasticity(self) -> float:
        """delta × spot / price; NaN for a price of zero."""
        return self._figure("elasticity")

    @property
    def _second_greeks(self) -> tuple[str, ...]:
        return tuple(name for name in SECOND_GREEKS if name in self._result.names)

    def _second(self, name: str) -> float:
        return self._figure(name) if self._second_greeks else 0.0

    @property
    def second_delta(self) -> float:
        """dV/dS₂, by the second asset's spot."""
        return self._second("second_delta")

    @property
    def second_gamma(self) -> float:
        """d²V/dS₂²."""
        return self._second("second_gamma")

    @property
    def cross_gamma(self) -> float:
        """d²V/dS dS₂."""
        return self._second("cross_gamma")

    @property
    def errors(self) -> dict[str, float]:
        """An estimated bound on the error of `price`, `delta`, `gamma`, `theta`, `vega` and `rho`."""
        return {name: self._figure(f"{name}_error") for name in ("price", *WITH_ERRORS, *self._second_greeks)}

    @property
    def exercise_boundary(self) -> Array | None:
        """The spot at which to exercise at each of `grid.time`; None for European exercise."""
        return self.grid.exercise_boundary

    @property
    def fit(self) -> Table | None:
        """Under an implied `Surface`: each quote's `expiry` and `strike`, as `quoted`, as
        `fitted`, and how far it `moved`.
        """
        quotes = self._result.tables().get("quotes")
        return None if quotes is None else Table.of_columns(quotes)

    @property
    def misfit(self) -> Table | None:
        """Under a fitted leverage: each quote as the `surface` gives it, as `fitted`, and the `misfit`."""
        table = self._result.tables().get("misfit")
        return None if table is None else Table.of_columns(table)

    def value(
        self, spot: ArrayLike | None = None, time: object = 0.0, quantity: str = "value"
    ) -> Array | float:
        """Read the solved grid anywhere. Arrays broadcast.

        Args:
            spot: The default is today's.
            time: Years from today, or dates.
            quantity: "value", "delta" or "gamma".

        Example:
            >>> option = pde.Option(pde.Put(strike=40), expiry=1.0, exercise="american")
            >>> solution = pde.solve(option, pde.Market(spot=36, rate=0.06, volatility=0.2))
            >>> solution.value([34, 38], time=0.5, quantity="delta").round(2)
            array([-1. , -0.6])
        """
        order = ("value", "delta", "gamma").index(
            checks.choice("quantity", quantity, ("value", "delta", "gamma"))
        )
        return self._read_grid(self._source.spot if spot is None else spot, years_of(time, self), order)

    def _draw(
        self,
        path: disk.PathLike | None,
        kind: str,
        payoff: Payoff | None = None,
        levels: tuple[float, ...] = (),
        break_even: list[float] | None = None,
    ) -> "Figure":
        from pde.plots import plane, volatility
        from pde.plots import solution as pictures

        if kind == "volatility":
            return volatility.draw(self._result.tables(), self._title, path)
        grid = self.grid
        if kind == "plane":
            if not (both := grid.plane):
                raise InputError("kind", "a plane needs a model with two factors; choose another picture")
            places = both.time, both.second, both.spot
            today = self._source.spot, self.market.dynamics(grid.time[-1]).second_factor
            return plane.draw(self._title, both.name, places, both.value, both.exercised, today, path)
        priced = pictures.Priced(
            self._priced_title,
            *(self._source.spot, self.price, self.delta, self.gamma),
            *(grid.time, grid.spot, grid.value, grid.exercise_boundary),
            payoff,
            levels,
            break_even,
        )
        return pictures.draw(priced, path, kind)


class Solution(StockSolution):
    """An option's price with its error, its Greeks and its grid.

    Example:
        >>> option = pde.Option(pde.Put(strike=40), expiry=1.0, exercise="american")
        >>> solution = pde.solve(option, pde.Market(spot=36, rate=0.06, volatility=0.2))
        >>> round(solution.price, 3), round(solution.delta, 3)
        (4.487, -0.697)
    """

    content = "solution"

    @property
    def option(self) -> Option:
        assert isinstance(option := self._source.subject, Option)
        return option

    @property
    def dual_delta(self) -> float:
        """dV/dK, with all strikes moved together."""
        return self._figure("dual_delta")

    @property
    def intrinsic_value(self) -> float:
        """What the contract would pay if it ended now."""
        return self._figure("intrinsic_value")

    @property
    def time_value(self) -> float:
        """The price less the intrinsic value."""
        return self.price - self.intrinsic_value

    @property
    def break_even(self) -> list[float]:
        """The spots at expiry at which the payoff crosses today's price."""
        if (payoff := self._payoff()) is None or self.option.barrier:
            raise InputError("break_even", "it needs a payoff of the final spot alone")
        return crossings(payoff, self.price, self._source.spot / 1000, self._source.spot * 1000)

    def to_dict(self) -> dict[str, float]:
        """The price, every Greek, and their errors."""
        names = (*GREEKS, *self._second_greeks, "intrinsic_value")
        return (
            {"price": self.price, "error": self.error}
            | {name: self._figure(name) for name in names}
            | {"time_value": self.time_value, "space_steps": self.space_steps, "time_steps": self.time_steps}
            | {f"{name}_error": self._figure(f"{name}_error") for name in (*GREEKS, *self._second_greeks)}
        )

    def plot(self, path: disk.PathLike | None = None, kind: str = "summary") -> "Figure":
        """Draw it to a .png, .svg, .pdf or .jpg file; with no path, for `matplotlib.pyplot.show`.

        Args:
            path: The file.
            kind: "summary", "value", "surface", "greeks", "boundary", "profit", or under a local
                volatility or an implied surface, "volatility"; or with two factors, "plane".
        """
        kind = checks.choice("kind", kind, _OF_OPTIONS)
        if kind in ("volatility", "plane") or not (payoff := self._payoff()):
            return self._draw(path, kind)
        barrier = self.option.barrier
        return self._draw(
            path, kind, payoff, barrier.corridor if barrier else (), None if barrier else self.break_even
        )

    def _payoff(self) -> Payoff | None:
        try:
            return self.option.payoff if isinstance(self.option.payoff, Payoff) else None
        except InputError:  # it was stored from a Python function
            return None

    def __repr__(self) -> str:
        return f"Solution(price={self.price:.8g}, error={self.error:.2g})"


class _InAMarket(Protocol):
    @property
    def market(self) -> Market: ...


def years_of(time: object, solution: _InAMarket) -> Array:
    times = np.asarray(time)
    if times.dtype.kind not in "OUMm":
        return times
    moments = [checks.moment("time", one) for one in times.ravel()]
    years = [one if isinstance(one, float) else solution.market.years("time", one) for one in moments]
    return np.reshape(years, times.shape)
