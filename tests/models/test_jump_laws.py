"""Kou's jumps, and laws that a user writes."""

import dataclasses
from dataclasses import dataclass

import numpy as np
import pytest
from scipy import integrate, stats

import pde
from benchmarks.jump_laws import CrashOrNoise, Even, GammaFalls, by_inversion, kou_moment
from pde.base import parts
from pde.reference import NotApplicable, closed_form, monte_carlo
from tests.common import CALL, MARKET, RUNS, holds, matches_differences, refused

KOU = pde.Kou(1.5, 0.3, 0.08, 0.17)
OWN = [Even(1.5, -0.4, 0.1), CrashOrNoise(1.5, -0.35, 0.1), GammaFalls(1.5, 0.4, 0.3)]
LAWS = [(KOU, kou_moment(0.3, 0.08, 0.17)), *((law, law.moment) for law in OWN)]
every_law = pytest.mark.parametrize("law, moment", LAWS, ids=[type(law).__name__ for law, _ in LAWS])


def under(law, **more):
    return dataclasses.replace(MARKET, jumps=law, **more)


def law_of(base=pde.JumpLaw, **functions):
    members = {name: staticmethod(function) for name, function in functions.items()}
    return type("Own", (base,), {"intensity": 1.5, **members})


def inverted(option, market, moment):
    return by_inversion(option, market, moment)[2]


@dataclass(frozen=True)
class Drop(pde.JumpLaw):
    name = "drop"
    intensity: float
    size: float

    def distribution(self, x):
        return x >= -self.size


def test_published_prices():
    """Kou's model at the parameters that finite-difference papers use."""
    market = pde.Market(100, 0.05, 0.15, jumps=pde.Kou(0.1, 0.3445, 1 / 3.0465, 1 / 3.0775))
    call = pde.Option(pde.Call(100), 0.25)
    assert closed_form(call, market) == pytest.approx(3.973479, abs=1e-6)
    holds(pde.solve(call, market), 3.973479)
    holds(pde.run(RUNS / "kou.yaml"), 2.80788, 3e-5)


@every_law
def test_the_solver_the_formula_and_the_paths_agree_with_an_inversion(law, moment):
    truth = inverted(CALL, under(law), moment)
    holds(pde.solve(CALL, under(law)), truth)
    rows = {row["method"]: row for row in pde.compare(CALL, under(law), paths=40_000)}
    assert rows["fourier-integral"]["price"] == pytest.approx(truth, abs=1e-8)
    assert abs(rows["monte-carlo"]["price"] - truth) < 4 * rows["monte-carlo"]["standard_error"]


def test_greeks_and_hedges():
    law, moment = LAWS[2]

    def with_volatility(market, move):
        return dataclasses.replace(market, volatility=market.volatility + move)

    matches_differences(CALL, under(law), with_volatility, lambda *trade: inverted(*trade, moment))
    found = pde.hedge(CALL, under(law), quantity=-1, paths=10_000, rebalances=10)
    assert abs(found.mean) < 3.5 * found.standard_error


@pytest.mark.parametrize("up_mean", [0.08, 0.5, 0.7])
@pytest.mark.parametrize("power", [0, 1, 2])
def test_kous_moments_and_a_tables_are_integrals_of_the_density(up_mean, power):
    def weighted(x):
        density = 0.3 * stats.expon.pdf(x, 0, up_mean) if x > 0 else 0.7 * stats.expon.pdf(-x, 0, 0.17)
        return np.exp(power * x) * density

    kou, edges = pde.Kou(1, 0.3, up_mean, 0.17), np.array([-2, -0.31, 0, 1e-3, 0.7, 2.1])
    truth = [integrate.quad(weighted, *ends)[0] for ends in zip(edges, edges[1:], strict=False)]
    for law in (kou, law_of(density=kou.density)()):
        assert law.moments_between(edges, power) == pytest.approx(truth, rel=1e-8)


def test_an_infinite_variance_is_priced_but_not_trusted_to_paths():
    heavy = pde.Kou(0.3, 0.3, 0.7, 0.2)
    for law in (heavy, law_of(density=heavy.density)()):
        holds(pde.solve(CALL, under(law)), inverted(CALL, under(law), kou_moment(0.3, 0.7, 0.2)))
        with pytest.raises(NotApplicable, match="too heavy"):
            monte_carlo(CALL, under(law))
    with pytest.warns(pde.AccuracyWarning, match="upper tail"):
        pde.hedge(CALL, under(heavy), quantity=-1, paths=100, rebalances=2)


def test_under_heston():
    heston = pde.Heston(0.04, 2, 0.04, 0.5, -0.7)
    bates = under(pde.Jumps(1.5, -0.2, 0), volatility=heston)
    holds(pde.solve(CALL, under(Drop(1.5, 0.2), volatility=heston)), closed_form(CALL, bates))
    holds(pde.solve(CALL, market := under(KOU, volatility=heston)), closed_form(CALL, market))


