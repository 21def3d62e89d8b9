"""Random books for the compiled paths of `pde.price`, beside formulas or the general solver."""

import dataclasses

import numpy as np

import pde
from benchmarks import books
from pde.reference import closed_form
from pde.solver import limit
from pde.terms.settings import Settings
from pde.trades.trade import trade_of

BOOKS = {}
"""From a size, a seed and harshness, each yields arguments of `pde.price`, the truth and its doubt."""
ON_ONE_MARKET = 25


def book(function):
    BOOKS[function.__name__] = function
    return function


def drawn(size, seed, harsh):
    return (books.harsh if harsh else books.usual)(size, seed)


def with_barriers(rows, seed):
    """From next to the spot to well out of reach."""
    random, size = np.random.default_rng([seed, 5]), len(rows["spot"])
    kinds = random.choice(["down-and-out", "down-and-in", "up-and-out", "up-and-in"], size)
    away = (
        np.exp(random.uniform(np.log(0.01), np.log(5), size)) * rows["volatility"] * np.sqrt(rows["expiry"])
    )
    levels = rows["spot"] * np.exp(np.where(np.char.startswith(kinds, "up"), 1, -1) * np.minimum(away, 3))
    return rows | {"barrier_type": kinds, "barrier": levels, "rebate": random.choice([0.0, 3.0], size)}


def curve(random, harsh, low, high):
    """Its forwards jump by up to a few per cent; or if harsh, anywhere between the two rates."""
    times = np.unique(np.exp(random.uniform(np.log(0.01), np.log(10), random.integers(2, 12))).round(3))
    forwards = random.uniform(low, high, len(times))
    forwards = forwards if harsh else (forwards + 2 * random.uniform(low, high)) / 3
    return pde.Curve(times, np.cumsum(forwards * np.diff(times, prepend=0)) / times)


def some_dividends(random):
    first, size = random.uniform(0.01, 0.25), random.uniform(0.2, 1.2)
    return [(first + quarter / 4, size) for quarter in range(12)]


def markets(size, seed, harsh, make):
    """Books of `ON_ONE_MARKET` contracts, each with a market of its own."""
    for index in range(max(size // ON_ONE_MARKET, 1)):
        random, rows = np.random.default_rng([seed, index]), drawn(ON_ONE_MARKET, [seed, index], harsh)
        market = make(random)
        rows["volatility"] = np.full(ON_ONE_MARKET, market.dynamics(1.0).volatility.averages[0])
        rows["expiry"] = np.minimum(rows["expiry"], 10)
        yield rows, market


def without_a_market(rows):
    return {
        name: column
        for name, column in rows.items()
        if name not in ("spot", "rate", "dividend_yield", "volatility")
    }


def by_the_general_solver(rows, market):
    """It shares the march, but neither the plan, the nodes nor the time steps."""
    options = (books.as_objects(row)[0] for row in books.rows(rows))
    results = [limit.result_for(trade_of(option, market), Settings(5e-5)) for option in options]
    return np.array([[result.price, result.error_of("price")] for result in results]).T


def on_curves(random, harsh):
    volatility = np.exp(random.uniform(*np.log((0.03, 1.0) if harsh else (0.1, 0.6))))
    rate = curve(random, harsh, *((-0.03, 0.15) if harsh else (0.0, 0.1)))
    return pde.Market(100, rate, volatility, curve(random, harsh, -0.03 * harsh, 0.06))


@book
def barrier_book(size, seed, harsh):
    rows = with_barriers(drawn(4 * size, seed, harsh), seed) | {"exercise": np.full(4 * size, "european")}
    truth = np.array([_formula(*books.as_objects(row)) for row in books.rows(rows)])
    yield books.part(rows, known := np.isfinite(truth)), truth[known], 1e-9 * truth[known]


def _formula(option, market):
    try:
        return closed_form(option, market)
    except pde.reference.NotApplicable:
        return np.nan


@book
def european_book_on_curves(size, seed, harsh):
    for rows, market in markets(size, seed, harsh, lambda random: on_curves(random, harsh)):
        rows["exercise"] = np.full(ON_ONE_MARKET, "european")
        truth = [closed_form(books.as_objects(row)[0], market) for row in books.rows(rows)]
        yield without_a_market(rows) | {"market": market}, np.array(truth), 0.0


@book
def american_book_on_curves(size, seed, harsh):
    def make(random):
        market = on_curves(random, harsh)
        return (
            dataclasses.replace(market, dividends=some_dividends(random))
            if random.random() < 0.25
            else market
        )

    for rows, market in markets(size, seed, harsh, make):
        yield without_a_market(rows) | {"market": market}, *by_the_general_solver(rows, market)


@book
def barrier_book_on_curves(size, seed, harsh):
    """With dividends, or else with American exercise."""

    def make(random):
        market = on_curves(random, harsh)
        return (
            dataclasses.replace(market, dividends=some_dividends(random)) if random.random() < 0.5 else market
        )

    for rows, market in markets(size // 2, seed, harsh, make):
        rows = with_barriers(rows, seed)
        is_early = np.char.endswith(rows["barrier_type"], "out") & (not market.dividends)
        rows["exercise"] = np.where(is_early, "american", "european")
        yield without_a_market(rows) | {"market": market}, *by_the_general_solver(rows, market)


@book
def cev_book(size, seed, harsh):
    def make(random):
        beta, level = random.uniform(-1 if harsh else 0.3, 0.95), random.uniform(0.1, 0.7 if harsh else 0.4)
        return pde.Market(
            100, random.uniform(0, 0.08), pde.CEV(level * 100 ** (1 - beta), beta), random.uniform(0, 0.04)
        )

    for rows, market in markets(size, seed, harsh, make):
        rows["exercise"] = np.full(ON_ONE_MARKET, "european")
        truth = [closed_form(books.as_objects(row)[0], market) for row in books.rows(rows)]
        yield without_a_market(rows) | {"market": market}, np.array(truth), 1e-8


@book
def american_book_on_a_table(size, seed, harsh):
    def make(random):
        spots = np.sort(100 * np.exp(random.uniform(-0.7, 0.5, random.integers(3, 30 if harsh else 9))))
        times = np.sort(random.uniform(0.02, 3, random.integers(1, 7)))
        noise = random.normal(0, 0.3 if harsh else 0.05, (len(times), len(spots)))
        table = pde.Local(spots, times, random.uniform(0.12, 0.4) * (spots / 100) ** -0.6 * np.exp(noise))
        paid = some_dividends(random) if random.random() < 0.25 else ()
        return pde.Market(100, curve(random, False, 0.0, 0.08), table, 0.02, paid)

    for rows, market in markets(size // 2, seed, harsh, make):
        yield without_a_market(rows) | {"market": market}, *by_the_general_solver(rows, market)
