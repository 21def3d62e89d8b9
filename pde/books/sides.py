"""Chains with a call and a put on each line, turned into a row for each option."""

import itertools
import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass

from pde.base import checks
from pde.books.captions import kind_in
from pde.files import cells
from pde.files.tables import Row, Sheet, heading

SAMPLE = 200


def marked(title: str) -> tuple[str, str | None]:
    """A heading such as `call_bid`, `BidPut` or `Ask (P)` without its side, and that side."""
    words = re.findall(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+|\d+|%", title)
    for at in (0, -1) if len(words) > 1 else ():
        if words[at].lower() in checks.KINDS:
            return " ".join(words[1:] if at == 0 else words[:-1]), checks.KINDS[words[at].lower()]
    return title, None


def unnumbered(title: str) -> str:
    """Without what pandas and R add to a repeated heading."""
    return re.sub(r"(?:\.+\d{1,2}|[_.][xy])$", "", title)


@dataclass(frozen=True)
class Sides:
    """The places of the columns that both options share, and of each one's own."""

    header: list[str]
    shared: list[int]
    own: dict[str, list[int]]

    def unfolded(self, rows: Iterator[Row], width: int) -> Iterator[Row]:
        for line, row in rows:
            shared = [row[at] for at in self.shared]
            for kind, places in self.own.items():
                yield line, [*shared, kind, *(row[at] for at in places), *row[width:]]


def find_sides(sheet: Sheet, quotes: Collection[str], strikes: Collection[str]) -> Sides | None:
    """`quotes` and `strikes` are the headings that those columns may have."""
    return _marked_sides(sheet, quotes) or _repeated_sides(sheet, quotes, strikes)


def _sides(header: list[str], names: dict[str, str], calls: dict[str, int], puts: dict[str, int]) -> Sides:
    both = [key for key in calls if key in puts]
    taken = {side[key] for side in (calls, puts) for key in both}
    shared = [at for at, title in enumerate(header) if at not in taken and title]
    own = {"call": [calls[key] for key in both], "put": [puts[key] for key in both]}
    return Sides([*(header[at] for at in shared), "kind", *(names[key] for key in both)], shared, own)


def _marked_sides(sheet: Sheet, quotes: Collection[str]) -> Sides | None:
    places: dict[str, dict[str, int]] = {"call": {}, "put": {}}
    names = {}
    bare = not any(heading(marked(title)[0]) in quotes for title in sheet.header)
    for at, title in enumerate(sheet.header):
        rest, kind = marked(title)
        if kind is None and heading(title) in ("call", "put", "calls", "puts") and bare:
            rest, kind = "price", kind_in(title)
        if kind:
            places[kind][heading(rest)] = at
            names[heading(rest)] = rest
    both = places["call"].keys() & places["put"].keys()
    return _sides(sheet.header, names, places["call"], places["put"]) if both & set(quotes) else None


def _repeated_sides(sheet: Sheet, quotes: Collection[str], strikes: Collection[str]) -> Sides | None:
    left: dict[str, int] = {}
    right: dict[str, int] = {}
    names = {}
    for at, title in enumerate(sheet.header):
        name = "symbol" if heading(title) in ("calls", "puts", "call", "put") else unnumbered(title)
        if key := heading(name) + "%" * ("%" in name):
            (right if key in left else left).setdefault(key, at)
            names[key] = name
    quoted = [key for key in right if key in quotes]
    strike = next((left[key] for key in strikes if key in left), None)
    if not quoted or "kind" in sheet.columns and sheet.header.count(sheet.header[sheet.columns["kind"]]) == 1:
        return None
    said = [kind for cell in itertools.chain(sheet.header, *sheet.above[-1:]) if (kind := kind_in(cell))]
    if len(set(said)) == 2:
        calls_first = said[0] == "call"
    elif strike is not None and (
        trend := sum(_trend(sheet, strike, right[key]) - _trend(sheet, strike, left[key]) for key in quoted)
    ):
        calls_first = trend > 0
    else:
        mend = "head them `call bid`, `put bid` and so on"
        raise sheet.refusal(f"two columns have each heading, and nothing says which are the calls; {mend}")
    return _sides(sheet.header, names, *((left, right) if calls_first else (right, left)))


def _trend(sheet: Sheet, strike: int, quote: int) -> int:
    """Above zero if the quotes mostly rise with the strike, as puts do."""
    rows = itertools.islice(sheet.rows(), SAMPLE)
    points = [[cells.rough_number(row[at], math.nan) for at in (strike, quote)] for _, row in rows]
    slopes = [(x1 - x0) * (y1 - y0) for (x0, y0), (x1, y1) in itertools.pairwise(points)]
    return sum((slope > 0) - (slope < 0) for slope in slopes)
