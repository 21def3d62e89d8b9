"""A bond's payments and its accrued interest, for one who buys it today."""

import datetime as dt
import functools
import itertools

import numpy as np

from pde.base.arrays import Array
from pde.base.checks import Moment
from pde.base.errors import InputError, warn
from pde.terms.bonds import Bond, Right
from pde.terms.calendar import SAME_TIME, Calendar
from pde.terms.cash_flows import Flows
from pde.terms.conventions import BOND_CONVENTIONS
from pde.terms.schedule import STUB, AccrualCalendar, Schedule
from pde.terms.yields import YieldBasis


class BondFlows:
    """Its coupons and repayments after settlement, were it never called or put.

    Attributes:
        settlement: No earlier than its issue. `settles` is that in years from today.
        accrued: The interest that the buyer pays for. It is negative if the next coupon stays the seller's.
        maturity: In years from today, once rolled.
    """

    def __init__(self, bond: Bond, calendar: Calendar) -> None:
        self.bond = bond
        self._dates = dates = AccrualCalendar(bond, calendar, [bond.maturity], bond.frequency)
        issued = self._issued()
        earliest = dates.ordered_years("", dates.settlement)
        self.is_when_issued = issued is not None and dates.ordered_years("", issued) > earliest
        self.settlement = issued if issued and self.is_when_issued else dates.settlement
        self.settles = dates.market.years("", self.settlement)
        frequency = bond.frequency or 1
        self._schedule = Schedule(dates, "maturity", frequency, self.settlement, issued, bond.first_coupon)
        self._accrual_dates = self._schedule.edges
        self._payment_years = np.array([self._paid_at("", edge) for edge in self._accrual_dates])
        self._payment_years[0] = min(self._payment_years[0], self.settles)
        self.maturity = float(self._payment_years[-1])
        self._repaid = [
            (self.within_life(f"amortization.{index}.time", part.time), part.amount, dates.dated(part.time))
            for index, part in enumerate(bond.amortization)
        ]
        if self.outstanding(self.settles) <= 0:
            raise InputError("amortization", "it has already paid back the whole face")
        self._coupons = [self._coupon(period) for period in range(len(self._accrual_dates) - 1)]
        self._withheld = self._coupons[0] if self._is_ex_coupon() else 0.0
        self._coupons[0] -= self._withheld
        self.accrued = self._owed(0, self.settlement)
        self.flows, self.coupons, self.principal = self._payments()

    def _issued(self) -> Moment | None:
        bond, dates = self.bond, self._dates
        if bond.issued is None:
            return None
        issued = dates.dated(bond.issued)
        if isinstance(issued, dt.date) != isinstance(dates.end, dt.date):
            raise InputError("issued", "give both it and the maturity as dates, or neither")
        start, end = dates.ordered_years("issued", issued), dates.ordered_years("maturity", dates.end)
        if start > end - STUB:
            raise InputError("issued", f"{issued} is not before the maturity; give an earlier one")
        if bond.first_coupon and not start < dates.ordered_years("first_coupon", bond.first_coupon) <= end:
            raise InputError(
                "first_coupon", f"got {bond.first_coupon}; give a day after `issued`, up to the maturity"
            )
        return issued

    def _paid_at(self, field: str, moment: Moment) -> float:
        """What falls due by settlement is the seller's, even if it is rolled past that."""
        is_sellers = (
            self._dates.ordered_years(field, moment)
            < self._dates.ordered_years("", self.settlement) + SAME_TIME
        )
        return self._dates.market.years(field, moment) if is_sellers else self._dates.years(field, moment)

    def _is_ex_coupon(self) -> bool:
        bond, due = self.bond, self._accrual_dates[1]
        days = bond.usual.ex_coupon_days if bond.ex_coupon_days is None else bond.ex_coupon_days
        if not (isinstance(due, dt.date) and isinstance(self.settlement, dt.date)):
            return False
        if self._dates.roll != "none" and self._dates.rolled(due) <= self.settlement:  # type: ignore[operator]
            if len(self._accrual_dates) == 2:
                raise InputError("maturity", f"{due} rolls to settlement or before it; give a later one")
            return True
        return bool(days) and self.settlement > self._dates.business_days.after(due, -days)

    def _payments(self) -> tuple[Flows, Array, Array]:
        """And the parts of each that are interest and principal."""
        payments = [
            (time, coupon, 0.0) for time, coupon in zip(self._payment_years[1:], self._coupons, strict=True)
        ]
        payments += [
            (time, 0.0, amount) for time, amount, _ in self._repaid if time > self.settles + SAME_TIME
        ]
        payments.append((self.maturity, 0.0, self.outstanding(self.maturity)))
        listed = np.array(sorted(payment for payment in payments if payment[1] or payment[2]))
        firsts = np.flatnonzero(np.diff(listed[:, 0], prepend=-1.0) > SAME_TIME)
        coupons, principal = np.add.reduceat(listed[:, 1:], firsts).T
        return Flows(listed[firsts, 0], coupons + principal), coupons, principal

    @property
    def is_issued_between_coupons(self) -> bool:
        issued = self.bond.issued
        return isinstance(issued, dt.date) and not self._schedule.is_in_step(issued)

    def warn_of_missing_convention(self) -> None:
        if isinstance(self._dates.end, dt.date) and self.bond.coupon and not self._dates.day_count:
            warn(
                f"a bond with dates accrues by the market's {self._dates.market.day_count}, as few real ones "
                f"do; give it a `convention` ({', '.join(BOND_CONVENTIONS)}) or its own `day_count`"
            )

    # Times

    def within_life(self, field: str, moment: Moment) -> float:
        """In years, once rolled. A time typed a little off a coupon's, such as 0.3333, is that one."""
        time = self._paid_at(field, self._dates.dated(moment))
        nearest = float(self._payment_years[np.abs(self._payment_years - time).argmin()])
        if time > self.maturity + STUB:
            raise InputError(field, f"{time:g} is after the maturity; give {self.maturity:g} or less")
        return nearest if abs(nearest - time) < STUB else time

    def window(self, field: str, right: Right) -> tuple[float, float]:
        """The first and the last time of a right. A window runs by default from today, and to maturity."""
        if right.time is not None:
            return (self.within_life(f"{field}.time", right.time),) * 2
        first = 0.0 if right.from_ is None else self.within_life(f"{field}.from", right.from_)
        last = self.maturity if right.to is None else self.within_life(f"{field}.to", right.to)
        if last < min(first, self.maturity) and right.from_ is not None:
            raise InputError(f"{field}.to", f"{right.to} is before `from`; give a later one")
        return first, last

    def after_settlement(self, days: int) -> float:
        """So many calendar days after it, in years from today."""
        if isinstance(self.settlement, dt.date):
            return self._dates.market.years("", self.settlement + dt.timedelta(days))
        return self.settles + days / 365

    def _period_at(self, time: float) -> int:
        """The one whose coupon is the next to be paid after a time."""
        return min(
            max(int(np.searchsorted(self._payment_years, time + SAME_TIME)) - 1, 0), len(self._coupons) - 1
        )

    def _moment_at(self, time: float) -> Moment:
        """The date of a time in years, where a day count needs one and the time is a whole day's."""
        if isinstance(self._dates.end, dt.date):
            return self._dates.market.day_at(time) or time
        return time

    # Interest

    def outstanding(self, time: float) -> float:
        """Just after any repayment then."""
        repaid = sum(amount for when, amount, _ in self._repaid if when <= time + SAME_TIME)
        return max(self.bond.face - repaid, 0.0)

    def _length(self, period: int) -> float:
        if self.bond.usual.has_equal_coupons and self._schedule.is_regular(period):
            return 1 / (self.bond.frequency or 1)
        return self._schedule.accrual(*self._accrual_dates[period : period + 2])

    def _coupon(self, period: int) -> float:
        return self._interest(
            period, self._length(period), self._accrual_dates[period + 1], self._payment_years[period + 1]
        )

    def _interest(self, period: int, years: float, until: Moment, time: float) -> float:
        """Over the period's first so many years. Face that is paid back within them stops earning then."""
        start = self._payment_years[period]
        forgone = sum(
            amount * self._schedule.accrual(moment, until)
            for when, amount, moment in self._repaid
            if start + SAME_TIME < when < time - SAME_TIME
        )
        return self.bond.coupon * (self.outstanding(start) * years - forgone)

    def _owed(self, period: int, moment: Moment) -> float:
        """The interest that has been earned in a period and is still to be paid."""
        time, start = self._dates.market.years("", moment), self._accrual_dates[period]
        if period == 0 and self._withheld:
            return (
                -self.bond.coupon
                * self.outstanding(time)
                * self._schedule.accrual(moment, self._accrual_dates[1])
            )
        # Under a market's 30/360, a 30th and a 31st are the same time in years, though a day of the bond's
        # own has accrued. So in the running period its own day count decides.
        counts_own_days = period == 0 and self._dates.day_count
        if abs(time - self._payment_years[period]) < SAME_TIME and not counts_own_days:
            return 0.0
        return self._interest(period, self._schedule.accrual(start, moment), moment, time)

    def accrued_at(self, time: float) -> float:
        """Nothing, on a coupon's own date."""
        return self._owed(self._period_at(time), self._moment_at(time))

    def accrual_through(self, start: float, stop: float) -> tuple[float, float]:
        """Between two payments: the accrued interest at the start, and its rise a year."""
        period = self._period_at(stop - 2 * SAME_TIME)
        ends_a_period = stop > self._payment_years[period + 1] - SAME_TIME
        last = self._coupons[period] if ends_a_period else self._owed(period, self._moment_at(stop))
        first = self.accrued_at(start)
        return float(first), float(last - first) / (stop - start)

    def redeemed_for(self, clean: float, time: float) -> float:
        """The money for a clean price per 100 outstanding, after any payment then."""
        return clean / 100 * self.outstanding(time) + self.accrued_at(time)

    # Quotes and yields

    @functools.cached_property
    def quoted(self) -> float | None:
        """The money for its quote, with accrued interest."""
        if self.bond.yield_ is not None:
            return self.to_maturity.price_at(self.bond.yield_)
        return self.bond.price and self.bond.price / 100 * self.outstanding(self.settles) + self.accrued

    def other_quote(self) -> dict[str, float]:
        """The yield at its quoted price, or the clean price per 100 outstanding at its quoted yield."""
        if self.quoted is None:
            return {}
        if self.bond.yield_ is None:
            return {"quoted_yield": self.to_maturity.yield_at(self.quoted)}
        return {"quoted_price": 100 * (self.quoted - self.accrued) / self.outstanding(self.settles)}

    @functools.cached_property
    def _years_to_edges(self) -> list[float]:
        """What is left of a period is its length less what has accrued, as 30/360 need not add up."""
        gone = self._schedule.accrual(self._accrual_dates[0], self.settlement)
        return list(itertools.accumulate(map(self._length, range(len(self._coupons))), initial=-gone))

    def _years_to(self, time: float) -> float:
        """From settlement, by its own day count. A roll does not change a yield."""
        if not self._dates.day_count:
            return time - self.settles
        period = int(np.searchsorted(self._payment_years, time + SAME_TIME)) - 1
        if time - self._payment_years[period] < SAME_TIME:
            return self._years_to_edges[period]
        return self._years_to_edges[period] + self._schedule.accrual(
            self._accrual_dates[period], self._moment_at(time)
        )

    def _basis(self, flows: Flows) -> YieldBasis:
        years = np.array([self._years_to(time) for time in flows.times.tolist()])
        is_last = len(years) == 1 and flows.times[0] < self._payment_years[1] + SAME_TIME
        return YieldBasis(
            years, flows.amounts, self.bond.frequency or 1, is_last and self.bond.usual.ends_simple
        )

    @functools.cached_property
    def to_maturity(self) -> YieldBasis:
        return self._basis(self.flows)

    def to_redemption(self, clean: float, time: float) -> YieldBasis:
        """Were it called or put then at this price."""
        times, amounts = self.flows
        before, then = times < time - SAME_TIME, np.abs(times - time) <= SAME_TIME
        last = self.redeemed_for(clean, time) + amounts[then].sum()
        return self._basis(Flows(np.append(times[before], time), np.append(amounts[before], last)))
