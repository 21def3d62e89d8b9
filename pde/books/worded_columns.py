"""Which of the columns that are known only by their words are read.

They fill gaps. A table that is whole under its usual headings is read by those alone.
"""

from collections import defaultdict
from collections.abc import Collection

from pde.base import checks, spelling
from pde.base.errors import warn
from pde.books.listing import Listing
from pde.books.vocabulary import NUMBERS, OPTIONAL, QUOTES
from pde.books.wording import meaning
from pde.files import cells
from pde.files.cells import Cell

_ALWAYS_READ = ("date", "forward")
"""Without these the table would be read on the wrong day, or off the wrong forward."""


def _can_be(name: str, cell: Cell) -> bool:
    """`Expiry Time` may hold 16:00, and `Underlying Index` a name."""
    if name == "kind":
        return checks.plain(cell) in checks.KINDS
    if name == "exercise":
        return checks.plain(cell)[:1] in ("a", "e")
    if name == "date":
        return bool(cells.dates_in(cell))
    if name == "expiry" and (cells.dates_in(cell) or spelling.read_length_of_time(str(cell)) is not None):
        return True
    return name in (*NUMBERS, "expiry") and bool(cells.numbers_in(cell))


def _candidates(listing: Listing, wanted: Collection[str]) -> dict[str, list[int]]:
    """For each wanted field, the unused columns that name it best."""
    ranked: dict[str, dict[int, list[int]]] = defaultdict(lambda: defaultdict(list))
    for at, title in enumerate(listing.header):
        if at not in listing.columns.values() and (found := meaning(title)) and found[0] in wanted:
            name, rank = found
            if any(_can_be(name, row[at]) for row in listing.sample):
                ranked[name][rank].append(at)
    return {name: by_rank[min(by_rank)] for name, by_rank in ranked.items()}


def _is_quoted(fields: Collection[str]) -> bool:
    return "price" in fields or "last" in fields or ("bid" in fields and "ask" in fields)


def read_worded_columns(listing: Listing, fields: Collection[str], given: Collection[str]) -> None:
    """Give columns to those of the `fields` that have no column, no title row and no `given` value."""
    known = {*listing.columns, *given, *listing.titled.keys() - {"kind"}}
    wanted = set(fields) - known - set(QUOTES if _is_quoted(known) else ())
    candidates = _candidates(listing, wanted)
    if _is_quoted(known | candidates.keys() - {"last"}):
        candidates.pop("last", None)
    whole = all(name in OPTIONAL and name not in QUOTES for name in candidates)
    for name, places in candidates.items():
        first, *others = (listing.header[at] for at in places)
        if whole and (others or name not in _ALWAYS_READ):
            mend = f"if it is the {name}, add --column {name}={first!r}"
            warn(f"{listing.sheet.name}: the column {first!r} is ignored; {mend}")
        elif others:
            mend = f"say which with --column {name}=HEADING"
            raise listing.sheet.refusal(f"{first!r} and {others[0]!r} could each be the {name}; {mend}")
        else:
            listing.take(name, places[0])
