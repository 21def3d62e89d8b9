"""Pricing a book: contracts that can share a grid's size are marched side by side."""

import dataclasses
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from payoffs import Call, Put
from pde.base.arrays import Array
from pde.base.workers import checked_threads, workers
from pde.market.book import Book
from pde.market.calendar import SAME_TIME
from pde.market.option import Option
from pde.market.settings import Settings
from pde.market.trade import Trade
from pde.solver import sensitivities
from pde.solver.answers import Exact
from pde.solver.certainty import CERTAIN_BELOW
from pde.solver.contracts.holding import Holding
from pde.solver.contracts.plain import Plain
from pde.solver.contracts.rights import Rights
from pde.solver.contracts.terms import Hinges, Terms
from pde.solver.ladder import Outcome, climb
from pde.solver.problem import Problem
from pde.solver.readings import DELTA, GAMMA, PRICE, THETA
from pde.solver.solution import GREEKS

PRICES = ("price", "error")
LARGEST_SHARE, SMALLEST_SHARE = 10_000, 128
REACH = 4.0
_SETTINGS = Settings()
# Freeing one large block, never touched, makes glibc keep freed memory for reuse. Otherwise every
# temporary array is paged in afresh, which takes a fifth of a book's time.
np.empty(3_000_000)

Columns = dict[str, Array]


def in_shares(work: Callable[[Array], Columns], size: int, threads: Any) -> Columns:
    """`work` on shares of the rows, on threads. No row's result depends on how they are shared out."""
    count = (
        1
        if size < 2 * SMALLEST_SHARE and threads is None
        else max(min(checked_threads(threads), size // SMALLEST_SHARE), 1)
    )
    shares = np.array_split(np.arange(size), count * max(-(-size // (count * LARGEST_SHARE)), 1))
    if len(shares) == 1:
        return work(shares[0])
    with workers(count) as pool:
        done = list(pool.in_order(work, shares, "Pricing", len(shares)))
    return {name: np.concatenate([columns[name] for columns in done]) for name in done[0]}


def _groups(keys: Array) -> Iterator[Array]:
    """The lanes of each distinct column."""
    if keys.size:
        order = np.lexsort(keys)
        yield from np.split(order, np.flatnonzero(np.diff(keys[:, order]).any(axis=0)) + 1)


def evaluate(book: Book, with_greeks: bool = False) -> Columns:
    columns = {name: np.zeros(len(book)) for name in (*PRICES, *(GREEKS if with_greeks else ()))}
    certain = book.volatility * np.sqrt(book.expiry) < CERTAIN_BELOW
    dividends = [drop.time for drop in book.payouts]
    dates = sum(np.searchsorted(dividends, book.expiry + margin) for margin in (-SAME_TIME, SAME_TIME))
    for lanes in _groups(np.array([book.american, certain.astype(int) + (book.expiry == 0), dates])):
        group = book.take(lanes)
        for part, found in _limits(group, with_greeks) if certain[lanes[0]] else _marched(group, with_greeks):
            for name in found.keys() & columns.keys():
                columns[name][lanes[part]] = found[name]
    if with_greeks:
        price = columns["price"]
        columns["elasticity"] = columns["delta"] * book.spot / np.where(price == 0, np.nan, price)
    return columns


def _marched(book: Book, with_greeks: bool) -> Iterator[tuple[Array, Columns]]:
    whole = _pose(book)
    for lanes in _groups(whole.plan.signature):
        problem = whole.take(lanes) if len(lanes) < whole.lanes else whole
        outcome = climb(problem, book.tolerance[lanes])
        figures = dict(
            zip(
                ("price", "delta", "gamma", "theta"),
                outcome.readings[[PRICE, DELTA, GAMMA, THETA]],
                strict=True,
            )
        )
        yield lanes, figures | {"error": outcome.error}
        for part in _groups(outcome.level[None]) if with_greeks else ():
            yield lanes[part], _shifted_greeks(problem.take(part), Outcome(*(a[..., part] for a in outcome)))


def _pose(book: Book) -> Problem:
    dated = any(drop.time <= book.expiry[0] + SAME_TIME for drop in book.payouts)
    contract = (Holding if dated else Plain)(
        Terms(Hinges(book.sign, book.strike)), Rights(0.0 if book.american[0] else None)
    )
    return Problem.pose(contract, book.dynamics, book.expiry, _SETTINGS, book.tolerance, REACH)


def _shifted_greeks(problem: Problem, outcome: Outcome) -> Columns:
    level, read = int(outcome.level[0]), outcome.readings
    coarse, middle, fine = (problem.level(level - back) for back in (2, 1, 0))
    found = sensitivities.first_order(problem, (middle, fine), read)
    found["volga"] = sensitivities.volga(problem, (coarse, middle), outcome.coarser)
    contract: Any = problem.contract
    hinge, timeline = contract.terms.hinge, problem.timeline
    if not any(timeline.cash) and not any(
        timeline.released
    ):  # the price scales with spot and strike together
        return found | {"dual_delta": (read[PRICE] - timeline.spot * read[DELTA]) / hinge.strike}
    amount = sensitivities.strike_shift(timeline.spot, timeline.deviation)
    raised = dataclasses.replace(
        problem, contract=Holding(Terms(Hinges(hinge.sign, hinge.strike + amount)), contract.rights)
    )
    return found | {
        "dual_delta": (raised.read_best((coarse, middle))[PRICE] - outcome.coarser[PRICE]) / amount
    }


def _limits(book: Book, with_greeks: bool) -> Iterator[tuple[Array, Columns]]:
    if book.expiry[0] == 0:
        gain = book.sign * (book.spot - book.strike)
        delta = book.sign * np.heaviside(gain, 0.5)
        yield np.arange(len(book)), {"price": np.maximum(gain, 0.0), "delta": delta, "dual_delta": -delta}
        return
    for lane in np.arange(len(book))[:, None]:
        one = book.take(lane)
        payoff = (Call if one.sign[0] > 0 else Put)(one.strike[0])
        option = Option(payoff, one.expiry[0], "american" if one.american[0] else "european")
        exact = Exact(Trade(option, one.dynamics), Holding(Terms(payoff), Rights.of(option)))
        yield lane, {name: getattr(exact, name) for name in (*PRICES, *(GREEKS[:-1] if with_greeks else ()))}
