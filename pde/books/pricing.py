"""Pricing a table of options, a chunk at a time."""

import datetime as dt
import functools
import math
import os
from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from pde.base import checks
from pde.base.arrays import Array
from pde.base.errors import InputError, silenced, unsupported, warn
from pde.base.workers import workers
from pde.batch import implied as inversion
from pde.batch.arrays import count_on_the_strike
from pde.batch.book import Book
from pde.batch.evaluation import PRICES, evaluate
from pde.books import counts
from pde.books import layout as books
from pde.books.chunking import PRICES_FOR_GREEKS, worker_chunks
from pde.books.doubts import BookWarnings, warn_if_one_market, warn_if_one_spot
from pde.books.markets import GivenMarket, read_market
from pde.books.output import BookResult, Output
from pde.books.parity import implied_yields
from pde.books.roots import say_times
from pde.books.rows import Chunk, Layout
from pde.books.settlement import Root
from pde.books.symbols import underlying_in
from pde.books.vocabulary import BY_UNDERLYING, DEFAULTS, NUMBERS
from pde.files import disk
from pde.files.cells import Cell
from pde.files.frames import Frame
from pde.files.tables import Dialect, Row, Sheet
from pde.results.greeks import GREEKS

MOST_PLOTTED = 20_000


class _Priced(NamedTuple):
    lines: list[int]
    own: list[list[Cell]]
    """The user's columns, as they came."""
    inputs: dict[str, Array]
    results: dict[str, Array | list[str]]
    failures: dict[int, str]
    on_the_strike: int
    has_americans: bool
    timing_roots: set[Root]

    def smile(self, implied: bool) -> Array:
        """The strikes, spots, years and volatilities of the sound rows."""
        volatility = self.results["implied_volatility"] if implied else self.inputs["volatility"]
        points = np.array([self.inputs["strike"], self.inputs["spot"], self.inputs["years"], volatility])
        return points[:, np.array(self.results["status"]) == "ok"]


def _result_names(layout: Layout, greeks: bool, implied: bool) -> list[str]:
    if not implied:
        return [*PRICES, *(GREEKS if greeks else ())]
    sides = [f"{side}_volatility" for side in ("bid", "ask") if side in layout.columns]
    forward = ("forward",) if layout.yields is not None or layout.has("forward") else ()
    used = [f"{name}_used" for name in ("spot", "strike", "years", "rate", "yield")]
    used += ["date_used"] if layout.dated else []
    for name in _TERMS_USED:  # only where they are given
        field = name.removesuffix("_used")
        used += [name] * (field in layout.columns or layout.constants[field] != DEFAULTS[field])
    found = ["implied_volatility", "lowest_price", "highest_price", *sides, *forward, *used]
    return [*found, *(GREEKS if greeks else ())]


def _invert(chunk: Chunk, at: Array, book: Book, results: dict[str, Array]) -> Array:
    """Fills in the results, and returns the volatilities."""
    quotes, reasons = chunk.quotes()
    found = inversion.invert(book, quotes[at])
    columns = {
        "implied_volatility": found["volatility"],
        "lowest_price": found["lowest"],
        "highest_price": found["highest"],
        "spot_used": book["spot"],
        "strike_used": book["strike"],
        "years_used": book["expiry"],
        "rate_used": book["rate"],
        "yield_used": book["dividend_yield"],
        "forward": book["spot"] * np.exp((book["rate"] - book["dividend_yield"]) * book["expiry"]),
    }
    for side in ("bid", "ask"):
        if f"{side}_volatility" in results:
            quoted = chunk.numbers(side)[at]
            positive = np.where(quoted > 0, quoted, np.nan)
            columns[f"{side}_volatility"] = inversion.invert(book, positive)["volatility"]
    for name in results.keys() & columns.keys():
        results[name][at] = columns[name]
    for row in np.flatnonzero(found["status"]):
        unsolved = inversion.why_unsolved(found[row], book["expiry"][row])
        chunk.problems[int(at[row])] = reasons.get(at[row], unsolved)
    return np.asarray(found["volatility"])


def _dates_used(chunk: Chunk, sound: Array) -> list[str]:
    """In ISO form, on the rows that have the other inputs as they were understood."""
    dates = chunk.values["date"]
    written: dict[object, str] = {date: date.isoformat() for date in set(dates) if isinstance(date, dt.date)}
    used = [""] * chunk.size
    for row in sound.tolist():
        used[row] = written[dates[row]]
    return used


def _dividends_used(book: Book) -> list[str]:
    """As a `dividends` cell, with times in years."""

    @functools.cache
    def written(first: int, last: int) -> str:
        pairs = []
        for time, kept, cash in book.payouts[first:last].tolist():
            pairs += [f"{time!r}:{100 * (1 - kept):.12g}%"] * (kept != 1) + [f"{time!r}:{cash!r}"] * (
                cash > 0
            )
        return " ".join(pairs)

    return list(map(written, book["first"].tolist(), book["last"].tolist()))


_TERMS_USED: dict[str, Callable[[Book], list[str]]] = {
    "dividends_used": _dividends_used,
    "dividend_model_used": lambda book: np.where(book["escrowed"], "escrowed", "spot").tolist(),
    "exercise_used": lambda book: np.where(book["american"], "american", "european").tolist(),
}


def _on_rows(chunk: Chunk, sound: Array, texts: list[str]) -> list[str]:
    column = np.full(chunk.size, "", dtype=object)
    column[sound] = texts
    return list(column)


