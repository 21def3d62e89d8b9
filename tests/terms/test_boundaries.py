import numpy as np
import pytest

import pde
from tests.common import CALL, MARKET, PUT, PUT_MARKET, PUT_PRICE

EXACT = pde.reference.closed_form(CALL, MARKET)
NARROW = {"grid": np.geomspace(60, 170, 301), "transform": "fixed", "time_steps": 200}


def black_scholes(figure):
    def along(spot, time):
        return np.vectorize(
            lambda s, t: getattr(
                pde.reference.black_scholes(pde.Option(CALL.payoff, 1 - t), pde.Market(s, 0.05, 0.25, 0.02)),
                figure,
            )
        )(spot, time)

    return along


@pytest.mark.parametrize(
    "lower, upper",
    [
        ("asymptotic", "asymptotic"),
        ("zero-gamma", "zero-gamma"),
        ("dirichlet", "zero-gamma"),
        ("neumann", {"type": "neumann", "delta": 1}),
    ],
)
def test_far_boundaries_leave_the_price_alone(lower, upper):
    solution = pde.solve(CALL, MARKET, lower_boundary=lower, upper_boundary=upper)
    assert abs(solution.price - EXACT) <= solution.error <= 1e-3


@pytest.mark.parametrize(
    "boundary",
    [pde.Dirichlet(black_scholes("price")), pde.Neumann(black_scholes("delta"))],
    ids=["value", "delta"],
)
def test_exact_conditions_make_even_a_narrow_grid_right(boundary):
    solution = pde.solve(CALL, MARKET, lower_boundary=boundary, upper_boundary=boundary, **NARROW)
    assert solution.price == pytest.approx(EXACT, abs=3e-4)


def test_a_wrong_boundary_shows_in_the_error():
    solution = pde.solve(CALL, MARKET, upper_boundary=pde.Dirichlet(0), **NARROW)
    assert 1 < abs(solution.price - EXACT) <= solution.error


def test_the_users_own_nodes_are_the_grid():
    spots = np.linspace(5, 120, 400)
    solution = pde.solve(PUT, PUT_MARKET, grid=spots)
    assert solution.grid.spot[0] == pytest.approx(spots)
    assert abs(solution.price - PUT_PRICE) <= solution.error < 2e-3
