"""Implied volatility on arrays, through the same model as the prices."""

import dataclasses
from typing import Any, NamedTuple

import numpy as np
from scipy.special import ndtr

from pde.base.arrays import Array
from pde.market.book import Book, gather
from pde.market.calendar import SAME_TIME
from pde.market.settings import FINEST_TOLERANCE
from pde.solver.batch import Columns, evaluate, in_shares

STATUSES = np.array(["ok", "too low", "too high", "indeterminate", "missing"])
OK, TOO_LOW, TOO_HIGH, INDETERMINATE, MISSING = range(5)
ACCURACY = 2e-4
VAGUEST = 0.005
"""A volatility that the price pins down no better than this is indeterminate."""
LOWEST_DEVIATION, HIGHEST_DEVIATION = 1e-6, 10.0
MOST_ROUNDS = 20


class ImpliedVolatility(NamedTuple):
    volatility: Any
    status: Any
    lowest: Any
    """The price with no volatility."""
    highest: Any
    """The price that no volatility reaches."""
    error: Any
    """An estimate of the volatility's own error."""


def implied_volatility(
    prices: Any,
    kind: Any,
    spot: Any,
    strike: Any,
    expiry: Any,
    rate: Any,
    dividend_yield: Any = 0.0,
    exercise: Any = "european",
    threads: int | None = None,
    *,
    dividends: Any = None,
    dividend_model: str = "spot",
    date: Any = None,
    day_count: str = "act/365",
    details: bool = False,
) -> Any:
    """The volatility that gives each price, or NaN. `details` adds why not, and the attainable range."""
    given = locals()
    columns = {
        name: given[name]
        for name in ("kind", "spot", "strike", "expiry", "rate", "dividend_yield", "exercise")
    }
    book, extra, shape = gather(
        columns | {"volatility": 0.0, "price": prices}, dividends, dividend_model, date, day_count
    )
    found = in_shares(lambda rows: invert(book.take(rows), extra["price"][rows]), len(book), threads)
    found["status"] = STATUSES[found["status"]]
    result = ImpliedVolatility(*(found[name].reshape(shape)[()] for name in ImpliedVolatility._fields))
    return result if details else result.volatility


def invert(book: Book, quotes: Array) -> Columns:
    lowest, highest, stock = _attainable(book)
    rounding = 1e-12 * np.maximum(book.spot, book.strike)
    status = np.select(
        [np.isnan(quotes), quotes < lowest - rounding, quotes <= lowest + rounding, quotes >= highest],
        [MISSING, TOO_LOW, INDETERMINATE, TOO_HIGH],
        OK,
    )
    found = {
        "volatility": np.full(len(book), np.nan),
        "status": status,
        "lowest": lowest,
        "highest": highest,
        "error": np.full(len(book), np.nan),
    }
    rows = np.flatnonzero(status == OK)
    book, quotes = book.take(rows), quotes[rows]
    volatility, vega = _european(book, stock[rows], quotes)
    error, status = rounding[rows] / 1000 / vega, status[rows]
    drops_cash = any(drop.cash for drop in book.payouts) and not book.escrowed
    solved = np.flatnonzero(book.american | drops_cash)
    search = _Search(
        book.take(solved),
        quotes[solved],
        lowest[rows[solved]],
        highest[rows[solved]],
        volatility[solved],
        vega[solved],
    )
    volatility[solved], error[solved], status[solved] = search.run()
    highest[rows[solved]] = search.highest
    status[(status == OK) & ~(error < VAGUEST)] = INDETERMINATE
    found["status"][rows] = status
    found["volatility"][rows], found["error"][rows] = (
        np.where(status == OK, a, np.nan) for a in (volatility, error)
    )
    return found


