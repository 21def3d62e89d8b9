"""How a table's rows are shared among workers.

A cluster shows progress, and stops, only between chunks. So a chunk holds few rows that may take the general
solver: about a second's worth.
"""

import math
from collections.abc import Iterator

from pde.base.workers import Workers
from pde.books import layout as books
from pde.books.listing import Listing
from pde.books.rows import Layout, sample_of
from pde.files.cells import Cell, is_blank
from pde.files.tables import Row
from pde.market.volatility import VolatilityModel

SMALLEST_CHUNK = 500
WITH_JUMPS_OR_TWO_FACTORS = 32
BARRIERS_UNDER_A_MODEL = 250
AMERICAN_BARRIERS = 1000
"""These three are the most prices of each sort in a chunk."""
PRICES_FOR_GREEKS = 6


def _slow_prices(listing: Listing, layout: Layout) -> tuple[float, int | None]:
    """How many slow prices a chunk may hold; and the column that is blank in the other rows, if any is."""
    market = layout.market
    model = market.volatility if market and isinstance(market.volatility, VolatilityModel) else None
    if (market and market.jumps) or (model and model.factors > 1):
        return WITH_JUMPS_OR_TWO_FACTORS, None
    if not layout.has("barrier"):
        return math.inf, None
    may_be_american = "exercise" in layout.columns or any(sample_of(listing, layout, "exercise"))
    most = BARRIERS_UNDER_A_MODEL if model else AMERICAN_BARRIERS if may_be_american else math.inf
    return most, layout.columns.get("barrier", layout.columns.get("barrier_type"))


def worker_chunks(
    listing: Listing, layout: Layout, pool: Workers, prices_a_row: int = 1, most: int = 1_000_000
) -> tuple[Iterator[list[Row]], float]:
    """The chunks, and about how many there are. A short book is cut up, so that every worker gets some."""
    slow_prices, at = _slow_prices(listing, layout)
    most_slow = max(slow_prices / prices_a_row, 1)

    def is_slow(row: list[Cell]) -> bool:
        return at is None or not is_blank(row[at])

    def cut(rows: list[Row]) -> Iterator[list[Row]]:
        slow = [place for place, (_, row) in enumerate(rows) if is_slow(row)] if len(rows) > most_slow else []
        starts = [0, *slow[:: int(most_slow)][1:]] if slow else [0]
        return (rows[start:end] for start, end in zip(starts, [*starts[1:], len(rows)], strict=True))

    def pieces() -> Iterator[list[Row]]:
        for rows in books.chunks(listing):
            share = max(math.ceil(len(rows) / pool.size), SMALLEST_CHUNK)
            size = min(len(rows) if len(rows) == books.CHUNK_ROWS else share, most)
            for start in range(0, len(rows), size):
                yield from cut(rows[start : start + size])

    rows = listing.sheet.size() * (2 if listing.sides else 1)
    slow_rows = rows * sum(map(is_slow, listing.sample)) / max(len(listing.sample), 1)
    counts = rows / min(books.CHUNK_ROWS, most), min(pool.size, rows / SMALLEST_CHUNK), slow_rows / most_slow
    return pieces(), max(*counts, 1)
