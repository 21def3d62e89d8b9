"""Heston and two assets: time and worst error, ours beside QuantLib's in the same run, on one core."""

import argparse
import dataclasses
import time

import numpy as np
import QuantLib as ql

import pde
from benchmarks import models, peer
from benchmarks.timing import in_turns, report, timed

TARGET = 1e-3


def _timed_value(instrument, engine):
    instrument.setPricingEngine(engine)
    start = time.perf_counter()
    return instrument.NPV(), time.perf_counter() - start


def _process(market, asset):
    volatility = asset.volatility if isinstance(asset.volatility, float) else 0.2
    return peer.process(
        {
            "spot": asset.spot,
            "rate": market.rate,
            "dividend_yield": asset.dividend_yield,
            "volatility": volatility,
        }
    )


def _terms(kind, strike, option):
    return peer.terms({"kind": kind, "strike": strike, "expiry": option.expiry, "exercise": option.exercise})


def heston(option, market, engine):
    """The price by an engine made from QuantLib's model, and the seconds that it took."""
    flat = _process(market, market)
    process = ql.HestonProcess(
        flat.riskFreeRate(),
        flat.dividendYield(),
        flat.stateVariable(),
        *dataclasses.astuple(market.volatility),
    )
    return _timed_value(
        ql.VanillaOption(*_terms(option.payoff.name, option.payoff.strike, option)),
        engine(ql.HestonModel(process)),
    )


def _heston_differences(option, market, size):
    return heston(option, market, lambda model: ql.FdHestonVanillaEngine(model, size // 2, size, size // 2))


def _pair_differences(option, market, size):
    paid = option.payoff
    payoff, exercise = _terms(paid.kind, paid.strike, option)
    if isinstance(paid, pde.Basket):
        basket = ql.AverageBasketPayoff(payoff, ql.Array(list(paid.weights)))
    else:
        basket = (ql.MaxBasketPayoff if isinstance(paid, pde.BestOf) else ql.MinBasketPayoff)(payoff)
    processes = _process(market, market), _process(market, market.second)
    return _timed_value(
        ql.BasketOption(basket, exercise),
        ql.Fd2dBlackScholesVanillaEngine(*processes, market.second.correlation, size, size, size // 2),
    )


def race(name, draw, theirs, sizes, count, seed):
    """Each side is refined until its worst error is within the target, or its last grid is reached."""
    drawn = [draw(np.random.default_rng([seed, index]), False) for index in range(count)]
    truth = np.array([entry[2] for entry in drawn])

    def ours(tolerance):
        prices, seconds = timed(
            lambda: np.array([pde.solve(*entry[:2], tolerance=tolerance).price for entry in drawn])
        )
        return prices, seconds / count

    for tolerance in (3e-2, 1e-2, 3e-3, 1e-3):
        (mine,) = in_turns(lambda tolerance=tolerance: ours(tolerance), rounds=3)
        if np.abs(mine[0] - truth).max() <= TARGET:
            break
    (usual,) = in_turns(lambda: ours(None), rounds=3)
    report(f"option-pde, tolerance {tolerance:g}", mine, truth)
    report("option-pde, default tolerance", usual, truth, mine[1])
    for size in sizes:
        prices, seconds = np.transpose([theirs(*entry[:2], size) for entry in drawn])
        report(f"{name}, {size} nodes", (prices, seconds.mean()), truth, mine[1])
        if np.abs(prices - truth).max() <= TARGET:
            break


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=12)
    count = parser.parse_args().count
    print(f"{count} European options under Heston, against its integral")
    race("FdHestonVanillaEngine", models.heston, _heston_differences, (100, 200, 300, 400), count, 2026)
    print(f"{count} European options on two assets, against quadrature")
    race(
        "Fd2dBlackScholesVanillaEngine",
        models.two_assets,
        _pair_differences,
        (100, 200, 300, 400),
        count,
        2026,
    )
