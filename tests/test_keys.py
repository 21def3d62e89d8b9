"""No key is accepted and then ignored.

In each of the `CASES`, every key of every part is changed in turn. The answer must change, or the key must
be refused or warned of, unless `IDLE` says why it cannot matter there. The keys are those that the package
lists when it refuses an unknown one, so a new key fails here until `VALUES` has a value for it.
"""

import inspect
import re
import warnings
from collections.abc import Callable
from fnmatch import fnmatchcase
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest

import pde
from tests.common import RUNS

CLOSES = str(RUNS / "closes.csv")
TODAY = "2026-01-05"


def solved(run):
    solution = pde.run(run)
    if "equation" in run:
        yield solution.value(0.3)
    else:
        yield solution.price
    if isinstance(solution, pde.RateSolution):
        yield getattr(solution, "quoted_yield", 0), getattr(solution, "yield_to_maturity", 0)
        yield getattr(solution, "quoted_price", 0)
    if isinstance(solution, pde.SheetSolution):
        yield getattr(solution, "quoted_yield", 0), getattr(solution, "quoted_price", 0)
    yield len(solution.grid.time)


def hedged_today(run):
    yield pde.hedge(run).cash


def hedged_on_paths(run):
    yield pde.hedge(run, paths=20, rebalances=3).mean


def hedged_along(run):
    yield pde.hedge(run, along=CLOSES).profit


def margined(run):
    for covered in (False, True):
        account = pde.margin(run, along=CLOSES, covered=covered)
        yield account["required"].sum(), account["maintenance"].sum()


def refined(run):
    study = pde.refine(run)
    yield len(study), study["change"][-1]


def written(run):
    """The files that a run leaves, in a folder where `foreign.h5` is not this package's."""
    for path in [*Path().glob("*.h5"), *Path().glob("*.svg")]:
        path.unlink()
    Path("foreign.h5").write_text("foreign")
    try:
        pde.run(run)
    except pde.InputError as error:
        if "foreign.h5" not in str(error):
            raise
    yield [Path(name).exists() for name in ("other.h5", "other.svg")]
    yield Path("foreign.h5").read_bytes() == b"foreign"
    yield sum(path.stat().st_size for path in Path().glob("*.svg"))


class Case(NamedTuple):
    """`answer` yields figures, the cheapest first. Only the keys that match `only` are walked."""

    run: dict
    answer: Callable = solved
    only: str = "*"


class Idle(NamedTuple):
    """Patterns of keys that rightly cannot matter in some `cases`, `but` for a few, and the reason."""

    cases: str
    keys: str
    reason: str
    but: str = ""

    def covers(self, case, key):
        def matches(name, patterns):
            return any(fnmatchcase(name, pattern) for pattern in patterns)

        in_cases = matches(case, self.cases.split(", ")) and not matches(case, self.but.split(", "))
        return in_cases and matches(key, self.keys.split())


GRID = {"space_steps": 16, "time_steps": 8}
MARKET = {"spot": 100, "rate": 0.05, "volatility": 0.3}
PUT = {"type": "put", "strike": 103}
SECOND = {"spot": 95, "volatility": 0.2, "correlation": 0.3}
JUMPS = {"intensity": 0.5, "mean": -0.1, "deviation": 0.2}
KOU = {"type": "kou", "intensity": 0.5, "up_probability": 0.3, "up_mean": 0.1, "down_mean": 0.2}
HESTON = {"type": "heston", "v0": 0.04, "kappa": 2, "theta": 0.06, "xi": 0.4, "rho": -0.5}
CURVE = {"times": [0.4, 2], "values": [0.03, 0.05]}
SMILE = [[0.31, 0.3, 0.295], [0.29, 0.28, 0.275]]
QUOTED = {"type": "surface", "moneyness": [0.8, 1, 1.2], "times": [0.5, 2], "values": SMILE, "spot": 100}
QUOTED |= {
    "bids": np.subtract(SMILE, 0.02).tolist(),
    "asks": np.add(SMILE, 0.02).tolist(),
    "rates": [0.05] * 2,
}
STRUCK = {"kind": "call", "strike": 103}
SPREAD = {"type": "basket", "kind": "call", "strike": 3, "weights": [1, -1]}
HULL_WHITE = {"type": "hull-white", "reversion": 0.05, "volatility": 0.01}
PERIODS = {"rate": 0.04, "start": 1, "end": 4, "frequency": 1}
SWAPTION = {"type": "swaption", "side": "payer", **PERIODS}
BOND = {"type": "bond", "maturity": 4, "coupon": 0.04, "frequency": 1}
ROD = {"diffusion": 0.1, "initial": np.abs, "interval": [-1, 1], "duration": 0.5}
ENDS = {"lower_boundary": {"type": "dirichlet"}, "upper_boundary": {"type": "neumann", "delta": 0.5}}


