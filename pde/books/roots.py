"""Where a table gives its options' roots, and what is said of the times of expiry that they set."""

from collections.abc import Collection

from pde.base.errors import warn
from pde.books import settlement
from pde.books.listing import Listing
from pde.books.rows import Layout, sample_of
from pde.books.settlement import Root, root_in
from pde.books.vocabulary import TITLES
from pde.files.tables import heading


def root_column(listing: Listing) -> int | None:
    """A column of roots, or else of symbols, or else one of names in which SPXW stands as well as SPX."""
    headings = [heading(title) for title in listing.header]

    def headed(titles: Collection[str]) -> list[int]:
        return [headings.index(title) for title in map(heading, titles) if title in headings]

    def has_roots(at: int) -> bool:
        return any(root_in(cell) for cell in {row[at] for row in listing.sample})

    symbols = listing.symbol_column()
    if symbols is not None and has_roots(symbols):
        described = any(root and root.described for root in (root_in(row[symbols]) for row in listing.sample))
        if not described:
            return symbols
    own = headed(settlement.ROOT_TITLES)
    if (found := next(filter(has_roots, own), symbols)) is not None:
        return found
    for at in filter(has_roots, headed(TITLES["underlying"])):
        # An index's name is not a root, but the name of no index is SPXW.
        if any((root := root_in(row[at])) and not root.morning for _, row in listing.rows()):
            return at
    return own[0] if own else None


def roots_time_every_row(listing: Listing, layout: Layout) -> bool:
    return (at := layout.roots) is not None and all(root_in(row[at]) for _, row in listing.rows())


def _may_be_another_clock(listing: Listing, layout: Layout) -> bool:
    """Whether no time has a zone, and the user's close is not New York's."""
    close = layout.expiry_time
    if close is None or close.tzinfo or settlement.CLOSE <= close <= settlement.LATE_CLOSE:
        return False
    return not any(getattr(date, "tzinfo", None) for date in sample_of(listing, layout, "date"))


def say_times(listing: Listing, layout: Layout, roots: Collection[Root], quoted: bool) -> None:
    """`roots` are those that set the time of some row's expiry."""
    said = []
    for morning, time in ((True, settlement.OPEN), (False, settlement.CLOSE)):
        if names := sorted({root.name for root in roots if root.morning == morning}):
            said.append(f"{time:%H:%M} New York for {' and '.join(names)}")
    if not said:
        return
    listing.sources["expiry_time"] = times = ", ".join(said)
    if _may_be_another_clock(listing, layout):
        mend = "if they are on another clock, give the valuation date its zone"
        warn(f"{listing.sheet.name}: the expiry is at {times}, and all times are taken as New York's; {mend}")
    elif not quoted:
        warn(f"{listing.sheet.name}: the expiry is at {times}")
