"""Pictures of a term sheet: its value, its states, its dates, and a convertible's boundaries."""

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.files import disk
from pde.files.stored import Tables
from pde.plots.canvas import COLOURS, GREY, MOST_CURVES, canvas, literal, nearest_rows, spread_over, zero_line

Columns = Mapping[str, Array]
SHOWN_SHARE = 0.42
"""Of the grid's width, in the logarithm of the spot."""


class Today(NamedTuple):
    """The price, and the grid of today's state."""

    spot: float
    price: float
    time: Array
    spots: Array
    values: Array


def _value(axes: Axes, today: Today) -> None:
    width = SHOWN_SHARE * np.abs(np.log(today.spots[0, [0, -1]] / today.spot)).max()
    width = min(width, 0.9)
    for row in nearest_rows(today.time, np.array([0, 0.5, 1]))[::-1]:
        near = np.abs(np.log(today.spots[row] / today.spot)) <= width
        colour = colormaps["plasma"](0.85 * today.time[row] / (today.time[-1] or 1))
        label = f"at {today.time[row]:.3g} years" if row else "today"
        axes.plot(today.spots[row, near], today.values[row, near], color=colour, label=label)
    axes.plot(today.spot, today.price, "o", color="black", markersize=4)
    axes.set(title="Value in today's state", xlabel="spot", ylabel="value")
    axes.legend()


def _states(axes: Axes, states: Columns) -> None:
    date, (_, *names, _, _) = len(states["time"]) // 2, states
    values = states["value"][date].reshape(-1, len(states["spot"]))
    held = np.flatnonzero(~np.isnan(values).all(axis=1))
    chosen = held[spread_over(len(held), min(len(held), MOST_CURVES))]
    for order, row in enumerate(chosen):
        places = np.unravel_index(row, states["value"].shape[1:-1])
        label = ", ".join(
            f"{name} {states[name][place]:.4g}" for name, place in zip(names, places, strict=True)
        )
        colour = colormaps["viridis"](0.9 * order / max(len(chosen) - 1, 1))
        axes.plot(states["spot"], values[row], color=colour, label=literal(label))
    axes.set(
        title=f"Value by state, just after {states['time'][date]:.3g} years", xlabel="spot", ylabel="value"
    )
    axes.legend()


def _bars(axes: Axes, dates: Columns, heights: Array, colour: str) -> None:
    time = dates["time"]
    axes.bar(
        time,
        heights,
        width=0.6 * np.median(np.diff(time, prepend=0.0)[time > 0]) if time[-1] else 0.1,
        color=colour,
    )
    zero_line(axes)
    axes.set(xlabel="years from today")
    axes.update_datalim([(0, 0)])


def _chances(axes: Axes, dates: Columns) -> None:
    _bars(axes, dates, 100 * dates["chance_of_ending"], COLOURS[0])
    axes.set(title="Chance of ending", ylabel="%, risk-neutral")


def _payments(axes: Axes, dates: Columns) -> None:
    _bars(axes, dates, dates["present_value"], COLOURS[2])
    axes.set(title="Present value of the payments", ylabel="value")


def _boundaries(axes: Axes, table: Columns, spot: float) -> None:
    for name, label, style in (
        ("conversion", "converted from here up", "o"),
        ("call", "called from here up", "x"),
    ):
        if np.isfinite(table[name]).any():
            axes.plot(table["time"], table[name], style, markersize=3.5, label=label)
    axes.axhline(spot, color=GREY, linewidth=0.8, linestyle="--", label="today's spot")
    axes.set(title="Conversion and call boundaries", xlabel="years from today", ylabel="spot", xlim=(0, None))
    axes.legend()


def draw(
    title: str, today: Today, tables: Tables, states: Columns, path: disk.PathLike | None, kind: str
) -> Figure:
    panels: dict[str, list[Callable[[Axes], None]]] = {"value": [lambda axes: _value(axes, today)]}
    if states:
        panels["states"] = [lambda axes: _states(axes, states)]
    if "boundaries" in tables:
        panels["boundary"] = [lambda axes: _boundaries(axes, tables["boundaries"], today.spot)]
    if dates := tables.get("dates"):
        panels["dates"] = [lambda axes: _chances(axes, dates), lambda axes: _payments(axes, dates)]
    if kind != "summary" and kind not in panels:
        raise InputError("kind", f"this contract has no {kind} on a grid; choose another picture")
    chosen = panels.get(kind) or [panel for listed in panels.values() for panel in listed]
    rows, columns = (2, 2) if len(chosen) == 4 else (1, len(chosen))
    with canvas(path, 1.5 + 4.8 * columns, 1 + 3.6 * rows, title) as figure:
        for index, panel in enumerate(chosen, 1):
            panel(figure.add_subplot(rows, columns, index))
    return figure