def _attainable(book: Book) -> tuple[Array, Array, Array]:
    """The prices at zero and at endless volatility, and today's value of the stock at expiry."""
    rate, dividend_yield, expiry = book.rate, book.dividend_yield, book.expiry
    escrow = book.escrow * book.escrowed
    stock, lowest, start = book.spot - escrow, np.zeros(len(book)), np.zeros(len(book))

    def exercised(time: Array) -> Array:
        return book.sign * (
            stock * np.exp(-dividend_yield * time) + escrow - book.strike * np.exp(-rate * time)
        )

    for drop in (*book.payouts, None):
        end = expiry if drop is None else np.minimum(drop.time, expiry)
        with np.errstate(all="ignore"):  # between dividends, the gain from exercise turns once at most
            turn = np.nan_to_num(
                np.log(rate * book.strike / (dividend_yield * stock)) / (rate - dividend_yield)
            )
        for time in (start, np.clip(turn, start, end), end):
            lowest = np.maximum(lowest, exercised(time) * book.american)
        if drop is not None:
            paid = (drop.time <= expiry + SAME_TIME) & (expiry > 0)
            cash = 0.0 if book.escrowed else drop.cash * np.exp((dividend_yield - rate) * end)
            stock = np.where(paid, np.maximum(drop.kept * stock - cash, 0.0), stock)
            escrow, start = escrow - book.escrowed * paid * drop.cash * np.exp(-rate * end), end
    lowest = np.maximum(lowest, exercised(expiry)) + 0.0  # never -0.0
    stock_at_expiry = stock * np.exp(-dividend_yield * expiry)
    whole = np.where(
        book.american | (not book.escrowed and any(d.cash for d in book.payouts)), book.spot, stock
    )
    amount, loss = np.where(book.sign > 0, whole, book.strike), np.where(book.sign > 0, dividend_yield, rate)
    highest = amount * np.maximum(np.exp(-loss * expiry), book.american)
    return lowest, np.where(expiry > 0, highest, lowest), stock_at_expiry


def _european(book: Book, stock: Array, quotes: Array) -> tuple[Array, Array]:
    """Black's formula inverted, and its vega: the answer for a European quote, a first guess for others."""
    bond, stock = book.strike * np.exp(-book.rate * book.expiry), np.maximum(stock, 1e-6 * book.spot)
    small, moneyness = np.minimum(stock, bond), -np.abs(np.log(stock / bond))
    # By parity, the option that is out of the money, as a share of the most that it can be worth.
    target = np.clip((quotes - np.maximum(book.sign * (stock - bond), 0.0)) / small, 1e-300, 1 - 1e-16)
    deviation = np.maximum(2.5 * target, -moneyness / np.sqrt(-2 * np.log(target / 2)))
    low, high, slope = np.zeros(len(book)), np.full(len(book), 20.0), np.ones(len(book))
    rows = np.arange(len(book))
    with np.errstate(all="ignore"):
        for _ in range(100):
            now = deviation[rows]
            d1 = moneyness[rows] / now + now / 2
            value = ndtr(d1) - np.exp(-moneyness[rows]) * ndtr(d1 - now)
            slope[rows] = np.exp(-(d1**2) / 2) / np.sqrt(2 * np.pi)
            above = value > target[rows]
            low[rows], high[rows] = np.where(above, low[rows], now), np.where(above, now, high[rows])
            better = now - np.log(value / target[rows]) * value / slope[rows]
            inside = (better >= low[rows]) & (better <= high[rows])
            deviation[rows] = np.where(inside, better, (low[rows] + high[rows]) / 2)
            if not (rows := rows[np.abs(deviation[rows] - now) > np.where(inside, 1e-8, 1e-14) * now]).size:
                break
    root = np.sqrt(book.expiry)
    return deviation / root, np.maximum(small * slope * root, 1e-300)


