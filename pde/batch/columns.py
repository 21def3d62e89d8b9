"""From the arguments of `pde.price`, which may be numbers, lists, arrays or pandas and polars
columns, to a book.
"""

import datetime as dt
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pde.base import checks, parts
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.batch.book import BOUNDS, CONTRACT, Book, packed
from pde.batch.single import single_contract
from pde.market.dividends import DIVIDEND_MODELS, Dividend, Schedule, checked_schedule, payouts_of
from pde.terms.calendar import checked_day_count, years_until
from pde.terms.settings import RELATIVE_TOLERANCE

MOST_CONTRACTS = 50_000_000
_STYLES = dict.fromkeys(("a", "am", "american", "americana", "americano"), 1.0) | dict.fromkeys(
    ("e", "eu", "european", "europea", "europeo"), 0.0
)


class Gathered(NamedTuple):
    """The book of the sound rows among all those of the broadcast `shape`, and their quoted `prices`."""

    book: Book
    shape: tuple[int, ...]
    prices: Array | None = None
    rows: Array | None = None
    """Which rows the book holds, if not all."""

    def spread(self, column: Array, missing: object = np.nan) -> Array:
        """A result for each row of the book, in the shape of the arguments."""
        if self.rows is not None:
            whole = np.full(math.prod(self.shape), missing, dtype=column.dtype)
            whole[self.rows], column = column, whole
        return column.reshape(self.shape) if self.shape else column[0]


def read_sign(field: str, value: object) -> float:
    return checks.sign_of(checks.kind(field, value))


def read_style(field: str, value: object) -> float:
    if checks.plain(value) in _STYLES:
        return _STYLES[checks.plain(value)]
    return _STYLES[checks.choice(field, value, ("european", "american"))]


def is_missing(value: object) -> bool:
    """None, NaN, or pandas' NA or NaT."""
    return (
        value is None or type(value).__name__ == "NAType" or (not np.iterable(value) and bool(value != value))
    )


def _place(field: str, row: int, shape: tuple[int, ...]) -> str:
    return f"{field}[{', '.join(map(str, np.unravel_index(row, shape)))}]" if shape else field


def _as_array(field: str, given: object) -> Array:
    if np.ma.is_masked(given):
        raise InputError(field, "it has masked entries; fill them, or leave those contracts out")
    # NumPy has no time zones, so a polars or Arrow column would lose its own.
    zoned = getattr(getattr(given, "dtype", None), "time_zone", None) or getattr(
        getattr(given, "type", None), "tz", None
    )
    if zoned and isinstance(given, Iterable):
        given = given.to_pylist() if hasattr(given, "to_pylist") else list(given)
    try:
        array = np.asarray(given)
    except ValueError:
        raise InputError(field, f"got {checks.shown(given)}; give a number or a rectangular array") from None
    if array.dtype.kind == "m" and np.datetime_data(array.dtype)[0] in "YM":
        return np.asarray(array / np.timedelta64(1, "Y"))
    return array.astype(f"{array.dtype.kind}8[us]").astype(object) if array.dtype.kind in "mM" else array


def _distinct(array: Array) -> tuple[list[object], Array, Array]:
    """The distinct values, the first place of each, and which one stands in each place."""
    known: dict[tuple[type, object], int] = {}
    flat = array.ravel().tolist()
    which = np.array([known.setdefault((type(value), repr(value)), len(known)) for value in flat], dtype=int)
    first = np.unique(which, return_index=True)[1]
    return [flat[row] for row in first], first, which.reshape(array.shape)


def _column(
    field: str, given: object, read: checks.Check[float], gaps: bool, usual: Sequence[str] = ()
) -> Array:
    """Numbers pass straight through; anything else is read once for each distinct value."""
    array = _as_array(field, given)
    if array.dtype.kind in "fiu" and not usual:
        return array.astype(float, copy=False)
    if usual and array.dtype.kind in "UO":
        try:
            first = array == usual[0]
            if (first | (array == usual[1])).all():
                return np.where(first, read(field, usual[0]), read(field, usual[1]))
        except TypeError:  # pandas' NA has no truth value
            pass
    values, places, which = _distinct(array)
    numbers = [
        math.nan if gaps and is_missing(value) else read(_place(field, row, array.shape), value)
        for value, row in zip(values, places, strict=True)
    ]
    return np.array(numbers, dtype=float)[which]