def option(payoff=PUT, market=None, solver=GRID, only="*", **terms):
    run = {"market": MARKET | (market or {}), "option": {"payoff": payoff, "expiry": 1, **terms}}
    return Case(run | {"solver": solver}, solved, only)


def contract(terms, only="*", **market):
    return Case({"market": {"rate": 0.04, **market}, "contract": terms, "solver": GRID}, solved, only)


def payoff(name, **keys):
    """A function of the spot, which meets the market and the solver as a put does."""
    return option({"type": name, **keys}, only="option.*")


def setting(market=None, **keys):
    return option(market=market, solver=GRID | keys, only="solver.*")


def position(answer, **keys):
    run = option(PUT, {"date": TODAY}, expiry="2026-02-27").run
    return Case(run | {"position": {"quantity": -10, **keys}}, answer, "position.*")


def output(**keys):
    return Case(option().run | {"output": keys}, written, "output.*")


CURVE_QUOTES = [
    {"type": "deposit", "end": 0.5, "rate": 0.03},
    {"type": "fra", "start": 0.5, "end": 1, "rate": 0.035},
    {"type": "swap", "end": 2, "rate": 0.04, "frequency": 1},
    BOND | {"price": 99},
]
VOLATILITY_QUOTES = [
    {"type": "swaption", "black_volatility": 0.2, **PERIODS},
    {"type": "cap", "normal_volatility": 0.009, **PERIODS},
]
ON_RATES = {
    "bond": contract(BOND, spot=100, volatility=0.3),
    "fra": contract({"type": "fra", "side": "payer", "rate": 0.03, "start": 1, "end": 2}),
    "swap": contract({"type": "swap", "side": "payer", **PERIODS}),
    "begun swap": contract(
        {"type": "swap", "side": "payer", **PERIODS, "start": -0.25, "end": 3.5, "last_fixing": 0.03}
    ),
    "callable bond": contract(
        BOND
        | {"amortization": [{"time": 2, "amount": 20}]}
        | {"calls": [{"time": 1, "price": 100}], "puts": [{"time": 3, "price": 99}]},
        short_rate=HULL_WHITE,
    ),
    "cap": contract({"type": "cap", **PERIODS}, short_rate=HULL_WHITE),
    "floor": contract({"type": "floor", **PERIODS, "start": 0}, short_rate=HULL_WHITE),
    "swaption": contract(SWAPTION, short_rate=HULL_WHITE),
    "bermudan swaption": contract(SWAPTION | {"exercise": "bermudan"}, short_rate=HULL_WHITE),
    "quoted cap": contract({"type": "cap", "normal_volatility": 0.009, **PERIODS}),
    "quoted swaption": contract(SWAPTION | {"black_volatility": 0.2}),
    "quoted bermudan": contract(
        SWAPTION | {"exercise": [0.5, 2], "black_volatility": 0.2}, short_rate={"reversion": 0.05}
    ),
    "dated swaption": contract(
        SWAPTION | {"start": "2027-01-05", "end": "2030-01-05"}, date=TODAY, short_rate=HULL_WHITE
    ),
    "dated bond": contract(
        {"type": "bond", "maturity": "2029-04-30", "coupon": 0.04, "frequency": 4, "issued": "2025-12-01"}
        | {"day_count": "act/360", "roll": "following"},
        "contract.*",
        date=TODAY,
        calendar="london",
    ),
    "dated swap": contract(
        {
            "type": "swap",
            "side": "payer",
            "rate": 0.04,
            "start": "2026-02-28",
            "end": "2028-11-30",
            "frequency": 4,
        }
        | {"roll": "preceding"},
        date=TODAY,
        calendar="london",
    ),
    "volatility quotes": contract(
        SWAPTION, "market.*", short_rate={"reversion": 0.05, "quotes": VOLATILITY_QUOTES}
    ),
    "curve quotes": contract(BOND | {"frequency": 4}, "market.*", rate={"quotes": CURVE_QUOTES}),
}
ON_STOCKS = {
    "european": option(),
    "american": option(exercise="american"),
    "american to a tolerance": option(exercise="american", solver={"tolerance": 1e-3}),
    "bermudan": option(exercise=[0.3, 0.6]),
    "dated": option(
        market={"date": TODAY, "dividends": [{"date": "2026-06-01", "fraction": 0.02}]}, expiry="2027-01-05"
    ),
    "cash dividends": option(market={"dividends": [{"time": 0.4, "amount": 3}]}),
    "curves": option(
        market={
            "rate": CURVE,
            "dividend_yield": {"value": 0.02},
            "volatility": CURVE | {"values": [0.2, 0.3]},
        }
    ),
    "history": option(market={"volatility": {"history": CLOSES}}, only="market.*"),
    "currency": option(market={"underlying": "currency", "foreign_rate": 0.02}),
    "future": option(market={"underlying": "future"}),
    "cev": option(market={"volatility": {"type": "cev", "sigma": 3, "beta": 0.5}}),
    "local": option(
        market={"volatility": {"type": "local", "spots": [80, 100, 120], "times": [0.3, 1], "values": SMILE}}
    ),
    "surface": option(
        market={
            "volatility": {"type": "surface", "strikes": [80, 100, 120], "times": [0.5, 2], "values": SMILE}
        }
    ),
    "surface with spreads": option(
        market={"volatility": QUOTED | {"forwards": [102.5, 110.5]}}, only="market.*"
    ),
    "surface with yields": option(market={"volatility": QUOTED | {"yields": [0.01, 0.01]}}, only="market.*"),
    "jumps": option(market={"jumps": JUMPS}),
    "american jumps": option(market={"jumps": JUMPS | {"type": "merton"}}, exercise="american"),
    "kou": option(market={"jumps": KOU}, only="market.*"),
    "heston": option(market={"volatility": HESTON}),
    "american heston": option(market={"volatility": HESTON}, exercise="american"),
    "sabr": option(
        market={"volatility": {"type": "sabr", "alpha": 3, "beta": 0.5, "nu": 0.5, "rho": -0.4}},
        only="market.*",
    ),
    "slv": option(
        market={
            "volatility": HESTON | {"type": "slv", "leverage": {"type": "cev", "sigma": 10, "beta": 0.5}}
        },
        only="market.*",
    ),
    "bates": option(market={"volatility": HESTON, "jumps": JUMPS}),
    "pair": option(SPREAD, {"second": SECOND}),
    "pair of futures": option(SPREAD, {"second": SECOND, "underlying": "future"}),
    "pair, best-of": option({"type": "best-of", **STRUCK}, {"second": SECOND}, exercise="american"),
    "pair, worst-of": option({"type": "worst-of", **STRUCK}, {"second": SECOND}, exercise=[0.5]),
    "knock-out": option(barrier={"type": "up-and-out", "level": 125}),
    "knock-in": option(barrier={"type": "down-and-in", "level": 85, "times": [0.3, 0.6]}),
    "double barrier": option(barrier={"type": "double-out", "lower": 70, "upper": 130}),
    "asian": option({"type": "asian", **STRUCK}),
    "begun asian": option(
        {"type": "asian", "kind": "put", "fixings": [-0.5, 0.4, 0.8], "average_so_far": 97}
    ),
    "lookback": option({"type": "lookback", **STRUCK}),
    "chooser": option({"type": "chooser", "strike": 103, "choose_at": 0.4}),
    "compound": option(
        {"type": "compound", "kind": "call", "strike": 9, "underlying": {"payoff": PUT, "expiry": 2}}
    ),
    "forward-start": option({"type": "forward-start", "kind": "call", "starts_at": 0.4}),
    "shout": option({"type": "shout", **STRUCK}),
    "stock": payoff("stock"),
    "cash": payoff("cash"),
    "portfolio": payoff("portfolio", legs=[PUT | {"quantity": 2}, {"type": "call", "strike": 110}]),
    **{name: payoff(name, **STRUCK) for name in ("cash-or-nothing", "asset-or-nothing")},
    **{
        name: payoff(name, lower=90, upper=115)
        for name in ("bull-spread", "bear-spread", "butterfly", "strangle")
    },
    **{
        name: payoff(name, strike=103)
        for name in ("call", "forward", "straddle", "strip", "strap", "covered-call", "protective-put")
    },
}
SETTINGS = {
    **{name: setting(scheme={"type": name}) for name in ("implicit", "crank-nicolson", "bdf2", "tr-bdf2")},
    **{
        name: setting({"volatility": HESTON}, scheme={"type": name})
        for name in ("douglas", "craig-sneyd", "modified-craig-sneyd", "hundsdorfer-verwer")
    },
    "theta": setting(scheme={"type": "theta", "theta": 0.6}, time_grid={"type": "graded"}),
    "explicit": setting(scheme={"type": "explicit"}, time_steps=30),
    "unstable": option(
        solver={"scheme": "explicit", "space_steps": 60, "time_steps": 20, "allow_unstable": True},
        only="solver.allow_unstable",
    ),
    "uniform": setting(grid={"type": "uniform"}, time_grid={"type": "even"}),
    "concentrated": setting(grid={"type": "concentrated"}),
    "nodes": setting(grid={"type": "nodes", "spots": list(range(40, 201, 10))}, **ENDS),
    "straight ends": setting(lower_boundary={"type": "asymptotic"}, upper_boundary={"type": "zero-gamma"}),
}
CLAUSES = [
    {"during": [0.1, 0.9], "intensity": 0.2, "stock_falls": 0.3, "pay": "spot / 2", "end": True},
    {"times": {"every": 0.25, "to": 0.75}, "when": "spot > level", "set": {"n": "n + 1"}},
    {"times": [0.6], "choice": "holder", "pay": "30 + n", "end": True},
    {"times": [1], "pay": "n * spot / 5"},
    {"times": [1.5], "pay": 1},
]
NOTE = {"type": "autocallable", "times": [0.5, 1, 1.5], "coupon": 0.03, "coupon_level": 0.8, "barrier": 0.7}
RIGHTS = {"calls": [{"from": 1, "to": 3, "price": 105}], "puts": [{"time": 2, "price": 108}]}


