"""Whether the error estimates hold against independent references, on fresh random contracts.

Exits 1 if not.
"""

import argparse
import sys
import time
import warnings
from typing import NamedTuple

import numpy as np

import pde
from benchmarks import bonds, books, jump_laws, models, peer, sabr, sheets  # noqa: F401  (for the families)
from benchmarks.arrays import BOOKS
from benchmarks.families import FAMILIES

TOLERANCES = (4e-3, 1e-3, 1e-4)
COVERAGE = 0.99


class Tally(NamedTuple):
    """`missed` is each true error less the reference's own doubt, and `warned` marks the
    prices that said so.
    """

    missed: np.ndarray
    errors: np.ndarray
    tolerance: np.ndarray | float
    warned: np.ndarray | bool = False

    @property
    def worst(self):
        return float(np.max(np.where(self.warned, 0.0, self.missed / self.tolerance)))

    @property
    def covered(self):
        return float(np.mean(self.missed <= self.errors))

    @property
    def holds(self):
        return self.worst <= 1 and self.covered >= COVERAGE

    def __str__(self):
        figures = (
            f"worst error {max(self.worst, 0):.2f} of the tolerance; {self.covered:.2%} within the estimate"
        )
        return (
            f"{len(self.missed):6,}: {figures}; {np.sum(self.warned)} warned{'' if self.holds else '  FAILS'}"
        )


def tally_of(name, count, seed, harsh, log=None, seconds=np.inf):
    """Of one family's contracts, each solved at the default tolerance. None is begun after the `seconds`."""
    rows, deadline = [], time.monotonic() + seconds
    for index in range(count):
        if rows and time.monotonic() > deadline:
            break
        option, market, truth, doubt = FAMILIES[name](np.random.default_rng([seed, index]), harsh)
        with warnings.catch_warnings(record=True, action="always", category=pde.AccuracyWarning) as caught:
            warnings.simplefilter("ignore", pde.InputWarning)  # a random sheet may have idle parts
            start, solution = time.perf_counter(), pde.solve(option, market)
        warned = [warning for warning in caught if warning.category is pde.AccuracyWarning]
        rows.append(
            (abs(solution.price - truth) - doubt, solution.error, solution._result.tolerance, bool(warned))
        )
        if log and (warned or rows[-1][0] > solution.error or time.perf_counter() - start > 2):
            took = f"{time.perf_counter() - start:.1f} s"
            log(f"    {index}: {solution} for {truth:.8g} ± {doubt:.1g} in {took}; {option}; {market}"[:2000])
    return Tally(*map(np.array, zip(*rows, strict=True)))


def book_tally(name, size, seed, harsh):
    """Of one of the `BOOKS`, by `pde.price` at the default tolerance."""
    rows = []
    for arguments, truth, doubt in BOOKS[name](size, seed, harsh):
        with warnings.catch_warnings(action="ignore", category=pde.AccuracyWarning):
            prices, errors = pde.price(**arguments, with_error=True)
        rows.append((np.abs(prices - truth) - doubt, errors))
    missed, errors = map(np.concatenate, zip(*rows, strict=True))
    return Tally(missed, errors, 1e-3, ~(errors <= 1e-3))


def quantlib_applies(book):
    """Its integral engine fails with two boundaries, and loses accuracy at extreme drifts."""
    deviation = book["volatility"] * np.sqrt(book["expiry"])
    tame = np.abs(book["rate"] - book["dividend_yield"]) * book["expiry"] < 3 * deviation
    return (book["rate"] > 0) & (book["dividend_yield"] >= 0) & tame


def american_tallies(book):
    """Against QuantLib where it applies. The rest must equal their mirror images, the calls and puts
    with spot and strike, and rate and yield, exchanged: a different problem on a different grid."""
    applies = quantlib_applies(book)
    known, rest = books.part(book, applies), books.part(book, ~applies)
    truth, doubt = np.empty(len(applies)), np.full(len(applies), 1e-5)
    truth[applies] = peer.priced(known, peer.integral("highPrecision"))[0]
    mirrored = {
        "kind": np.where(rest["kind"] == "put", "call", "put"),
        "spot": rest["strike"],
        "strike": rest["spot"],
    }
    mirrored |= {"rate": rest["dividend_yield"], "dividend_yield": rest["rate"]}
    with warnings.catch_warnings(action="ignore", category=pde.AccuracyWarning):
        truth[~applies], doubt[~applies] = pde.price(**rest | mirrored, tolerance=2e-5, with_error=True)
    for tolerance in TOLERANCES:
        prices, errors = pde.price(**book, tolerance=tolerance, with_error=True)
        yield tolerance, Tally(np.abs(prices - truth) - doubt, errors, tolerance)


