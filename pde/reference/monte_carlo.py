"""Seeded Monte Carlo for European exercise: the mean of a claim's discounted payments over antithetic paths.

Between steps, barriers and extremes follow the Brownian bridge (Glasserman 2004, section 6.4).
"""

import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from payoffs import Asian, Chooser, ForwardStart, Lookback, Payoff, Shout
from payoffs.base import label_of
from payoffs.pairs import PairPayoff
from payoffs.paths import in_the_money
from pde.base import checks, progress
from pde.base.arrays import Array
from pde.base.checks import Moment
from pde.base.series import in_years
from pde.market.market import Market
from pde.reference import sheets
from pde.reference.pairs import Terminal
from pde.reference.paths import Paths, diffusion_for, even_times
from pde.reference.scope import discount_to, entry_for, require
from pde.terms.calendar import SAME_TIME
from pde.terms.option import Barrier, Compound, Option
from pde.terms.sheet import OnTheStock
from pde.trades.sheet import sheet_trade
from pde.trades.trade import Trade, trade_of

MOST_PATHS = 100_000_000
BATCH = 25_000


class Estimate(NamedTuple):
    price: float
    standard_error: float


def monte_carlo(option: Option | OnTheStock, market: Market, paths: int = 200_000, seed: int = 0) -> Estimate:
    """Of a European option, or of a term sheet, whose choices are made by regression.

    Continuous barriers and extremes use the Brownian bridge between steps.
    """
    pairs = checks.count("paths", paths, 100, MOST_PATHS) // 2
    random = np.random.default_rng(checks.count("seed", seed, 0, 2**53))
    if isinstance(option, OnTheStock):
        sheet, trade = sheet_trade(option, market)
        _check_paths(trade)
        paid = sheets.payments(sheet, trade, random)
    else:
        paid = _of_an_option(trade := trade_of(option, market))
        _check_paths(trade)
    mean = squares = 0.0
    for done in range(0, pairs, BATCH):
        batch = min(BATCH, pairs - done)
        worth = paid(Paths(trade, random, batch)).reshape(2, batch).mean(axis=0)
        # The running mean and sum of squares, by the update of Chan, Golub and LeVeque.
        shift = worth.mean() - mean
        mean += shift * batch / (done + batch)
        squares += batch * worth.var() + shift**2 * batch * done / (done + batch)
        progress.report("Simulating", (done + batch) / pairs)
    return Estimate(float(mean), math.sqrt(squares / (pairs - 1) / pairs))


def _check_paths(trade: Trade) -> None:
    diffusion_for(trade)  # which refuses a model that it does not know
    require(trade.horizon > SAME_TIME, "no time is left")


def _of_an_option(trade: Trade) -> Callable[[Paths], Array]:
    """From some paths to what it pays on each, in today's money."""
    option, claim = trade.option, trade.option.payoff
    require(option.style == "european", f"it does not cover {option.style} exercise")
    require(type(claim) not in (Shout, Compound), "it cannot value the holder's choice")
    paid = entry_for(claim, _PAYMENTS, f"it does not know the {label_of(claim)} payoff")
    return lambda paths: discount_to(trade.horizon, trade) * paid(claim, paths)


def _count_at(time: float, dates: Sequence[Moment]) -> int:
    return int(np.count_nonzero(np.abs(np.array(dates, dtype=float) - time) <= SAME_TIME))


def _spot_on(date: Moment, paths: Paths) -> Array:
    """The stock on that date. The paths are left at their end."""
    return [step.spot for step in paths.steps([date]) if _count_at(step.end, [date])][-1]


def _payoff(payoff: Payoff, paths: Paths) -> Array:
    if barrier := paths.trade.option.barrier:
        alive, rebates = _survival(barrier, paths)
        if barrier.knocks_in:
            return (1 - alive) * payoff(paths.spot) + alive * barrier.rebate
        return alive * payoff(paths.spot) + rebates * barrier.rebate
    return payoff(_spot_on(paths.trade.horizon, paths))


