"""The figures of a chunk of a table of bonds. A bad row spoils only itself."""

import collections
import dataclasses
import datetime as dt
import functools
import math
import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pde.base import progress, spelling
from pde.base.arrays import Array
from pde.base.errors import InputError, silenced
from pde.books.bonds.cells import number_or_none
from pde.books.bonds.rows import Holding, Layout
from pde.books.bonds.units import UNITS
from pde.books.bonds.vocabulary import NUMBER_FIELDS
from pde.files import cells
from pde.files.cells import Cell
from pde.files.tables import Row
from pde.market.market import Market, calendar_of
from pde.pricing.bond_figures import BondYields
from pde.pricing.rates import result_for
from pde.terms.bond_flows import BondFlows
from pde.terms.calendar import Calendar
from pde.terms.dates import months_from
from pde.terms.settings import Settings

AT_THE_QUOTE = (
    "accrued", "clean_price", "price", "yield_to_maturity", "duration", "modified_duration", "convexity",
)  # fmt: skip
SAME_YIELD = 0.001
"""A table's own yield may be this far from ours for its rounding, its day count and its settlement."""
_ROUNDED_EIGHTHS = (130, 380, 630, 880)
"""The thousandths of a per cent in a coupon such as 4.125% that is shown as 4.13."""


class Priced(NamedTuple):
    lines: list[int]
    own: list[list[Cell]]
    """The user's columns, as they came."""
    numbers: dict[int, Array]
    """Those of them that were read as numbers, by their places."""
    results: dict[str, Array | list[str]]
    failures: dict[int, str]
    doubts: dict[str, list[int]]
    """The lines that each doubt is about."""


def result_names(layout: Layout) -> list[str]:
    names = [*AT_THE_QUOTE, *["yield_to_worst"] * layout.has("call_date"), *["value"] * layout.has("face")]
    return [*names, *(("curve_price", "oas") if layout.market else ())]


def _at_price(holding: Holding, flows: BondFlows, price: float) -> dict[str, float]:
    found = BondYields(flows, price).figures | {"price": price}
    if not all(math.isfinite(found[name]) for name in AT_THE_QUOTE):
        raise InputError("price", "no yield gives it, as no time or money is left; check it and the maturity")
    found.setdefault("yield_to_worst", found["yield_to_maturity"])
    return found if holding.face is None else found | {"value": holding.face * price / 100}


def _fill(found: dict[str, float], holding: Holding, flows: BondFlows, market: Market | None) -> None:
    """What the quote gives is kept, even if the curve then fails."""
    if flows.quoted is not None:
        found |= _at_price(holding, flows, flows.quoted)
    if market is None:
        return
    result = result_for(holding.bond, market, Settings())
    found["curve_price"] = result.price
    if flows.quoted is None:
        found |= _at_price(holding, flows, result.price)
    elif math.isnan(found.setdefault("oas", result.figure("oas"))):
        raise InputError("price", "no one spread gives it; is it at or past what a call or put pays today?")


def _may_have_a_long_first_coupon(holding: Holding, flows: BondFlows) -> bool:
    """Whether it was issued between coupon dates, less than two periods ago, with no first coupon given."""
    bond, today = holding.bond, holding.today
    if bond.first_coupon or not (bond.coupon and today and isinstance(bond.issued, dt.date)):
        return False
    months = 12 // (bond.frequency or 1)
    return flows.is_issued_between_coupons and today < months_from(bond.issued, 2 * months)


def _doubts(layout: Layout, row: list[Cell], holding: Holding, flows: BondFlows, annual: float) -> list[str]:
    doubts = list(holding.assumed)
    if round(holding.bond.coupon * 1e5) % 1000 in _ROUNDED_EIGHTHS:
        doubts.append("coupon")
    if _may_have_a_long_first_coupon(holding, flows):
        doubts.append("first_coupon")
    own = number_or_none(layout.cell("yield", row), layout.decimal("yield"))
    if own and holding.bond.price and min(abs(own - annual), abs(own / 100 - annual)) > SAME_YIELD:
        doubts.append("yield")
    return doubts


def _numbers(layout: Layout, rows: list[Row]) -> dict[int, Array]:
    """Rates stay in the unit of their heading. A column of names that holds the coupon stays text."""

    def number(name: str, row: list[Cell]) -> float:
        try:
            found = layout.read(name, row)
        except (InputError, spelling.Ambiguous):
            return cells.rough_number(layout.cell(name, row), math.nan)
        unit = UNITS[layout.units[name].name] if name in layout.units else 1.0
        return float(f"{found * unit:.15g}") if isinstance(found, float) else math.nan

    return {
        at: np.array([number(name, row) for _, row in rows])
        for name, at in layout.columns.items()
        if name in NUMBER_FIELDS and at not in layout.describing
    }


def _dated(market: Market | None) -> Callable[[dt.date | None], Market | None]:
    """A market with no date of its own takes each row's."""
    return functools.cache(
        lambda today: dataclasses.replace(market, date=today) if market and not market.date else market
    )


def _by_columns(message: str) -> str:
    """With a bond's fields named as the table's."""
    dated = re.sub(r"\b(call|put)s\.0\.time", r"\1_date", message.removeprefix("contract."))
    return re.sub(r"\b(call|put)s\.0\.price", r"\1_price", dated)


@silenced()  # what there is to say is said once, and not by every row
def price_chunk(layout: Layout, rows: list[Row]) -> Priced:
    figures: list[dict[str, float]] = [{} for _ in rows]
    failures: dict[int, str] = {}
    doubts: dict[str, list[int]] = collections.defaultdict(list)
    market_on = _dated(layout.market)
    for at, (line, row) in enumerate(rows):
        progress.report("Book", at / len(rows))  # which is also when a thread hears Ctrl-C
        try:
            holding = layout.holding(row)
            with np.errstate(all="ignore"):
                market = market_on(holding.today)
                with silenced() as topics:
                    flows = BondFlows(
                        holding.bond, calendar_of(market) if market else Calendar(holding.today)
                    )
                    _fill(figures[at], holding, flows, market)
        except InputError as error:
            failures[at] = _by_columns(str(error))
        except spelling.Ambiguous as error:
            failures[at] = str(error)
        except OverflowError:
            failures[at] = "price: its yield is too large to hold; check it and the maturity"
        if "yield_to_maturity" in figures[at]:
            for doubt in (*topics, *_doubts(layout, row, holding, flows, figures[at]["yield_to_maturity"])):
                doubts[doubt].append(line)
    results: dict[str, Array | list[str]] = {
        name: np.array([found.get(name, math.nan) for found in figures]) for name in result_names(layout)
    }
    results["status"] = [failures.get(at, "ok") for at in range(len(rows))]
    own = [[row[at] for _, row in rows] for at in range(len(layout.header))]
    return Priced([line for line, _ in rows], own, _numbers(layout, rows), results, failures, dict(doubts))
