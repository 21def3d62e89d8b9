"""A payment at expiry with the right to take it earlier, and barriers on such an option."""

from typing import NamedTuple

from pde.base import checks
from pde.base.series import in_years
from pde.contracts.contract import Bounds, Contract
from pde.contracts.events import Continue, End, Event, Exercise, Floor, OnDate, Pay, knock
from pde.contracts.payments import Payment
from pde.terms.calendar import SAME_TIME
from pde.terms.option import Barrier, Option
from pde.trades.requirements import LOWER, UPPER, Reach, Wall, Window
from pde.trades.timeline import Timeline


def option_on(payment: Payment, terms: Option, bounds: Bounds, not_before: float = 0.0) -> Contract:
    """With the expiry and the exercise of these terms."""
    expiry = checks.years(terms.expiry)
    events, floors = [], []
    if not isinstance(terms.exercise, str):
        exercise = Exercise(payment)
        times = sorted(in_years(terms.exercise))
        events = [
            OnDate(time, exercise) for time in times if not_before - SAME_TIME <= time < expiry - SAME_TIME
        ]
    elif terms.exercise == "american":
        floors = [Floor(payment, start=max(checks.years(terms.exercise_from or 0.0), not_before))]
    return Contract(
        [*events, OnDate(expiry, Pay(payment, then=End()))], floors, bounds=bounds, payoff=payment
    )


class Level(NamedTuple):
    """One side of a barrier, with the times at which the stock can first touch it."""

    level: float
    side: int
    window: Window


def levels_within(reach: Reach, barrier: Barrier) -> list[Level]:
    found = []
    for side, level in zip((LOWER, UPPER), barrier.corridor, strict=True):
        too_far = level <= reach.lowest if side == LOWER else level >= reach.highest
        if not too_far and (window := Window() if barrier.times else reach.window(level)):
            found.append(Level(level, side, window))
    return found


def with_barrier(option: Contract, barrier: Barrier, levels: list[Level]) -> Contract:
    """A knock-out pays its rebate at the hit.

    A knock-in waits in state 0, where it pays its rebate at expiry, and a hit moves it to the option in state
    1.
    """

    def bounds(timeline: Timeline) -> tuple[float, float]:
        least, most = option.bounds(timeline)
        return least, most + barrier.rebate * float(timeline.discount.max())

    rebate = Pay(barrier.rebate, then=End())
    events, floors = list(option.events), option.floors
    if barrier.knocks_in:
        events = [OnDate(events[-1].time, rebate), *(dated._replace(state=1) for dated in events)]
        floors = [floor._replace(state=1) for floor in floors]
    if barrier.times is None:
        becomes, amount = (1, 0.0) if barrier.knocks_in else (None, barrier.rebate)
        return Contract(events, floors, [Wall(*level, amount, becomes=becomes) for level in levels], bounds)
    watch: Event = Continue()
    for level, side, _ in levels:
        watch = knock(level, side, hit=Continue(1) if barrier.knocks_in else rebate, missed=watch)
    watches = [
        OnDate(max(time, 0.0), watch, step=-1, is_idle=time <= SAME_TIME) for time in in_years(barrier.times)
    ]
    return Contract([*watches, *events], floors, bounds=bounds)
