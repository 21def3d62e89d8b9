"""Pricing a book: its prices, its errors and its Greeks as columns."""

from collections.abc import Callable, Sequence

import numpy as np

from pde.base import progress
from pde.base.arrays import Array
from pde.base.errors import InputError, silenced
from pde.base.workers import checked_threads, extra_threads, workers
from pde.batch.book import Book
from pde.batch.problem import BookProblem
from pde.batch.routes import Compiled, routes
from pde.engine.kernels.reading import VALUE
from pde.engine.ladder import climb
from pde.results.greeks import GREEKS, WITH_ERRORS
from pde.solver import limit
from pde.solver.marched import within_bounds
from pde.solver.sensitivities import Sensitivities
from pde.terms.settings import Settings
from pde.trades.requirements import CERTAIN_BELOW
from pde.trades.trade import Trade

PRICES = ("price", "error")
GREEK_ERRORS = tuple(f"{name}_error" for name in WITH_ERRORS)
LARGEST_SHARE = 10_000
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


def single_price(book: Book) -> tuple[float, float]:
    """`evaluate`'s price and error for a book of one, without the columns."""
    _, _, _, expiry, _, volatility, _, tolerance, side, *_ = book.contracts[0].item()
    if volatility * expiry**0.5 < CERTAIN_BELOW or side or book.market:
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
    """A price that no grid resolves is NaN, with an infinite error."""
    names = (*PRICES, *(GREEKS if greeks else ()), *(GREEK_ERRORS if errors else ()))
    columns = {name: np.zeros(len(book)) for name in names}
    book, live = _settle_today(book, columns)
    done = len(book) - len(live)
    for rows, problem in routes(book.take(live) if done else book, REACH):
        rows = live[rows]
        found = _marched(problem, greeks, errors) if problem else _one_by_one(book.take(rows), names)
        for name, column in found.items():
            columns[name][rows] = column
        done += len(rows)
        progress.report("Pricing", done / len(book))
    if greeks:
        price = columns["price"]
        columns["elasticity"] = columns["delta"] * book["spot"] / np.where(price == 0, np.nan, price)
    return columns


def _settle_today(book: Book, columns: Columns) -> tuple[Book, Array]:
    """Fill in those that expire or are knocked out. Returns the book with its knock-ins that are hit made
    plain, and the rows that are left."""
    is_over = book["expiry"] == 0
    pays_rebate = np.zeros(len(book), dtype=bool)
    if book["side"].any():
        is_hit, knocks_in = book.is_hit, book["knocks_in"]
        pays_rebate = (is_hit & ~knocks_in) | (is_over & knocks_in & ~is_hit)
        columns["price"][pays_rebate] = book["rebate"][pays_rebate]
        book = book.changed(
            side=book["side"] * ~is_hit, knocks_in=knocks_in & ~is_hit, rebate=book["rebate"] * ~is_hit
        )
    if (expired := is_over & ~pays_rebate).any():
        gain = (book["sign"] * (book["spot"] - book["strike"]))[expired]
        delta = book["sign"][expired] * np.heaviside(gain, 0.5)
        for name, column in {"price": np.maximum(gain, 0.0), "delta": delta, "dual_delta": -delta}.items():
            if name in columns:
                columns[name][expired] = column
    return book, np.flatnonzero(~(is_over | pays_rebate))


def _marched(problem: Compiled, greeks: bool, errors: bool) -> Columns:
    book = problem.book
    outcome = climb(problem, book["tolerance"].copy())
    found = outcome.best()[:, VALUE]
    price = np.clip(found, problem.bounds[:, 0], problem.bounds[:, 1])
    sound = np.abs(price - found) <= 3 * np.minimum(outcome.error, 100 * book["tolerance"]) + 1e-12 * price
    columns = {"price": np.where(sound, price, np.nan), "error": np.where(sound, outcome.error, np.inf)}
    if not greeks:
        return columns
    slopes = Sensitivities(problem, outcome, errors, problem.struck)
    columns |= {name: slopes.figure(name) for name in GREEKS[:-2]}
    columns["dual_delta"] = (price - book["spot"] * columns["delta"]) / book["strike"]
    if (solved := ~problem.is_homogeneous).any():
        np.copyto(columns["dual_delta"], slopes.figure("dual_delta"), where=solved)
    return columns | {f"{name}_error": slopes.error(name) for name in (WITH_ERRORS if errors else ())}


def _one_by_one(book: Book, names: Sequence[str]) -> Columns:
    """By the general solver, or as exact limits."""
    columns = {name: np.full(len(book), np.inf if name == "error" else np.nan) for name in names}
    for row in range(len(book)):
        trade = Trade(book.option(row), book.dynamics(row))
        try:
            with silenced():  # those on a kink or short of their tolerance are counted, and said once
                result = limit.result_for(trade, Settings(float(book["tolerance"][row])))
                columns["price"][row], columns["error"][row] = result.price, result.error_of("price")
                for name in columns.keys() - {*PRICES, "elasticity"}:
                    greek = name.removesuffix("_error")
                    columns[name][row] = result.figure(name) if greek == name else result.error_of(greek)
        except InputError as error:
            if error.field != "solver":  # a fault of the market, and so of every row
                raise
        progress.report("Pricing", (row + 1) / len(book))
    return columns
