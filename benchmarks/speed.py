"""Time per contract and worst error, ours beside QuantLib's in the same run, on one core."""

import argparse
import functools
import tempfile
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np

import pde
from benchmarks import books, peer
from benchmarks.timing import in_turns, ours, report, timed
from pde.files.writers import table_file

QUARTERLY = [((30 + 91 * quarter) / 365, 0.75) for quarter in range(12)]


def american(seed):
    book = books.usual(2000, seed)
    truth = peer.priced(book, peer.integral("highPrecision"))[0]
    for tolerance, scheme in ((4e-3, "fast"), (1e-3, "accurate"), (1e-4, "accurate")):
        print(f"2,000 American options, tolerance {tolerance:g}")
        mine, theirs = in_turns(
            lambda t=tolerance: ours(book, tolerance=t), lambda s=scheme: peer.priced(book, peer.integral(s))
        )
        report("option-pde", mine, truth)
        report(f"QdFpAmericanEngine, {scheme}", theirs, truth, mine[1])
        if tolerance == 1e-3:
            theirs = peer.priced(books.part(book, slice(100)), peer.finite_differences(3200, 800))
            report("FdBlackScholesVanillaEngine 3200 × 800, of 100", theirs, truth[:100], mine[1])


def _until_accurate(name, book, engines, truth, baseline):
    """Refine the peer's grid until it too is within 1e-3, or its largest is reached."""
    for (time_steps, nodes), engine in engines.items():
        result = peer.priced(book, engine)
        report(f"{name} {time_steps} × {nodes}", result, truth, baseline)
        if np.abs(result[0] - truth).max() <= 1e-3:
            return


def dividends(seed):
    print("2,000 American options with quarterly cash dividends; QuantLib on the first 60")
    book = books.usual(2000, seed) | {"dividend_yield": np.zeros(2000)}
    # No formula exists. That QuantLib's errors fall toward zero below is the check on this reference.
    with warnings.catch_warnings(action="ignore", category=pde.AccuracyWarning):
        truth, doubt = pde.price(**book, dividends=QUARTERLY, tolerance=1e-4, with_error=True)
    print(f"  the reference is ours at 1e-4; {np.sum(doubt > 1e-4)} miss that, by up to {doubt.max():.1e}")
    mine, plain = in_turns(lambda: ours(book, dividends=QUARTERLY), lambda: ours(books.usual(2000, seed)))
    report("option-pde", mine, truth)
    print(f"  that is {mine[1] / plain[1]:.1f} prices of the book with no dividends")
    grids = ((800, 400), (1600, 800), (3200, 800), (3200, 1600), (6400, 1600))
    engines = {grid: peer.finite_differences(*grid, QUARTERLY) for grid in grids}
    _until_accurate("FdBlackScholesVanillaEngine", books.part(book, slice(60)), engines, truth[:60], mine[1])


def own_dividends(seed):
    print("pde book: 1,000 American options on 250 stocks, each with its own quarterly dividends")
    book = books.usual(1000, seed) | {"dividend_yield": np.zeros(1000)}
    with tempfile.TemporaryDirectory() as folder:
        with table_file(path := Path(folder, "book.csv"), "book") as append:
            append(book | {"dividends": books.schedules(1000, 250, seed)})
        own, shared = in_turns(
            lambda: timed(lambda: pde.price_book(path, threads=1)), lambda: ours(book, dividends=QUARTERLY)
        )
    print(
        f"  {own[1] * 1e3:.0f} µs a row: {own[1] / 1000 / shared[1]:.2f} times the arrays with one schedule"
    )


