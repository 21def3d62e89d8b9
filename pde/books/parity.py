"""Each expiry's forward, from the calls and puts that share a strike."""

from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.batch.book import NO_PAYOUTS, Book
from pde.batch.evaluation import evaluate
from pde.batch.implied import invert
from pde.books.rows import Chunk, Expiry, Layout
from pde.files.tables import Row

PAIRS = 7
"""The strikes nearest the money that count. Their median shrugs off a few stale quotes."""
MOST_ROUNDS = 12


def implied_yields(chunks: Iterable[list[Row]], layout: Layout) -> dict[Expiry, float]:
    """The dividend yield that gives each expiry the forward of its quotes."""
    strikes: dict[Expiry, dict[float, dict[float, tuple[np.void, float]]]] = defaultdict(
        lambda: defaultdict(dict)
    )
    for rows in chunks:
        chunk = Chunk(rows, layout)
        (at, book), quotes, expiries = chunk.book(), chunk.quotes()[0], chunk.expiries()
        if len(book.payouts):
            raise InputError("forward", "parity takes the place of the dividends; give only one of them")
        for row, contract in zip(at.tolist(), book.contracts, strict=True):
            if quotes[row] > 0 and contract["expiry"] > 0:
                strikes[expiries[row]][contract["strike"]][contract["sign"]] = contract, quotes[row]
    paired = {
        expiry: sorted(
            (pair for pair in found.values() if len(pair) == 2),
            key=lambda pair: abs(pair[1][1] - pair[-1][1]),
        )[:PAIRS]
        for expiry, found in strikes.items()
    }
    paired = {expiry: pairs for expiry, pairs in paired.items() if pairs}
    if not paired:
        return {}
    listed = [pair[sign] for pairs in paired.values() for pair in pairs for sign in (1, -1)]
    book = Book(np.array([contract for contract, _ in listed]), NO_PAYOUTS)
    group = np.repeat(np.arange(len(paired)), [2 * len(pairs) for pairs in paired.values()])
    return dict(
        zip(paired, _fitted(book, np.array([quote for _, quote in listed]), group).tolist(), strict=True)
    )


def _fitted(book: Book, quotes: Array, group: Array) -> Array:
    """Parity holds for European prices, so the premium of early exercise is taken off, at the
    yields so far.
    """
    yields = _by_parity(book, quotes, group)
    for _ in range(MOST_ROUNDS if book["american"].any() else 0):
        trial = book.changed(dividend_yield=np.nan_to_num(yields)[group])
        volatility = invert(trial, quotes)["volatility"]
        european = evaluate(trial.changed(volatility=np.nan_to_num(volatility), american=False))["price"]
        found = _by_parity(book, np.where(book["american"], european + 0 * volatility, quotes), group)
        yields, earlier = np.where(np.isnan(found), yields, found), yields
        if not (np.abs(yields - earlier) > 1e-5).any():
            break
    return yields


def _by_parity(book: Book, prices: Array, group: Array) -> Array:
    """Calls are in the even places, and their puts after them."""
    calls = book.contracts[::2]
    stock = prices[::2] - prices[1::2] + calls["strike"] * np.exp(-calls["rate"] * calls["expiry"])
    with np.errstate(all="ignore"):
        each = np.log(calls["spot"] / stock) / calls["expiry"]
    pieces = np.split(each, np.flatnonzero(np.diff(group[::2])) + 1)
    return np.array(
        [np.median(sound) if (sound := piece[np.isfinite(piece)]).size else np.nan for piece in pieces]
    )