def on_the_stock(terms, **market):
    return Case({"market": MARKET | market, "contract": terms, "solver": GRID}, solved, "contract.*")


SHEETS = {
    "clauses": on_the_stock(
        {"type": "term-sheet", "clauses": CLAUSES, "state": {"n": 1}, "constants": {"level": 95}}
    ),
    "autocallable": on_the_stock(NOTE | {"memory": True, "watched": "dates", "initial": 102}),
    "worst of": on_the_stock(NOTE | {"worst_of": True}, second=SECOND),
    "convertible": on_the_stock(
        BOND | RIGHTS | {"type": "convertible", "conversion_ratio": 0.9, "default_intensity": 0.03}
    ),
}
CASES = {
    **{f"sheet: {name}": case for name, case in SHEETS.items()},
    **{f"option: {name}": case for name, case in (ON_STOCKS | SETTINGS).items()},
    **{f"rates: {name}": case for name, case in ON_RATES.items()},
    "equation: plain": Case({"equation": ROD | ENDS, "solver": GRID}),
    "equation: floored": Case({"equation": ROD | ENDS | {"floor": 0.15, "source": -0.2}, "solver": GRID}),
    "position: price": position(solved),
    "position: today": position(hedged_today, hedge_with=[{"payoff": PUT, "expiry": 1.5}]),
    "position: paths": position(hedged_on_paths),
    "position: history": position(hedged_along),
    "position: margin": position(margined, margin={"naked": 0.12, "naked_least": 0.1}),
    "refine: put": Case(option().run | {"refine": {"levels": 3}}, refined, "refine.*"),
    "output: file": output(file="foreign.h5", overwrite=True),
    "output: plot": output(plot="first.svg", plot_kind="value"),
}

