"""From the arguments of `pde.price` (numbers, lists, arrays, or pandas and polars columns) to a book."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from pde.base import checks, parts
from pde.base.arrays import Array
from pde.base.errors import InputError, unsupported
from pde.batch.book import CONTRACT, Book, packed, side_of
from pde.batch.markets import checked_market, of_curves, on_market
from pde.batch.single import single_contract
from pde.market.dividends import DIVIDEND_MODELS, Dividend, Schedule, checked_schedule, payouts_of
from pde.market.dynamics import Dynamics
from pde.market.rates import Curve
from pde.terms.calendar import Calendar, checked_day_count
from pde.terms.option import BARRIER_TYPES
from pde.terms.settings import RELATIVE_TOLERANCE
from pde.trades.limits import BOUNDS

T = TypeVar("T")
MOST_CONTRACTS = 50_000_000
NO_BARRIERS = (None, None, 0.0)
_STYLES = dict.fromkeys(("a", "am", "american", "americana", "americano"), 1.0)
_STYLES |= dict.fromkeys(("e", "eu", "european", "europea", "europeo"), 0.0)
_BARRIER_TYPES = {
    checks.plain(spelt): name
    for name in BARRIER_TYPES[:4]
    for spelt in (name, name.replace("-and", ""), name[0] + name.rpartition("-")[2][0])
}
"""Such as `down-and-out`, `DownOut` and `DO`."""
_OF_BARRIERS = ("barrier_type", "barrier", "rebate")
_OF_A_MARKET = {"spot": None, "rate": None, "volatility": None, "dividend_yield": 0.0}


class Gathered(NamedTuple):
    """The book of the sound rows among all those of the broadcast `shape`, and their quoted `prices`."""

    book: Book
    shape: tuple[int, ...]
    prices: Array | None = None
    rows: Array | None = None
    """Which rows the book holds, if not all."""

    def place_of(self, row: int) -> int:
        """Where a row of the book stands among the flattened arguments."""
        return row if self.rows is None else int(self.rows[row])

    def spread(self, column: Array, missing: object = np.nan) -> Array:
        """A result for each row of the book, in the shape of the arguments."""
        if self.rows is not None:
            whole = np.full(math.prod(self.shape), missing, dtype=column.dtype)
            whole[self.rows] = column
            column = whole
        return column.reshape(self.shape) if self.shape else column[0]


def read_sign(field: str, value: object) -> float:
    return checks.sign_of(checks.kind(field, value))


def read_style(field: str, value: object) -> float:
    if checks.plain(value) in _STYLES:
        return _STYLES[checks.plain(value)]
    return _STYLES[checks.choice(field, value, ("european", "american"))]


def read_barrier_type(field: str, value: object) -> float:
    """As a number for `set_barriers`: its side, doubled for a knock-in; or 0 for no barrier."""
    if is_missing(value) or checks.plain(value) in ("", "none"):
        return 0.0
    if checks.plain(value).startswith("double"):
        raise unsupported(field, "a double barrier in a book", "price it with `pde.solve` or `pde run`")
    name = _BARRIER_TYPES.get(checks.plain(value).replace("&", "and")) or checks.choice(
        field, value, BARRIER_TYPES[:4]
    )
    return side_of(name) * (2 if name.endswith("in") else 1)


def set_barriers(
    contracts: Array, types: Array, levels: Array, rebates: Array
) -> Iterator[tuple[str, int, str]]:
    """From `read_barrier_type`'s numbers. A level or a rebate may be NaN for none. Yields the faults."""
    types, levels, rebates = (np.broadcast_to(column, contracts.shape) for column in (types, levels, rebates))
    contracts["side"], contracts["knocks_in"] = np.sign(types), np.abs(types) > 1
    contracts["barrier"], contracts["rebate"] = (
        np.nan_to_num(levels),
        np.where(np.isnan(rebates), 0.0, rebates),
    )
    faults = {
        ("barrier_type", f"missing; choose from: {', '.join(BARRIER_TYPES[:4])}"): (types == 0)
        & (contracts["barrier"] != 0),
        ("barrier", "missing; give the level of the barrier"): (types != 0) & np.isnan(levels),
        ("rebate", "it needs a barrier; add one, or remove it"): (types == 0) & (contracts["rebate"] != 0),
    }
    for (field, problem), rows in faults.items():
        yield from ((field, row, problem) for row in np.flatnonzero(rows).tolist())


def is_missing(value: object) -> bool:
    """None, NaN, or pandas' NA or NaT."""
    if value is None or type(value).__name__ == "NAType":
        return True
    return not np.iterable(value) and bool(value != value)


def _place(field: str, row: int, shape: tuple[int, ...]) -> str:
    return f"{field}[{', '.join(map(str, np.unravel_index(row, shape)))}]" if shape else field


