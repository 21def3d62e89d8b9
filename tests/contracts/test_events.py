"""Contracts that are written outside the package, as docs/architecture.md tells how."""

import dataclasses
import datetime as dt
import re

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.stats import norm

import pde
from payoffs.base import Claim
from pde.contracts.catalogue import contract_for
from pde.contracts.contract import Contract
from pde.contracts.events import Continue, End, Larger, OnDate, Pay, Smaller, Splice
from pde.contracts.profile import profile_of
from pde.reference import closed_form
from tests.common import MARKET, ROOT, holds, refused

DATES = (0.25, 0.5, 0.75, 1.0)
HESTON = pde.Heston(v0=0.04, kappa=2, theta=0.04, xi=0.5, rho=-0.7)


@pytest.fixture(scope="module")
def recipe():
    (code,) = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/architecture.md").read_text("utf-8"), re.DOTALL
    )
    exec(code, module := {"__name__": "recipe"})
    return module["note"]


def test_the_recipe_is_within_its_error_of_quadrature(recipe):
    def coupon(time):
        density = norm((0.03 - 0.25**2 / 2) * time, 0.25 * time**0.5).pdf
        return 2 * np.exp(-0.03 * time) * quad(density, np.log(0.9), 3)[0]

    holds(pde.solve(recipe, pde.Market(100, 0.03, 0.25)), 100 * np.exp(-0.03) + sum(map(coupon, DATES)))


@pytest.mark.parametrize(
    "change",
    [
        {"volatility": HESTON},
        {"volatility": pde.CEV(2.5, 0.5)},
        {"jumps": pde.Jumps(1, -0.1, 0.2)},
        {"dividends": [pde.Dividend(0.5, fraction=0.04)], "rate": pde.Curve([0.4, 1], [0.01, 0.05])},
    ],
    ids=["heston", "cev", "jumps", "a dividend on a date"],
)
def test_the_recipe_runs_unchanged_in_other_markets(recipe, change):
    def digitals(spot):
        market = dataclasses.replace(MARKET, spot=spot, **change)
        coupons = [closed_form(pde.Option(pde.CashOrNothing("call", 90, 2), time), market) for time in DATES]
        return sum(coupons) + 100 * np.exp(-0.05)

    solution = pde.solve(recipe, dataclasses.replace(MARKET, **change))
    holds(solution, digitals(100))
    assert (
        abs(solution.delta - (digitals(100.01) - digitals(99.99)) / 0.02) <= solution.errors["delta"] < 1e-3
    )


def test_the_recipe_has_a_limit_a_grid_and_a_history(recipe):
    falling = pde.Market(100, 0, 0, dividend_yield=0.15)  # below 90 from the third date on
    assert pde.solve(recipe, falling).price == pytest.approx(104)
    solution = pde.solve(recipe, MARKET)
    solution.save("note.h5")
    assert pde.load("note.h5").value([80, 120], time=1) == pytest.approx([100, 102])
    live = dataclasses.replace(recipe.payoff, dates=["2026-01-05", "2026-03-02"])
    market = dataclasses.replace(MARKET, date=dt.date(2026, 3, 2))
    assert pde.solve(pde.Option(live, 1), market).price == pytest.approx(2 + 100 * np.exp(-0.05))
    with refused("dates: 1 is after the expiry"):
        pde.solve(dataclasses.replace(recipe, expiry=0.9), MARKET)


@dataclasses.dataclass(frozen=True)
class Phoenix(Claim):
    """Missed coupons are remembered. The issuer may redeem at 99, and the holder at 85."""

    coupon_level: float
    call_level: float
    has_choices: bool


@contract_for.register
def _(note: Phoenix, trade, reach):
    """The state is the count of coupons that are owed."""
    redeemed = Pay(profile_of(100 - pde.Put(80), trade.spot, reach), then=End())
    events = []
    for index, date in enumerate(DATES):
        # From the highest state down, so that one which has moved up meets no second coupon.
        for owed in range(index, -1, -1):
            missed, paid = Continue(owed + 1), Pay(2 * (owed + 1), then=Continue(5))
            events.append(OnDate(date, Splice(note.coupon_level, missed, paid), owed))
        events.append(OnDate(date, Continue(0), 5))
        for owed in range(index + 2):
            then = redeemed if date == 1 else Continue()
            if note.has_choices and date < 1:
                then = Larger(Pay(85, End()), Smaller(Pay(99, End()), then))
            events.append(OnDate(date, Splice(note.call_level, then, Pay(100, End())), owed))
    return Contract(events)


def phoenix_by_quadrature(note, dividend):
    """Gauss's rule on panels that end at every level, with the stock's exact law between the dates."""
    levels = np.log(np.array([note.coupon_level, note.call_level, 80]) / 100)
    edges = np.union1d(np.linspace(-2, 2, 801), levels)
    points, weights = np.polynomial.legendre.leggauss(2)
    x = (edges[:-1, None] + np.diff(edges)[:, None] * (points + 1) / 2).ravel()
    weights, spots = np.outer(np.diff(edges) / 2, weights).ravel(), 100 * np.exp(x)
    held = np.tile(100 - np.maximum(80 - spots, 0), (6, 1))
    for date in DATES[::-1]:
        if note.has_choices and date < 1:
            held = np.clip(held, 85, 99)
        held = np.where(spots >= note.call_level, 100, held)
        owed = 2 * np.arange(1, 6)[:, None]
        values = np.where(spots >= note.coupon_level, owed + held[0], held[1:])
        drift = (0.03 - 0.25**2 / 2) / 4 + np.log(1 - dividend * (date == 0.5))
        starts = x if date > 0.25 else np.zeros(1)
        held = np.exp(-0.05 / 4) * (values * weights) @ norm.pdf(x[:, None], starts + drift, 0.125)
        held = np.vstack((held, held[-1]))
    return held[0, 0]


@pytest.mark.parametrize("has_choices", [False, True])
@pytest.mark.parametrize("levels", [(80, 105), (100, 100), (99.7, 100.2), (91.3, 117)], ids=str)
@pytest.mark.parametrize("dividend", [0, 0.03])
def test_states_choices_and_clauses_at_one_level_against_quadrature(levels, has_choices, dividend):
    note = Phoenix(*levels, has_choices)
    market = dataclasses.replace(MARKET, dividends=[pde.Dividend(0.5, fraction=dividend)])
    holds(pde.solve(pde.Option(note, 1), market), phoenix_by_quadrature(note, dividend), slack=5e-6)


def test_those_states_under_heston_with_a_still_variance():
    note = Phoenix(100, 100, has_choices=True)
    market = dataclasses.replace(MARKET, volatility=pde.Heston(0.0625, 1, 0.0625, 1e-6, 0))
    solution = pde.solve(pde.Option(note, 1), market, tolerance=1e-2)
    assert abs(solution.price - phoenix_by_quadrature(note, 0)) <= solution.error <= 1e-2