VALUES = {
    # The market
    "spot": [100],
    "volatility": [0.012],
    "dividend_yield": [0.03],
    "foreign_rate": [0.03],
    "dividends": [[{"time": 0.02, "amount": 2}]],
    "dividend_model": ["escrowed"],
    "date": ["2026-02-02"],
    "day_count": ["act/360", "30/360"],
    "underlying": ["future", "stock"],
    "short_rate": [HULL_WHITE],
    "jumps": [JUMPS],
    "second": [SECOND],
    "compounding": ["annual"],
    "surface": [QUOTED],
    "bids": [SMILE],
    "asks": [SMILE],
    "strikes": [[80, 100, 120]],
    "rates": [[0.03, 0.03]],
    "yields": [[0.03, 0.03]],
    "forwards": [[101, 105]],
    "fit": [{"digest": "other", "knots": [[-2, -1, 0, 1, 2]], "coefficients": [[-1, -1, -1]]}],
    "time": [0.5],
    "amount": [2],
    "fraction": [0.03],
    "history": [str(RUNS / "perez_companc.csv")],
    "periods_per_year": [365],
    "window": [10],
    "column": ["open"],
    "decimal": [","],
    "date_order": ["day-first"],
    "encoding": ["utf-16"],
    "delimiter": [";"],
    "sheet": ["other"],
    "ticker": ["OTHER"],
    # Options
    "type": ["up-and-in"],
    "expiry": ["2026-11-02"],
    "exercise": [[0.5, 1], "european"],
    "exercise_from": [0.5],
    "barrier": [{"type": "up-and-out", "level": 125}],
    "level": [120],
    "lower": [80],
    "upper": [120],
    "rebate": [2],
    "times": [[0.3, 0.6]],
    "kind": ["call", "put"],
    "strike": [98, 0.9],
    "cash": [2],
    "fixings": [[0.5, 1]],
    "starts_at": [0.2],
    "average_so_far": [97],
    "extreme": [115],
    "moneyness": [1.1],
    # Instruments on rates
    "side": ["receiver"],
    "start": [0.25, "2026-05-31"],
    "end": [5, "2029-02-28", True, False],
    "frequency": [2],
    "notional": [50],
    "face": [50],
    "price": [98],
    "last_fixing": [0.02],
    "amortization": [[{"time": 1, "amount": 20}]],
    "calls": [[{"time": 1, "price": 99}]],
    "puts": [[{"time": 1, "price": 101}]],
    "black_volatility": [0.3],
    "normal_volatility": [0.012],
    "quotes": [[{"type": "cap", "normal_volatility": 0.012, **PERIODS}]],
    "maturity": ["2030-04-30"],
    "calendar": ["weekends"],
    "roll": ["following", "preceding"],
    "end_of_month": [False, True],
    "settlement_days": [2],
    "ex_coupon_days": [60],
    "convention": ["us-treasury"],
    "issued": ["2026-01-02", -0.1],
    "first_coupon": ["2026-10-31"],
    "yield": [0.05],
    "spread": [0.01],
    # Term sheets
    "during": [[0.2, 0.7]],
    "from": [0.5],
    "to": [3.5],
    "intensity": [0.1],
    "stock_falls": [0.5],
    "when": ["spot > 90"],
    "choice": ["issuer"],
    "pay": ["spot / 3"],
    "set": [{"n": 5}],
    "n": ["n + 2"],
    "call_level": [1.1],
    "first_call": [2],
    "memory": [True, False],
    "watched": ["continuous"],
    "worst_of": [True, False],
    "second_initial": [90],
    "missed_coupons": [1],
    "knocked_in": [True],
    "recovery": [0.4],
    "trigger": [1.3],
    # Equations
    "initial": [1],
    "drift": [0.2],
    "reaction": [0.2],
    "source": [0.2],
    "floor": [0.9],
    "kinks": [[0.37]],
    # The solver
    "tolerance": [30],
    "space_steps": [20],
    "time_steps": [12],
    "scheme": ["implicit", "douglas"],
    "transform": ["classic"],
    "grid": ["uniform", {"type": "concentrated", "width": 0.1}],
    "time_grid": [{"type": "graded", "power": 3}],
    "lower_boundary": [{"type": "dirichlet", "value": 500}],
    "upper_boundary": [{"type": "dirichlet", "value": 500}],
    "exercise_method": ["projection"],
    "allow_unstable": [True, False],
    "time_slices": [3],
    "theta": [0.8],
    "rannacher": [False],
    "points": [[90]],
    "width": [0.05],
    "power": [3],
    "value": [0.5],
    "delta": [0.5],
    # Positions, studies and output
    "levels": [2],
    "axis": ["space"],
    "quantity": ["delta"],
    "schemes": [["implicit"]],
    "variants": [{"other": {"scheme": "implicit"}}],
    "hedge_with": [[{"payoff": PUT, "expiry": 0.5}]],
    "costs": [0.01],
    "margin": [{"naked": 0.3}],
    "naked_maintenance": [0.3],
    "covered": [0.6],
    "covered_maintenance": [0.3],
    "file": ["other.h5"],
    "plot": ["other.svg"],
    "plot_kind": ["profit"],
    "overwrite": [True, False],
}
"""For a key that a case leaves out, or gives as anything but numbers. Each is tried until one counts."""

