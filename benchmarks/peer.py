"""QuantLib's side. Only its NPV calls are timed, never the building of its objects."""

import time

import numpy as np
import QuantLib as ql

from benchmarks.books import rows

TODAY = ql.Date(5, 1, 2026)
ql.Settings.instance().evaluationDate = TODAY
DAY_COUNT = ql.Actual365Fixed()


def day(years):
    return TODAY + round(years * 365)


def process(row):
    rate, dividend_yield = (
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, row[name], DAY_COUNT))
        for name in ("rate", "dividend_yield")
    )
    volatility = ql.BlackVolTermStructureHandle(
        ql.BlackConstantVol(TODAY, ql.NullCalendar(), row["volatility"], DAY_COUNT)
    )
    return ql.BlackScholesMertonProcess(
        ql.QuoteHandle(ql.SimpleQuote(row["spot"])), dividend_yield, rate, volatility
    )


def terms(row):
    payoff = ql.PlainVanillaPayoff(ql.Option.Call if row["kind"] == "call" else ql.Option.Put, row["strike"])
    expiry = day(row["expiry"])
    exercise = (
        ql.AmericanExercise(TODAY, expiry) if row["exercise"] == "american" else ql.EuropeanExercise(expiry)
    )
    return payoff, exercise


def instrument(row):
    payoff, exercise = terms(row)
    if "barrier" not in row:
        return ql.VanillaOption(payoff, exercise)
    kind = getattr(ql.Barrier, row["barrier_type"].title().replace("-And-", ""))
    return ql.BarrierOption(kind, row["barrier"], row["rebate"], payoff, exercise)


def integral(scheme):
    return lambda market, row: ql.QdFpAmericanEngine(
        market, getattr(ql.QdFpAmericanEngine, f"{scheme}Scheme")()
    )


def finite_differences(time_steps, nodes, dividends=()):
    def engine(market, row):
        paid = [(day(when), amount) for when, amount in dividends if when <= row["expiry"]]
        schedule = ql.DividendVector([when for when, _ in paid], [amount for _, amount in paid])
        return ql.FdBlackScholesVanillaEngine(market, schedule, time_steps, nodes)

    return engine


def barrier_differences(time_steps, nodes):
    return lambda market, row: ql.FdBlackScholesBarrierEngine(market, time_steps, nodes)


def barrier_formula(market, row):
    return ql.AnalyticBarrierEngine(market)


def tree(steps):
    return lambda market, row: ql.BinomialVanillaEngine(market, "crr", steps)


def priced(book, engine):
    """The prices, and the seconds that each took on average."""
    options = []
    for row in rows(book):
        options.append(instrument(row))
        options[-1].setPricingEngine(engine(process(row), row))
    start = time.perf_counter()
    prices = [option.NPV() for option in options]
    seconds = time.perf_counter() - start
    # glibc tidies freed objects at the next large allocation, which would fall in the next one's time.
    options.clear()
    bytearray(100_000)
    return np.array(prices), seconds / len(prices)


def cev_put(forward, strike, expiry, sigma, beta):
    option = instrument({"kind": "put", "strike": strike, "expiry": expiry, "exercise": "european"})
    no_interest = ql.YieldTermStructureHandle(ql.FlatForward(TODAY, 0.0, DAY_COUNT))
    option.setPricingEngine(ql.AnalyticCEVEngine(forward, sigma, beta, no_interest))
    return option.NPV()
