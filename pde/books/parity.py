"""Each expiry's forward, from the calls and puts that share a strike.

Put-call parity, C - P = S exp(-qT) - K exp(-rT), gives a dividend yield q at each strike.
"""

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
YIELD_TOLERANCE = 1e-5
Pair = dict[float, tuple[np.void, float]]
"""A contract and its quote by sign: 1 for the call and -1 for the put."""


def implied_yields(chunks: Iterable[list[Row]], layout: Layout) -> dict[Expiry, float]:
    """The dividend yield that gives each expiry the forward of its quotes."""
    strikes: dict[Expiry, dict[float, Pair]] = defaultdict(lambda: defaultdict(dict))
    for rows in chunks:
        chunk = Chunk(rows, layout)
        at, book = chunk.book()
        quotes, _ = chunk.quotes()
        expiries = chunk.expiries()
        if len(book.payouts):
            raise InputError("forward", "parity takes the place of the dividends; give only one of them")
        for row, contract in zip(at.tolist(), book.contracts, strict=True):
            if quotes[row] > 0 and contract["expiry"] > 0:
                strikes[expiries[row]][contract["strike"]][contract["sign"]] = contract, quotes[row]
    paired = {expiry: pairs for expiry, found in strikes.items() if (pairs := _nearest(found.values()))}
    if not paired:
        return {}
    listed = [pair[sign] for pairs in paired.values() for pair in pairs for sign in (1, -1)]
    book = Book(np.array([contract for contract, _ in listed]), NO_PAYOUTS)
    group = np.repeat(np.arange(len(paired)), [2 * len(pairs) for pairs in paired.values()])
    yields = _fitted(book, np.array([quote for _, quote in listed]), group)
    return dict(zip(paired, yields.tolist(), strict=True))


def _nearest(pairs: Iterable[Pair]) -> list[Pair]:
    """At the money, the call and the put are worth the same."""
    whole = (pair for pair in pairs if len(pair) == 2)
    return sorted(whole, key=lambda pair: abs(pair[1][1] - pair[-1][1]))[:PAIRS]


def _fitted(book: Book, quotes: Array, group: Array) -> Array:
    """Parity holds for European prices, so each round takes off the premium of early exercise."""
    yields = _by_parity(book, quotes, group)
    for _ in range(MOST_ROUNDS if book["american"].any() else 0):
        trial = book.changed(dividend_yield=np.nan_to_num(yields)[group])
        volatility = invert(trial, quotes)["volatility"]
        european = evaluate(trial.changed(volatility=np.nan_to_num(volatility), american=False))["price"]
        found = _by_parity(book, np.where(book["american"], european + 0 * volatility, quotes), group)
        yields, earlier = np.where(np.isnan(found), yields, found), yields
        if not (np.abs(yields - earlier) > YIELD_TOLERANCE).any():
            break
    return yields


def _by_parity(book: Book, prices: Array, group: Array) -> Array:
    """Calls are in the even places, and their puts after them."""
    calls = book.contracts[::2]
    stock = prices[::2] - prices[1::2] + calls["strike"] * np.exp(-calls["rate"] * calls["expiry"])
    with np.errstate(all="ignore"):
        each = np.log(calls["spot"] / stock) / calls["expiry"]
    pieces = np.split(each, np.flatnonzero(np.diff(group[::2])) + 1)
    finite = (piece[np.isfinite(piece)] for piece in pieces)
    return np.array([np.median(piece) if piece.size else np.nan for piece in finite])
