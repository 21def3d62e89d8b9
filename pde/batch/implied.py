"""Implied volatility on arrays: the root of price(volatility) = quote, by the same model as `pde.price`.

Each round prices the unfinished contracts at their trial volatilities, and `implied_kernels` picks the next.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pde.base import progress
from pde.base.arrays import Array
from pde.batch import implied_kernels as kernels
from pde.batch.book import Book
from pde.batch.columns import gather
from pde.batch.evaluation import REACH, in_shares
from pde.batch.problem import BookProblem
from pde.batch.routes import pieces_of
from pde.engine.kernels.reading import VALUE
from pde.engine.ladder import climb

if TYPE_CHECKING:
    import pandas

STATUSES = np.array(["ok", "too low", "too high", "indeterminate", "missing"])
MOST_ROUNDS = 20


class ImpliedVolatility(NamedTuple):
    """The answer for each quote, or why it has none.

    Attributes:
        volatility: A decimal a year; NaN unless the status is "ok".
        status: "ok", "too low", "too high", "indeterminate" or "missing".
        lowest: The price with no volatility.
        highest: The price that no volatility reaches.
        error: An estimate of the volatility's own error.
    """

    volatility: Array
    status: Array
    lowest: Array
    highest: Array
    error: Array

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each quote."""
        import pandas

        return pandas.DataFrame({name: np.ravel(column) for name, column in self._asdict().items()})


def implied_volatility(
    prices: object,
    kind: object,
    spot: object,
    strike: object,
    expiry: object,
    rate: object,
    dividend_yield: object = 0.0,
    exercise: object = "european",
    threads: int | None = None,
    *,
    dividends: object = None,
    dividend_model: str = "spot",
    date: object = None,
    day_count: str = "act/365",
    details: bool = False,
    skip_missing: bool = False,
) -> Array | ImpliedVolatility:
    """The volatility that gives each price. The arguments not listed here are those of `price`.

    Args:
        prices: The quotes, in the money of the spot.
        details: Whether to return an `ImpliedVolatility`, which says why a quote has no answer.

    Returns:
        Decimals a year in the broadcast shape, with NaN where no volatility gives the quote.

    Example:
        >>> float(pde.implied_volatility(4.4867, "put", 36, 40, 1, 0.06, exercise="american").round(3))
        0.2
    """
    columns = {
        "price": prices, "kind": kind, "spot": spot, "strike": strike, "expiry": expiry, "rate": rate,
        "volatility": 0.0, "dividend_yield": dividend_yield, "exercise": exercise, "tolerance": None,
    }  # fmt: skip
    given = gather(columns, dividends, dividend_model, date, day_count, skip_missing)
    book, quotes = given.book, given.prices
    assert quotes is not None
    if len(book) == 1 and threads in (None, 1):
        found = invert(book, quotes)
    else:
        shared = in_shares(lambda rows: {"all": invert(book.take(rows), quotes[rows])}, len(book), threads)
        found = shared["all"]
    volatility = given.spread(found["volatility"].copy())
    if not details:
        return volatility
    status = given.spread(STATUSES[found["status"]], "missing")
    lowest, highest, error = (given.spread(found[name].copy()) for name in ("lowest", "highest", "error"))
    return ImpliedVolatility(volatility, status, lowest, highest, error)


def why_unsolved(search: np.void, years: float) -> str:
    """The status of a search that found no volatility, and its cause."""
    status = STATUSES[search["status"]]
    if years == 0:
        worth = f"the option is at its expiry, where it is worth {search['lowest']:.8g} at any volatility"
        return f"{status}: {worth}; if it has hours left, give them with --expiry-time 16:00"
    return f"{status}: the price must be above {search['lowest']:.8g} and below {search['highest']:.8g}"


def invert(book: Book, quotes: Array) -> Array:
    """A `SEARCH` record for each contract."""
    trials = Book(book.contracts.copy(), book.payouts)
    searches, needed = kernels.begin(trials.contracts, trials.payouts, quotes)
    for rows in pieces_of(trials, needed):
        for _ in range(MOST_ROUNDS):
            if not len(rows):
                break
            problem = BookProblem(trials if len(rows) == len(trials) else trials.take(rows), REACH)
            outcome = climb(problem, problem.book["tolerance"].copy())
            prices = outcome.best()[:, VALUE].copy()
            rows = kernels.improve(searches, trials.contracts, rows, prices, outcome.error)
            if len(needed) > 1:
                progress.report("Pricing", 1 - len(rows) / len(needed))
    kernels.finish(searches)
    return searches
