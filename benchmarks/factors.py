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
    """We take the default tolerance. QuantLib is refined until it meets the target, or its last grid."""
    drawn = [draw(np.random.default_rng([seed, index]), False) for index in range(count)]
    truth = np.array([entry[2] for entry in drawn])

    def ours():
        prices, seconds = timed(lambda: np.array([pde.solve(*entry[:2]).price for entry in drawn]))
        return prices, seconds / count

    (mine,) = in_turns(ours, rounds=3)
    report("option-pde, default tolerance", mine, truth)
    for size in sizes:
        prices, seconds = np.transpose([theirs(*entry[:2], size) for entry in drawn])
        report(f"{name}, {size} nodes", (prices, seconds.mean()), truth, mine[1])
        if np.abs(prices - truth).max() <= TARGET:
            break


def single_prices():
    """Contracts with no formula, each with its market."""
    heston = pde.Market(100, 0.05, pde.Heston(v0=0.04, kappa=2, theta=0.04, xi=0.5, rho=-0.7))
    put = pde.Option(pde.Put(100), 1, "american")

    def up_and_out(level):
        return pde.Option(pde.Call(100), 1, barrier=pde.Barrier("up-and-out", level))

    return {
        "an American put under Heston": (put, heston),
        "an up-and-out call under Heston": (up_and_out(130), heston),
        "that of QuantLib's fdheston.cpp": (
            up_and_out(135),
            pde.Market(100, 0.05, pde.Heston(v0=0.04, kappa=2.5, theta=0.04, xi=0.66, rho=-0.8)),
        ),
        "an American put under Bates": (put, dataclasses.replace(heston, jumps=pde.Jumps(0.5, -0.1, 0.2))),
        "an American worst-of put": (
            pde.Option(pde.WorstOf("put", 100), 1, "american"),
            pde.Market(100, 0.05, 0.2, second=pde.SecondAsset(100, 0.3, correlation=0.5)),
        ),
    }


def time_one(name, option, market):
    def with_greeks():
        solution = pde.solve(option, market)
        return [getattr(solution, greek) for greek in ("delta", "gamma", "theta", "vega", "rho")]

    (solution, alone), (_, whole) = in_turns(
        lambda: timed(lambda: pde.solve(option, market)), lambda: timed(with_greeks), rounds=5
    )
    price = f"{solution.price:.5f} ± {solution.error:.0e}"
    print(f"  {name:<36}{price:>18}{alone * 1e3:8.1f} ms; with five Greeks {whole * 1e3:.0f} ms", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=12)
    count = parser.parse_args().count
    print("One price at the default tolerance")
    for name, (option, market) in single_prices().items():
        time_one(name, option, market)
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