def _check_indexes(columns: Mapping[str, object]) -> None:
    """NumPy pairs by position, which is not what two pandas columns with different indexes mean."""
    indexes = [
        (name, index)
        for name, column in columns.items()
        if hasattr(index := getattr(column, "index", None), "equals")
    ]
    for name, index in indexes[1:]:
        if index is not None and not index.equals(indexes[0][1]):
            mend = "align them first, or give `.to_numpy()` to pair them by position"
            raise InputError(name, f"its index differs from that of {indexes[0][0]}; {mend}")


def _is_one_schedule(dividends: object) -> bool:
    """Rather than a schedule for each contract."""

    def is_dividend(item: object) -> bool:
        if isinstance(item, tuple | list | np.ndarray):
            return len(item) > 0 and not isinstance(item[0], tuple | list | np.ndarray | Mapping | Dividend)
        return not is_missing(item)

    return (
        isinstance(dividends, str) or not isinstance(dividends, Iterable) or all(map(is_dividend, dividends))
    )


def _schedules(dividends: object) -> tuple[list[Schedule], Array]:
    """The distinct schedules, and which one each contract has."""
    if isinstance(dividends, Iterable) and not hasattr(dividends, "__len__"):
        dividends = list(dividends)
    if _is_one_schedule(dividends):
        return [checked_schedule("dividends", dividends)], np.array(0)
    assert isinstance(dividends, Iterable)
    schedules: list[Schedule] = []
    by_identity: dict[int, int] = {}
    by_text: dict[str, int] = {}
    listed = list(dividends)
    for row, given in enumerate(listed):
        if id(given) not in by_identity:
            text = repr(given.tolist() if isinstance(given, np.ndarray) else given)
            by_identity[id(given)] = by_text.setdefault(text, len(schedules))
            if len(by_text) > len(schedules):
                absent = not isinstance(given, Iterable) and is_missing(given)
                schedules.append(() if absent else checked_schedule(f"dividends[{row}]", given))
    return schedules, np.array([by_identity[id(given)] for given in listed], dtype=int)