def _survival(barrier: Barrier, paths: Paths) -> tuple[Array, Array]:
    """Each path's chance of never hitting, and the worth at expiry of a unit that is paid at the hit.

    A bridge from a to b with variance v misses the level H with chance 1 − exp(−2·ln(a/H)·ln(b/H) / v). That
    does not say when it hits, and holds for one level and no jumps, so the other cases take short steps.
    """
    trade = paths.trade
    timed = not barrier.times and (barrier.rebate or barrier.lower)
    watched = in_years(barrier.times)
    dates = [*watched, *(even_times(0, trade.horizon) if timed or trade.dynamics.jumps else ())]
    alive, rebates = np.ones_like(paths.spot), np.zeros_like(paths.spot)

    def survive(chance: Array, time: float) -> None:
        rebates[:] += alive * (1 - chance) * discount_to(time, trade)
        alive[:] *= chance

    for step in paths.steps(dates):
        for level in () if barrier.times else filter(math.isfinite, barrier.corridor):
            distances = np.maximum(np.log(step.before / level) * np.log(step.after / level), 0.0)
            survive(-np.expm1(-2 * distances / step.variance), (step.start + step.end) / 2)
        if not watched or _count_at(step.end, watched):
            survive(1.0 - barrier.is_hit(step.spot), step.end)
    return alive, rebates / discount_to(trade.horizon, trade)


def _pair(payoff: PairPayoff, paths: Paths) -> Array:
    return payoff(*Terminal.of(paths.trade).sample(paths.random, paths.pairs))


def _asian(claim: Asian, paths: Paths) -> Array:
    """A continuous average is by the trapezoidal rule."""
    if fixings := in_years(claim.fixings):
        total = sum(_count_at(step.end, fixings) * step.spot for step in paths.steps(fixings))
        past: float = sum(time < -SAME_TIME for time in fixings)
        whole: float = len(fixings)
    else:
        start, end = checks.years(claim.starts_at or 0.0), paths.trade.horizon
        steps = (s for s in paths.steps(even_times(max(start, 0.0), end)) if s.start >= start - SAME_TIME)
        total = sum((step.before + step.after) / 2 * (step.end - step.start) for step in steps)
        past, whole = max(-start, 0.0), end - start
    average = (total + past * (claim.average_so_far or 0.0)) / whole if whole > SAME_TIME else paths.spot
    return in_the_money(claim.kind, claim.strike, average, paths.spot)


def _lookback(claim: Lookback, paths: Paths) -> Array:
    """The maximum of a bridge that moves by m with variance v is (m + √(m² + 2·v·E)) / 2, E exponential."""
    side = 1 if claim.watches_maximum else -1
    extreme = np.array(claim.extreme or paths.trade.spot)
    for step in itertools.islice(paths.steps(()), 1, None):
        move = np.log(step.after / step.before)
        reach = np.sqrt(move**2 + 2 * step.variance * paths.random.standard_exponential(len(move)))
        extreme = side * np.maximum(side * extreme, side * step.before * np.exp((move + side * reach) / 2))
    return in_the_money(claim.kind, claim.strike, extreme, paths.spot)


def _chooser(claim: Chooser, paths: Paths) -> Array:
    """By parity, the call is the dearer if the forward is above the strike."""
    trade, dynamics = paths.trade, paths.trade.dynamics
    require(not trade.pays_cash, "cash dividends hide the best choice")
    ends = np.array([checks.years(claim.choose_at), trade.horizon])
    carry = np.diff(dynamics.rate.integral(ends) - dynamics.dividend_yield.integral(ends))
    kept = math.prod(drop.kept for drop in trade.payouts if drop.time > ends[0] + SAME_TIME)
    forward = _spot_on(claim.choose_at, paths) * np.exp(carry) * kept
    return np.maximum(np.where(forward > claim.strike, 1, -1) * (paths.spot - claim.strike), 0.0)


def _forward_start(claim: ForwardStart, paths: Paths) -> Array:
    strike = claim.moneyness * _spot_on(claim.starts_at, paths)
    return in_the_money(claim.kind, None, strike, paths.spot)


_PAYMENTS: dict[type, Callable[..., Array]] = {
    Payoff: _payoff,
    PairPayoff: _pair,
    Asian: _asian,
    Lookback: _lookback,
    Chooser: _chooser,
    ForwardStart: _forward_start,
}
"""From a claim and its paths to what it pays on each, in the money of the expiry."""
