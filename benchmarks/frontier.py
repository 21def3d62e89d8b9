"""Draws worst error against time per contract, ours beside QuantLib's engines."""

from pathlib import Path

import numpy as np

from benchmarks import books, peer
from benchmarks.timing import in_turns, ours
from pde.plots.canvas import canvas

PICTURE = Path(__file__).parent.parent / "docs" / "pictures" / "frontier.png"
SLOW_SAMPLE = 100


def main():
    book = books.usual(2000, 2026)
    # Our own price at a far finer tolerance stands in for the truth; calibrate.py checks it against QuantLib.
    truth = ours(book, threads=None, tolerance=1e-6)[0]
    few = books.part(book, slice(SLOW_SAMPLE))
    lines = {
        "option-pde": [
            in_turns(lambda t=t: ours(book, tolerance=t), rounds=3)[0]
            for t in (2e-2, 4e-3, 1e-3, 3e-4, 1e-4, 3e-5, 1e-5)
        ],
        "QuantLib, integral equation": [
            peer.priced(book, peer.integral(s)) for s in ("fast", "accurate", "highPrecision")
        ],
        f"QuantLib, binomial tree (first {SLOW_SAMPLE})": [
            peer.priced(few, peer.tree(steps)) for steps in (100, 400, 1600, 6400)
        ],
        f"QuantLib, finite differences (first {SLOW_SAMPLE})": [
            peer.priced(few, peer.finite_differences(4 * n, n)) for n in (50, 100, 200, 400, 800)
        ],
    }
    with canvas(PICTURE, 8, 5.2) as figure:
        axes = figure.subplots()
        for label, results in lines.items():
            errors = [np.abs(prices - truth[: len(prices)]).max() for prices, _ in results]
            axes.loglog([seconds * 1e6 for _, seconds in results], errors, "o-", label=label)
        axes.set(
            title="2,000 American options on one core",
            xlabel="microseconds per contract",
            ylabel="worst error",
        )
        figure.legend(loc="outside lower center", ncols=2)


if __name__ == "__main__":
    main()