@silenced()  # whatever a market has to say is said once, and not by every chunk
def _price_chunk(layout: Layout, greeks: bool, implied: bool, rows: list[Row]) -> _Priced:
    chunk = Chunk(rows, layout)
    names = _result_names(layout, greeks, implied)
    results: dict[str, Array] = {name: np.full(len(rows), np.nan) for name in names}
    at, book = chunk.book()
    texts = {"date_used": _dates_used(chunk, at)} if "date_used" in names else {}
    texts |= {name: _on_rows(chunk, at, write(book)) for name, write in _TERMS_USED.items() if name in names}
    if implied:
        volatility = _invert(chunk, at, book, results)
        solved = np.flatnonzero(~np.isnan(volatility) & greeks)
        at, book = at[solved], book.take(solved).changed(volatility=volatility[solved])
    priced = evaluate(book, greeks)
    for name in results.keys() & priced.keys():
        results[name][at] = priced[name]
    for row in np.flatnonzero(~(priced["error"] <= book["tolerance"])):
        chunk.problems[int(at[row])] = f"tolerance not met: the error may be {priced['error'][row]:.3g}"
    status = [chunk.problems.get(row, "ok") for row in range(len(rows))]
    inputs = {name: chunk.numbers(name) for name in (*NUMBERS, "years") if name in chunk.values}
    inputs["years"][chunk.overlong] = np.nan
    lines = [line for line, _ in rows]
    own = chunk.text[: len(layout.header)]
    on_the_strike = count_on_the_strike(book, priced["gamma"]) if greeks else 0
    columns: dict[str, Array | list[str]] = {**results, **texts, "status": status}
    has_americans = bool(book["american"].any())
    return _Priced(
        lines, own, inputs, columns, chunk.problems, on_the_strike, has_americans, chunk.timing_roots
    )


def _gives_a_stocks_value(values: Mapping[str, object] | None) -> bool:
    return any(checks.plain(name) in map(checks.plain, BY_UNDERLYING) for name in values or ())


def price_options(
    book: object,
    reading: Dialect,
    output_of: Callable[[Sheet], Output],
    values: Mapping[str, object],
    columns: Mapping[str, str],
    *,
    greeks: bool,
    implied: bool,
    market: GivenMarket | None,
    forward: str | None,
    expiry_time: object,
    plot: disk.PathLike | None,
    threads: int | None,
    scheduler: str | None,
) -> "BookResult | Frame":
    """The arguments are those of `price_book`."""
    if forward is not None and (checks.choice("forward", forward, ("parity",)) and not implied):
        raise InputError("forward", "parity needs quotes; add --implied")
    if market is not None and implied:
        raise unsupported("market", "implied volatility on a market", "give the spot and the rate with --set")
    if market is not None and plot:
        raise InputError("plot", "it draws each row's volatility, and on a market they have none; remove it")
    shared = None if market is None else read_market(market)
    position = ("underlying",) if forward or shared or _gives_a_stocks_value(values) else ()
    listing, layout = books.open_book(
        book, reading, values, columns, implied, position, expiry_time, bool(forward), shared
    )
    sheet = listing.sheet
    output = output_of(sheet)
    if plot:
        disk.writable(plot, disk.PICTURE_SUFFIXES)
    if forward:
        layout.yields = implied_yields(books.chunks(listing), layout)
        listing.sources["dividend_yield"] = "put-call parity"
    added = [*_result_names(layout, greeks, implied), "status"]
    output.name_columns(layout.header, added, layout.columns.keys() & {"forward"})
    book_warnings = BookWarnings(sheet.name, shared)
    plotted_every = math.ceil(sheet.size() / MOST_PLOTTED)
    smile: list[Array] = []
    one_spot = "spot" in layout.constants and "spot" not in layout.by_underlying
    underlyings: set[str] = set()
    timing_roots: set[Root] = set()
    bare_counts = counts.has_bare_counts(listing, layout)
    like_days = False
    work = functools.partial(_price_chunk, layout, greeks, implied)
    with workers(threads, scheduler) as pool, output.writing():
        chunks, count = worker_chunks(listing, layout, pool, PRICES_FOR_GREEKS if greeks else 1)
        for priced in pool.in_order(work, chunks, "Book", count):
            lines, own, inputs, results, failures, on_the_strike, has_americans, roots = priced
            timing_roots |= roots
            like_days = like_days or (bare_counts and counts.look_like_days(inputs["years"], implied))
            numbers = {at: inputs[name] for name, at in layout.columns.items() if name in inputs}
            output.add(lines, own, numbers, results, failures)
            book_warnings.note(inputs, failures, on_the_strike, has_americans)
            if one_spot and "underlying" in layout.columns:
                underlyings.update(map(underlying_in, set(own[layout.columns["underlying"]])))
            if plot:
                smile.append(priced.smile(implied)[:, ::plotted_every])
    if like_days:
        warn(f"{sheet.name}: {counts.taken_for_years(layout.header[layout.columns['expiry']])}")
    say_times(listing, layout, timing_roots, implied)
    book_warnings.warn(output.rows)
    (warn_if_one_market if shared else warn_if_one_spot)(sheet.name, underlyings)
    if plot:
        from pde.plots.studies import smile as draw

        strike, spot, years, levels = np.hstack(smile)
        draw(strike, spot, years, levels, implied, os.path.basename(sheet.name), plot)
    return output.answer(listing.sources, unfolded=listing.sides is not None)
