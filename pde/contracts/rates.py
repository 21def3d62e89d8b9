"""Each instrument on rates as fixed payments and dated decisions, for any model of the short rate."""

import dataclasses
import math
from dataclasses import dataclass, field

import numpy as np

from pde.base.errors import InputError
from pde.base.term_structure import TermStructure
from pde.contracts import redemptions
from pde.contracts.contract import Contract, between
from pde.contracts.events import Continue, End, Larger, OnDate, Pay, Smaller
from pde.contracts.payments import FixedFlows
from pde.terms.bond_flows import BondFlows
from pde.terms.bonds import Bond
from pde.terms.calendar import SAME_TIME, Calendar
from pde.terms.cash_flows import NO_FLOWS, Decision, Flows, Periods, Window, calendar_for, start_of
from pde.terms.instruments import Cap, Deposit, Floor, Instrument, OverPeriods, Swaption
from pde.terms.schedule import STUB


@dataclass(frozen=True)
class RateContract:
    """Its value is that of the `fixed` payments, plus that of the `decisions`, which are in order of time.

    Attributes:
        sign: 1 for one who gains as the floating rate rises above the `strike`, and -1 for the other side.
        expiries: Of a cap's or a swaption's decisions, in `Calendar.quoted_years`.
        windows: A bond's rights between those dates. With any, its own payments are among the decisions.
        carry: A bond's price is paid at settlement, so all its amounts here are multiplied by this growth of
            money until then.
    """

    terms: Instrument
    fixed: Flows
    decisions: list[Decision] = field(default_factory=list)
    bond: BondFlows | None = None
    periods: Periods | None = None
    strike: float = 0.0
    sign: float = 1.0
    expiries: list[float] = field(default_factory=list)
    windows: list[Window] = field(default_factory=list)
    carry: float = 1.0

    @property
    def is_bermudan(self) -> bool:
        return isinstance(self.terms, Swaption) and len(self.decisions) > 1

    @property
    def horizon(self) -> float:
        """The last date on which anything is decided."""
        return max((decision.time for decision in self.decisions), default=0.0)

    def value_if_certain(self, curve: TermStructure) -> float:
        """If rates were sure to follow the curve."""
        held = np.zeros(())
        decisions = [*self.decisions, *redemptions.turning_points(self.windows, curve)]
        for decision in sorted(decisions, key=lambda decision: decision.time)[::-1]:
            held = decision.decided(held, np.array(decision.flows.value(curve)))
        return self.fixed.value(curve) + float(held)

    def as_settled(self, value: float, curve: TermStructure) -> float:
        """Its price, from its value on another curve than its own."""
        return value * _carry(self.bond, curve) / self.carry if self.bond else value

    def options(self) -> Contract:
        """Its decisions as events. Each exchanges some payments for the later decisions, or adds to them."""
        events = []
        for time, rule, flows in self.decisions:
            offered = Pay(FixedFlows(time, flows), then=Continue() if rule in ("add", "pay") else End())
            chosen = (Smaller if rule == "give" else Larger)(Continue(), offered)
            events.append(OnDate(time, offered if rule == "pay" else chosen))
        if self.windows:
            return Contract(events, [redemptions.floor_of(self.windows)], bounds=between(0.0))
        rules = {decision.rule for decision in self.decisions}
        least = -math.inf if "give" in rules else 0.0
        return Contract(events, bounds=between(least, 0.0 if rules == {"give"} else math.inf))

    def as_quoted(self) -> "RateContract":
        """What its quoted volatility is of: for a Bermudan, the European at its first date after today."""
        if not self.is_bermudan:
            return self
        assert self.periods
        first = next((index for index, one in enumerate(self.decisions) if one.time > SAME_TIME), 0)
        return dataclasses.replace(
            self,
            decisions=[self.decisions[first]],
            periods=self.periods.part(slice(_first_after(self.periods, self.decisions[first].time), None)),
            expiries=[self.expiries[first]],
        )