def surely_exercised(book):
    """Past the boundary of the option that never expires, which Merton's formula gives.

    Rates are positive.
    """
    variance, put = book["volatility"] ** 2, book["kind"] == "put"
    drift = book["rate"] - book["dividend_yield"] - variance / 2
    power = (np.where(put, -1, 1) * np.sqrt(drift**2 + 2 * book["rate"] * variance) - drift) / variance
    return book["spot"] * (power - 1) > book["strike"] * power


def quantlib_greeks(book):
    """Differences of its high-precision engine, and how much they change when the steps are doubled."""
    deviation = book["volatility"] * np.sqrt(book["expiry"])
    steps = {
        "spot": 0.004 * deviation * book["spot"],
        "volatility": 0.004 * book["volatility"],
        "rate": np.minimum(book["rate"] / 4, 2e-4),
    }

    def priced(**moves):
        return peer.priced(
            book | {name: book[name] + move for name, move in moves.items()}, peer.integral("highPrecision")
        )[0]

    price, found = priced(), []
    for scale in (1, 2):
        moved = {
            name: (priced(**{name: -scale * step}), priced(**{name: scale * step}), scale * step)
            for name, step in steps.items()
        }
        delta, vega, rho = ((up - down) / (2 * step) for down, up, step in moved.values())
        gamma = (moved["spot"][0] - 2 * price + moved["spot"][1]) / moved["spot"][2] ** 2
        theta = (
            book["rate"] * price
            - (book["rate"] - book["dividend_yield"]) * book["spot"] * delta
            - (book["volatility"] * book["spot"]) ** 2 / 2 * gamma
        )
        held = price > np.where(book["kind"] == "put", -1, 1) * (book["spot"] - book["strike"]) + 1e-6
        found.append({"delta": delta, "gamma": gamma, "theta": theta * held, "vega": vega, "rho": rho})
    # Its prices carry a noise of about 1e-8, even where they should be the payoff itself.
    noise = {
        "delta": steps["spot"],
        "gamma": steps["spot"] ** 2,
        "theta": 0.01 * book["expiry"],
        "vega": steps["volatility"],
        "rho": steps["rate"],
    }
    # Where exercise is certain the Greeks are known, and its noise can be a thousand times that.
    certain, exact = surely_exercised(book), {"delta": np.where(book["kind"] == "put", -1.0, 1.0)}
    return {
        name: (
            np.where(certain, exact.get(name, 0.0), column),
            np.where(certain, 0.0, 2 * np.abs(found[1][name] - column) + 2e-8 / noise[name]),
        )
        for name, column in found[0].items()
    }


def greek_tallies(book):
    """For each Greek: the share within its estimate, and the estimate's median as a share of the Greek."""
    book = books.part(book, quantlib_applies(book))
    ours = pde.greeks(**book, with_error=True)
    for name, (truth, doubt) in quantlib_greeks(book).items():
        errors, live = ours[f"{name}_error"], ours[name] != 0
        yield (
            name,
            np.mean(np.abs(ours[name] - truth) <= errors + doubt),
            np.median(errors[live] / np.abs(ours[name][live])),
        )


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=101)
    parser.add_argument("--size", type=int, default=500, help="contracts of each family and range")
    parser.add_argument("--seconds", type=float, default=15, help="the most for each family and range")
    parser.add_argument("--only", choices=["american", "greeks", *BOOKS, *FAMILIES], nargs="+")
    arguments, holds = parser.parse_args(), True
    for name in arguments.only or ["american", "greeks", *BOOKS, *FAMILIES]:
        for draw in (books.usual, books.harsh):
            label, size = f"{name}, {draw.__name__}", arguments.size
            if name == "american":
                for tolerance, tally in american_tallies(
                    draw(size * (20 if draw is books.usual else 10), arguments.seed)
                ):
                    print(f"{f'{label}, at {tolerance:g}':<44}{tally}", flush=True)
                    holds &= tally.holds
            elif name == "greeks":
                for greek, covered, median in greek_tallies(draw(2 * size, arguments.seed)):
                    print(
                        f"{f'{greek}, {draw.__name__}':<44}{covered:.2%} within the estimate, whose "
                        f"median is {median:.3%} of it",
                        flush=True,
                    )
                    holds &= covered >= COVERAGE and median < 0.002
            elif name in BOOKS:
                tally = book_tally(name, size, arguments.seed, draw is books.harsh)
                print(f"{label:<44}{tally}", flush=True)
                holds &= tally.holds
            else:
                tally = tally_of(name, size, arguments.seed, draw is books.harsh, print, arguments.seconds)
                print(f"{label:<44}{tally}", flush=True)
                holds &= tally.holds
    return holds


if __name__ == "__main__":
    sys.exit(not main())
