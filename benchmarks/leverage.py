"""SABR's prices and the fit of a leverage: time and worst error, ours beside QuantLib's in the same run."""

import dataclasses
import time

import numpy as np
import QuantLib as ql

import pde
from benchmarks import peer, sabr
from benchmarks.timing import in_turns, report, timed
from pde.models.stochastic_local import model

COUNT = 10
QUOTED = pde.Market(100, 0.0, pde.Heston(0.05, 1.5, 0.06, 0.5, -0.6))
OWN = pde.Heston(0.04, 2, 0.05, 0.4, -0.4)


def _curve(rate):
    return ql.YieldTermStructureHandle(ql.FlatForward(peer.TODAY, rate, ql.Actual365Fixed()))


def _european(kind, strike, years):
    return ql.VanillaOption(
        *peer.terms({"kind": kind, "strike": strike, "expiry": years, "exercise": "european"})
    )


def _in_whole_days(option, market, *_):
    option, strike = (
        dataclasses.replace(option, expiry=round(365 * option.expiry) / 365),
        option.payoff.strike,
    )
    time_value = sabr.uncorrelated_time_value(100, strike, option.expiry, market.volatility)
    return (
        option,
        market,
        np.exp(-market.rate * option.expiry) * (option.payoff.intrinsic_at([100]) + time_value),
    )


def sabr_prices():
    drawn = [
        _in_whole_days(*sabr.sabr_uncorrelated(np.random.default_rng([2026, k]), False)) for k in range(COUNT)
    ]
    truth = np.array([price for *_, price in drawn])

    def ours():
        prices, seconds = timed(
            lambda: np.array([pde.solve(option, market).price for option, market, _ in drawn])
        )
        return prices, seconds / COUNT

    def theirs(option, market, size):
        instrument = _european(option.payoff.name, option.payoff.strike, option.expiry)
        grid = size // 4, size, size // 4, 0, 1.0, 1e-8  # its default leaves out too much of the tails
        keys = dataclasses.astuple(market.volatility)
        instrument.setPricingEngine(ql.FdSabrVanillaEngine(100, *keys, _curve(market.rate), *grid))
        try:
            return timed(instrument.NPV)
        except RuntimeError:
            return np.nan, np.nan

    print(f"{COUNT} European options under SABR, against the exact formula")
    (mine,) = in_turns(ours, rounds=3)
    report("option-pde, default tolerance", mine, truth)
    for size in (100, 200, 400, 600):
        prices, seconds = np.transpose([theirs(option, market, size) for option, market, _ in drawn])
        done = np.isfinite(prices)
        name = f"FdSabrVanillaEngine, {size} nodes, of {done.sum()}"
        report(name, (prices[done], seconds[done].mean()), truth[done], mine[1])
        if np.abs(prices - truth)[done].max() <= 1e-3:
            break


def _worst_points(market, surface):
    """Each quote is priced back by our own solver, whoever fitted the leverage."""
    misses = []
    for years, strikes, quotes in zip(surface.times, surface.strikes, surface.values, strict=True):
        prices = [pde.solve(pde.Option(pde.Put(strike), years), market).price for strike in strikes[::2]]
        terms = {"spot": 100, "rate": 0, "kind": "put", "strike": strikes[::2], "expiry": years}
        misses.append(pde.implied_volatility(prices, **terms) - quotes[::2])
    return 100 * np.abs(misses).max()


def _their_leverage(local, nodes, steps):
    """QuantLib is given our local volatility, as a table."""
    spots, times = 100 * np.exp(np.sinh(np.linspace(-1.8, 1.5, 400))), []
    for expiry in local.expiries:
        times += [expiry, expiry + 1e-6]
    times[-1] += 1
    table = ql.Matrix([[float(local(np.array(spot), np.array(time))) for time in times] for spot in spots])
    surface = ql.FixedLocalVolSurface(peer.TODAY, times, spots.tolist(), table, ql.Actual365Fixed())
    surface.enableExtrapolation()
    process = ql.HestonProcess(_curve(0), _curve(0), ql.makeQuoteHandle(100), *dataclasses.astuple(OWN))
    settings = ql.HestonSLVFokkerPlanckFdmParams(
        nodes, nodes // 2 + 1, 10 * steps, steps, 3.0, 0, 2, 0.1, 1e-4,
        10000, 1e-5, 1e-5, 2.5e-6, 1.0, 0.1, 0.9, 1e-5,
        ql.FdmHestonGreensFct.Gaussian, ql.FdmSquareRootFwdOp.Log, ql.FdmSchemeDesc.ModifiedCraigSneyd(),
    )  # fmt: skip
    start = time.perf_counter()
    fitted = ql.HestonSLVFDMModel(surface, ql.HestonModel(process), peer.TODAY + 730, settings)
    leverage = fitted.leverageFunction()
    seconds = time.perf_counter() - start
    shown = np.unique(
        np.concatenate([np.geomspace(0.002, 2, 40), np.add.outer(times[::2], [-0.004, 0.004]).ravel()])
    )
    shown, spots = shown[shown < 2], 100 * np.exp(np.sinh(np.linspace(-1.4, 1.0, 161)))
    return pde.Local(
        spots, shown, [[leverage.localVol(time, spot, True) for spot in spots] for time in shown]
    ), seconds


def leverage_fit():
    surface, keys = sabr.smile_of(QUOTED), dataclasses.astuple(OWN)
    market = dataclasses.replace(QUOTED, volatility=pde.StochasticLocal(*keys, surface=surface))

    def ours():
        model._remembered.cache_clear()
        return timed(model.FittedLeverageModel(market.dynamics(2), 2).fit_now)

    print("A leverage for 36 quotes out to two years; the miss is in volatility points")
    ((fit, seconds),) = in_turns(ours, rounds=3)
    miss = _worst_points(market, surface)
    print(f"  {'option-pde, with its check':<44}{seconds:7.2f} s   worst miss {miss:.3f}")
    for nodes, steps in ((101, 50), (201, 100)):
        table, theirs = _their_leverage(fit.leverage.local, nodes, steps)
        miss = _worst_points(
            dataclasses.replace(QUOTED, volatility=pde.StochasticLocal(*keys, leverage=table)), surface
        )
        name = f"HestonSLVFDMModel, {nodes} nodes"
        print(
            f"  {name:<44}{theirs:7.2f} s   worst miss {miss:.3f} {theirs / seconds:8.1f}× ours", flush=True
        )


if __name__ == "__main__":
    sabr_prices()
    leverage_fit()