def single(seed):
    print("300 American options, one call each")
    book = books.usual(300, seed)
    rows, truth = books.rows(book), peer.priced(book, peer.integral("highPrecision"))[0]
    trades = [books.as_objects(row) for row in rows]
    quotes = [
        {name: row[name] for name in row.keys() - {"volatility"}} | {"prices": price}
        for row, price in zip(rows, truth.tolist(), strict=True)
    ]

    def each(work, items):
        prices, seconds = timed(lambda: np.array([work(item) for item in items]))
        return prices, seconds / len(items)

    paying = [row | {"dividend_yield": 0.0, "dividends": QUARTERLY} for row in rows[:100]]
    price, solve, implied, with_dividends, greeks, theirs = in_turns(
        lambda: each(lambda row: pde.price(**row), rows),
        lambda: each(lambda trade: pde.solve(*trade).price, trades),
        lambda: each(lambda quote: pde.implied_volatility(**quote), quotes),
        lambda: each(lambda row: pde.price(**row), paying),
        lambda: each(lambda row: pde.greeks(**row)["price"], paying),
        lambda: peer.priced(book, peer.integral("accurate")),
    )
    for name, mine in (("pde.price", price), ("pde.solve", solve)):
        report(name, mine, truth)
        report("QdFpAmericanEngine, accurate", theirs, truth, mine[1])
    print(f"  pde.implied_volatility: {implied[1] / price[1]:.2f} prices")
    print(
        f"  100 with dividends: pde.price {with_dividends[1] * 1e6:.0f} µs, pde.greeks "
        f"{greeks[1] * 1e6:.0f} µs"
    )


def barriers(seed):
    print("60 European barrier options, one pde.solve each")
    book = books.barriers(60, seed)
    truth = peer.priced(book, peer.barrier_formula)[0]
    trades = [books.as_objects(row) for row in books.rows(book)]

    def solve_all():
        prices, seconds = timed(lambda: np.array([pde.solve(*trade).price for trade in trades]))
        return prices, seconds / len(trades)

    (mine,) = in_turns(solve_all)
    report("option-pde", mine, truth)
    # This engine is first order in time, and blows up on many nodes unless it has more steps still.
    grids = ((800, 400), (3200, 400), (3200, 800), (6400, 800), (8000, 800), (12800, 1200))
    _until_accurate(
        "FdBlackScholesBarrierEngine",
        book,
        {grid: peer.barrier_differences(*grid) for grid in grids},
        truth,
        mine[1],
    )


def threads(seed):
    print("Two threads against one, at the default tolerance")
    slow = functools.partial(ours, books.usual(500, seed), tolerance=1e-4)

    def unrelated(count):
        """Two calls that share nothing and are nearly all kernel, which shows what the cores can give."""
        with ThreadPoolExecutor(count) as pool:
            return timed(lambda: list(pool.map(lambda _: slow(), range(2))))

    for size in (2000, 20_000):
        book = books.usual(size, seed)
        works = [
            functools.partial(work, n) for work in (functools.partial(ours, book), unrelated) for n in (1, 2)
        ]
        one, two, in_turn, together = in_turns(*works, rounds=41)
        print(
            f"  {size:>7,} contracts: {one[1] / two[1]:.2f}×; identical: {np.array_equal(one[0], two[0])}; "
            f"two unrelated calls: {in_turn[1] / together[1]:.2f}×"
        )


def extras(seed):
    print("20,000 American options at the default tolerance")
    _greeks_and_implied(books.usual(20_000, seed))
    print("2,000 with quarterly cash dividends")
    _greeks_and_implied(books.usual(2000, seed) | {"dividend_yield": 0.0, "dividends": QUARTERLY})


def _greeks_and_implied(book):
    quotes = {name: column for name, column in book.items() if name != "volatility"} | {
        "prices": pde.price(**book)
    }
    one, greeks, implied = in_turns(
        lambda: timed(lambda: pde.price(**book, threads=1)),
        lambda: timed(lambda: pde.greeks(**book, threads=1)),
        lambda: timed(lambda: pde.implied_volatility(**quotes, threads=1, details=True)),
        rounds=5,
    )
    has_time_value = quotes["prices"] - implied[0].lowest > 0.0025 * book["spot"]
    worst = np.abs(implied[0].volatility - book["volatility"])[has_time_value].max()
    print(f"  every Greek: {greeks[1] / one[1]:.2f} prices")
    print(f"  implied volatility: {implied[1] / one[1]:.2f} prices; worst error {worst:.1e}")


PARTS = {
    part.__name__: part for part in (american, dividends, own_dividends, single, barriers, threads, extras)
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=PARTS, action="append")
    parser.add_argument("--seed", type=int, default=2026)
    arguments = parser.parse_args()
    for name in arguments.only or PARTS:
        PARTS[name](arguments.seed)