def _as_array(field: str, given: object) -> Array:
    if np.ma.is_masked(given):
        raise InputError(field, "it has masked entries; fill them, or leave those contracts out")
    # NumPy has no time zones, so a polars or Arrow column would lose its own.
    polars_zone = getattr(getattr(given, "dtype", None), "time_zone", None)
    arrow_zone = getattr(getattr(given, "type", None), "tz", None)
    if (polars_zone or arrow_zone) and isinstance(given, Iterable):
        given = given.to_pylist() if hasattr(given, "to_pylist") else list(given)
    try:
        array = np.asarray(given)
    except ValueError:
        raise InputError(field, f"got {checks.shown(given)}; give a number or a rectangular array") from None
    if array.dtype.kind == "m" and np.datetime_data(array.dtype)[0] in "YM":
        return np.asarray(array / np.timedelta64(1, "Y"))
    return array.astype(f"{array.dtype.kind}8[us]").astype(object) if array.dtype.kind in "mM" else array


def _distinct(field: str, array: Array, read: checks.Check[T], gap: T, gaps: bool) -> tuple[list[T], Array]:
    """The distinct values, each read once, and which one stands in each place.

    With `gaps`, a missing value reads as `gap`.
    """
    known: dict[tuple[type, object], int] = {}
    flat = array.ravel().tolist()
    which = np.array([known.setdefault((type(value), repr(value)), len(known)) for value in flat], dtype=int)
    values = [
        gap if gaps and is_missing(flat[row]) else read(_place(field, row, array.shape), flat[row])
        for row in np.unique(which, return_index=True)[1]
    ]
    return values, which.reshape(array.shape)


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
    numbers, which = _distinct(field, array, read, math.nan, gaps)
    return np.array(numbers, dtype=float)[which]


def _check_indexes(columns: Mapping[str, object]) -> None:
    """NumPy pairs by position, which is not what two pandas columns with different indexes mean."""
    every = ((name, getattr(column, "index", None)) for name, column in columns.items())
    indexes = [(name, index) for name, index in every if hasattr(index, "equals")]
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

    if isinstance(dividends, str) or not isinstance(dividends, Iterable):
        return True
    return all(map(is_dividend, dividends))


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
    barriers: tuple[object, object, object] = NO_BARRIERS,
    market: object = None,
) -> Gathered:
    """`given` holds the columns of `pde.price`, and perhaps `price`.

    `barriers` are the types, the levels and the rebates. With `gaps`, rows with a NaN are left out.
    """
    is_barred = not (
        barriers[0] is None and barriers[1] is None and np.isscalar(barriers[2]) and not barriers[2]
    )
    if (
        not is_barred
        and market is None
        and (single := single_contract(given, dividends, dividend_model, date, day_count))
    ):
        if "price" not in given:
            return Gathered(single, ())
        if type(given["price"]) in checks.PLAIN_NUMBERS:
            return Gathered(single, (), np.array([given["price"]], dtype=float))
    shared = None if market is None else checked_market("market", market)
    if shared:
        _check_left_to(
            given,
            dividends=(dividends, None),
            dividend_model=(dividend_model, "spot"),
            date=(date, None),
            day_count=(day_count, "act/365"),
        )
        given = given | dict.fromkeys(_OF_A_MARKET, 0.0) | {"spot": shared.spot}
        date, day_count = shared.date, shared.day_count
    for name in ("spot", "strike", "expiry", "rate", "volatility"):
        if given[name] is None and not gaps:
            raise InputError(name, "missing; give it" + ", or a `market`" * (name in _OF_A_MARKET))
    curves = {name: curve for name in ("rate", "dividend_yield") if isinstance(curve := given[name], Curve)}
    given = given | dict.fromkeys(curves, 0.0)
    of_barriers = dict(zip(_OF_BARRIERS, barriers, strict=True)) if is_barred else {}
    _check_indexes(given | of_barriers | {"dividends": dividends, "date": date})
    day_count = checked_day_count("day_count", day_count)
    escrowed = checks.choice("dividend_model", dividend_model, DIVIDEND_MODELS) == "escrowed"
    schedules, schedule_of = _schedules(dividends)
    calendars, calendar_of = _calendars(date, day_count, gaps)
    expiries, expiry_of = _expiries(given["expiry"], gaps)
    arrays = _numbers(given, expiry_of, gaps)
    walls = _barrier_columns(of_barriers)
    shape = _broadcast(arrays | walls | {"dividends": schedule_of, "date": calendar_of})
    arrays.setdefault("tolerance", RELATIVE_TOLERANCE * arrays["spot"])

    # Dates become years once for each distinct pairing with a valuation date.
    clocks = [calendar.years if calendar else _unknown_years for calendar in calendars]
    if expiries:
        pairs, pair_of = _pairs(expiry_of, calendar_of, len(clocks))
        years = [parts.with_years(expiries[k], clocks[j], "expiry") for k, j in pairs]
        arrays["expiry"] = np.array(years)[pair_of]
    pairs, pair_of = _pairs(schedule_of, calendar_of, len(clocks))
    payouts, starts = packed([payouts_of(schedules[k], clocks[j]) for k, j in pairs])

    contracts = np.zeros(shape, CONTRACT)
    for name in BOUNDS:
        contracts[name] = arrays[name]
    contracts["sign"] = arrays["kind"]
    contracts["american"] = arrays["exercise"] > 0
    contracts["escrowed"] = escrowed
    contracts["first"], contracts["last"] = starts[:-1][pair_of], starts[1:][pair_of]
    prices = np.broadcast_to(arrays["price"], shape).flatten() if "price" in arrays else None
    for field, row, problem in set_barriers(contracts, *walls.values()) if walls else ():
        raise InputError(_place(field, row, shape), problem)
    book = on_market(contracts.reshape(-1), shared) if shared else Book(contracts.reshape(-1), payouts)
    if curves:
        book = Book(book.contracts, payouts, _of_curves(curves, calendars, "price" in given))
    found = Gathered(book, shape, prices)
    if gaps:
        found = _without_gaps(found, arrays, np.array([not calendar for calendar in calendars])[calendar_of])
    _check(found, arrays | walls)
    return found


