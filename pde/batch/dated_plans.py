"""`kernels.cut` and `kernels.plan`, for calls and puts with a wall, or in a market that changes by date."""

import math
from typing import Any

import numpy as np

from pde.base.arrays import Array
from pde.batch.kernels import bounds_of, demands_of
from pde.compiled.cache import allocating, helper
from pde.compiled.memory import empty
from pde.contracts.schedule import LARGEST_JUMP
from pde.engine.kernels.estimate import CONVERGENCE, last_level
from pde.engine.kernels.march import NO_FLOOR, POLICY_ITERATION, SMOOTH_PASTING
from pde.engine.ladder import MOST_WORK
from pde.models.frame import FRAME
from pde.models.layout import AUTO, EVEN_LATER, LAYOUT, WITH_DIVIDENDS, Demands, is_one_sided, lay_out
from pde.models.windows import FAR
from pde.terms.calendar import SAME_TIME
from pde.trades.timeline import BORDER, accumulate, pays

PERIOD = np.dtype([(name, "f8") for name in ("end", "rate", "dividend_yield", "variance", "volatility")])
"""The market's forwards from one of its dates to the next; the last period has no end. Implied volatilities
that are all higher by s have the forward variance: variance + 2·s·volatility + s²."""


@helper
def _fill_market(border: Any, contract: Any, period: Any) -> None:
    shift = contract.volatility
    border.rate = period.rate + contract.rate
    border.dividend_yield = period.dividend_yield + contract.dividend_yield
    border.variance = max(period.variance + shift * (2 * period.volatility + shift), 0.0)


@allocating
def cut(contracts: Array, payouts: Array, periods: Array) -> tuple[Array, Array]:
    """At each contract's dividends and at the market's dates. Its own rates are added to the market's."""
    starts = empty(len(contracts) + 1, np.int64)
    starts[0] = most = 0
    for contract in contracts:
        most += 2 + contract.last - contract.first
        for period in periods:
            most += period.end < contract.expiry
    borders = empty(most, BORDER)
    for lane in range(len(contracts)):
        contract, at = contracts[lane], starts[lane]
        paid, period, time = contract.first, 0, 0.0
        while True:
            here = borders[at]
            here.time, here.kept, here.cash, here.released = time, 1.0, 0.0, 0.0
            while time > 0 and paid < contract.last and payouts[paid].time <= time + SAME_TIME:
                here.kept, here.cash = here.kept * payouts[paid].kept, here.cash * payouts[paid].kept
                here.cash += payouts[paid].cash
                paid += 1
            while periods[period].end <= time + SAME_TIME:
                period += 1
            _fill_market(here, contract, periods[period])
            at += 1
            if time == contract.expiry:
                break
            time = min(periods[period].end, payouts[paid].time if paid < contract.last else np.inf)
            time = time if time < contract.expiry - SAME_TIME else contract.expiry
        starts[lane + 1] = at
        accumulate(borders[starts[lane] : at], contract.escrowed)
    return borders, starts


@helper
def _between_dividends(borders: Array, into: Array) -> int:
    """The borders that pay, with today and the expiry, and the mean rates between them. Returns the count."""
    count = 0
    for j in range(len(borders)):
        border = borders[j]
        if j == 0 or j == len(borders) - 1 or pays(border):
            into[count] = border
            count += 1
        else:
            merged = into[count - 1]
            share = border.length / (merged.length + border.length)
            merged.rate += share * (border.rate - merged.rate)
            merged.dividend_yield += share * (border.dividend_yield - merged.dividend_yield)
            merged.length += border.length
    return count


@helper
def clock(elapsed: float, is_graded: bool) -> float:
    """In which time steps are even, from the share of a run of spans that has been marched."""
    return math.sqrt(elapsed) if is_graded else elapsed


@helper
def _share_steps(borders: Array, frames: Array, merged: Array, merged_frames: Array, even_later: bool) -> int:
    """Each merged span's steps go to its parts, as they would fall on it. Returns the total."""
    total = run = 0
    for j in range(len(borders) - 1):
        run += j > 0 and pays(borders[j])
        whole, end = merged[run].length, merged[run + 1].time
        is_graded = not even_later or run == len(merged) - 2
        share = clock((end - borders[j].time) / whole, is_graded)
        share -= clock((end - borders[j + 1].time) / whole, is_graded)
        frames[j].steps = max(int(merged_frames[run].steps * share + 0.5), 1)
        total += frames[j].steps
    return total


