"""The solved grid, read anywhere up to the last day."""

import dataclasses

import numpy as np
import pytest

import pde
from pde.reference import closed_form
from tests.common import MARKET, PUT, PUT_MARKET, refused

DAY = 1 / 365
OPTIONS = {
    "up-and-out": pde.Option(pde.Call(100), 1, barrier=pde.Barrier("up-and-out", 120)),
    "down-and-in": pde.Option(pde.Put(110), 1, barrier=pde.Barrier("down-and-in", 85, rebate=2)),
    "call": pde.Option(pde.Call(115), 1),
    "digital": pde.Option(pde.CashOrNothing("put", 90, 10), 1),
}
SPOTS = np.array([85.2, 89.5, 100, 109, 114.6, 117, 119, 119.8])


@pytest.mark.parametrize("name", OPTIONS)
def test_values_and_slopes_up_to_the_last_day(name):
    pde.solve(OPTIONS[name], MARKET).save("stored.h5")
    solution = pde.load("stored.h5")
    for left in (1, 0.37, 9.3 * DAY, 2.5 * DAY, DAY):
        later = dataclasses.replace(OPTIONS[name], expiry=left)
        down, value, up = (
            np.array([closed_form(later, dataclasses.replace(MARKET, spot=s + move)) for s in SPOTS])
            for move in (-0.01, 0, 0.01)
        )
        assert solution.value(SPOTS, 1 - left) == pytest.approx(value, abs=2e-3)
        assert solution.value(SPOTS, 1 - left, "delta") == pytest.approx(
            (up - down) / 0.02, rel=5e-3, abs=3e-3
        )
        assert solution.value(SPOTS, 1 - left, "gamma") == pytest.approx(
            (up - 2 * value + down) / 1e-4, rel=0.03, abs=0.01
        )


def test_an_american_put_on_both_sides_of_a_dividend():
    solution, spots = (
        pde.solve(PUT, dataclasses.replace(PUT_MARKET, dividends=[(0.5, 1)])),
        np.arange(28, 48.0),
    )
    for time in (0.2, 0.5 - DAY, 0.5 - 1e-6, 0.5, 0.8, 1 - DAY):
        fresh = pde.greeks(
            "put", spots, 40, 1 - time, 0.06, 0.2, 0, "american", 5e-5, dividends=[(0.5 - time, 1)]
        )
        assert solution.value(spots, time) == pytest.approx(fresh["price"], abs=7e-4)
        if not 0.5 - DAY < time < 0.5:  # slopes are promised until a day before each date
            assert solution.value(spots, time, "delta") == pytest.approx(fresh["delta"], abs=5e-3)


def test_what_is_off_the_grid_is_refused():
    solution = pde.solve(OPTIONS["up-and-out"], MARKET)
    for arguments, message in (
        ((121, 0), "spot: 121 is off"),
        ((100, 1.1), "time: 1.1 is off"),
        ((100, 0, "vega"), "quantity"),
    ):
        with refused(message):
            solution.value(*arguments)


def test_just_after_a_date_its_exercise_is_past():
    solution = pde.solve(pde.Option(pde.Put(100), 1, [0.5]), MARKET)
    left = pde.Option(pde.Put(100), 0.499)
    truth = pde.reference.closed_form(left, dataclasses.replace(MARKET, spot=70))
    assert solution.value(70, time=[0.5, 0.501]) == pytest.approx([30, truth], abs=1e-3)
