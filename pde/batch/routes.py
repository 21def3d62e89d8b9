"""Which compiled problem each contract of a book goes to, if any."""

from collections.abc import Callable, Iterator

import numpy as np

from pde.base.arrays import Array
from pde.batch.book import Book
from pde.batch.dated import DatedProblem, KnockIns
from pde.batch.local import LocalProblem
from pde.batch.problem import BookProblem
from pde.models.catalogue import stock_model
from pde.models.layout import AT_REST
from pde.models.local_volatility import LocalModel
from pde.models.windows import DRIFT_AT_REST
from pde.terms.calendar import SAME_TIME
from pde.trades.requirements import CERTAIN_BELOW

MOST_DATES_IN_A_PIECE = 200_000
Compiled = BookProblem | KnockIns
Route = tuple[Array, Compiled | None]
"""Some rows, and their problem; None if each must take the general solver."""


def pieces_of(book: Book, rows: Array, dates: int = 0) -> list[Array]:
    """The rows in as many pieces as keep their timelines small. The market adds its `dates` to each."""
    if len(rows) < 2 or not (len(book.payouts) or dates):
        return [rows] if len(rows) else []
    piece = np.cumsum((book["last"] - book["first"])[rows] + dates) // MOST_DATES_IN_A_PIECE
    return np.split(rows, np.flatnonzero(np.diff(piece)) + 1)


def routes(book: Book, least_reach: float, is_alone: bool = False) -> Iterator[Route]:
    """No contract's barrier is hit. A contract's route depends on nothing but itself and the market.

    One that `is_alone`, and is no row of a book, gets a grid that is made for it.
    """
    market = book.market
    is_general = book.deviation < CERTAIN_BELOW
    is_barred = book["side"] != 0
    if market and not market.is_lognormal:
        is_general |= is_barred | bool(market.jumps) | (not market.has_one_factor)
        yield from _under_a_model(book, np.flatnonzero(~is_general), least_reach, is_alone)
    else:
        is_general |= _needs_the_rollback(book) if is_barred.any() else False
        is_dated = is_barred | bool(market)
        kinds: dict[Callable[[Book, float], Compiled], Array] = {
            BookProblem: ~is_dated,
            DatedProblem: is_dated & ~book["knocks_in"],
            KnockIns: book["knocks_in"],
        }
        for kind, chosen in kinds.items():
            for rows in pieces_of(
                book, np.flatnonzero(chosen & ~is_general), len(market.dates) if market else 0
            ):
                yield rows, kind(book if len(rows) == len(book) else book.take(rows), least_reach)
    if is_general.any():
        yield np.flatnonzero(is_general), None


def _needs_the_rollback(book: Book) -> Array:
    """Barriers with a second state, with a window, or with a date on which the values break twice."""
    deviation = book.deviation
    drift = np.abs(book.integral("rate") - book.integral("dividend_yield")) + deviation**2 / 2
    pays, pays_at_expiry = np.zeros((2, len(book)), dtype=bool)
    for rows, payouts in book.dividends():
        drift[rows] += payouts["cash"] / book["spot"][rows] - np.log(payouts["kept"])
        pays[rows] = True
        pays_at_expiry[rows] |= payouts["time"] >= book["expiry"][rows] - SAME_TIME
    is_hard = (
        (book["american"] & (book["knocks_in"] | pays)) | pays_at_expiry | (drift > DRIFT_AT_REST * deviation)
    )
    return np.asarray((book["side"] != 0) & is_hard)


def _under_a_model(book: Book, rows: Array, least_reach: float, is_alone: bool) -> Iterator[Route]:
    """Those of one market and one tolerance share a model if they expire within one doubling of time."""
    if not len(rows):
        return
    horizons = book["expiry"] if is_alone else 2 ** np.ceil(np.log2(np.maximum(book["expiry"], SAME_TIME)))
    names = ("spot", "rate", "dividend_yield", "volatility", "tolerance", "first", "last")
    groups = np.zeros(1, dtype=int)
    if not is_alone:
        keys = np.transpose([horizons[rows], *(book[name][rows] for name in names)])
        groups = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    for group in range(groups.max() + 1):
        own = rows[groups == group]
        first = book.take(own[:1]).changed(expiry=horizons[own[0]])
        model = stock_model(first.dynamics(0), float(horizons[own[0]]))
        timeline = model.timeline()
        is_still = (
            isinstance(model, LocalModel) and timeline.deviation > CERTAIN_BELOW and not timeline.escrow[0]
        )
        if not (isinstance(model, LocalModel) and is_still and model.transform(timeline) == AT_REST):
            yield own, None
            continue
        for piece in pieces_of(book, own, timeline.spans):
            yield piece, LocalProblem(book.take(piece), least_reach, model, timeline, is_alone)