def gather(
    given: dict[str, object],
    dividends: object,
    dividend_model: str,
    date: object,
    day_count: str,
    gaps: bool = False,
) -> Gathered:
    """`given` holds the columns of `pde.price`, and perhaps `price`.

    With `gaps`, rows with a NaN are left out.
    """
    if lone := single_contract(given, dividends, dividend_model, date, day_count):
        if "price" not in given:
            return Gathered(lone, ())
        if type(given["price"]) in checks.PLAIN_NUMBERS:
            return Gathered(lone, (), np.array([given["price"]], dtype=float))
    _check_indexes(given | {"dividends": dividends, "date": date})
    day_count = checked_day_count("day_count", day_count)
    escrowed = checks.choice("dividend_model", dividend_model, DIVIDEND_MODELS) == "escrowed"
    schedules, schedule_of = _schedules(dividends)
    todays, today_of = _dates(date, gaps)
    expiries, expiry_of = _expiries(given["expiry"], gaps)
    arrays = {
        "kind": _column("kind", given["kind"], read_sign, gaps, ("call", "put")),
        "exercise": _column("exercise", given["exercise"], read_style, gaps, ("american", "european")),
        "expiry": expiry_of,
    }
    for name in given:
        if name not in arrays and (name != "tolerance" or given[name] is not None):
            arrays[name] = _column(name, given[name], checks.number, gaps or name == "price")
    shape = _broadcast(arrays | {"dividends": schedule_of, "date": today_of})
    arrays.setdefault("tolerance", RELATIVE_TOLERANCE * arrays["spot"])

    def clock(today: int) -> parts.Clock:
        def years(field: str, time: dt.date | dt.timedelta) -> float:
            unknown = date is not None and todays[today] is None
            return math.nan if unknown else years_until(field, time, todays[today], day_count)

        return years

    if expiries:
        pairs, pair_of = _pairs(expiry_of, today_of, len(todays))
        arrays["expiry"] = np.array([parts.with_years(expiries[k], clock(j), "expiry") for k, j in pairs])[
            pair_of
        ]
    pairs, pair_of = _pairs(schedule_of, today_of, len(todays))
    payouts, starts = packed([payouts_of(schedules[k], clock(j)) for k, j in pairs])
    contracts = np.zeros(shape, CONTRACT)
    for name in BOUNDS:
        contracts[name] = arrays[name]
    contracts["sign"], contracts["american"], contracts["escrowed"] = (
        arrays["kind"],
        arrays["exercise"] > 0,
        escrowed,
    )
    contracts["first"], contracts["last"] = starts[:-1][pair_of], starts[1:][pair_of]
    book, rows = Book(contracts.reshape(-1), payouts), None
    prices = np.broadcast_to(arrays["price"], shape).flatten() if "price" in arrays else None
    if gaps:
        unknown = np.array([date is not None and today is None for today in todays])[today_of]
        absent = sum((np.isnan(array) for name, array in arrays.items() if name != "price"), unknown + 0)
        rows = np.flatnonzero(np.broadcast_to(absent, shape) == 0)
        book, prices = book.take(rows), None if prices is None else prices[rows]
    for field, row, problem in book.faults():
        place = shape if field in arrays and arrays[field].ndim else ()
        hint = "; `skip_missing=True` gives NaN there" if "got nan" in problem else ""
        raise InputError(_place(field, row if rows is None else int(rows[row]), place), problem + hint)
    book.warn_of_per_cents()
    return Gathered(book, shape, prices, rows)


def _dates(date: object, gaps: bool) -> tuple[list[dt.date | None], Array]:
    """The distinct valuation dates, and which one each contract has."""
    if date is None:
        return [None], np.array(0)
    values, places, which = _distinct(_as_array("date", date))
    return [
        None if gaps and is_missing(value) else checks.date(_place("date", row, which.shape), value)
        for value, row in zip(values, places, strict=True)
    ], which


def _expiries(expiry: object, gaps: bool) -> tuple[list[checks.Moment], Array]:
    """The distinct expiries and which one each contract has; or, for plain years, nothing and the years."""
    array = _as_array("expiry", expiry)
    if array.dtype.kind in "fiu" or not array.size:
        return [], array.astype(float, copy=False)
    values, places, which = _distinct(array)
    return [
        math.nan
        if gaps and is_missing(value)
        else checks.any_moment(_place("expiry", row, which.shape), value)
        for value, row in zip(values, places, strict=True)
    ], which


def _pairs(first: Array, second: Array, count: int) -> tuple[list[tuple[int, int]], Array]:
    """The distinct pairs of two broadcast indexes, the second below `count`, and which stands
    in each place.
    """
    codes = first * count + second
    distinct, which = np.unique(codes, return_inverse=True)
    return [divmod(code, count) for code in distinct.tolist()], which.reshape(np.shape(codes))


def _broadcast(arrays: Mapping[str, Array]) -> tuple[int, ...]:
    try:
        shape = np.broadcast_shapes(*(array.shape for array in arrays.values()))
    except ValueError:
        shapes = ", ".join(f"{name} {array.shape}" for name, array in arrays.items() if array.ndim)
        raise InputError("shapes", f"{shapes} do not broadcast; give arrays of one length") from None
    if math.prod(shape) > MOST_CONTRACTS:
        problem = f"{math.prod(shape):,} contracts are past the limit of {MOST_CONTRACTS:,}; split them"
        raise InputError("shapes", problem)
    return shape
