"""Of all that a table holds, the quotes of one curve on one day."""

import datetime as dt
import re
from collections import defaultdict
from collections.abc import Sequence

from pde.files import cells
from pde.market.curve_files import headings
from pde.market.curve_files.entries import CurveSheet, Entry, Maturity, listed
from pde.market.curve_files.options import RATES, option
from pde.terms.business_days import day_of

_BEST_FIRST = ("discount", "zero", "swap", "par", "bill", "coupon equivalent", "deposit")
"""Discount factors need no convention, and zero rates no bootstrap."""
_SHORT_END = ("deposit", "bill")
_OF_BILLS = {"discount": "bill", "par": "coupon equivalent"}
"""What these kinds mean in a table of bills."""
_NO_RATE = (
    r"change|chg|net|high|low|open|prev(ious)?|volume|size|shift|dv01|pv01|decimals|mult|^#|^no|^id|unnamed"
)
_A_RATE = r"rates?|yields?|last|close|value|quote|tasa"
_ANY_SIDE = "|".join(headings.SIDES.values())

Kinded = list[tuple[str, Entry]]


def of_column(table: CurveSheet, entries: list[Entry], column: str | None) -> list[Entry]:
    """Those whose heading is `column`, or else whose heading and row hold all its words."""
    if column is None:
        return [entry for entry in entries if not headings.holds(_NO_RATE, entry.series)] or entries

    def split(text: str) -> set[str]:
        return set(re.findall(r"[^\W_]+", headings.words(text)))

    if (tenor := headings.tenor_in(column)) and (
        one := [e for e in entries if (e.maturity, e.series) == tenor]
    ):
        return one
    wanted = split(column)
    names = list(dict.fromkeys((entry.series, entry.label) for entry in entries))
    chosen = {name for name in names if split(name[0]) == wanted}
    chosen = chosen or {name for name in names if wanted <= split(" ".join(name))}
    if not chosen:
        known = list(
            dict.fromkeys(filter(None, [series for series, _ in names] + [label for _, label in names]))
        )
        mend = f"choose from {listed(known)}" if known else "the table holds one curve, so leave it out"
        raise table.refusal(f"column: no rates are headed {column!r}; {mend}")
    return [entry for entry in entries if (entry.series, entry.label) in chosen]


def day_to_read(
    table: CurveSheet, entries: list[Entry], asked: dt.date | None, today: dt.date | None
) -> dt.date | None:
    """The day asked for, or else the market's, or else the latest. None if the table names none."""
    days = sorted({entry.day for entry in entries if entry.day and not cells.is_blank(entry.cell)})
    wanted = asked or today
    if not days:
        if (titled := table.titled_day()) and wanted and titled != day_of(wanted):
            table.notes.append(f"the table is dated {titled}, not {day_of(wanted)}")
        return None if asked else titled
    if wanted is None:
        return days[-1]
    if (wanted := day_of(wanted)) in days:
        return wanted
    nearest = max((day for day in days if day < wanted), default=days[0])
    whose = "" if asked else ", the market's date"
    span = f"its days run from {days[0]} to {days[-1]}" if len(days) > 1 else f"its one day is {days[0]}"
    mend = f"choose one, such as {nearest}, with {option('date')}"
    raise table.refusal(f"it has no quotes for {wanted}{whose}; {span}, so {mend}")


def _stated_kind(entry: Entry) -> str | None:
    return headings.said(headings.KINDS, entry.series, entry.label)


def _titled_kind(table: CurveSheet) -> str | None:
    """A title may also name the swaps that its rates came from. One that names other kinds says nothing."""
    for caption in table.captions:
        if kinds := headings.all_said(headings.KINDS, caption):
            if "swap" in kinds:
                kinds = [kind for kind in kinds if kind not in ("swap", "par", "deposit")] or ["swap"]
            return kinds[0] if len(kinds) == 1 else None
    return None


