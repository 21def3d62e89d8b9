"""Pricing a table of options from a file, a chunk at a time."""

import contextlib
import functools
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import InputError, warn
from pde.base.parts import construct
from pde.base.workers import workers
from pde.books import layout as books
from pde.books.rows import NUMBERS, Chunk, Layout
from pde.files import disk, writers
from pde.files.disk import PICTURE_SUFFIXES
from pde.files.tables import Dialect, Row
from pde.market.volatility import SUSPECT_ABOVE, warn_if_per_cent
from pde.pricing import implied as inversion
from pde.pricing.batch import PRICES, evaluate
from pde.pricing.sensitivities import GREEKS

MOST_PLOTTED = 20_000
SMALLEST_CHUNK = 500
FAR = 200
"""A strike this many times the spot, or this many times smaller, is more likely in another unit."""


@dataclass
class BookResult:
    rows: int = 0
    failed: int = 0
    first_problem: str = ""
    columns: dict[str, list[Any]] = field(default_factory=dict)
    """The whole table, when it is not written anywhere."""


class _Priced(NamedTuple):
    own: list[list[Any]]
    """The user's columns, as they came."""
    inputs: dict[str, Array]
    results: dict[str, Any]
    failures: dict[int, str]


def _result_names(greeks: bool, implied: bool) -> list[str]:
    return [
        *(("implied_volatility", "lowest_price", "highest_price") if implied else PRICES),
        *(GREEKS if greeks else ()),
    ]


def _price_chunk(layout: Layout, greeks: bool, implied: bool, rows: list[Row]) -> _Priced:
    chunk = Chunk(rows, layout)
    results: dict[str, Any] = {name: np.full(len(rows), np.nan) for name in _result_names(greeks, implied)}
    at, book = chunk.book()
    if implied:
        found = inversion.invert(book, chunk.numbers("price")[at])
        for name, source in zip(results, ("volatility", "lowest", "highest"), strict=False):
            results[name][at] = found[source]
        for row in np.flatnonzero(found["status"]):
            span = f"the price must be above {found['lowest'][row]:.8g} and below {found['highest'][row]:.8g}"
            chunk.problems[int(at[row])] = f"{inversion.STATUSES[found['status'][row]]}: {span}"
        solved = np.flatnonzero((found["status"] == 0) & greeks)
        at, book = at[solved], book.take(solved).changed(volatility=found["volatility"][solved])
    priced = evaluate(book, greeks)
    for name in results.keys() & priced.keys():
        results[name][at] = priced[name]
    for row in np.flatnonzero(~(priced["error"] <= book["tolerance"])):
        chunk.problems[int(at[row])] = f"tolerance not met: the error may be {priced['error'][row]:.3g}"
    results["status"] = [chunk.problems.get(row, "ok") for row in range(len(rows))]
    inputs = {name: chunk.numbers(name) for name in (*NUMBERS, "years")}
    failures = {rows[row][0]: problem for row, problem in chunk.problems.items()}
    return _Priced(chunk.text[: len(layout.header)], inputs, results, failures)


def _shared_out(chunks: Iterator[list[Row]], count: int) -> Iterator[list[Row]]:
    """A short book is cut up, so that every worker gets some."""
    for rows in chunks:
        size = len(rows) if len(rows) == books.CHUNK_ROWS else max(-(-len(rows) // count), SMALLEST_CHUNK)
        yield from (rows[start : start + size] for start in range(0, len(rows), size))


def _far_strike(inputs: dict[str, Array]) -> str:
    strike, spot = inputs["strike"], inputs["spot"]
    far = np.flatnonzero((np.minimum(strike, spot) > 0) & ((strike > FAR * spot) | (spot > FAR * strike)))
    return f"a strike of {strike[far[0]]:g} stands beside a spot of {spot[far[0]]:g}" if far.size else ""


def _own_names(header: list[str], added: list[str]) -> list[str]:
    for name in set(header) & set(added):
        warn(f"the book's own {name!r} column is kept as 'input_{name}'")
    return writers.distinct([f"input_{name}" if name in added else name for name in header], added)


def price_book(
    book: disk.PathLike,
    output: Any = None,
    *,
    greeks: bool = False,
    implied: bool = False,
    values: Mapping[str, Any] | None = None,
    plot: disk.PathLike | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    keep: bool = False,
    **dialect: Any,
) -> BookResult:
    """Price each row of a CSV or .xlsx file, or with `implied` find its volatility from its `price`.

    `output` is a .csv, .json or .h5 path, or an open text stream. With none, or with `keep`, the result
    holds the columns. `values` stand for columns that the file lacks. The other keywords settle an
    ambiguous file: `decimal`, `date_order`, `delimiter`, `encoding` and `sheet`.
    """
    to_file = isinstance(output, str | os.PathLike)
    sheet, layout = books.open_book(book, construct("", Dialect, dialect), values or {}, implied)
    if to_file:
        if (target := disk.writable(output)).exists() and target.samefile(sheet.path) and not overwrite:
            raise InputError(
                str(output), "this is the book itself; choose another name, or ask to overwrite it"
            )
        writers.check_target(output, overwrite)
    if plot:
        disk.writable(plot, PICTURE_SUFFIXES)
    added = [*_result_names(greeks, implied), "status"]
    names, result, size = _own_names(layout.header, added), BookResult(), sheet.size()
    typed = not to_file or not str(output).lower().endswith(".csv")
    smile: list[Array] = []
    far_strike = ""
    largest = dict.fromkeys(SUSPECT_ABOVE.keys() & set(NUMBERS), 0.0)
    with contextlib.ExitStack() as stack:
        pool = stack.enter_context(workers(threads, scheduler))
        write = (
            stack.enter_context(writers.table_file(output, "book", overwrite))
            if to_file
            else output and writers.stream_appender(output)
        )
        work = functools.partial(_price_chunk, layout, greeks, implied)
        for own, inputs, results, failures in pool.in_order(
            work,
            _shared_out(books.chunks(sheet), pool.size),
            "Book",
            max(size / books.CHUNK_ROWS, min(pool.size, size / SMALLEST_CHUNK), 1),
        ):
            as_given = dict(zip(names, own, strict=True)) | results
            as_numbers = as_given | {
                names[at]: inputs[name] for name, at in layout.columns.items() if name in inputs
            }
            if write:
                write(as_numbers if to_file and typed else as_given)
            if keep or output is None:
                writers.collector(result.columns)(as_numbers)
            if failures and not result.failed:
                result.first_problem = f"line {min(failures)}: {failures[min(failures)]}"
            result.rows, result.failed = result.rows + len(own[0]), result.failed + len(failures)
            largest = {
                name: max(seen, np.abs(np.nan_to_num(inputs[name])).max()) for name, seen in largest.items()
            }
            if not far_strike:
                far_strike = _far_strike(inputs)
            if plot:
                volatility = results.get("implied_volatility", inputs["volatility"])
                points = np.array([inputs["strike"], inputs["spot"], inputs["years"], volatility])
                smile.append(points[:, np.array(results["status"]) == "ok"][:, :: -(-size // MOST_PLOTTED)])
        if not result.rows:
            raise sheet.refusal("it has a header but no rows")
    if far_strike:
        warn(f"{sheet.path}: {far_strike}; are they in the same unit?")
    for name, seen in sorted(largest.items()):
        warn_if_per_cent(name, seen)
    if plot:
        from pde.plots.studies import smile as draw

        strike, spot, years, volatility = np.hstack(smile)
        draw(strike, spot, years, volatility, implied, sheet.path.name, plot)
    return result
