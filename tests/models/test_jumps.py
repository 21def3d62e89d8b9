import dataclasses

import numpy as np
import pytest

import pde
from benchmarks import quadrature
from pde.reference import closed_form, monte_carlo
from tests.common import CALL, MARKET, RUNS, holds, matches_differences, refused

JUMPS = pde.Jumps(1.2, -0.2, 0.25)
JUMPING = dataclasses.replace(MARKET, jumps=JUMPS)


def test_published_prices():
    """BENCHOP's European call (von Sydow et al. 2015), and the American put of d'Halluin and others 2004."""
    market = pde.Market(90, 0.03, 0.15, jumps=pde.Jumps(0.4, -0.5, 0.4))
    assert closed_form(CALL, market) == pytest.approx(7.542526013, abs=1e-8)
    holds(pde.solve(CALL, market), 7.542526013)
    holds(pde.run(RUNS / "merton.yaml"), 3.241251, 5e-5)


def test_greeks_against_the_series():
    matches_differences(
        CALL, JUMPING, lambda market, move: dataclasses.replace(market, volatility=0.25 + move)
    )


@pytest.mark.parametrize(
    "kind, levels",
    [("down-and", {"level": 85}), ("up-and", {"level": 130}), ("double", {"lower": 70, "upper": 140})],
)
def test_jumps_leap_barriers(kind, levels):
    out, into = (
        dataclasses.replace(CALL, barrier=pde.Barrier(f"{kind}-{end}", **levels)) for end in ("out", "in")
    )
    holds(pde.solve(into, JUMPING), closed_form(CALL, JUMPING) - pde.solve(out, JUMPING).price, 1e-3)
    paying = dataclasses.replace(out, barrier=dataclasses.replace(out.barrier, rebate=3))
    price, noise = monte_carlo(paying, JUMPING, 100_000)
    assert abs(pde.solve(paying, JUMPING).price - price) < 3.5 * noise


def test_an_american_call_with_dividends_against_quadrature():
    market, call = (
        dataclasses.replace(JUMPING, dividend_yield=0, dividends=[(0.4, 3), (0.9, 3)]),
        pde.Call(95),
    )
    choose = quadrature.exercised(lambda spots, _: call(spots), before_dividends=True)
    truth, doubt = quadrature.integrated(
        call, 1, market, {0.4: choose, 0.9: choose}, 2**15, dataclasses.astuple(JUMPS)
    )
    holds(pde.solve(pde.Option(call, 1, "american"), market), truth, doubt)


@pytest.mark.parametrize("scheme, order", [("implicit", 1), ("crank-nicolson", 2), ("bdf2", 2)])
def test_the_schemes_keep_their_orders(scheme, order):
    study = pde.refine(CALL, JUMPING, scheme=scheme, space_steps=200, time_steps=16, axis="time")
    assert study.order == pytest.approx(order, abs=0.2)


def test_a_hedge_cannot_remove_the_jumps():
    found = pde.hedge(CALL, JUMPING, quantity=-1, paths=20_000, rebalances=50)
    assert abs(found.mean) < 3.5 * found.standard_error and found.deviation > 3


@pytest.mark.parametrize(
    "option, change, settings, message",
    [
        (CALL, {"volatility": pde.CEV(2, 0.5)}, {}, "the cev model with jumps is not supported"),
        (pde.Option(pde.Asian("call", 100), 1), {}, {}, "asian payoff with jumps is not supported"),
        (CALL, {}, {"scheme": "douglas"}, "douglas is not supported in 1 dimension"),
        (CALL, {}, {"space_steps": 10_000}, "past the limit"),
    ],
)
def test_what_does_not_combine_is_refused(option, change, settings, message):
    with refused(message):
        pde.solve(option, dataclasses.replace(JUMPING, **change), **settings)
    assert np.isfinite(pde.solve(CALL, dataclasses.replace(JUMPING, volatility=0.02)).price)


@pytest.mark.parametrize(
    "jumps", [(68, 0.1, 0.01), (250, -0.005, 0.005), (500, 0.001, 0.0), (4, -0.15, 0.05)]
)
def test_many_small_jumps_meet_the_tolerance(jumps):
    market = pde.Market(120, 0.03, 0.2, 0.01, jumps=pde.Jumps(*jumps))
    holds(pde.solve(CALL, market), closed_form(CALL, market))


@dataclasses.dataclass(frozen=True)
class Halving(pde.JumpLaw):
    intensity: float
    log_moments = np.log(0.5), np.log(0.5) ** 2

    def excess_moment(self, power):
        return 0.5 ** np.maximum(power, -800) - 1

    def moments_between(self, edges, power):
        return 0.5**power * np.diff(edges >= np.log(0.5))

    def sample(self, years, size, random):
        return np.log(0.5) * random.poisson(self.intensity * years, size)


def test_a_law_of_exact_forms_alone_is_priced_and_hedged():
    market = dataclasses.replace(MARKET, jumps=Halving(0.3))
    same = dataclasses.replace(MARKET, jumps=pde.Jumps(0.3, np.log(0.5), 0))
    holds(pde.solve(CALL, market), closed_form(CALL, same))
    found = pde.hedge(CALL, market, quantity=-1, paths=20_000, rebalances=50)
    assert abs(found.mean) < 3.5 * found.standard_error and found.deviation > 3
    assert closed_form(CALL, market) == pytest.approx(closed_form(CALL, same), abs=1e-9)
