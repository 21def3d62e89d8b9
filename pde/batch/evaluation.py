"""Pricing a book: its prices, its errors and its Greeks as columns."""

from collections.abc import Callable

import numpy as np

from payoffs import Call, Put
from pde.base import progress
from pde.base.arrays import Array
from pde.base.errors import silenced
from pde.base.workers import checked_threads, extra_threads, workers
from pde.batch.book import Book
from pde.batch.problem import BookProblem
from pde.engine.kernels.reading import VALUE
from pde.engine.ladder import climb
from pde.results.greeks import GREEKS, WITH_ERRORS
from pde.solver import limit
from pde.solver.marched import within_bounds
from pde.solver.sensitivities import Sensitivities
from pde.terms.option import Option
from pde.terms.settings import Settings
from pde.trades.requirements import CERTAIN_BELOW
from pde.trades.trade import Trade

PRICES = ("price", "error")
GREEK_ERRORS = tuple(f"{name}_error" for name in WITH_ERRORS)
LARGEST_SHARE = 10_000
MOST_DIVIDENDS_IN_A_SHARE = 200_000
REACH = 4.0
# Freeing one large block, never touched, makes glibc keep freed memory for reuse. Otherwise every
# temporary array is paged in afresh, which takes a fifth of a book's time.
np.empty(3_000_000)

Columns = dict[str, Array]


def in_shares(work: Callable[[Array], Columns], size: int, threads: object) -> Columns:
    """`work` on shares of the rows. No row's result depends on how they are shared out.

    Many shares take a thread each. With few, the spare threads help with the marches of each.
    """
    count, needed = checked_threads(threads), -(-size // LARGEST_SHARE)
    at_once = next(part for part in range(min(count, max(needed, 1)), 0, -1) if count % part == 0)

    def helped(rows: Array) -> Columns:
        with extra_threads(count // at_once - 1):
            return work(rows)

    if needed <= 1:
        return helped(np.arange(size))
    shares = np.array_split(np.arange(size), at_once * -(-needed // at_once))
    with workers(at_once) as pool:
        done = list(pool.in_order(helped, shares, "Pricing", len(shares)))
    return {name: np.concatenate([columns[name] for columns in done]) for name in done[0]}


def pieces_of(book: Book, rows: Array) -> list[Array]:
    """The rows in as many pieces as keep their timelines small."""
    if len(rows) < 2 or not len(book.payouts):
        return [rows] if len(rows) else []
    piece = np.cumsum((book["last"] - book["first"])[rows]) // MOST_DIVIDENDS_IN_A_SHARE
    return np.split(rows, np.flatnonzero(np.diff(piece)) + 1)


def single_price(book: Book) -> tuple[float, float]:
    """`evaluate`'s price and error for a book of one, without the columns."""
    _, _, _, expiry, _, volatility, _, tolerance, *_ = book.contracts[0].item()
    if volatility * expiry**0.5 < CERTAIN_BELOW:
        price, error = (float(column[0]) for column in evaluate(book).values())
        return price, error
    problem = BookProblem(book, REACH)
    outcome = climb(problem, np.array([tolerance]))
    error = outcome.error.item()
    price = within_bounds(
        outcome.best().item(VALUE), min(error, 100 * tolerance), *problem.bounds[0].tolist()
    )
    return price, error if price == price else np.inf


def evaluate(book: Book, greeks: bool = False, errors: bool = False) -> Columns:
    """A price that no arbitrage allows is NaN, with an infinite error."""
    names = (*PRICES, *(GREEKS if greeks else ()), *(GREEK_ERRORS if errors else ()))
    columns = {name: np.zeros(len(book)) for name in names}
    certain = book["volatility"] * np.sqrt(book["expiry"]) < CERTAIN_BELOW
    uncertain = np.flatnonzero(~certain)
    for rows in pieces_of(book, uncertain):
        for name, column in _marched(book.take(rows), greeks, errors).items():
            columns[name][rows] = column
        progress.report("Pricing", (rows[-1] + 1) / len(book))
    if len(uncertain) < len(book):
        _fill_limits(book, certain, columns)
    if greeks:
        price = columns["price"]
        columns["elasticity"] = columns["delta"] * book["spot"] / np.where(price == 0, np.nan, price)
    return columns


def _marched(book: Book, greeks: bool, errors: bool) -> Columns:
    problem = BookProblem(book, REACH)
    outcome = climb(problem, book["tolerance"].copy())
    found = outcome.best()[:, VALUE]
    price = np.clip(found, problem.bounds[:, 0], problem.bounds[:, 1])
    sound = np.abs(price - found) <= 3 * np.minimum(outcome.error, 100 * book["tolerance"]) + 1e-12 * price
    columns = {"price": np.where(sound, price, np.nan), "error": np.where(sound, outcome.error, np.inf)}
    if not greeks:
        return columns
    slopes = Sensitivities(problem, outcome, errors, problem.struck)
    columns |= {name: slopes.figure(name) for name in GREEKS[:-2]}
    # With no cash dividend, the price scales with the spot and the strike together.
    columns["dual_delta"] = (price - book["spot"] * columns["delta"]) / book["strike"]
    if (paying := problem.pays_cash).any():
        np.copyto(columns["dual_delta"], slopes.figure("dual_delta"), where=paying)
    return columns | {f"{name}_error": slopes.error(name) for name in (WITH_ERRORS if errors else ())}


def _fill_limits(book: Book, certain: Array, columns: Columns) -> None:
    expired = book["expiry"] == 0
    gain = (book["sign"] * (book["spot"] - book["strike"]))[expired]
    delta = book["sign"][expired] * np.heaviside(gain, 0.5)
    for name, column in {"price": np.maximum(gain, 0.0), "delta": delta, "dual_delta": -delta}.items():
        if name in columns:
            columns[name][expired] = column
    for row in np.flatnonzero(certain & ~expired).tolist():
        sign, _, strike, expiry, *_ = book.contracts[row].item()
        option = Option(
            (Call if sign > 0 else Put)(strike), expiry, "american" if book["american"][row] else "european"
        )
        exact = limit.result_for(Trade(option, book.dynamics(row)), Settings())
        columns["price"][row], columns["error"][row] = exact.price, exact.error_of("price")
        for name in columns.keys() - {*PRICES, "elasticity"}:
            greek = name.removesuffix("_error")
            with silenced():  # those on a kink are counted, and said once
                columns[name][row] = exact.figure(name) if greek == name else exact.error_of(greek)
        progress.report("Marching", (row + 1) / len(book))