def _check_left_to(given: Mapping[str, object], **others: tuple[object, object]) -> None:
    """The market. `others` are more arguments, each with its default."""
    for name, (value, default) in (
        {name: (given[name], usual) for name, usual in _OF_A_MARKET.items()} | others
    ).items():
        if value is not default and not (np.isscalar(value) and value == default):
            raise InputError(name, "the `market` takes its place; give one or the other")


def _barrier_columns(given: Mapping[str, object]) -> dict[str, Array]:
    """A missing value stands for no barrier."""
    if not given:
        return {}
    names, which = _distinct(
        "barrier_type", _as_array("barrier_type", given["barrier_type"]), read_barrier_type, 0.0, True
    )
    numbers = {name: _column(name, given[name], checks.number, True) for name in _OF_BARRIERS[1:]}
    return {"barrier_type": np.array(names, dtype=float)[which], **numbers}


def _of_curves(
    curves: Mapping[str, Curve], calendars: Sequence[Calendar | None], is_quoted: bool
) -> Dynamics:
    name = next(iter(curves))
    if is_quoted:
        raise unsupported(name, "implied volatility on a curve", "give each option its own zero rate")
    if len(calendars) > 1:
        raise InputError("date", f"a curve as the {name} is seen from one day; give one date")
    return of_curves(curves, calendars[0] if calendars and calendars[0] else Calendar())


def _numbers(given: Mapping[str, object], expiry: Array, gaps: bool) -> dict[str, Array]:
    """Each argument as an array of its own shape."""
    arrays = {
        "kind": _column("kind", given["kind"], read_sign, gaps, ("call", "put")),
        "exercise": _column("exercise", given["exercise"], read_style, gaps, ("american", "european")),
        "expiry": expiry,
    }
    for name in given:
        if name not in arrays and (name != "tolerance" or given[name] is not None):
            arrays[name] = _column(name, given[name], checks.number, gaps or name == "price")
    return arrays


def _without_gaps(whole: Gathered, arrays: Mapping[str, Array], undated: Array) -> Gathered:
    absent = sum((np.isnan(array) for name, array in arrays.items() if name != "price"), undated + 0)
    rows = np.flatnonzero(np.broadcast_to(absent, whole.shape) == 0)
    prices = None if whole.prices is None else whole.prices[rows]
    return Gathered(whole.book.take(rows), whole.shape, prices, rows)


def _check(found: Gathered, arrays: Mapping[str, Array]) -> None:
    """Refuse the first fault, by its place among the arguments."""
    for field, row, problem in found.book.faults():
        shape = found.shape if field in arrays and arrays[field].ndim else ()
        hint = "; `skip_missing=True` gives NaN there" if "got nan" in problem else ""
        raise InputError(_place(field, found.place_of(row), shape), problem + hint)
    found.book.warn_of_per_cents()


def _calendars(date: object, day_count: str, gaps: bool) -> tuple[list[Calendar | None], Array]:
    """One for each distinct valuation date, or None where it is missing; and which each contract has."""
    if date is None:
        return [Calendar(None, day_count)], np.array(0)
    todays, which = _distinct("date", _as_array("date", date), checks.date, None, gaps)
    return [Calendar(today, day_count) if today else None for today in todays], which


def _unknown_years(field: str, time: checks.Moment) -> float:
    return math.nan


def _expiries(expiry: object, gaps: bool) -> tuple[list[checks.Moment], Array]:
    """The distinct expiries and which one each contract has; or, for plain years, nothing and the years."""
    array = _as_array("expiry", expiry)
    if array.dtype.kind in "fiu" or not array.size:
        return [], array.astype(float, copy=False)
    return _distinct("expiry", array, checks.any_moment, math.nan, gaps)


def _pairs(first: Array, second: Array, count: int) -> tuple[list[tuple[int, int]], Array]:
    """The distinct pairs of two broadcast indexes, the second below `count`, and which is in each place."""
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
