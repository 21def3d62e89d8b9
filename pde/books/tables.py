"""Pricing a table, of options or of bonds."""

import functools
from collections.abc import Mapping
from typing import IO

from pde.base.errors import InputError
from pde.base.parts import construct
from pde.books.bonds.layout import BondTable
from pde.books.bonds.pricing import price_bonds
from pde.books.bonds.recognition import bond_sheet
from pde.books.markets import GivenMarket, read_market
from pde.books.output import BookResult, Output
from pde.books.pricing import price_options
from pde.files import disk
from pde.files.frames import Frame, reopenable
from pde.files.tables import Dialect


def price_book(
    book: "disk.PathLike | Frame",
    output: disk.PathLike | IO[str] | None = None,
    *,
    greeks: bool = False,
    implied: bool = False,
    values: Mapping[str, object] | None = None,
    columns: Mapping[str, str] | None = None,
    market: GivenMarket | None = None,
    forward: str | None = None,
    expiry_time: object = None,
    plot: disk.PathLike | None = None,
    threads: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
    keep: bool = False,
    **dialect: object,
) -> "BookResult | Frame":
    """Price each row of a table of calls, puts and barriers, or find each quote's implied volatility.

    A table with a coupon and a maturity but no strike is of bonds. Each gets its accrued interest, prices,
    yield, durations and convexity.

    A row that fails gets its reason in `status`, and the others are still priced.

    Args:
        book: A CSV or .xlsx file, `-` for standard input, or a pandas or polars DataFrame.
        output: A .csv, .xlsx, .json or .h5 file, or an open text stream.
        greeks: Whether to add every Greek.
        implied: Whether to read quotes, and give their volatilities as decimals a year.
        values: One value for each column that the table lacks, as in `{"rate": 0.04}`; or one for each
            underlying, as in `{"spot": {"XYZ": 100, "ABC": 50}}`. The rate and the yield may each be
            a `Curve`.
        columns: The headings of columns that have none of the usual ones, as in `{"price": "fair"}`.
        market: One `Market` with any model, its keys, or a run file that has them. It takes the place of
            the spot, the rates, the volatility, the dividends and the date. Bonds need only its rate.
        forward: "parity" takes each expiry's forward from its calls and puts, and not from a column.
        expiry_time: The time of day, such as "16:00", of expiry dates that have none. Index options that
            settle in the morning, such as SPX, expire at 09:30 in New York.
        plot: A picture of the smile to draw.
        threads: How many cores to use. The default is all.
        scheduler: A Dask cluster's address, or its `Client`.
        overwrite: Whether to replace a file that this package did not write.
        keep: Whether the result holds the columns even though they are written.
        **dialect: `decimal`, `date_order`, `delimiter`, `encoding` and `sheet` settle an ambiguous file.

    Returns:
        For a DataFrame, one of the same library, with the same index. For a file, the counts of `rows` and
        of those that `failed`, and with no output the `columns`.

    Example:
        >>> import pandas
        >>> book = pandas.DataFrame({"kind": ["call", "put"], "strike": [100, 110]}, index=["a", "b"])
        >>> given = {"spot": 100, "expiry": "6m", "rate": 0.05, "volatility": 0.2}
        >>> pde.price_book(book, values=given)["price"].round(2).to_dict()
        {'a': 6.89, 'b': 10.19}
    """
    reading = construct("", Dialect, dialect)
    values, columns = values or {}, columns or {}
    output_of = functools.partial(Output, destination=output, overwrite=overwrite, keep=keep)
    source = reopenable(book)
    if sheet := bond_sheet(source, reading, values, columns):
        _refuse_for_bonds(greeks=greeks, implied=implied, forward=forward, expiry_time=expiry_time, plot=plot)
        shared = None if market is None else read_market(market, for_options=False)
        return price_bonds(BondTable(sheet, values, columns, shared), output_of(sheet), threads, scheduler)
    return price_options(
        source, reading, output_of, values, columns,
        greeks=greeks, implied=implied, market=market, forward=forward, expiry_time=expiry_time,
        plot=plot, threads=threads, scheduler=scheduler,
    )  # fmt: skip


def _refuse_for_bonds(**flags: object) -> None:
    for name in (name for name, value in flags.items() if value):
        raise InputError(name, f"--{name.replace('_', '-')} does not apply to a table of bonds; remove it")