COUNTS = ("frequency", "space_steps", "time_steps", "levels", "tolerance")
"""Numbers that take a larger step than the others."""

NO_GRID = "rates: bond, rates: fra, rates: *swap"
OF_STOCKS = "spot volatility dividend_yield dividends dividend_model foreign_rate underlying jumps second"
EARLY = "option: american*, option: pair*, option: shout"
IDLE = [
    Idle("rates: *", " ".join(f"market.{key}" for key in OF_STOCKS.split()), "they describe a stock"),
    Idle(f"{NO_GRID}, rates: curve quotes", "market.short_rate", "the curve alone prices fixed payments"),
    Idle(NO_GRID, "solver.*", "the curve alone gives the price, with no grid"),
    Idle(
        "rates: * quotes",
        "*.quotes.?.side *.quotes.?.notional *.quotes.?.face",
        "a quote holds for any side and size",
    ),
    Idle("option: *", "market.second", "the first asset moves as it would alone", but="option: pair*"),
    Idle(
        "option: *", "market.dividend_model", "it is a model of cash dividends", but="option: cash dividends"
    ),
    Idle("*", "market.date market.day_count", "every time is given in years", but="*: dated*"),
    Idle("rates: dated swaption", "contract.end_of_month", "it does not end on a month's last day"),
    Idle("rates: dated swap", "contract.settlement_days", "its start is given"),
    Idle("*", "market.calendar", "no date needs a business day", but="rates: dated swap"),
    Idle("option: surface*", "market.volatility.fit", "a fit of other quotes is not used"),
    Idle("option: surface*", "market.volatility.date", "every time is given in years"),
    Idle("option: surface*", "market.volatility.dividend_model", "it is a model of cash dividends"),
    Idle("option: surface", "market.volatility.spot", "it has neither forwards nor moneyness"),
    Idle("option: history", "*.date_order *.sheet", "the file is text, with dates that read one way"),
    Idle("option: stock", "option.expiry", "a stock with no dividends is worth its spot at any time"),
    Idle("option: stock, option: forward", "option.exercise", "with no dividends, it never pays to be early"),
    Idle("option: butterfly", "option.payoff.kind", "calls and puts make the same butterfly"),
    Idle("*", "solver.tolerance", "on a given grid it says when to warn", but="* to a tolerance"),
    Idle("*", "solver.allow_unstable", "the grid is stable", but="option: unstable"),
    Idle(
        "option: *, equation: plain",
        "solver.exercise_method",
        "there is no exercise between dates",
        but=EARLY,
    ),
    Idle("option: american*", "solver.lower_boundary", "the put is exercised well before that end"),
    Idle("option: double barrier", "solver.*_boundary", "the grid ends at the barriers"),
    Idle(
        "option: knock-out, option: lookback",
        "solver.upper_boundary",
        "the grid ends at the barrier or extreme",
    ),
    Idle(
        "sheet: clauses", "contract.clauses.4.end contract.clauses.[34].set", "no later clause could see it"
    ),
    Idle("position: price", "position.*", "a price is for one unit; `hedge` and `margin` read the position"),
    Idle("position: *", "position.margin", "it is for `margin`", but="position: margin"),
    Idle("position: margin", "position.hedge_with position.costs", "they are for `hedge`"),
    Idle("position: today", "position.costs", "they are for the trades along a history or a path"),
    Idle("output: file", "output.plot_kind", "nothing is drawn unless `--plot` asks"),
    Idle("output: plot", "output.overwrite", "it guards only the HDF5 file"),
]
ONLY_REFUSED = "allow_unstable column decimal date_order encoding delimiter sheet ticker"
"""Their `VALUES` can only turn an answer into a refusal. Every other plain value must change some answer,
so that a mistake in it does not pass for a refusal of the key."""