@helper
def _wall_place(contract: Any, borders: Array) -> float:
    """In x. One that the stock cannot reach is brought in to where it still cannot."""
    end = borders[len(borders) - 1]
    reach = FAR * math.sqrt(end.total_variance) + end.total_variance
    for j in range(1, len(borders)):
        earlier = borders[j - 1]
        reach += abs(earlier.rate - earlier.dividend_yield) * earlier.length - math.log(borders[j].kept)
        if borders[j].cash > 0 and contract.side < 0:
            reach = np.inf
    return float(contract.side * min(abs(math.log(contract.barrier / contract.spot)), reach))


@helper
def _demands(
    contract: Any, method: int, place: float, least_reach: float, density: float, transform: int
) -> Any:
    """As `StockModel.plan` would ask, for a contract that is not regular."""
    nearest, event_size = 1e9, 0.0
    if contract.side:
        at_the_wall = contract.sign * (contract.spot * math.exp(place) - contract.strike)
        event_size = contract.rebate + min(max(at_the_wall, 0.0), LARGEST_JUMP * contract.spot)
        nearest = abs(place)
    if contract.american:
        nearest = min(nearest, abs(math.log(contract.strike / contract.spot)))
    return Demands(
        spot=contract.spot, tolerance=contract.tolerance, least_reach=least_reach,
        sign=contract.sign, strike=contract.strike, power_down=0.0, power_up=1.0,
        payoff_size=0.0, event_size=event_size, steepness=0.0, nearest=nearest, density=density,
        method=method, transform=transform, anchors=np.int64(contract.side != 0),
        jumps=np.False_, regular=np.False_,
    )  # fmt: skip


@allocating
def plan(
    contracts: Array,
    borders: Array,
    starts: Array,
    least_reach: float,
    density: float,
    transform: int,
    has_one_variance: bool,
) -> tuple[Array, ...]:
    """The frames, and each contract's layout, convergence and bounds; and whether its steps cross
    the market's dates.

    They do in a frame that follows the median, under one volatility: a rate changes only the frame's
    velocity and the discount, so the equation stays the same.
    """
    frames = empty(len(borders), FRAME)
    layouts, convergence = empty(len(contracts), LAYOUT), empty(len(contracts), CONVERGENCE)
    bounds, steps_cross_dates = empty((len(contracts), 2), np.float64), empty(len(contracts), np.bool_)
    longest = 0
    for lane in range(len(contracts)):
        longest = max(longest, starts[lane + 1] - starts[lane])
    merged, merged_frames = empty(longest, BORDER), empty(longest, FRAME)
    for lane in range(len(contracts)):
        contract, layout, record = contracts[lane], layouts[lane], convergence[lane]
        own, own_frames = borders[starts[lane] : starts[lane + 1]], frames[starts[lane] : starts[lane + 1]]
        is_exercised_early = contract.american and contract.sign > 0
        for j in range(len(own)):
            own_frames[j].still = contract.side != 0
            own_frames[j].event = pays(own[j]) and (is_exercised_early or contract.side != 0)
        method = np.int64(NO_FLOOR)
        if contract.american:
            method = np.int64(SMOOTH_PASTING if is_one_sided(own) and not contract.side else POLICY_ITERATION)

        steps_cross_dates[lane] = has_one_variance and not contract.side and transform == AUTO
        if steps_cross_dates[lane]:
            count = _between_dividends(own, merged)
            for frame in merged_frames[:count]:
                frame.still, frame.event = False, is_exercised_early
            asked = demands_of(contract, method, least_reach)
            lay_out(layouts, convergence, lane, merged[:count], merged_frames[:count], asked)
            steps_cross_dates[lane] = not merged_frames[0].still
            if steps_cross_dates[lane]:
                steps = _share_steps(
                    own, own_frames, merged[:count], merged_frames, layout.stepping == EVEN_LATER
                )
                record.time_steps = steps
                record.last_level = last_level(
                    record.space_steps, steps, record.time_growth, float(MOST_WORK)
                )
                if count < len(own):
                    record.extrapolated = max(record.extrapolated, WITH_DIVIDENDS[0])
                    record.extrapolated_if_regular = max(record.extrapolated_if_regular, WITH_DIVIDENDS[0])
                    record.raw = max(record.raw, WITH_DIVIDENDS[1])
        if not steps_cross_dates[lane]:
            place = _wall_place(contract, own) if contract.side else 0.0
            lay_out(
                layouts,
                convergence,
                lane,
                own,
                own_frames,
                _demands(contract, method, place, least_reach, density, transform),
            )
            layout.lower = place if contract.side < 0 else layout.lower
            layout.upper = place if contract.side > 0 else layout.upper

        bounds[lane, 0], bounds[lane, 1] = bounds_of(contract, own)
    return frames, layouts, convergence, bounds, steps_cross_dates
