"""Features that fit between the nodes or the time steps of coarse grids, which would then agree."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.linalg import solve_banded
from scipy.stats import lognorm

import pde
from pde.reference import closed_form
from tests.common import CALL, holds, refused

PAIR = pde.Market(100, 0, 0.2, second=pde.SecondAsset(100, 0.3, correlation=0.4))
FIRST, SECOND = (lognorm(s, scale=100 * np.exp(-s * s / 2)) for s in (0.2, 0.3))


def bump(at, centre, width):
    return np.exp(-(((at - centre) / width) ** 2) / 2)


def within(at, lower, upper):
    return 1.0 * ((at > lower) & (at < upper))


def event_table(rows, row, level):
    values = np.full((rows + 1, 2), 0.2)
    values[row] = level
    return pde.Local([50, 200], np.linspace(0, 1, rows + 1), values)


@pytest.mark.parametrize(
    "volatility",
    [
        event_table(252, 201, 0.8),
        event_table(60, 7, 1.0),
        pde.LocalVolatility(lambda spot, time: 0.2 + 0.6 * within(time, 0.798, 0.802)),
        pde.LocalVolatility(lambda spot, time: 3 * within(time, 0.798, 0.802)),
        pde.LocalVolatility(lambda spot, time: 0.1 + 8 * within(time, 0.798, 0.802)),
        pde.LocalVolatility(lambda spot, time: 0.2 + 0.6 * bump(time, 0.613, 0.001)),
        pde.LocalVolatility(lambda spot, time: 0.2 + 0.1 * np.sin(4 * np.pi * time) ** 2),
        pde.LocalVolatility(lambda spot, time: 0.2 + 0.1 * np.sin(64 * np.pi * time) ** 2),
    ],
    ids=[
        "252 rows",
        "60 rows",
        "a day",
        "only a day",
        "a wild day",
        "a bump",
        "seasons",
        "in step with grids",
    ],
)
def test_an_event_in_time_adds_its_variance(volatility):
    variance = np.mean(volatility(np.array(100.0), (np.arange(1_260_000) + 0.5) / 1_260_000) ** 2)
    truth = closed_form(CALL, pde.Market(100, 0.03, variance**0.5))
    holds(pde.solve(CALL, pde.Market(100, 0.03, volatility)), truth)


def call_by_brute_force(volatility):
    """Implicit Euler on 40,000 even cells, extrapolated twice in time."""
    x, h = np.linspace(-2, 2, 40_001, retstep=True)
    inside = 100 * np.exp(x + h * np.linspace(-0.475, 0.475, 20)[:, None])
    diffusion = 0.5 / np.mean(volatility(inside, np.zeros(1)) ** -2.0, axis=0)
    below, above = (diffusion / h**2 + side * (0.03 - diffusion) / (2 * h) for side in (-1, 1))
    below[[0, -1]] = above[[0, -1]] = 0

    def marched(steps):
        bands = np.array([-np.roll(above, 1), steps + below + above + 0.03, -np.roll(below, -1)]) / steps
        values = np.maximum(100 * np.exp(x) - 100, 0)
        for _ in range(steps):
            values = solve_banded((1, 1), bands, values)
        return values[20_000]

    return (8 * marched(100) - 6 * marched(50) + marched(25)) / 3


@pytest.mark.parametrize(
    "volatility",
    [
        pde.Local([107.1, 107.3, 107.5], [1], [[0.2, 0.03, 0.2]]),
        pde.LocalVolatility(lambda spot, time: 0.2 + 0.7 * within(spot, 107.1, 107.5)),
        pde.LocalVolatility(lambda spot, time: 0.2 - 0.15 * bump(spot, 94.1, 0.07)),
    ],
    ids=["table", "band", "dip"],
)
def test_a_narrow_band_of_spots_counts(volatility):
    holds(pde.solve(CALL, pde.Market(100, 0.03, volatility)), call_by_brute_force(volatility))


@pytest.mark.parametrize("width", [0.02, 0.1, 1])
def test_a_narrow_smooth_payoff(width):
    truth = quad(
        lambda spot: bump(spot, 112.3, width) * FIRST.pdf(spot), 112.3 - 9 * width, 112.3 + 9 * width
    )[0]
    holds(pde.solve(pde.Option(lambda spot: 100 * bump(spot, 112.3, width), 1), PAIR), 100 * truth)
    holds(pde.solve(pde.Option(lambda first, second: bump(first, 112.3, width), 1), PAIR), truth)


def test_jumps_that_a_payoff_does_not_declare():
    payoff = pde.Function(lambda spot: within(spot, 110, 111), kinks=[])
    holds(pde.solve(pde.Option(payoff, 1), PAIR), FIRST.cdf(111) - FIRST.cdf(110))


@pytest.mark.parametrize("upper", [111, 110.1])
@pytest.mark.parametrize(
    "level, law",
    [
        (lambda x, y: x, FIRST),
        (lambda x, y: y, SECOND),
        (lambda x, y: 100 * x / y, lognorm(0.082**0.5, scale=100 * np.exp(0.025))),
    ],
    ids=["first", "second", "ratio"],
)
def test_a_narrow_strip_of_two_assets(level, law, upper):
    option = pde.Option(lambda x, y: within(level(x, y), 110, upper), 1)
    holds(pde.solve(option, PAIR), law.cdf(upper) - law.cdf(110))


def test_american_exercise_of_such_a_strip_is_refused():
    with refused("a feature that fits between nodes is not supported"):
        pde.solve(pde.Option(lambda x, y: within(x, 110, 110.3), 1, "american"), PAIR)


X, MODES = np.linspace(0, 1, 201), np.pi * np.arange(1, 20_001)[:, None]
ROD = {
    "diffusion": 1, "initial": 0, "interval": (0, 1), "duration": 0.1,
    "lower_boundary": pde.Dirichlet(0), "upper_boundary": pde.Dirichlet(0),
}  # fmt: skip


def series(amplitudes):
    return (amplitudes * np.sin(MODES * X)).sum(axis=0)


def heated(lower, upper, start, stop):
    """The rod's sine series, after a unit source on a rectangle."""
    faded = np.exp(-(MODES**2) * (0.1 - stop)) - np.exp(-(MODES**2) * (0.1 - start))
    return series(2 * (np.cos(MODES * lower) - np.cos(MODES * upper)) * faded / MODES**3)


