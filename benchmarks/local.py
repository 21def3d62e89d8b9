"""American options under a table of local volatilities, ours beside QuantLib's in the same run."""

import time

import numpy as np
import QuantLib as ql

import pde
from benchmarks import books, peer
from benchmarks.timing import in_turns, report, timed

SPOTS, TIMES = np.array([50, 80, 100, 120, 170.0]), np.array([0.1, 0.75, 2.5])
SKEW = np.array([[1.9, 1.35, 1, 0.8, 1], [1.7, 1.3, 1.05, 0.9, 1.05], [1.5, 1.25, 1.1, 1, 1.1]])


def contracts(size, seed):
    return [row | {"volatility": row["volatility"] / 2 + 0.08} for row in books.rows(books.usual(size, seed))]


def ours(row, **settings):
    option = books.as_objects(row)[0]
    table = pde.Local(SPOTS, TIMES, row["volatility"] * SKEW)
    return pde.solve(option, pde.Market(row["spot"], row["rate"], table, row["dividend_yield"]), **settings)


def theirs(row, time_steps, nodes):
    """The price, and the seconds that it took."""
    table = ql.FixedLocalVolSurface(
        peer.TODAY,
        TIMES.tolist(),
        SPOTS.tolist(),
        ql.Matrix((row["volatility"] * SKEW).T.tolist()),
        peer.DAY_COUNT,
    )
    table.enableExtrapolation()
    # Its grid is sized by the flat volatility, which must be high enough to reach the table's wings.
    flat = peer.process(row | {"volatility": 1.3 * row["volatility"]})
    process = ql.GeneralizedBlackScholesProcess(
        flat.stateVariable(),
        flat.dividendYield(),
        flat.riskFreeRate(),
        flat.blackVolatility(),
        ql.LocalVolTermStructureHandle(table),
    )
    option = peer.instrument(row)
    option.setPricingEngine(
        ql.FdBlackScholesVanillaEngine(process, time_steps, nodes, 0, ql.FdmSchemeDesc.Douglas(), True)
    )
    start = time.perf_counter()
    return option.NPV(), time.perf_counter() - start


if __name__ == "__main__":
    rows = contracts(20, 2026)
    print(
        "20 Americans under a local volatility; the reference is ours at 2e-5, which QuantLib's errors "
        "fall toward"
    )
    truth = np.array([ours(row, tolerance=2e-5).price for row in rows])

    def solve_all():
        prices, seconds = timed(lambda: np.array([ours(row).price for row in rows]))
        return prices, seconds / len(rows)

    (mine,) = in_turns(solve_all, rounds=5)
    report("option-pde, default tolerance", mine, truth)
    for grid in ((800, 400), (1600, 800), (3200, 800), (6400, 800)):
        prices, seconds = np.transpose([theirs(row, *grid) for row in rows])
        report(f"FdBlackScholesVanillaEngine {grid[0]} × {grid[1]}", (prices, seconds.mean()), truth, mine[1])
        if np.abs(prices - truth).max() <= 1e-3:
            break
