"""Bermudan swaptions: time and worst error, ours beside QuantLib's in the same run, on one core."""

import time

import numpy as np
import QuantLib as ql

import pde
from benchmarks.peer import TODAY
from benchmarks.timing import in_turns, report, timed

DAY_COUNT = ql.Thirty360(ql.Thirty360.BondBasis)


def contracts(size, seed):
    random = np.random.default_rng(seed)
    for _ in range(size):
        level, start = random.uniform(0.01, 0.06), int(random.integers(1, 6))
        terms = {"side": random.choice(["payer", "receiver"]), "rate": level + random.uniform(-0.01, 0.01)}
        swaption = pde.Swaption(
            **terms, start=start, end=start + int(random.integers(3, 11)), frequency=1, exercise="bermudan"
        )
        yield (
            swaption,
            pde.Market(rate=level, short_rate=pde.HullWhite(*random.uniform([0.01, 0.005], [0.25, 0.02]))),
        )


def theirs(swaption, market, engine):
    """The price by an engine made from QuantLib's model, and the seconds that it took."""
    curve = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, market.rate, DAY_COUNT))
    period, calendar = ql.Period(12 // swaption.frequency, ql.Months), ql.NullCalendar()
    start, end = (TODAY + ql.Period(round(12 * years), ql.Months) for years in (swaption.start, swaption.end))
    dates = ql.Schedule(
        start, end, period, calendar, ql.Unadjusted, ql.Unadjusted, ql.DateGeneration.Backward, False
    )
    index = ql.IborIndex(
        "index", period, 0, ql.EURCurrency(), calendar, ql.Unadjusted, False, DAY_COUNT, curve
    )
    side = ql.Swap.Payer if swaption.side == "payer" else ql.Swap.Receiver
    swap = ql.VanillaSwap(
        side, swaption.notional, dates, swaption.rate, DAY_COUNT, dates, index, 0, DAY_COUNT
    )
    bermudan = swaption.exercise == "bermudan"
    option = ql.Swaption(
        swap, ql.BermudanExercise(list(dates)[:-1]) if bermudan else ql.EuropeanExercise(start)
    )
    option.setPricingEngine(
        engine(ql.HullWhite(curve, market.short_rate.reversion, market.short_rate.volatility))
    )
    began = time.perf_counter()
    return option.NPV(), time.perf_counter() - began


def differences(time_steps, nodes):
    return lambda model: ql.FdHullWhiteSwaptionEngine(model, time_steps, nodes, 0, 1e-7)


if __name__ == "__main__":
    trades = list(contracts(20, 2026))
    print("20 Bermudan swaptions on 100; the reference is ours at 1e-7, which QuantLib's errors fall toward")
    truth = np.array([pde.solve(*trade, tolerance=1e-7).price for trade in trades])

    def ours():
        prices, seconds = timed(lambda: np.array([pde.solve(*trade).price for trade in trades]))
        return prices, seconds / len(trades)

    (mine,) = in_turns(ours, rounds=5)
    report("option-pde, default tolerance", mine, truth)
    for grid in ((100, 100), (200, 200), (400, 400), (800, 800), (1600, 1600)):
        prices, seconds = np.transpose([theirs(*trade, differences(*grid)) for trade in trades])
        report(f"FdHullWhiteSwaptionEngine {grid[0]} × {grid[1]}", (prices, seconds.mean()), truth, mine[1])
        if np.abs(prices - truth).max() <= np.abs(mine[0] - truth).max():
            break