def pulse(x, time):
    return within(time, 0.043, 0.044)


def sine(x):
    return np.sin(np.pi * x)


EQUATIONS = {
    "narrow source": (
        {"source": lambda x, t: 100 * within(x, 0.52, 0.523)},
        100 * heated(0.52, 0.523, 0, 0.1),
    ),
    "pulse": ({"source": lambda x, t: 100 * pulse(x, t)}, 100 * heated(0, 1, 0.043, 0.044)),
    "both": (
        {"source": lambda x, t: 1e5 * within(x, 0.52, 0.523) * pulse(x, t)},
        1e5 * heated(0.52, 0.523, 0.043, 0.044),
    ),
    "reaction": (
        {"initial": sine, "reaction": lambda x, t: 1000 * pulse(x, t)},
        sine(X) * np.exp(1 - 0.1 * np.pi**2),
    ),
    "diffusion": (
        {"initial": sine, "diffusion": lambda x, t: 1 + 50 * pulse(x, t)},
        sine(X) * np.exp(-0.15 * np.pi**2),
    ),
    "initial": (
        {"initial": lambda x: bump(x, 0.523, 5e-4)},
        series(1e-3 * (2 * np.pi) ** 0.5 * np.exp(-(MODES**2) * (0.1 + 5e-4**2 / 2)) * np.sin(0.523 * MODES)),
    ),
    "boundary": (
        {"lower_boundary": pde.Dirichlet(pulse)},
        series(2 / MODES * (np.exp(-(MODES**2) * 0.056) - np.exp(-(MODES**2) * 0.057))),
    ),
}


@pytest.mark.parametrize("name", EQUATIONS)
def test_an_equation_against_its_sine_series(name):
    terms, truth = EQUATIONS[name]
    solution = pde.solve(pde.Equation(**ROD | terms))
    assert np.abs(solution.value(X) - truth).max() <= solution.error <= 1e-5 < truth.max() / 50


def test_a_narrow_obstacle_holds_up_a_tent():
    tent = pde.Equation(**ROD | {"duration": 3, "floor": lambda x, t: within(x, 0.52, 0.523)})
    solution = pde.solve(tent, tolerance=5e-3)
    assert np.abs(solution.value(X) - np.interp(X, [0, 0.52, 0.523, 1], [0, 1, 1, 0])).max() <= solution.error


def test_a_floor_that_applies_for_a_moment():
    """The rod is cooled to below zero, held at zero for a moment, and cooled again."""
    floor = {"floor": lambda x, t: np.where(pulse(x, t), 0.0, -np.inf), "source": -1}
    insulated = {"lower_boundary": pde.Neumann(0), "upper_boundary": pde.Neumann(0)}
    assert pde.solve(pde.Equation(**ROD | floor | insulated)).value(0.5) == pytest.approx(-0.056, abs=1e-5)


def test_a_diffusion_and_a_source_that_jump_together():
    """In the steady state u'' = -source / diffusion, which is -1 throughout."""

    def stepped(x, time):
        return 1 + 9 * within(x, 0.317, 2)

    solution = pde.solve(pde.Equation(**ROD | {"diffusion": stepped, "source": stepped, "duration": 3}))
    assert np.abs(solution.value(X) - X * (1 - X) / 2).max() <= solution.error <= 1e-5


@pytest.mark.parametrize("ramp", [1e-12, 1e-6, 1e-3])
def test_a_floor_that_rises_at_once_lifts_the_values_no_further(ramp):
    rising = {"floor": lambda x, t: np.clip((t - 0.05) / ramp, 0, 1)}
    solution = pde.solve(
        pde.Equation(**ROD | rising | dict.fromkeys(("lower_boundary", "upper_boundary"), pde.Neumann(0)))
    )
    assert solution.value(0.4) == pytest.approx(1, abs=1e-9)


def test_gamma_beside_a_band_of_spots():
    """The figures are from Crank-Nicolson on even cells of 0.02, with the band's edges on nodes."""
    band = pde.LocalVolatility(lambda spot, time: 0.2 - 0.15 * within(spot, 100.1, 100.4))
    solution = pde.solve(pde.Option(pde.Put(105), 1), pde.Market(100, 0, band))
    for name, truth in (("gamma", 0.019014), ("theta", -3.8028)):
        assert abs(getattr(solution, name) - truth) <= solution.errors[name] < 0.01 * abs(truth)
