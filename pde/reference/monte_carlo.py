"""Seeded Monte Carlo for European exercise, with antithetic paths."""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import exprel

from payoffs import Asian, Chooser, ForwardStart, Lookback, Payoff
from payoffs.pairs import PairPayoff
from pde.base import checks, progress
from pde.base.arrays import Array
from pde.market.factors import Heston
from pde.market.market import Market
from pde.market.volatility import LocalVolatility
from pde.reference.pairs import Terminal
from pde.reference.scope import require
from pde.terms.calendar import SAME_TIME
from pde.terms.option import Option
from pde.trades.trade import Trade, trade_of

MOST_PATHS = 100_000_000
BATCH = 25_000
CONTINUOUS_STEPS = 200
"""Steps for a local or random volatility, a continuous average, and a barrier whose hit needs a time or
has two sides.
"""


class Estimate(NamedTuple):
    price: float
    standard_error: float


def monte_carlo(option: Option, market: Market, paths: int = 200_000, seed: int = 0) -> Estimate:
    """Continuous barriers and extremes use the Brownian bridge between steps."""
    pairs = checks.count("paths", paths, 100, MOST_PATHS) // 2
    random = np.random.default_rng(checks.count("seed", seed, 0, 2**53))
    trade = trade_of(option, market)
    claim = trade.option.payoff
    require(option.style == "european", f"it does not cover {option.style} exercise")
    require(
        isinstance(claim, Payoff | Asian | Lookback | Chooser | ForwardStart | PairPayoff),
        "it cannot value the holder's choice",
    )
    require(
        not isinstance(claim, Chooser) or not any(drop.cash for drop in trade.payouts),
        "cash dividends hide the best choice",
    )
    model = trade.dynamics.model
    require(
        model is None or isinstance(model, LocalVolatility | Heston),
        "it needs the surface's local volatility, which `compare` gives it",
    )
    require(trade.horizon > SAME_TIME, "no time is left")
    times, done, mean, squares = _times(trade), 0, 0.0, 0.0
    while done < pairs:
        batch = min(BATCH, pairs - done)
        paid = (
            Terminal.of(trade).worth(claim, random, batch)
            if isinstance(claim, PairPayoff)
            else _Paths(trade, times, random, batch).worth()
        )
        worth = paid.reshape(2, batch).mean(axis=0)
        shift, done = worth.mean() - mean, done + batch
        mean += shift * batch / done
        squares += batch * worth.var() + shift**2 * batch * (done - batch) / done
        progress.report("Simulating", done / pairs)
    return Estimate(float(mean), math.sqrt(squares / (pairs - 1) / pairs))


def _times(trade: Trade) -> Array:
    claim, barrier, end = trade.option.payoff, trade.option.barrier, trade.horizon
    times = [
        *trade.dynamics.dates,
        *(getattr(claim, "fixings", None) or ()),
        *((barrier and barrier.times) or ()),
    ]
    times += [getattr(claim, name, None) or 0.0 for name in ("starts_at", "choose_at")]
    if isinstance(claim, Asian) and not claim.fixings:
        start = checks.years(claim.starts_at or 0.0)
        times += np.linspace(max(start, 0.0), end, CONTINUOUS_STEPS + 1).tolist()
    if barrier and not barrier.times and (barrier.rebate or barrier.lower):
        times += np.linspace(0, end, CONTINUOUS_STEPS + 1).tolist()
    if isinstance(model := trade.dynamics.model, LocalVolatility):
        times += [*model.dates, *np.linspace(0, end, CONTINUOUS_STEPS + 1).tolist()]
    if isinstance(model, Heston) or (barrier and trade.dynamics.jumps):
        times += np.linspace(0, end, CONTINUOUS_STEPS + 1).tolist()
    inner = np.unique([time for time in map(checks.years, times) if 0 < time < end - SAME_TIME])
    return np.concatenate(([0.0], inner[np.diff(inner, prepend=-1) > SAME_TIME], [end]))