class _Search:
    """A bracketed secant search on a height that is nearly straight in the volatility.

    Each price is only as accurate as the distance still to go calls for, so the early ones are cheap.
    """

    def __init__(
        self, book: Book, quotes: Array, lowest: Array, highest: Array, guess: Array, vega: Array
    ) -> None:
        self.book, self.quotes, self.lowest, self.highest, size = (
            book,
            quotes,
            lowest,
            highest.copy(),
            len(book),
        )
        self.least, self.most = (
            bound / np.sqrt(book.expiry) for bound in (LOWEST_DEVIATION, HIGHEST_DEVIATION)
        )
        # Starting a little off the guess makes the second price measure the slope.
        self.trial = np.clip(1.03 * guess, np.minimum(0.01, self.most / 4), self.most / 2)
        self.low, self.high = np.zeros(size), np.full(size, np.inf)
        self.target = self._height(quotes, np.arange(size))
        self.slope = np.clip(
            vega / (2 * self.target * (highest - quotes)), self.target / self.trial / 3, 1 / self.trial
        )
        self.measured = np.zeros(size, dtype=bool)
        self.last_trial, self.last_price, self.last_noise = np.full((3, size), np.nan)
        self.finest = np.maximum(book.tolerance / 50, FINEST_TOLERANCE * book.spot)
        self.tolerance = np.maximum(vega * self.trial / 300, 4 * book.tolerance)
        self.tolerance = np.maximum(np.minimum(self.tolerance, (quotes - lowest) / 30), self.finest)
        self.error, self.status = np.full(size, np.inf), np.full(size, OK)

    def _height(self, price: Array, rows: Array) -> Array:
        """The time value rises as a square from nothing, and nears its ceiling as a Gaussian's tail."""
        share = (price - self.lowest[rows]) / (self.highest[rows] - self.lowest[rows])
        return np.sqrt(-np.log1p(-np.clip(share, 0.0, 1 - 1e-15)))

    def run(self) -> tuple[Array, Array, Array]:
        rows = np.flatnonzero(np.minimum(self.quotes - self.lowest, self.highest - self.quotes) > self.finest)
        for _ in range(MOST_ROUNDS):
            if rows.size:
                with np.errstate(all="ignore"):
                    rows = rows[~self._improve(rows)]
        self.error[rows] = np.inf
        return self.trial, self.error, self.status

    def _learn_slope(self, rows: Array, price: Array, noise: Array) -> Array:
        """A secant counts only if the two prices differ by more than their errors."""
        trial, height, last_height = (
            self.trial[rows],
            self._height(price, rows),
            self._height(self.last_price[rows], rows),
        )
        secant = (height - last_height) / (trial - self.last_trial[rows])
        clear = (
            (secant > 0)
            & (height > 0)
            & (np.abs(price - self.last_price[rows]) > 2 * (noise + self.last_noise[rows]))
        )
        local = np.maximum(height, last_height) < 3 * self.target[rows]
        self.slope[rows[clear]], self.measured[rows[clear]] = secant[clear], local[clear]
        note = (height > 0) & (clear | ~(noise > self.last_noise[rows] / 2))
        self.last_trial[rows[note]], self.last_price[rows[note]], self.last_noise[rows[note]] = (
            trial[note],
            price[note],
            noise[note],
        )
        return height

    def _improve(self, rows: Array) -> Array:
        """Price each row's trial and choose its next. Returns which rows are done."""
        trial, target, quote, finest = (
            self.trial[rows],
            self.target[rows],
            self.quotes[rows],
            self.finest[rows],
        )
        priced = evaluate(
            dataclasses.replace(self.book.take(rows), volatility=trial, tolerance=self.tolerance[rows])
        )
        miss, noise = priced["price"] - quote, priced["error"]
        low = self.low[rows] = np.where(miss < -noise, np.maximum(trial, self.low[rows]), self.low[rows])
        high = self.high[rows] = np.where(miss > noise, np.minimum(trial, self.high[rows]), self.high[rows])
        height = self._learn_slope(rows, priced["price"], noise)

        better = trial + (target - height) / self.slope[rows]
        sound = (height > 0) & (better > np.maximum(low, trial / 3)) & (better < np.minimum(high, 3 * trial))
        halfway = np.where(
            miss < 0, np.minimum((trial + high) / 2, 2 * trial), np.maximum((low + trial) / 2, trial / 3)
        )
        better = np.where(sound, better, halfway)
        step, vega = np.abs(better - trial), 2 * target * (self.highest[rows] - quote) * self.slope[rows]
        blur = noise / vega
        resolved = (blur <= 1.25 * ACCURACY) | (self.tolerance[rows] <= finest)
        near = sound & (step < np.minimum(4 * ACCURACY, 0.02 * trial) + blur)
        close = near & resolved & self.measured[rows] & (np.abs(height - target) < 0.3 * target)
        probe = near & ~self.measured[rows]
        aside = np.minimum(np.clip(8 * blur, 0.03 * trial, 0.2 * trial), target / self.slope[rows])
        self.trial[rows] = np.clip(
            np.where(probe, trial + aside, better),
            self.least[rows],
            self.most[rows],
        )
        self.error[rows] = np.where(close, blur + step / 3, high - low)
        wanted = np.minimum(
            vega * np.where(near, ACCURACY, np.maximum(ACCURACY, step**2)),
            np.maximum(np.abs(miss), quote - self.lowest[rows]) / 8,
        )
        self.tolerance[rows] = np.maximum(wanted, finest)

        too_high = (trial >= self.most[rows]) & (miss < -noise)
        self.status[rows[too_high]], self.highest[rows[too_high]] = TOO_HIGH, priced["price"][too_high]
        hopeless = ((trial <= self.least[rows]) & (miss > 0)) | (near & resolved & (blur > VAGUEST))
        return np.asarray(close | too_high | hopeless | (high - low < ACCURACY))
