"""Options that change on a date, or whose dependence on the path scaling takes away."""

import math
from dataclasses import dataclass

import numpy as np

import payoffs
from pde.base.arrays import Array
from pde.contracts.contract import Contract, between
from pde.contracts.events import Continue, End, Event, Floor, Larger, OnDate, Outline, Pay
from pde.contracts.path import Path
from pde.contracts.payments import Payment
from pde.contracts.profile import PayoffProfile
from pde.contracts.snapshot import Snapshot
from pde.terms.calendar import SAME_TIME
from pde.trades.averaging import Averaging, Forecast
from pde.trades.requirements import LOWER, UPPER, Points, Reach, Wall, Window
from pde.trades.timeline import Timeline

NOT_NEGATIVE = between(0.0)
NEAREST_ANCHOR = 1e-3
"""In deviations. A strike nearer to the spot than this shares its node."""


def _hinge(expiry: float, sign: float, strike: float, state: int = 0) -> OnDate:
    return OnDate(expiry, Pay(PayoffProfile.of_hinge(sign, strike), then=End()), state)


class Chooser(Contract):
    """Is the put in state 0, and on its date may be swapped for the call in state 1."""

    def __init__(self, strike: float, date: float, expiry: float) -> None:
        choice = OnDate(date, Larger(Continue(), Continue(state=1)))
        super().__init__(
            [choice, _hinge(expiry, -1, strike), _hinge(expiry, 1, strike, 1)], bounds=NOT_NEGATIVE
        )

    def shown(self, time: Array, values: Array) -> Array:
        """From its date on, the dearer of the two."""
        return np.where(time[:, None, None] > self.events[0].time - SAME_TIME, values.max(axis=0), values[0])


class Compound(Contract):
    """On its date, the holder may buy (sign 1) or sell (-1) the underlying option for the strike."""

    def __init__(self, underlying: Contract, sign: float, strike: float, date: float) -> None:
        traded = OnDate(date, Larger(Pay(-sign * strike, then=Continue(quantity=sign)), End()))
        super().__init__([traded, *underlying.events], underlying.floors, bounds=NOT_NEGATIVE)

    def shown(self, time: Array, values: Array) -> Array:
        return values[0, time < self.events[0].time + SAME_TIME]


@dataclass(frozen=True)
class _Restrike(Event):
    """The value at one `spot`, scaled to every other. `size` is about how much that is."""

    spot: float
    size: float

    def worth(self, now: Snapshot) -> Array:
        return now.points.spot / self.spot * now.held_at(self.spot)

    def outline(self) -> Outline:
        return Outline(cash=self.size)


class ForwardStart(Contract):
    """Its value on the day of the strike is proportional to the spot, so it is solved for one strike alone.

    That is the one which the stock's `median` on that day would give, where the grid is densest.
    """

    def __init__(self, sign: float, moneyness: float, date: float, expiry: float, median: float) -> None:
        self._sign = sign
        self._moneyness = moneyness
        restrike = OnDate(date, _Restrike(median, size=moneyness * median))
        super().__init__([restrike, _hinge(expiry, sign, moneyness * median)], bounds=NOT_NEGATIVE)

    def certain(self, path: Path) -> tuple[float, None]:
        strike = self._moneyness * path.after[path.timeline.border(self.events[0].time)]
        return float(path.timeline.discount[-1]) * max(self._sign * (path.after[-1] - strike), 0.0), None


class Lookback(Contract):
    """On a grid in the spot, with the extreme held at today's (Goldman, Sosin and Gatto 1979).

    The value plus or minus the strike's is proportional to the spot and the extreme together. Where the spot
    meets the extreme, a change in the extreme alone is worth nothing, which leaves a condition on the slope.
    """

    def __init__(self, terms: payoffs.Lookback, spot: float, expiry: float, reach: Reach) -> None:
        self._side = side = 1.0 if terms.watches_maximum else -1.0
        self._strike = terms.strike
        # A fixed strike that lies beyond the extreme so far takes its place.
        self._extreme = extreme = side * max(
            side * (level or spot) for level in (terms.extreme, terms.strike)
        )
        window = (
            Window() if extreme == spot else reach.lowest < extreme < reach.highest and reach.window(extreme)
        )
        walls = []
        if window:
            wall = Wall(extreme, UPPER if side > 0 else LOWER, Window(window.start))
            walls = [wall._replace(amount=-side * (terms.strike or 0.0), slope=-1.0, deferred=True)]
        paid = Pay(PayoffProfile(self._payoff(extreme)), then=End())
        super().__init__([OnDate(expiry, paid)], walls=walls, bounds=NOT_NEGATIVE)

    def _payoff(self, extreme: float) -> payoffs.Payoff:
        return self._side * (extreme - (payoffs.Cash(self._strike) if self._strike else payoffs.Stock()))

    def certain(self, path: Path) -> tuple[float, None]:
        extreme = self._side * max(self._side * level for level in (self._extreme, *path.after[1:]))
        return float(path.timeline.discount[-1] * self._payoff(extreme)(np.array(path.after[-1]))), None


class Shout(Contract):
    """Early exercise into the locked-in gain plus a new option at the money, which state 1 gives.

    The floor touches the value at the strike, so the error is regular only with a node there.
    """

    def __init__(self, sign: float, strike: float, spot: float, expiry: float, reach: Reach) -> None:
        self._profile = profile = PayoffProfile.of_hinge(sign, strike)
        apart = (
            reach.lowest < strike < reach.highest
            and abs(strike / spot - 1) > NEAREST_ANCHOR * reach.deviation
        )
        floor = Floor(profile, anchors=(spot, strike) if apart else (spot,), renews=1, precedes_dates=False)
        events = [OnDate(expiry, Pay(profile, then=End())), _hinge(expiry, sign, spot, state=1)]
        super().__init__(events, [floor], bounds=NOT_NEGATIVE)

    def certain(self, path: Path) -> tuple[float, float | None]:
        gains = path.timeline.discount[-1] * self._profile.payoff(np.array(path.after))
        shouts_now = gains.argmax() == 0
        return float(gains.max()), float(path.timeline.rate[0] * gains.max()) if shouts_now else None


class Asian(Contract):
    """A call or a put on Večeř's variable, which takes the place of the spot; see `trades.averaging`.

    Its mesh keeps a node on the kink, which so needs no correction.
    """

    def __init__(self, averaging: Averaging, expiry: float) -> None:
        self._averaging = averaging
        super().__init__(
            [OnDate(expiry, Pay(_OnTheAverage(averaging), then=End()))], bounds=self._by_convexity
        )

    def _by_convexity(self, timeline: Timeline) -> tuple[float, float]:
        return Forecast(self._averaging, timeline).intrinsic, math.inf

    def certain(self, path: Path) -> tuple[float, float | None]:
        price = Forecast(self._averaging, path.timeline).intrinsic
        return price, float(path.timeline.rate[0]) * price if self._averaging.fixings else None


@dataclass(frozen=True, eq=False)
class _OnTheAverage(Payment):
    averaging: Averaging

    def amount(self, at: Points) -> Array:
        return self.averaging.paid(at.spot)
