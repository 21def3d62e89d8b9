"""What `solve` returns for an instrument on rates."""

from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from pde.base import checks
from pde.base.arrays import Array
from pde.files import disk
from pde.files.results import Table
from pde.market.market import Market
from pde.results.solution import BaseSolution, OwnFigure, years_of
from pde.terms.instruments import Instrument

if TYPE_CHECKING:
    from matplotlib.figure import Figure

EFFECTIVE_RISK = ("effective_duration", "effective_convexity")
OF_BONDS = (
    "clean_price",
    "accrued",
    "yield_to_maturity",
    "effective_yield",
    "duration",
    "modified_duration",
    "convexity",
    *EFFECTIVE_RISK,
)
_OF_OPTIONS = ("vega", "model_volatility", "black_volatility", "normal_volatility")
_OF_QUOTES = ("quoted_yield", "quoted_price", "quoted_yield_to_worst", "oas")
_IN_ORDER = ("dv01", *OF_BONDS, "yield_to_worst", *_OF_QUOTES, "option_value", "par_rate", *_OF_OPTIONS)


class RateSolution(BaseSolution):
    """The price of a bond, a swap or an option on rates, with its error and what else applies to its kind.

    Example:
        >>> curve = pde.Curve([0.5, 1, 1.5, 2], ["5%", "5.8%", "6.4%", "6.8%"], compounding="annual")
        >>> solution = pde.solve(pde.Bond(maturity=2, coupon=0.06, frequency=2, face=1000),
        ...     pde.Market(rate=curve))
        >>> round(solution.price, 2), round(solution.effective_yield, 4)
        (987.98, 0.0676)
    """

    content, axis, swept = "rate solution", "rate", ("price", "error", "dv01")
    printed = ("cash_flows", "caplets", "yields", "exercise", "quotes")
    units = {
        "dv01": "when every zero rate rises by 0.0001",
        "vega": "per 1.00 of the model's volatility",
        "yield_to_maturity": "compounded as the coupons are paid",
        "effective_yield": "compounded once a year",
        "duration": "years, Macaulay's",
        "effective_duration": "as the whole curve moves; at the quote, if there is one",
        "quoted_price": "clean, per 100",
        "oas": "continuous, over the curve, at the quote",
    }
    price = OwnFigure("Today's value. A bond's is what is paid at settlement, with accrued interest.")
    dv01 = OwnFigure("The change in the price when every continuous zero rate rises by 0.0001.")
    clean_price = OwnFigure("A bond's price less its accrued interest, in money.")
    accrued = OwnFigure("The interest that a bond has earned since its last coupon.")
    yield_to_maturity = OwnFigure(
        "At the price, compounded `frequency` times a year, were it never called or put."
    )
    effective_yield = OwnFigure("That yield, compounded once a year.")
    quoted_yield = OwnFigure("The yield to maturity at the bond's own quoted `price`.")
    quoted_price = OwnFigure("The clean price per 100 outstanding at the bond's own quoted `yield`.")
    yield_to_worst = OwnFigure("The lowest of the yields to each call and to maturity, at the price.")
    quoted_yield_to_worst = OwnFigure("The same, at the bond's own quote.")
    oas = OwnFigure("The `spread` at which the price is the bond's own quote; NaN if there is none.")
    effective_duration = OwnFigure(
        "−(dP/dr) / P as every continuous zero rate moves; with a quote, at the `oas`."
    )
    effective_convexity = OwnFigure("(d²P/dr²) / P, in the same way.")
    duration = OwnFigure("Macaulay's, in years.")
    modified_duration = OwnFigure("−(dP/dy) / P.")
    convexity = OwnFigure("(d²P/dy²) / P.")
    option_value = OwnFigure("A bond's price less that of the same bond with no calls or puts.")
    par_rate = OwnFigure("The fixed rate at which the swap of these periods is worth nothing.")
    vega = OwnFigure("dV/dσ, per 1.00 of the model's volatility.")
    model_volatility = OwnFigure("The model's volatility, as given or as fitted.")
    black_volatility = OwnFigure(
        "The volatility, on act/365, that gives the price in Black's formula; or NaN."
    )
    normal_volatility = OwnFigure("The same, in Bachelier's.")

    @property
    def _names(self) -> tuple[str, ...]:
        return ("price", "error", *(name for name in _IN_ORDER if name in self._result.names))

    @property
    def market(self) -> Market:
        return self._source.market

    @property
    def contract(self) -> Instrument:
        assert isinstance(contract := self._source.subject, Instrument)
        return contract

    @property
    def cash_flows(self) -> Table | None:
        """Each payment with its discount factor and value. A floating rate is the curve's forward."""
        return self.tables.get("cash_flows")

    @property
    def yields(self) -> Table | None:
        """A bond's yield to each call and put, and to its maturity."""
        return self.tables.get("yields")

    @property
    def caplets(self) -> Table | None:
        """Each period of a cap or a floor, with its value."""
        return self.tables.get("caplets")

    @property
    def exercise_boundary(self) -> Array | None:
        """The short rate at which exercise is a tie, on each of its dates after today; NaN if it never is.

        `tables["exercise"]` adds the dates, and a swaption's boundary as a par swap rate.
        """
        return table["short_rate"] if (table := self.tables.get("exercise")) else None

    def value(self, rate: ArrayLike, time: object = 0.0) -> Array | float:
        """The value at short rates and times that broadcast, up to the last date of exercise."""
        return self._read_grid(rate, years_of(time, self), 0)

    def to_dict(self) -> dict[str, float]:
        """Every figure that this kind of instrument has."""
        sizes = {"space_steps": self.space_steps, "time_steps": self.time_steps}
        return {name: self._figure(name) for name in self._names} | sizes

    def plot(self, path: disk.PathLike | None = None, kind: str = "summary") -> "Figure":
        """Draw the `value` against the short rate, the exercise `boundary`, or a `summary`
        with the payments.
        """
        from pde.plots import rates

        kind, grid = checks.choice("kind", kind, ("summary", "value", "boundary")), self.grid
        return rates.solution(
            self._priced_title, grid.time, grid.spot, grid.value, self._result.tables(), path, kind
        )

    def __repr__(self) -> str:
        return f"RateSolution(price={self.price:.8g}, error={self.error:.2g})"
