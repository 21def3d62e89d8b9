"""A bond's calls and puts, as decisions on dates and windows between them."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.base.term_structure import TermStructure
from pde.contracts.events import Floor
from pde.contracts.payments import Ceiling, Edges
from pde.engine.kernels.between import UNBOUNDED
from pde.terms.bond_flows import BondFlows
from pde.terms.calendar import SAME_TIME
from pde.terms.cash_flows import NO_FLOWS, Decision, Window, better_for
from pde.trades.requirements import Points

CALL, PUT = "give", "take"
"""As the rules of a `Decision`: the issuer may make the holder give the bond up, or the holder take cash."""


class Redemption(NamedTuple):
    """A `CALL` or a `PUT` at a clean price, from its `first` time to its `last`."""

    first: float
    last: float
    rule: str
    price: float
    field: str

    def times(self, bond: BondFlows) -> list[float]:
        """Its ends, and the payments between them."""
        between = bond.flows.after(self.first).times
        return sorted({self.first, *between[between < self.last - SAME_TIME].tolist(), self.last})


def redemptions(bond: BondFlows) -> list[Redemption]:
    """Those that are left between settlement and the last payment."""
    found, end = [], float(bond.flows.times[-1])
    for name, rule, listed in (("calls", CALL, bond.bond.calls), ("puts", PUT, bond.bond.puts)):
        for index, right in enumerate(listed):
            first, last = bond.window(f"{name}.{index}", right)
            if last > bond.settles - SAME_TIME and first < end - SAME_TIME:
                first, last = max(first, bond.settles), min(max(last, bond.settles), end)
                found.append(Redemption(first, last, rule, right.price, f"{name}.{index}"))
    calls = np.array([(right.first, right.last, right.price) for right in found if right.rule == CALL])
    for put in (right for right in found if right.rule == PUT and len(calls)):
        at_once = (calls[:, 0] < put.last + SAME_TIME) & (calls[:, 1] > put.first - SAME_TIME)
        if put.price > (lowest := calls[at_once, 2].min(initial=np.inf)):
            problem = f"{put.price:g} is above that date's call price, {lowest:g}; lower it"
            raise InputError(f"{put.field}.price", problem)
    return sorted(found)


def dated_decisions(bond: BondFlows, rights: Sequence[Redemption]) -> list[Decision]:
    """Each exchanges the later payments for its price. That date's own are made either way."""
    return [
        Decision(
            time, rule, bond.flows.after(time).scaled(-1.0).with_payment(time, bond.redeemed_for(price, time))
        )
        for time, _, rule, price, _ in rights
    ]


def window_decisions(bond: BondFlows, rights: Sequence[Redemption]) -> tuple[list[Decision], list[Window]]:
    """The bond's own payments are among these decisions, so that a window's bound is just money."""
    before, paid, after = range(3)
    ordered = [(time, paid, "pay", amount) for time, amount in zip(*bond.flows, strict=True)]
    windows = []
    for right in rights:
        times = right.times(bond)
        for start, stop in itertools.pairwise(times):
            accrued, accrual = bond.accrual_through(start, stop)
            clean = right.price / 100 * bond.outstanding(start)
            windows.append(window := Window(start, stop, right.rule, clean + accrued, accrual))
            ordered.append((stop, before, right.rule, window.pays(stop)))
        ordered += [
            (time, after, right.rule, bond.redeemed_for(right.price, time))
            for time in times
            if time < bond.flows.times[-1] - SAME_TIME
        ]
    decisions = [
        Decision(float(time), rule, NO_FLOWS.with_payment(time, amount))
        for time, _, rule, amount in sorted(ordered)
    ]
    return decisions, windows


def turning_points(windows: Sequence[Window], curve: TermStructure) -> list[Decision]:
    """The times inside the windows at which a right may be best used, if rates are sure to follow the curve.

    Where the forward rate is f, the value of redeeming turns only when f times the amount is its accrual.
    """
    found = []
    for window in windows:
        knots = [window.start, *(time for time in curve.times if window.start < time < window.stop)]
        forwards = curve.forwards(np.array(knots))
        turns = window.start + 1 / forwards[forwards != 0] - window.amount / (window.accrual or np.nan)
        for time in (*knots, *turns.tolist()):
            if window.start + SAME_TIME < time < window.stop - SAME_TIME:
                found.append(Decision(time, window.rule, NO_FLOWS.with_payment(time, window.pays(time))))
    return found


class _Bound(Ceiling):
    """The best that one side's windows pay it at each time; outside them, no bound.

    A march goes back in time, so a window holds at its start but not at its stop.
    """

    def __init__(self, windows: Sequence[Window], rule: str) -> None:
        self._windows = [window for window in windows if window.rule == rule]
        self._none = UNBOUNDED if rule == CALL else -UNBOUNDED

    def amount(self, at: Points) -> Array:
        time = np.asarray(at.time)
        bound, first, last = np.full(time.shape, self._none), time.min(), time.max()
        for window in self._windows:
            if window.stop > first and window.start - SAME_TIME < last:
                is_open = (time > window.start - SAME_TIME) & (time < window.stop - SAME_TIME)
                bound = better_for(window.rule)(bound, np.where(is_open, window.pays(time), self._none))
        return np.asarray(bound + np.zeros_like(at.spot))

    def edges(self, times: Array, lowest: float, highest: float) -> Edges:
        none = np.empty((len(times), 0))
        return Edges(none, none, none[:, None])


def floor_of(windows: Sequence[Window]) -> Floor:
    """The puts are a floor under the bond's value, and the calls a ceiling."""
    start = min(window.start for window in windows)
    return Floor(_Bound(windows, PUT), start, precedes_dates=False, ceiling=_Bound(windows, CALL))