def changed(given, path, value):
    copy = given.copy()
    copy[path[0]] = changed(given[path[0]], path[1:], value) if path[1:] else value
    return copy


def parts_of(given, path=()):
    """Each mapping within, with its path."""
    if isinstance(given, dict) and path:
        yield path, given
    if isinstance(given, dict | list):
        for step, item in given.items() if isinstance(given, dict) else enumerate(given):
            yield from parts_of(item, (*path, step))


def keys_of(case, path):
    if path[-1] in ("state", "constants", "set"):  # their keys are the user's own
        return []
    answer = hedged_today if path[0] == "position" else case.answer  # a plain run does not read a position
    with pytest.raises(pde.InputError, match="unknown key") as refusal:
        next(answer(changed(case.run, (*path, "?"), 1)))
    listed = re.search("hoose from: (.*)", refusal.value.problem)
    return listed[1].split(", ") if listed else []


def other_values(key, given):
    if given and key not in COUNTS and np.asarray(given).dtype.kind in "if":
        return [np.multiply(0.97, given).tolist()]
    assert key in VALUES, f"give the key {key!r} a value to try"
    return [value for value in VALUES[key] if value != given]


def answered(case, run, before=None):
    """Its figures, up to the first that differs from those `before`; and what it warned of."""
    figures = []
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always", pde.InputWarning)
        warnings.simplefilter("ignore", pde.AccuracyWarning)
        for figure in case.answer(run):
            figures.append(pytest.approx(figure, rel=1e-12) if before is None else figure)
            if before and figure != before[len(figures) - 1]:
                break
    return figures, {str(warning.message) for warning in said}


