"""Books with barriers, on curves and under a local volatility, in the time of so many plain Americans."""

import tempfile
import warnings
from pathlib import Path

import numpy as np

import pde
from benchmarks import books, chains, local
from benchmarks.timing import in_turns, ours, timed
from pde.solver import limit
from pde.terms.settings import Settings
from pde.trades.trade import trade_of

SIZE = 2000
CURVE = pde.Curve(["1m", "3m", "6m", 1, 2, 3, 5, 10], [0.053, 0.054, 0.052, 0.048, 0.043, 0.041, 0.04, 0.04])
TABLE = pde.Market(100, 0.04, pde.Local(local.SPOTS, local.TIMES, 0.25 * local.SKEW), 0.02)

SMILES = [
    [0.2 - 0.1 * k / t**0.3 + 0.1 * k**2 for k in np.log(np.linspace(0.6, 1.4, 9))]
    for t in (0.25, 0.5, 1, 2, 3)
]
SMALL_SURFACE = pde.Market(
    100, 0.04, pde.Surface(np.linspace(60, 140, 9), [0.25, 0.5, 1, 2, 3], SMILES), 0.02
)


def on_a_market(book, market):
    terms = {name: book[name] for name in ("kind", "expiry", "exercise")}
    return terms | {"strike": book["strike"] * market.spot / 100, "market": market}


def surface():
    with tempfile.TemporaryDirectory() as folder:
        chains.implied(chains.chain(seed=1), path := Path(folder, "smile.csv"))
        return pde.Market(volatility=pde.Surface(file=path))


def whole_books():
    plain, barriers = books.usual(SIZE, 2026), books.barriers(SIZE, 2026)
    knock_outs = books.part(barriers, np.char.endswith(barriers["barrier_type"], "out"))
    others = {
        "European barriers": barriers,
        "American knock-outs": knock_outs | {"exercise": "american"},
        "Americans on a curve of 2 rates": plain | {"rate": pde.Curve([0.5, 2], [0.03, 0.05])},
        "Americans on a curve of 8 rates": plain | {"rate": CURVE},
        "Americans on a table of local volatilities": on_a_market(plain, TABLE),
        "Americans on a surface of 5 expiries": on_a_market(plain, SMALL_SURFACE),
        "Americans on a surface of 51 expiries": on_a_market(plain, surface()),
    }
    print(f"Books of up to {SIZE:,}, at the default tolerance")
    for name, book in others.items():
        (_, unit), (_, seconds) = in_turns(lambda: ours(plain), lambda book=book: ours(book), rounds=3)
        print(f"  {name:<46}{1e6 * seconds:8.0f} µs {seconds / unit:6.1f} plain prices", flush=True)


def one_at_a_time():
    barriers = [books.as_objects(row) for row in books.rows(books.barriers(60, 2026))]
    americans = [(books.as_objects(row)[0], TABLE) for row in books.rows(books.usual(20, 2026))]
    print("By `pde.solve`, beside the general solver that any other contract takes")
    for name, trades in (("one barrier", barriers), ("one American on the table", americans)):
        (_, compiled), (_, general) = in_turns(
            lambda trades=trades: timed(lambda: [pde.solve(*trade) for trade in trades]),
            lambda trades=trades: timed(
                lambda: [limit.result_for(trade_of(*trade), Settings()) for trade in trades]
            ),
            rounds=5,
        )
        print(f"  {name:<46}{1e6 * compiled / len(trades):8.0f} µs {general / compiled:6.1f} times as fast")


if __name__ == "__main__":
    warnings.simplefilter("ignore", pde.InputWarning)
    whole_books()
    one_at_a_time()
