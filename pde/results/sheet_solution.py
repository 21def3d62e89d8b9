"""What `solve` returns for a term sheet, a convertible or an autocallable."""

from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from pde.base import checks
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.files import disk
from pde.files.results import Table
from pde.files.stored import BY_STATE, Tables
from pde.results.greeks import GREEKS, OF_OPTIONS_ALONE
from pde.results.solution import OwnFigure, StockSolution
from pde.terms.sheet import OnTheStock

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

_OF_CONVERTIBLES = (
    "clean_price",
    "accrued",
    "parity",
    "conversion_premium",
    "bond_floor",
    "quoted_yield",
    "quoted_price",
)
_PLOT_KINDS = ("summary", "value", "states", "dates", "surface", "greeks", "boundary", "volatility", "plane")


class SheetSolution(StockSolution):
    """A term sheet's price with its error, its Greeks, and what it pays on each date.

    Example:
        >>> note = pde.Autocallable(times=[1, 2], coupon="8%", barrier="60%")
        >>> solution = pde.solve(note, pde.Market(spot=100, rate=0.03, volatility=0.25))
        >>> solution.dates["chance_of_ending"].round(3)
        array([0.498, 0.502])
    """

    content = "sheet solution"
    printed = (*StockSolution.printed, "dates")
    units = StockSolution.units | {
        "parity": "the worth of its shares",
        "conversion_premium": "clean price / parity - 1",
        "bond_floor": "with default risk, and no options",
    }
    clean_price = OwnFigure("A convertible's price less its accrued interest.")
    accrued = OwnFigure("The interest that a convertible has earned since its last coupon.")
    parity = OwnFigure("Today's worth of the shares that a convertible can become.")
    conversion_premium = OwnFigure("Its clean price over its parity, less one.")
    bond_floor = OwnFigure("Its price with the same risk of default, but with no conversion, calls or puts.")
    quoted_yield = OwnFigure("The yield to maturity at a convertible's own quoted `price`.")
    quoted_price = OwnFigure("A convertible's clean price per 100 outstanding at its own quoted `yield`.")

    @property
    def _names(self) -> tuple[str, ...]:
        return ("price", "error", *(name for name in _OF_CONVERTIBLES if name in self._result.names))

    @property
    def contract(self) -> OnTheStock:
        assert isinstance(contract := self._source.subject, OnTheStock)
        return contract

    @property
    def dates(self) -> Table | None:
        """For each `time`, the `chance_of_ending` and the `present_value` of the payments, which add up to 1
        and to the price. A row also holds all that happens since the row before. Chances are risk-neutral.
        """
        return self.tables.get("dates")

    @property
    def boundaries(self) -> Table | None:
        """A convertible's: at each `time`, the lowest spot of `conversion` and of a `call`; NaN if none."""
        table = self._result.tables().get("boundaries")
        return None if table is None else Table.of_columns(table)

    @property
    def states(self) -> dict[str, Array]:
        """The axes `time`, one for each part of the state, and `spot`; and over them the `value` just after
        that date, which is NaN where that state cannot be. It is empty for a sheet with no state.
        """
        return dict(self._result.by_state())

    def _stored_tables(self) -> Tables:
        return {**self._result.tables(), **({BY_STATE: states} if (states := self.states) else {})}

    def _read_grid(self, place: ArrayLike, time: ArrayLike, order: int) -> Array | float:
        try:
            return super()._read_grid(place, time, order)
        except InputError as error:
            if error.field != "time" or not self.states:
                raise
            reason = error.problem.partition(";")[0]
            raise InputError(
                "time", f"{reason}; the state may change then, so see `states` for later dates"
            ) from None

    def to_xarray(self, spots: ArrayLike | None = None, times: ArrayLike | None = None) -> "xarray.Dataset":
        """The solved grid, with the figures as its attributes, and `states` as the variable `by_state`."""
        import xarray

        data = super().to_xarray(spots, times)
        if states := self.states:
            value = states.pop("value")
            axes = {
                f"state_{name}" if name in ("time", "spot", *data.dims) else name: axis
                for name, axis in states.items()
            }
            data["by_state"] = xarray.DataArray(value, axes, list(axes))
        return data

    def to_dict(self) -> dict[str, float]:
        """The price, every Greek, and their errors."""
        greeks = [name for name in (*GREEKS, *self._second_greeks) if name not in OF_OPTIONS_ALONE]
        return (
            {name: self._figure(name) for name in (*self._names, *greeks)}
            | {"space_steps": self.space_steps, "time_steps": self.time_steps}
            | {f"{name}_error": self._figure(f"{name}_error") for name in greeks}
        )

    def plot(self, path: disk.PathLike | None = None, kind: str = "summary") -> "Figure":
        """Draw it to a .png, .svg, .pdf or .jpg file; with no path, for `matplotlib.pyplot.show`.

        Args:
            path: The file.
            kind: "summary", "states", "dates", or any of an option's but "profit".
        """
        from pde.plots import sheets

        kind = checks.choice("kind", kind, _PLOT_KINDS)
        tables = self._result.tables() if kind in ("summary", "dates", "boundary") else {}
        if kind not in ("summary", "states", "dates") and "boundaries" not in tables:
            return self._draw(path, kind)
        grid, states = self.grid, self.states if kind in ("summary", "states") else {}
        today = sheets.Today(self._source.spot, self.price, grid.time, grid.spot, grid.value)
        return sheets.draw(self._priced_title, today, tables, states, path, kind)

    def __repr__(self) -> str:
        return f"SheetSolution(price={self.price:.8g}, error={self.error:.2g})"