def walk(case):
    """Each dotted key with what came of changing it. A key that holds parts is tried through their keys."""
    before, said_before = answered(case, case.run)

    def outcome(path, value):
        try:
            figures, said = answered(case, changed(case.run, path, value), before)
        except pde.InputError:
            return "refused"
        return "changes" if figures != before else "warned" if said - said_before else "ignored"

    for path, part in parts_of(case.run):
        if not fnmatchcase(path[0], case.only.partition(".")[0]):
            continue
        for key in sorted({*keys_of(case, path), *(part.keys() - {"type"})}):
            dotted = ".".join(map(str, (*path, key)))
            if fnmatchcase(dotted, case.only) and not any(parts_of(part.get(key), (key,))):
                outcomes = (outcome((*path, key), value) for value in other_values(key, part.get(key)))
                yield dotted, next((found for found in outcomes if found != "ignored"), "ignored")


def test_every_key_changes_the_answer_or_is_refused():
    found = [(name, key, outcome) for name, case in CASES.items() for key, outcome in walk(case)]
    ignored = [(name, key) for name, key, outcome in found if outcome == "ignored"]
    unexplained = [entry for entry in ignored if not any(row.covers(*entry) for row in IDLE)]
    assert not unexplained, "\n".join(map(str, unexplained))
    assert [row for row in IDLE if not any(row.covers(*entry) for entry in ignored)] == []
    changing = {key.rpartition(".")[2] for _, key, outcome in found if outcome == "changes"}
    plain = {key for key, values in VALUES.items() if not any(parts_of(values))}
    assert plain - changing == set(ONLY_REFUSED.split())


def test_every_type_of_part_is_in_a_case():
    public = [getattr(pde, name) for name in pde.__all__]
    types = {vars(kind).get("name") for kind in public if inspect.isclass(kind)} - {None}
    walked = {part.get("type") for case in CASES.values() for _, part in parts_of(case.run)}
    assert types - walked == set()
