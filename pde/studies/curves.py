"""A market's curve as discount factors, zero rates and forward rates."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

import numpy as np

from pde.base import checks
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.base.term_structure import TermStructure
from pde.files import disk
from pde.files.results import Drawn, Record, records
from pde.market.bootstrap import Quotes
from pde.market.curve_files.options import file_keys, is_table
from pde.market.market import Market
from pde.market.rates import COMPOUNDINGS, Curve, convert_rate
from pde.pricing.runs import Run, read_run
from pde.terms.calendar import Calendar

if TYPE_CHECKING:
    from matplotlib.figure import Figure

USUAL_TIMES = (0.25, 0.5, 1.0, 2.0, 5.0, 10.0)


def _columns(zeros: TermStructure, times: Array, compounding: str) -> dict[str, Array]:
    def quoted(growths: Array, terms: Array) -> Array:
        rates = zip(growths / terms, terms, strict=True)
        return np.array([convert_rate(rate, "continuous", compounding, term=term) for rate, term in rates])

    growth = zeros.integral(times)
    zero = quoted(growth, times)
    forward = quoted(np.diff(growth, prepend=0.0), np.diff(times, prepend=0.0))
    return {"time": times, "discount": np.exp(-growth), "zero_rate": zero, "forward_rate": forward}


class CurveTable(Drawn):
    """A row for each time. Its forward rate runs from the time of the row before."""

    content = "curve"

    def __init__(self, zeros: TermStructure, times: Array, compounding: str) -> None:
        self.compounding = compounding
        self._zeros = zeros
        self._knots = _columns(zeros, times, compounding)
        super().__init__(records(self._knots))

    def _attributes(self) -> Record:
        return {"compounding": self.compounding}

    def plot(self, path: disk.PathLike | None = None) -> "Figure":
        from pde.plots import rates

        times = np.union1d(np.linspace(0, self["time"][-1], 401)[1:], self["time"])
        dense = _columns(self._zeros, times, self.compounding)
        return rates.curve(dense, self._knots, self.compounding, path)


def curve_run(source: object) -> Run:
    """From a market, a curve's table, or anything that gives a run."""
    if isinstance(source, Market):
        return read_run({"market": source})
    return read_run({"market": {"rate": {"file": source}}} if is_table(source) else source)


def _with_reading(run: Run, reading: Mapping[str, object]) -> Run:
    """With these options for the file of its rate. The day that is read is also the market's date."""
    given = {key: value for key, value in reading.items() if value is not None}
    if given and file_keys(run.value_at("market.rate")) is None:
        raise InputError(
            min(given), "it says how to read a curve's file, and this rate is not from one; remove it"
        )
    changes = {f"market.rate.{key}": value for key, value in given.items()}
    return run.changed(changes | ({"market.date": given["date"]} if "date" in given else {}))


def curve(
    market: object, times: Iterable[object] | None = None, compounding: str = "continuous", **reading: object
) -> CurveTable:
    """List a market's discount factors, zero rates and forward rates.

    Args:
        market: A `Market`, a run file or mapping that has one, or the path of a curve's table.
        times: Years from today, or dates. The default is the curve's own maturities.
        compounding: Of the rates listed: "continuous", "simple", "annual", "semiannual" and so on.
        **reading: How to read the table. `rates` is its kind, if it states none: "par", "zero", "swap",
            "discount", "deposit" or "bill". `date`, `sheet` and `column` choose among its curves. `unit`,
            `zero_compounding`, `frequency`, `day_count` and `settlement_days` replace what it states or what
            would be assumed. `decimal`, `date_order`, `encoding` and `delimiter` are as for any table.

    Example:
        >>> market = pde.Market(rate=pde.Curve([1, 3], ["1.22%", "2.32%"], compounding="annual"))
        >>> pde.curve(market, compounding="annual")["forward_rate"].round(4)
        array([0.0122, 0.0287])
    """
    run = _with_reading(curve_run(market), reading)
    compounding = checks.choice("compounding", compounding, COMPOUNDINGS)
    found = run.market()
    calendar = Calendar(found.date, found.day_count)
    moments = () if times is None else checks.moments("times", times)
    listed = [checks.positive("times", calendar.years("times", time)) for time in moments]
    with run.located():
        zeros = found.curve(max(listed, default=1.0))
    if not listed:
        own = zeros.times if isinstance(found.rate, Quotes) else USUAL_TIMES
        if isinstance(found.rate, Curve):
            own = tuple(calendar.years("rate.times", time) for time in found.rate.times)
        listed = [time for time in own if time > 0]
    return CurveTable(zeros, np.unique(listed), compounding)
