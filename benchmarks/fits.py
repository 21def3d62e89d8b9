"""Fitting a surface and Heston's model, ours beside QuantLib's in the same run; and both on a large chain."""

import tempfile
import warnings
from pathlib import Path

import numpy as np
import QuantLib as ql

import pde
from benchmarks import chains, peer
from benchmarks.timing import in_turns, timed
from pde.models.surface import model

TRUE = pde.Market(100, 0.03, pde.Heston(0.04, 1.5, 0.06, 0.6, -0.65), 0.01)
STRIKES, TIMES = np.linspace(80, 120, 9), np.array([91, 182, 365, 547, 730]) / 365
FLAT = peer.process({"spot": 100, "rate": 0.03, "dividend_yield": 0.01, "volatility": 0.2})


def quotes():
    calls = [[pde.reference.closed_form(pde.Option(pde.Call(k), t), TRUE) for k in STRIKES] for t in TIMES]
    return pde.implied_volatility(calls, "call", 100, STRIKES, TIMES[:, None], 0.03, 0.01)


def ours(values, name):
    """The worst miss in volatility points, and the seconds of the whole call."""
    model._remembered.cache_clear()
    surface = pde.Surface(STRIKES, TIMES, values)
    fit, seconds = timed(lambda: pde.calibrate(surface, name, spot=100, rate=0.03, dividend_yield=0.01))
    return fit.worst, seconds


def each_quote(values):
    return [
        (float(k), float(t), float(value))
        for t, row in zip(TIMES, values, strict=True)
        for k, value in zip(STRIKES, row, strict=True)
    ]


def andreasen_huge(values):
    """Its miss is that of its own one-step scheme, and not of a price under its local volatility."""
    listed = ql.CalibrationSet()
    for strike, time, value in each_quote(values):
        row = {
            "kind": "call" if strike > 100 else "put",
            "strike": strike,
            "expiry": time,
            "exercise": "european",
        }
        listed.push_back((ql.VanillaOption(*peer.terms(row)), ql.SimpleQuote(value)))
    fit = ql.AndreasenHugeVolatilityInterpl(
        listed, FLAT.stateVariable(), FLAT.riskFreeRate(), FLAT.dividendYield()
    )
    errors, seconds = timed(fit.calibrationError)
    return 100 * errors.second(), seconds


def their_heston(values):
    curves = FLAT.riskFreeRate(), FLAT.dividendYield()
    heston = ql.HestonModel(ql.HestonProcess(*curves, FLAT.stateVariable(), 0.04, 2.0, 0.04, 0.5, -0.5))
    engine, helpers = ql.AnalyticHestonEngine(heston), []
    for strike, time, value in each_quote(values):
        period, quote = ql.Period(round(365 * time), ql.Days), ql.QuoteHandle(ql.SimpleQuote(value))
        helpers.append(ql.HestonModelHelper(period, ql.NullCalendar(), 100.0, strike, quote, *curves))
        helpers[-1].setPricingEngine(engine)
    ending = ql.EndCriteria(400, 40, 1e-8, 1e-8, 1e-8)
    _, seconds = timed(lambda: heston.calibrate(helpers, ql.LevenbergMarquardt(), ending))
    found = [helper.impliedVolatility(helper.modelValue(), 1e-12, 200, 0.01, 2) for helper in helpers]
    return 100 * np.abs(found - values.ravel()).max(), seconds


def side_by_side(values):
    print(f"{values.size} quotes from Heston's model; the worst miss is in volatility points")
    for name, peer_name, theirs in (
        ("surface", "AndreasenHugeVolatilityInterpl", andreasen_huge),
        ("heston", "HestonModel.calibrate", their_heston),
    ):
        mine, other = in_turns(lambda name=name: ours(values, name), lambda theirs=theirs: theirs(values))
        print(f"  {'option-pde, ' + name:<34}{1e3 * mine[1]:8.1f} ms   worst miss {mine[0]:.1e}")
        ratio = f"{other[1] / mine[1]:7.1f}× ours"
        print(f"  {peer_name:<34}{1e3 * other[1]:8.1f} ms   worst miss {other[0]:.1e}{ratio}")


def on_a_large_chain():
    with tempfile.TemporaryDirectory() as folder:
        chains.implied(chains.chain(seed=1), path := Path(folder, "smile.csv"))
        surface, seconds = timed(lambda: pde.Surface(file=path))
    print(
        f"A made-up chain of {sum(map(len, surface.values)):,} quotes, read as a surface in {seconds:.2f} s"
    )
    for name in ("surface", "heston", "merton", "bates"):
        fit, seconds = timed(lambda name=name: pde.calibrate(surface, name))
        print(f"  {name:<10}{seconds:6.2f} s   {fit.summary}")
    barrier = pde.Barrier("down-and-out", 0.9 * chains.SPOT)
    option, market = pde.Option(pde.Call(chains.SPOT), 0.5, barrier=barrier), pde.Market(volatility=surface)
    solution, seconds = timed(lambda: pde.solve(option, market))
    _, for_greeks = timed(solution.to_dict)
    print(f"  a barrier {solution.price:.2f} in {seconds:.2f} s, and its Greeks in {for_greeks:.2f} s")
    print(f"  under the true local volatility it is {pde.solve(option, chains.Mixture().market()).price:.2f}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", pde.InputWarning)
    side_by_side(quotes())
    on_a_large_chain()
