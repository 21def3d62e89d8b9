"""Pictures of one option's solution."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from payoffs import Payoff
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.files import disk
from pde.plots.canvas import COLOURS, GREY, canvas, spread_over, zero_line


class Priced(NamedTuple):
    """Today's figures and the solved grid.

    `break_even` is None unless the payoff is of the final spot alone.
    """

    title: str
    spot: float
    price: float
    delta: float
    gamma: float
    time: Array
    spots: Array
    values: Array
    exercise_boundary: Array | None
    payoff: Payoff | None
    barriers: Sequence[float]
    break_even: Sequence[float] | None


def draw(solution: Priced, path: disk.PathLike | None, kind: str) -> Figure:
    timed = len(solution.time) > 1
    exercisable = solution.exercise_boundary is not None
    if kind == "boundary" and not exercisable:
        raise InputError("kind", "this option has no exercise boundary; choose another picture")
    if kind == "profit" and solution.break_even is None:
        problem = "a profit diagram needs a payoff of the final spot alone"
        raise InputError("kind", f"{problem}; choose another picture")
    if kind == "surface" and not timed:
        raise InputError("kind", "an exact limit has no surface; choose another picture")
    last = [_boundary] if exercisable else [] if solution.break_even is None else [_profit]
    kinds: dict[str, list[list[Callable[[Axes, Priced], None]]]] = {
        "summary": [[_value, *([_surface] if timed else []), *last], [_delta, _gamma]],
        "value": [[_value]],
        "surface": [[_surface]],
        "greeks": [[_delta, _gamma]],
        "boundary": [[_boundary]],
        "profit": [[_profit]],
    }
    rows = kinds[kind]
    with canvas(
        path, 7 if len(rows[-1]) == 1 else 12, 4.6 if len(rows) == 1 else 7.2, solution.title
    ) as figure:
        cells = figure.add_gridspec(len(rows), 6)
        for row, drawn in enumerate(rows):
            for column, panel in enumerate(drawn):
                width = 6 // len(drawn)
                panel(figure.add_subplot(cells[row, column * width : (column + 1) * width]), solution)
    return figure


def _window(solution: Priced, spots: Array) -> tuple[float, float]:
    """The middle of a row of nodes: its far ends are there only to be harmless."""
    middle = float(np.clip(solution.spot, spots[0], spots[-1]))
    reach = min(np.log(max(spots[-1] / middle, middle / spots[0])) * 0.45, 0.9)
    marks = np.clip([*middle * np.exp([-reach, reach]), *_barrier_levels(solution)], spots[0], spots[-1])
    return marks.min(), marks.max()


def _barrier_levels(solution: Priced) -> list[float]:
    """Those that the grid reaches."""
    lowest, highest = solution.spots[0, [0, -1]] * (1 + np.array([-1e-9, 1e-9]))
    return [level for level in solution.barriers if lowest < level < highest]


def _today(solution: Priced) -> tuple[Array, Array]:
    spots, values = solution.spots[0], solution.values[0]
    first, last = np.searchsorted(spots, _window(solution, spots))
    inside = slice(max(min(first - 1, len(spots) - 4), 0), max(last + 1, 4))
    return spots[inside], values[inside]


def _row_at(solution: Priced, row: int, spots: Array) -> Array:
    return np.interp(spots, solution.spots[row], solution.values[row], left=np.nan, right=np.nan)


def _value(axes: Axes, solution: Priced) -> None:
    spots, values = _today(solution)
    fine = np.linspace(spots[0], spots[-1], 600)
    axes.plot(spots, values, label="value today")
    if solution.payoff:
        axes.plot(fine, solution.payoff(fine), color=GREY, linestyle="--", label="payoff")
    elif len(solution.time) > 1:
        axes.plot(fine, _row_at(solution, -1, fine), color=GREY, linestyle="--", label="value at expiry")
    axes.plot(solution.spot, solution.price, "o", color=COLOURS[1], label="today's spot")
    for index, level in enumerate(_barrier_levels(solution)):
        axes.axvline(level, color=COLOURS[3], linestyle=":", label=None if index else "barrier")
    axes.set(title="Value against payoff", xlabel="spot", ylabel="value")
    axes.legend()


def _surface(axes: Axes, solution: Priced) -> None:
    windows = np.array([_window(solution, solution.spots[row]) for row in (0, -1)])
    spots = np.linspace(windows.min(), windows.max(), 200)
    rows = spread_over(len(solution.time), 300)
    values = np.ma.masked_invalid([_row_at(solution, row, spots) for row in rows])
    shading = axes.contourf(spots, solution.time[rows], values, levels=20, cmap="viridis")
    axes.figure.colorbar(shading, ax=axes, label="value")
    axes.set(title="Value surface", xlabel="spot", ylabel="years from today")
    axes.grid(False)


def _slope(axes: Axes, solution: Priced, name: str, spots: Array, values: Array) -> None:
    axes.plot(spots, values)
    axes.plot(solution.spot, getattr(solution, name), "o", color=COLOURS[1])
    # Room on both sides of zero keeps a flat line from being magnified into its rounding.
    room = 1e-3 / solution.spot ** (2 if name == "gamma" else 1) * abs(solution.price)
    axes.update_datalim([(spots[0], -room), (spots[0], room)])
    axes.set(title=f"{name.capitalize()} today", xlabel="spot", ylabel=name)


def _delta(axes: Axes, solution: Priced) -> None:
    spots, values = _today(solution)
    with np.errstate(all="ignore"):
        _slope(axes, solution, "delta", spots, np.gradient(values, spots, edge_order=2).round(10))


def _gamma(axes: Axes, solution: Priced) -> None:
    spots, values = _today(solution)
    with np.errstate(all="ignore"):
        gamma = 2 * np.diff(np.diff(values) / np.diff(spots)) / (spots[2:] - spots[:-2])
    rounding = 1e-12 * np.abs(values[1:-1]) / np.diff(spots)[1:] ** 2
    _slope(axes, solution, "gamma", spots[1:-1], np.where(np.abs(gamma) < rounding, 0.0, gamma))


def _boundary(axes: Axes, solution: Priced) -> None:
    time = solution.time
    boundary = np.asarray(solution.exercise_boundary)
    for column in boundary.reshape(len(time), -1).T:
        known = np.pad(np.isfinite(column), 1)
        alone = known[1:-1] & ~known[:-2] & ~known[2:]  # exercise on one date only
        axes.plot(time, column, marker="o", markersize=4, markevery=alone.tolist())
    axes.axhline(solution.spot, color=GREY, linestyle="--", label="today's spot")
    if not np.isfinite(boundary[:-1]).any():
        axes.text(0.5, 0.75, "no early exercise on the grid", transform=axes.transAxes, ha="center")
    axes.set(title="Exercise boundary", xlabel="years from today", ylabel="spot")
    axes.set_xlim(-0.02 * time[-1], 1.02 * time[-1])
    axes.legend()


def _profit(axes: Axes, solution: Priced) -> None:
    payoff = solution.payoff
    even = solution.break_even
    assert payoff and even is not None
    marks = [solution.spot, *even, *(payoff.kinks or ())]
    margin = max(0.4 * (max(marks) - min(marks)), 0.1 * solution.spot)
    spots = np.linspace(max(min(marks) - margin, min(marks) / 100), max(marks) + margin, 1200)
    profit = payoff(spots) - solution.price
    axes.plot(spots, profit)
    for side, colour in ((profit > 0, COLOURS[2]), (profit < 0, COLOURS[1])):
        axes.fill_between(spots, profit, where=side, color=colour, alpha=0.15, linewidth=0)
    zero_line(axes)
    axes.plot(even, np.zeros(len(even)), "o", color=COLOURS[-1])
    listed = "\nbreak-even at " + ", ".join(f"{spot:.5g}" for spot in even[:4]) if even else ""
    axes.set(title=f"Profit at expiry{listed}", xlabel="spot at expiry", ylabel="payoff less today's price")
