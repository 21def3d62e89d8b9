"""Quoted rates and term structures."""

import itertools
import math
from dataclasses import dataclass

from pde.base import checks
from pde.base.checks import Moment
from pde.base.errors import InputError

_PERIODS = {"annual": 1, "semiannual": 2, "quarterly": 4, "monthly": 12}
COMPOUNDINGS = ("continuous", "simple", "discount", *_PERIODS)
_compounding = checks.one_of(*COMPOUNDINGS)


def convert_rate(
    rate: float | str, compounding: str, to: str = "continuous", *, term: float | None = None
) -> float:
    """The same growth quoted another way.

    Args:
        rate: A decimal a year.
        compounding: How it is quoted, as for `Rate`.
        to: How to quote it.
        term: In years, which simple and discount quotes need.

    Example:
        >>> round(pde.convert_rate("6%", "annual"), 5)
        0.05827
    """
    value = checks.number("rate", rate)
    source, target = _compounding("compounding", compounding), _compounding("to", to)
    if term is None and {source, target} & {"simple", "discount"}:
        raise InputError("term", "missing; a simple or discount rate needs its term in years")
    years = checks.not_negative("term", term or 0)
    # Each convention grows money by (1 + rate * period) ** (1 / period); a discount has a negative period.
    periods = {"continuous": 0.0, "simple": years, "discount": -years}
    periods |= {name: 1 / count for name, count in _PERIODS.items()}
    period = periods[source]
    if value * period <= -1:
        raise InputError("rate", f"a {source} rate of {value:g} leaves no money; is it meant as {value:g}%?")
    continuous = math.log1p(value * period) / period if period else value
    return math.expm1(continuous * periods[target]) / periods[target] if periods[target] else continuous


@dataclass(frozen=True)
class Rate:
    """A rate as quoted.

    Args:
        value: A decimal a year.
        compounding: "continuous", "annual", "semiannual", "quarterly" or "monthly"; or "simple" or
            "discount", which cover the option's life.

    Example:
        >>> market = pde.Market(100, pde.Rate("6%", "annual"), 0.2)
    """

    value: float
    compounding: str = "continuous"

    def __post_init__(self) -> None:
        checks.settle(self, value=checks.number, compounding=_compounding)


@dataclass(frozen=True)
class Curve:
    """Zero rates or implied volatilities, each from today to its time, with flat forwards between.

    Args:
        times: Rising years from today, or dates.
        values: A decimal a year for each.
        compounding: Of rates, as for `Rate`.

    Example:
        >>> market = pde.Market(100, pde.Curve([0.5, 2], ["4%", "4.5%"]), 0.2)
    """

    times: tuple[Moment, ...]
    values: tuple[float, ...]
    compounding: str | None = None

    def __post_init__(self) -> None:
        checks.settle(
            self,
            times=checks.moments,
            values=lambda field, values: checks.each(field, values, checks.number),
            compounding=checks.optional(_compounding),
        )
        if len(self.times) != len(self.values):
            raise InputError("values", f"got {len(self.values)} for {len(self.times)} times; give one each")
        years = [time for time in self.times if isinstance(time, float)]
        if any(later <= earlier for earlier, later in itertools.pairwise(years)):
            raise InputError("times", f"got {checks.shown(years)}; give them in rising order, each once")
        if self.times[-1] == 0:
            raise InputError("times", "got today alone; give a time after today")
