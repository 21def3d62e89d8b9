"""What a term sheet costs, beside the built-in contracts and beside QuantLib's engine for swings."""

import numpy as np
import QuantLib as ql

import pde
from benchmarks.latency import RUNS
from benchmarks.timing import in_turns, report, timed
from pde.pricing.runs import read_run

MARKET = pde.Market(100, 0.05, 0.25, 0.02)
MONTHLY = {"every": "1m", "to": 1}
MONTHS = [month / 12 for month in range(1, 13)]
BARRIER = pde.Option(pde.Call(100), 1, barrier=pde.Barrier("up-and-out", 130))
CALL = {"times": [1], "pay": "max(spot - 100, 0)"}
PUT = {"choice": "holder", "pay": "100 - spot", "end": True}
FORTNIGHTS = range(14, 365, 14)
SWINGS = [(92, 3), (97, 6), (100, 10), (103, 3), (108, 6), (115, 10)]
"""Strikes and rights."""
TODAY = ql.Date(5, 1, 2026)


def solving(contract, market=MARKET, **settings):
    return lambda: timed(lambda: pde.solve(contract, market, **settings))


def beside(name, sheet, other, what, market=MARKET):
    (_, own), (_, base) = in_turns(solving(sheet, market), solving(other), rounds=9)
    print(f"  {name:<40}{own * 1e3:9.2f} ms {own / base:7.2f}× {what}", flush=True)


def restated():
    print("A sheet that restates a built-in contract")
    hit = {"during": [0, 1], "when": "spot >= 130"}
    pairs = {
        "American put": ([{"during": [0, 1], **PUT}], None, pde.Option(pde.Put(100), 1, "american")),
        "Bermudan put": ([{"times": MONTHLY, **PUT}], None, pde.Option(pde.Put(100), 1, MONTHS)),
        "up-and-out call": ([hit | {"end": True}, CALL], None, BARRIER),
        "up-and-in call": (
            [hit | {"set": {"hit": 1}}, CALL | {"when": "hit"}],
            {"hit": 0},
            pde.Option(pde.Call(100), 1, barrier=pde.Barrier("up-and-in", 130)),
        ),
        "digital": (
            [{"times": [1], "when": "spot >= 100", "pay": 10}],
            None,
            pde.Option(pde.CashOrNothing("call", 100, 10), 1),
        ),
        "Asian call": (
            [
                {"times": MONTHLY, "set": {"total": "total + spot"}},
                {"times": [1], "pay": "max(total / 12 - 100, 0)"},
            ],
            {"total": 0},
            pde.Option(pde.Asian("call", 100, MONTHS), 1),
        ),
    }
    for name, (clauses, state, option) in pairs.items():
        beside(name, pde.TermSheet(clauses, state), option, "the built-in")


def states():
    print("Sixteen states: a coupon that grows with a count, on 24 dates")
    times = {"every": 1 / 24, "to": 1}
    coupon = {"times": times, "when": "spot >= 90", "pay": "1 + n / 16", "set": {"n": 0}}
    counted = [{"times": times, "set": {"n": "min(n + 1, 15)"}}, coupon | {"set": {"n": -1}}]
    plain = [{"times": times, "when": "spot >= 90", "pay": 1}]
    beside("a memory of up to 15 dates", pde.TermSheet(counted, {"n": 0}), pde.TermSheet(plain), "one state")


def running():
    print("One running number")
    cliquet = [{"times": MONTHLY, "pay": "100 * min(max(spot / last - 1, 0), 0.03)", "set": {"last": "spot"}}]
    beside("cliquet, 12 dates", pde.TermSheet(cliquet, {"last": 100}), BARRIER, "a barrier")
    for name in ("target_forward", "bermudan_asian"):
        sheet, market = read_run(RUNS / f"{name}.yaml").subject()
        beside(f"{name}, 12 dates", sheet, BARRIER, "a barrier", market)


def peer_swing(strike, rights, grid):
    ql.Settings.instance().evaluationDate = TODAY
    count = ql.Actual365Fixed()
    rate, dividends = (
        ql.YieldTermStructureHandle(ql.FlatForward(TODAY, level, count)) for level in (0.05, 0.02)
    )
    volatility = ql.BlackVolTermStructureHandle(ql.BlackConstantVol(TODAY, ql.NullCalendar(), 0.25, count))
    process = ql.BlackScholesMertonProcess(ql.QuoteHandle(ql.SimpleQuote(100)), dividends, rate, volatility)
    exercise = ql.SwingExercise([TODAY + day for day in FORTNIGHTS])
    swing = ql.VanillaSwingOption(ql.VanillaForwardPayoff(ql.Option.Call, strike), exercise, 0, rights)
    swing.setPricingEngine(ql.FdSimpleBSSwingEngine(process, grid, grid))
    return timed(swing.NPV)


def swing_sheet(strike, rights):
    clause = {"times": [day / 365 for day in FORTNIGHTS], "when": "left > 0", "choice": "holder"}
    clause |= {"pay": f"spot - {strike}", "set": {"left": "left - 1"}}
    return pde.TermSheet([clause], {"left": rights}, notional=100 * rights)


def swing():
    print("Six swings on 26 dates; the reference is our own price at a tolerance of 2e-5")
    sheets = [swing_sheet(*terms) for terms in SWINGS]
    truth = [pde.solve(sheet, MARKET, tolerance=2e-5).price for sheet in sheets]
    solutions, seconds = zip(*in_turns(*map(solving, sheets), rounds=5), strict=True)
    ours = np.array([solution.price for solution in solutions]), np.mean(seconds)
    report("ours, at the default tolerance", ours, truth)
    for grid in (200, 400, 800, 1600, 3200):
        prices, seconds = zip(*(peer_swing(*terms, grid) for terms in SWINGS), strict=True)
        report(
            f"FdSimpleBSSwingEngine, {grid} × {grid}", (np.array(prices), np.mean(seconds)), truth, ours[1]
        )


if __name__ == "__main__":
    restated()
    states()
    running()
    swing()
