"""A market for one contract, with its dates as years and its rates continuously compounded."""

import dataclasses
import math
from dataclasses import dataclass
from typing import NamedTuple

from pde.base.term_structure import TermStructure
from pde.market.factors import SecondAsset
from pde.market.jump_laws import JumpLaw
from pde.market.volatility import VolatilityModel
from pde.terms.calendar import SAME_TIME


class Payout(NamedTuple):
    """All the dividends of one date: the stock becomes `kept * stock - cash`."""

    time: float
    kept: float
    cash: float


@dataclass(frozen=True)
class Dynamics:
    """Attributes:
    volatility: Under a `model`, only a typical level.
    future: Whether the yield of each asset is the rate itself, and so moves with it.
    """

    spot: float
    rate: TermStructure
    dividend_yield: TermStructure
    volatility: TermStructure
    payouts: tuple[Payout, ...] = ()
    escrowed: bool = False
    future: bool = False
    model: VolatilityModel | None = None
    jumps: JumpLaw | None = None
    second: SecondAsset | None = None

    @property
    def variance(self) -> TermStructure:
        return TermStructure(self.volatility.times, tuple(level**2 for level in self.volatility.averages))

    @property
    def second_yield(self) -> TermStructure:
        assert self.second
        return self.rate if self.future else TermStructure.flat(self.second.dividend_yield)

    @property
    def is_lognormal(self) -> bool:
        return self.model is None and self.jumps is None and self.second is None

    @property
    def has_one_factor(self) -> bool:
        return self.second is None and (self.model is None or self.model.factors == 1)

    @property
    def second_factor(self) -> float:
        """Its level today, if there is one."""
        return self.model.second_factor if self.model else self.second.spot if self.second else math.nan

    @property
    def is_flat(self) -> bool:
        return len(self.rate.times) == len(self.dividend_yield.times) == len(self.volatility.times) == 1

    @property
    def dates(self) -> list[float]:
        """Where a coefficient changes or the stock drops."""
        terms = (self.rate, self.dividend_yield, self.volatility)
        return [time for term in terms for time in term.times[:-1]] + [paid.time for paid in self.payouts]

    def escrow(self, time: float, horizon: float) -> float:
        """The worth at a time of the escrowed dividends after it, up to the horizon.

        Today, all are to come.
        """
        if not self.escrowed:
            return 0.0
        coming = (
            paid for paid in self.payouts if time + SAME_TIME * (time > 0) < paid.time <= horizon + SAME_TIME
        )
        grown = self.rate.integral(time)
        return sum(paid.cash * math.exp(grown - self.rate.integral(paid.time)) for paid in coming)

    def shifted(self, volatility: float = 0.0, rate: float = 0.0) -> "Dynamics":
        """After the changes that vega and rho are for."""
        rates = self.rate.shifted(rate)
        return dataclasses.replace(
            self,
            rate=rates,
            dividend_yield=rates if self.future else self.dividend_yield,
            volatility=self.volatility.shifted(volatility),
            model=self.model.shifted(volatility, self.spot) if self.model and volatility else self.model,
        )