def rate_contract(terms: Instrument, calendar: Calendar, curve: TermStructure) -> RateContract:
    """The curve is only for a strike that is given as `atm`, and for a bond's settlement."""
    if isinstance(terms, Bond):
        return bond_contract(BondFlows(terms, calendar), curve)
    if isinstance(terms, Deposit):
        raise InputError("type", "a deposit is a quote for a curve; price it as a bond or an fra")
    assert isinstance(terms, OverPeriods)
    side = "receiver" if isinstance(terms, Floor) else getattr(terms, "side", "payer")
    if side is None:
        raise InputError("side", "missing; give payer or receiver of the fixed rate")
    periods, sign = (
        Periods.of(terms, calendar, not isinstance(terms, Swaption)),
        1.0 if side == "payer" else -1.0,
    )
    expiries = periods.quoted_starts.tolist() if isinstance(terms, Cap) else []
    if isinstance(terms, Swaption):
        times, expiries, periods = _exercise_times(terms, periods, calendar)
    strike = periods.par_rate(curve) if isinstance(terms.rate, str) else terms.rate

    def entered(which: slice) -> Flows:
        return periods.part(which).paying(strike).scaled(sign * terms.notional)

    fixed, decisions = NO_FLOWS, []
    if isinstance(terms, Swaption):
        decisions = [
            Decision(time, "take", entered(slice(_first_after(periods, time), None))) for time in times
        ]
    elif isinstance(terms, Cap):
        decisions = [
            Decision(max(start, 0.0), "add", entered(slice(index, index + 1)))
            for index, start in enumerate(periods.starts)
        ]
    else:
        fixed = entered(slice(None))
    return RateContract(terms, fixed, decisions, None, periods, strike, sign, expiries)


def _first_after(periods: Periods, time: float) -> int:
    return int(np.searchsorted(periods.starts, time - STUB))


def _exercise_times(
    terms: Swaption, periods: Periods, calendar: Calendar
) -> tuple[list[float], list[float], Periods]:
    """Those that are not past, the same in quoted years, and the periods that can still be entered."""
    if terms.exercise == "bermudan":
        dates = list(zip(periods.starts.tolist(), periods.quoted_starts.tolist(), strict=True))
    else:
        own = calendar_for(terms, calendar)
        listed = [start_of(terms, own)] if isinstance(terms.exercise, str) else map(own.dated, terms.exercise)
        days = list(map(own.rolled, listed))
        dates = sorted((own.market.years("exercise", day), own.market.quoted_years(day)) for day in days)
    times = [max(time, 0.0) for time, _ in dates if time > -SAME_TIME]
    expiries = [expiry for time, expiry in dates if time > -SAME_TIME]
    if not times:
        raise InputError(
            "start" if terms.exercise == "european" else "exercise",
            "its last day of exercise is past; price the swap",
        )
    if times[-1] > periods.starts[-1] + STUB:
        raise InputError(
            "exercise", f"no period starts at {times[-1]:g} or later; give {periods.starts[-1]:g} or less"
        )
    times = [min(time, float(periods.starts[_first_after(periods, time)])) for time in times]
    return times, expiries, periods.part(slice(_first_after(periods, times[0]), None))


def _carry(bond: BondFlows, curve: TermStructure) -> float:
    return math.exp(curve.integral(bond.settles))


def bond_contract(bond: BondFlows, curve: TermStructure) -> RateContract:
    rights, carry = redemptions.redemptions(bond), _carry(bond, curve)
    if any(right.last > right.first + SAME_TIME for right in rights):
        fixed, (decisions, windows) = NO_FLOWS, redemptions.window_decisions(bond, rights)
    else:
        fixed, decisions, windows = bond.flows, redemptions.dated_decisions(bond, rights), []
    return RateContract(
        bond.bond,
        fixed.scaled(carry),
        [decision._replace(flows=decision.flows.scaled(carry)) for decision in decisions],
        bond,
        windows=[
            window._replace(amount=carry * window.amount, accrual=carry * window.accrual)
            for window in windows
        ],
        carry=carry,
    )