@pytest.mark.parametrize("parent", [pde.Jumps(1.5, 0.1, 0.3), KOU], ids=["merton", "kou"])
@pytest.mark.parametrize("given", [{"density": "pdf"}, {"distribution": "cdf"}], ids=str)
def test_a_subclass_with_another_law_loses_its_parents_formulas(parent, given):
    functions = {name: getattr(stats.norm(-0.3, 0.1), method) for name, method in given.items()}
    mixed = type("Mixed", (law_of(object, **functions), type(parent)), {})
    truth = closed_form(CALL, under(pde.Jumps(1.5, -0.3, 0.1)))
    for kind in (law_of(type(parent), **functions), mixed):
        market = under(kind(*dataclasses.astuple(parent)))
        holds(pde.solve(CALL, market), truth)
        assert closed_form(CALL, market) == pytest.approx(truth, abs=1e-8)
        price, error = monte_carlo(CALL, market, 20_000)
        assert abs(price - truth) < 4 * error
        assert parts.describe(market.jumps)["type"] == parts.PYTHON_OBJECT


def test_a_law_that_is_changed_is_tabled_again():
    law = type("Changing", (pde.JumpLaw,), {"intensity": 1, "size": 0.1, "distribution": Drop.distribution})()
    market = under(law)
    law.size = 0.4
    holds(pde.solve(CALL, market), closed_form(CALL, under(pde.Jumps(1, -0.4, 0))))


@pytest.mark.parametrize(
    "functions, words",
    [
        ({}, "jumps: Own has no law"),
        ({"density": lambda x: stats.norm.pdf(x) / 2}, "jumps.density: .* add up to 0.5, not 1"),
        ({"density": lambda x: (1 + x) * stats.norm.pdf(x)}, "negative"),
        ({"density": stats.expon.pdf}, "forward, is infinite"),
        ({"density": stats.t(4, 0, 0.05).pdf}, "forward, is infinite"),
        ({"density": float}, "must take an array"),
        ({"distribution": stats.t(4, 0, 0.05).cdf}, "forward, is infinite"),
        ({"distribution": stats.norm.sf}, "jumps.distribution: it falls"),
        ({"distribution": lambda x: 0.9 * (x >= -1)}, "add up to 0.9, not 1"),
        ({"density": stats.norm.pdf, "excess_moment": np.expm1}, "jumps.moments_between"),
        ({"density": KOU.density, "excess_moment": lambda z: LAWS[0][1](z) - 1}, "infinity past its pole"),
    ],
)
def test_a_false_law_is_refused(functions, words):
    with refused(words):
        under(law_of(**functions)())


@pytest.mark.parametrize(
    "change, words",
    [
        ({"up_mean": 1}, "jumps.up_mean: .* forward infinite"),
        ({"down_mean": -0.1}, "jumps.down_mean: .* above 0"),
        ({"up_probability": 30}, "jumps.up_probability"),
        ({"type": "cow"}, "jumps.type: .*kou"),
    ],
)
def test_bad_keys_are_named(change, words):
    with refused(words):
        under(parts.describe(KOU) | change)


def test_mertons_keys_are_stored_with_no_type():
    keys = {"intensity": 0.5, "mean": -0.1, "deviation": 0.2}
    assert parts.describe(under(keys | {"type": "merton"}).jumps) == keys


def test_a_named_law_is_run_stored_swept_and_priced_in_a_book():
    def truth(size):
        return closed_form(CALL, under(pde.Jumps(0.5, -size, 0)))

    market = under({"type": "drop", "intensity": "50%", "size": 0.2})
    pde.solve(CALL, market).save("stored.h5")
    assert pde.load("stored.h5").market.jumps == Drop(0.5, 0.2)
    swept = pde.sweep(CALL, market, over={"market.jumps.size": [0.1, 0.3]}, threads=1)
    assert swept.values["price"] == pytest.approx([truth(0.1), truth(0.3)], abs=1e-3)
    assert pde.price("call", strike=[100], expiry=1, market=market) == pytest.approx([truth(0.2)], abs=1e-3)


def test_a_term_sheet_is_compared_with_paths():
    note = {"type": "autocallable", "times": [0.5, 1], "coupon": 0.03, "coupon_level": 0.8, "barrier": 0.7}
    study = pde.compare({"market": parts.describe(under(KOU)), "contract": note}, paths=20_000)
    assert abs(study[0]["difference"]) < 4 * study[0]["standard_error"]


def test_jumps_leap_a_barrier_as_they_do_on_paths():
    option = pde.Option(pde.Call(100), 0.5, barrier=pde.Barrier("down-and-in", 85))
    solution = pde.solve(option, under(KOU))
    price, error = monte_carlo(option, under(KOU), 10_000)
    assert abs(solution.price - price) < 4 * error
    holds(pde.solve(option, under(law_of(density=KOU.density)())), solution.price)
