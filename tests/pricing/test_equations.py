"""A user's own equation, against solutions that were made first."""

import numpy as np
import pytest
import xarray
from scipy.special import erfc

import pde
from tests.common import MARKET, PUT_PRICE, refused

FIXED = {"lower_boundary": pde.Dirichlet(0), "upper_boundary": pde.Dirichlet(0)}
ROD = pde.Equation(diffusion=1, initial=np.sin, interval=(0, np.pi), duration=0.5, **FIXED)


def made(x, time):
    return np.cos(2 * x - time) + x * time


def slope(x, time):
    return -2 * np.sin(2 * x - time) + time


def source(x, time):
    rate = np.sin(2 * x - time) + x
    return (
        rate
        + 4 * (1 + x**2 * time) * np.cos(2 * x - time)
        - np.sin(x + time) * slope(x, time)
        + x * made(x, time)
    )


def manufactured(lower, upper):
    return pde.Equation(
        diffusion=lambda x, time: 1 + x**2 * time,
        drift=lambda x, time: np.sin(x + time),
        reaction=lambda x, time: -x,
        source=source,
        initial=lambda x: made(x, 0),
        interval=(0, 1.5),
        duration=0.8,
        lower_boundary=lower,
        upper_boundary=upper,
    )


def worst(solution, truth):
    x = np.linspace(*solution.equation.interval, 777)
    return np.abs(solution.value(x) - truth(x, solution.equation.duration)).max()


@pytest.mark.parametrize("tolerance", [1e-3, 1e-6])
@pytest.mark.parametrize("lower", [pde.Dirichlet(made), pde.Neumann(slope)], ids=["value", "slope"])
def test_the_error_bounds_the_whole_last_row(lower, tolerance):
    solution = pde.solve(manufactured(lower, pde.Neumann(slope)), tolerance=tolerance)
    assert worst(solution, made) <= solution.error <= tolerance
    assert solution.value(0.4, time=0.33) == pytest.approx(made(0.4, 0.33), abs=5 * tolerance)


@pytest.mark.parametrize("scheme", ["explicit", "implicit", "crank-nicolson", "bdf2", "tr-bdf2"])
def test_every_scheme_applies_and_shows_its_order(scheme):
    equation = manufactured(pde.Dirichlet(made), pde.Dirichlet(made))
    solution = pde.solve(equation, scheme=scheme, space_steps=40)
    assert worst(solution, made) <= solution.error < 0.05
    if scheme != "explicit":
        study = pde.refine(equation, scheme=scheme, axis="time", space_steps=100, time_steps=20, levels=4)
        assert study.order == pytest.approx(1 if scheme == "implicit" else 2, abs=0.15)


@pytest.mark.parametrize(
    "grid", [pde.Concentrated([1.0], 0.1), np.pi * np.linspace(0, 1, 200) ** 1.5], ids=["dense", "own"]
)
def test_other_grids(grid):
    solution = pde.solve(ROD, grid=grid)
    assert worst(solution, lambda x, time: np.sin(x) * np.exp(-time)) <= solution.error < 1e-3


def test_a_step_that_falls_between_nodes():
    solution = pde.solve(
        pde.Equation(diffusion=1, initial=lambda x: x > 0.123, interval=(-3, 3), duration=0.05)
    )
    assert worst(solution, lambda x, time: erfc((0.123 - x) / (2 * time**0.5)) / 2) <= solution.error <= 1e-5


def test_an_obstacle_makes_an_american_put():
    def paid(x, time=0):
        return np.maximum(40 - np.exp(x), 0)

    equation = pde.Equation(
        diffusion=0.02, drift=0.04, reaction=-0.06, initial=paid, floor=paid, interval=(2.4, 5), duration=1
    )
    solution = pde.solve(equation)
    assert abs(solution.value(np.log(36)) - PUT_PRICE) <= solution.error <= 3e-4


def test_it_is_saved_loaded_and_drawn():
    solution = pde.solve(ROD)
    solution.save("rod.h5")
    stored = pde.load("rod.h5")
    assert (stored.value(1.0, 0.2), stored.error) == (solution.value(1.0, 0.2), solution.error)
    assert (
        len(stored.plot("rod.png").axes) == 3 and len(pde.refine(ROD, levels=3).plot("levels.png").axes) == 2
    )
    with xarray.open_dataset("rod.h5", engine="h5netcdf") as data:
        assert float(data.x.max()) == pytest.approx(np.pi)


@pytest.mark.parametrize(
    "change, message",
    [
        ({"diffusion": lambda x, time: 1 - x}, "diffusion: it is -.* at x = 1.0.* and time"),
        ({"source": lambda x, time: np.log(x)}, "source: it is -inf at x = 0"),
        ({"initial": lambda x: [1, 2]}, "initial: it must take an array x"),
        ({"interval": (1, 0)}, "interval"),
        ({"reaction": 1e5}, "does not stay finite|no finite"),
    ],
)
def test_a_bad_equation_is_refused_by_place(change, message):
    with refused(message):
        pde.solve(pde.Equation(**vars(ROD) | change))
    with refused("takes none"):
        pde.solve(ROD, MARKET)


def test_an_initial_value_below_the_floor_is_raised_to_it():
    flat = pde.Equation(diffusion=1, initial=-1, floor=0, interval=(0, 1), duration=0.1)
    assert pde.solve(flat).value(0.5) == pytest.approx(0, abs=1e-12)
