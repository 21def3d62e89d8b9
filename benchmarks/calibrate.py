"""Whether the error estimate holds, on fresh random books. Exits 1 if it does not."""

import argparse
import sys
import warnings

import numpy as np

import pde
from benchmarks import books, peer

TOLERANCES = (4e-3, 1e-3, 1e-4)
REFERENCE_TOLERANCE = 1e-5


def check(name, book, against_quantlib):
    with warnings.catch_warnings(action="ignore", category=pde.AccuracyWarning):
        truth, doubt = pde.price(**book, tolerance=REFERENCE_TOLERANCE, with_error=True)
    # QuantLib's integral engine fails with two boundaries, and loses accuracy at extreme drifts.
    deviation = book["volatility"] * np.sqrt(book["expiry"])
    tame = np.abs(book["rate"] - book["dividend_yield"]) * book["expiry"] < 3 * deviation
    sample = np.flatnonzero((book["rate"] > 0) & (book["dividend_yield"] >= 0) & tame)[:against_quantlib]
    theirs = peer.priced(books.part(book, sample), peer.integral("highPrecision"))[0]
    print(
        f"{name}: the reference claims {doubt.max():.1e}, and on {len(sample)} contracts is within "
        f"{np.abs(theirs - truth[sample]).max():.1e} of QuantLib"
    )
    holds = True
    for tolerance in TOLERANCES:
        prices, errors = pde.price(**book, tolerance=tolerance, with_error=True)
        missed = np.abs(prices - truth)
        covered = np.mean(missed <= errors)
        print(
            f"  tolerance {tolerance:g}: worst error {missed.max() / tolerance:.2f} of it; "
            f"within the estimate {covered:.3%}",
            flush=True,
        )
        holds &= missed.max() <= tolerance and covered >= 0.98
    return holds


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs="+", default=[101, 102, 103])
    parser.add_argument("--size", type=int, default=20_000)
    arguments = parser.parse_args()
    results = [
        check(f"{draw.__name__} book of {size:,}, seed {seed}", draw(size, seed), 300)
        for draw, size in ((books.usual, arguments.size), (books.harsh, arguments.size // 4))
        for seed in arguments.seeds
    ]
    sys.exit(not all(results))