def of_one_kind(table: CurveSheet, entries: list[Entry], rates: str | None) -> Kinded:
    """With the kind of each. Deposits and bills fill the maturities that the chosen kind lacks."""
    titled = _titled_kind(table)
    stated = [_stated_kind(entry) for entry in entries]
    if rates and rates not in stated and _OF_BILLS.get(rates, "") in stated:
        rates = _OF_BILLS[rates]
    if rates and rates not in stated and len(kinds := set(stated)) == 1:
        if (own := kinds.pop() or titled) and own != rates:
            table.notes.append(f"taken as --rates says, though the table's words suggest {own} rates")
        return [(rates, entry) for entry in entries]
    kinded = [(kind or rates or titled or "", entry) for kind, entry in zip(stated, entries, strict=True)]
    found = {kind for kind, _ in kinded}
    best = rates or next((kind for kind in _BEST_FIRST if kind in found), "")
    if best not in found or not best:
        raise table.refusal(_no_kind(found, rates))
    kept = [(kind, entry) for kind, entry in kinded if kind == best]
    if best in stated:  # and then a column that says nothing of itself is not another of that kind
        named = {entry.series for _, entry in kept if _stated_kind(entry)}
        kept = [(kind, entry) for kind, entry in kept if entry.series in named]
    covered, series = {entry.maturity for _, entry in kept}, {entry.series for _, entry in kept}
    left_out: dict[str, None] = {}
    for kind, entry in kinded:
        if kind in _SHORT_END and entry.maturity not in covered:
            kept.append((kind, entry))
        elif not kind and entry.series in series and entry.maturity not in covered:
            raise table.refusal(_no_kind({kind}, rates), entry.line)
        elif kind != best or entry.series not in series:
            name = entry.series if entry.series not in series else entry.label
            left_out[f"{entry.maturity} {name}" if kind in _SHORT_END and name == entry.label else name] = (
                None
            )
    if left_out:
        table.notes.append(f"not read: {listed(list(left_out))} (--column or --rates chooses)")
    return kept


def _no_kind(found: set[str], rates: str | None) -> str:
    if found == {"forward"}:
        mend = f"choose spot rates with --sheet or --column, or say what these are with {option('rates')}"
        return f"it holds forward rates, futures or spreads, which are not read; {mend}"
    if rates:
        return f"rates: it holds {' and '.join(sorted(found))} rates, and no {rates} rates; leave it out"
    return f"it does not say what kind of rates these are; give {option('rates')}, one of: {', '.join(RATES)}"


def of_one_series(table: CurveSheet, kinded: Kinded) -> list[tuple[str, list[Entry]]]:
    """For each maturity, its kind and the entries to average: one, or a bid and an ask."""
    by_maturity: dict[Maturity, Kinded] = defaultdict(list)
    for kind, entry in kinded:
        by_maturity[entry.maturity].append((kind, entry))
    chosen = [(rivals[0][0], _best(table, [entry for _, entry in rivals])) for rivals in by_maturity.values()]
    # Two curves with different gaps must not be spliced into one.
    for kind in {kind for kind, _ in chosen}:
        names = {_curve_name(entry): entry.series for own, (entry, *_) in chosen if own == kind}
        if len(names) > 1:
            raise table.refusal(_several(list(names.values())))
    return chosen


def _curve_name(entry: Entry) -> str:
    return headings.without(f"{_ANY_SIDE}|{_A_RATE}", entry.series).strip("(%) ")


def _several(names: Sequence[str]) -> str:
    return f"it holds several curves, {listed(names)}; choose one with {option('column')}"


def _best(table: CurveSheet, rivals: list[Entry]) -> list[Entry]:
    sides = [headings.said(headings.SIDES, entry.series, entry.label) for entry in rivals]
    mids, bids, asks = (
        [e for e, own in zip(rivals, sides, strict=True) if own == side] for side in headings.SIDES
    )
    if len(rivals) == 1:
        return rivals
    if len(mids) == 1 and len(bids) <= 1:
        return mids
    if len(bids) == len(asks) == 1 and not mids:
        return bids + asks
    named = [entry for entry in rivals if headings.holds(_A_RATE, entry.series)]
    if len(named) == 1 and not (mids or bids or asks):
        return named
    first = rivals[0]
    if len(series := list(dict.fromkeys(entry.series for entry in rivals))) == len(rivals):
        raise table.refusal(_several(series))
    if len(labels := list(dict.fromkeys(entry.label for entry in rivals))) > 1:
        raise table.refusal(_several(labels))
    if len({(entry.series, str(entry.cell)) for entry in rivals}) == len(series):  # a row that is repeated
        return _best(table, list({entry.series: entry for entry in rivals}.values()))
    problem = f"{first.maturity} is quoted here and on line {first.line}"
    raise table.refusal(f"{problem}; keep one of them", rivals[-1].line)