class _Paths:
    """A batch of paths, walked to expiry while noting all that a payoff can ask of them."""

    def __init__(self, trade: Trade, times: Array, random: np.random.Generator, pairs: int) -> None:
        self.trade, self.random, self.claim, self.barrier = (
            trade,
            random,
            trade.option.payoff,
            trade.option.barrier,
        )
        dynamics = trade.dynamics
        self.spot = np.full(2 * pairs, trade.spot)
        self.alive, self.rebates, self.total = np.ones(2 * pairs), np.zeros(2 * pairs), np.zeros(2 * pairs)
        self.extreme = np.full(2 * pairs, getattr(self.claim, "extreme", None) or trade.spot)
        self._observe(0.0)
        risky = self.spot - self._escrow(0.0)
        self.variance = np.full(2 * pairs, getattr(dynamics.model, "v0", 0.0))
        for start, end in zip(times, times[1:], strict=False):
            rate, paid_out, variance = (
                float(np.diff(term.integral(np.array([start, end])))[0])
                for term in (dynamics.rate, dynamics.dividend_yield, dynamics.variance)
            )
            shocks, spread = random.standard_normal(pairs), np.array(max(variance, 1e-300))
            if isinstance(dynamics.model, LocalVolatility):
                level = dynamics.model.checked(
                    np.maximum(self.spot, 1e-9 * trade.spot), np.array((start + end) / 2)
                )
                spread = np.clip(level**2 * (end - start), 1e-300, 100.0)
            move = np.sqrt(spread) * np.concatenate((shocks, -shocks))
            if isinstance(dynamics.model, Heston):
                spread, move = self._heston(dynamics.model, end - start, np.concatenate((shocks, -shocks)))
            drift = (
                rate
                - paid_out
                - spread / 2
                - (dynamics.jumps.drift * (end - start) if dynamics.jumps else 0.0)
            )
            moved = np.maximum(risky * np.exp(drift + move), 1e-200)
            self._bridge(start, end, risky, moved, spread)
            if dynamics.jumps:
                moved *= np.exp(dynamics.jumps.sample(end - start, 2 * pairs, random))
            for drop in trade.payouts:
                if abs(drop.time - end) <= SAME_TIME:
                    moved = np.maximum(drop.kept * moved - (0 if dynamics.escrowed else drop.cash), 1e-300)
            risky, self.spot = moved, moved + self._escrow(end)
            self._observe(end)

    def _heston(self, model: Heston, length: float, shocks: Array) -> tuple[Array, Array]:
        """One step's variance and random move.

        The variance is drawn from its exact law (Broadie and Kaya 2006).
        """
        before, pulled = self.variance, length * exprel(-model.kappa * length)
        expected = before + model.kappa * (model.theta - before) * pulled
        if model.xi < 1e-4:
            self.variance = expected
            return (spread := np.maximum((before + expected) / 2 * length, 1e-300)), np.sqrt(spread) * shocks
        unit, freedom = model.xi**2 * pulled / 4, max(4 * model.kappa * model.theta / model.xi**2, 1e-12)
        self.variance = unit * self.random.noncentral_chisquare(
            freedom, before * math.exp(-model.kappa * length) / unit
        )
        spread = np.maximum((before + self.variance) / 2 * length, 1e-300)
        shared = (self.variance - expected) * (1 + model.kappa * length / 2) / model.xi
        return spread, model.rho * shared + np.sqrt((1 - model.rho**2) * spread) * shocks

    def _discount(self, time: float) -> float:
        return math.exp(-self.trade.dynamics.rate.integral(time))

    def _escrow(self, time: float) -> float:
        coming = (drop for drop in self.trade.payouts if drop.time > time + (SAME_TIME if time else 0))
        return (
            self.trade.dynamics.escrowed
            * sum(d.cash * self._discount(d.time) for d in coming)
            / self._discount(time)
        )

    def _survive(self, chance: Array, time: float) -> None:
        self.rebates += self.alive * (1 - chance) * self._discount(time)
        self.alive *= chance

    def _bridge(self, start: float, end: float, before: Array, after: Array, variance: Array) -> None:
        claim = self.claim
        if self.barrier and not self.barrier.times:
            for level in filter(math.isfinite, self.barrier.corridor):
                both_sides = np.maximum(np.log(before / level) * np.log(after / level), 0.0)
                self._survive(-np.expm1(-2 * both_sides / variance), (start + end) / 2)
        if isinstance(claim, Lookback):
            side, move = 1 if claim.watches_maximum else -1, np.log(after / before)
            reach = np.sqrt(move**2 + 2 * variance * self.random.standard_exponential(len(move)))
            self.extreme = side * np.maximum(
                side * self.extreme, side * before * np.exp((move + side * reach) / 2)
            )
        if (
            isinstance(claim, Asian)
            and not claim.fixings
            and start >= checks.years(claim.starts_at or 0.0) - SAME_TIME
        ):
            self.total += (before + after) / 2 * (end - start)

    def _observe(self, time: float) -> None:
        def falls(times: object) -> int:
            return int(np.count_nonzero(np.abs(np.array(times, dtype=float) - time) <= SAME_TIME))

        if self.barrier and (not self.barrier.times or falls(self.barrier.times)):
            self._survive(1.0 - self.barrier.is_hit(self.spot), time)
        if isinstance(self.claim, Asian):
            self.total += falls(self.claim.fixings or ()) * self.spot
        elif falls([getattr(self.claim, name, None) for name in ("starts_at", "choose_at")]):
            self.noted, self.noted_at = self.spot, time

    def worth(self) -> Array:
        discount = self._discount(self.trade.horizon)
        paid = discount * self._paid()
        if not self.barrier:
            return paid
        if self.barrier.knocks_in:
            return (1 - self.alive) * paid + self.alive * self.barrier.rebate * discount
        return self.alive * paid + self.rebates * self.barrier.rebate

    def _paid(self) -> Array:
        claim, end = self.claim, self.trade.horizon
        if isinstance(claim, Payoff):
            return claim(self.spot)
        if isinstance(claim, Chooser):  # the call is the dearer if the forward is above the strike
            dynamics, ends = self.trade.dynamics, np.array([self.noted_at, end])
            carry = np.diff(dynamics.rate.integral(ends) - dynamics.dividend_yield.integral(ends))
            kept = math.prod(
                drop.kept for drop in self.trade.payouts if drop.time > self.noted_at + SAME_TIME
            )
            return np.maximum(
                np.where(self.noted * np.exp(carry) * kept > claim.strike, 1, -1)
                * (self.spot - claim.strike),
                0.0,
            )
        if isinstance(claim, ForwardStart):
            gain = self.spot - claim.moneyness * self.noted
        else:
            assert isinstance(claim, Lookback | Asian)
            seen = self.extreme if isinstance(claim, Lookback) else self._average(claim)
            gain = self.spot - seen if claim.strike is None else seen - claim.strike
        return np.maximum(checks.sign_of(claim.kind) * gain, 0.0)

    def _average(self, claim: Asian) -> Array:
        start = checks.years(claim.starts_at or 0.0)
        past = (
            sum(checks.years(time) < -SAME_TIME for time in claim.fixings)
            if claim.fixings
            else max(-start, 0.0)
        )
        whole = len(claim.fixings) if claim.fixings else self.trade.horizon - start
        return (self.total + past * (claim.average_so_far or 0.0)) / whole if whole > SAME_TIME else self.spot
