"""Pictures of curves and of instruments on rates."""

from collections.abc import Mapping

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.files import disk
from pde.files.stored import Tables
from pde.plots.canvas import COLOURS, canvas, nearest_rows, zero_line


def _values(axes: Axes, time: Array, rates: Array, values: Array) -> None:
    middle = np.median(rates[-1])
    width = (rates[-1, -1] - rates[-1, 0]) / (4 if len(time) > 1 else 2)
    for row in nearest_rows(time, np.linspace(0, 1, 5)):
        near = np.abs(rates[row] - middle) <= width
        colour = colormaps["plasma"](0.85 * time[row] / (time[-1] or 1))
        axes.plot(100 * rates[row, near], values[row, near], color=colour, label=f"{time[row]:.3g}")
    title = "Value" if len(time) > 1 else "Value as the whole curve moves"
    axes.set(title=title, xlabel="short rate, %", ylabel="value")
    if len(time) > 1:
        axes.legend(title="years from today")


def _payments(axes: Axes, tables: Tables) -> None:
    table, column = (tables["caplets"], "value") if "caplets" in tables else (tables["cash_flows"], "amount")
    shortest_period = np.diff(table["time"], prepend=table["time"][0] - 1).min()
    axes.bar(table["time"], table[column], width=0.6 * shortest_period)
    zero_line(axes)
    forward = " at the forward rates" * ("floating" in table)
    title = "Value of each period's option" if column == "value" else f"Payments{forward}"
    axes.set(title=title, xlabel="years from today", ylabel=column)


def _boundary(axes: Axes, table: Mapping[str, Array]) -> None:
    if "right" in table:
        for right in np.unique(table["right"]):
            own = table["right"] == right
            label = f"{'called below' if right == 'call' else 'put above'} this short rate"
            axes.plot(table["time"][own], 100 * table["short_rate"][own], "o-", label=label)
    else:
        for name in ("short_rate", "swap_rate"):
            axes.plot(table["time"], 100 * table[name], "o-", label=name.replace("_", " "))
    axes.set(title="Exercise boundary", xlabel="years from today", ylabel="rate, %")
    axes.legend()


def solution(
    title: str,
    time: Array,
    rates: Array,
    values: Array,
    tables: Tables,
    path: disk.PathLike | None,
    kind: str,
) -> Figure:
    if kind == "boundary" and "exercise" not in tables:
        raise InputError("kind", "this contract has no exercise boundary; choose summary or value")
    count = 2 + ("exercise" in tables) if kind == "summary" else 1
    with canvas(path, max(4.6 * count, 8), 4.4, title) as figure:
        panels = figure.subplots(1, count, squeeze=False)[0]
        if kind != "boundary":
            _values(panels[0], time, rates, values)
        if kind == "summary":
            _payments(panels[1], tables)
        if kind != "value" and "exercise" in tables:
            _boundary(panels[-1], tables["exercise"])
    return figure


def curve(
    dense: Mapping[str, Array], knots: Mapping[str, Array], compounding: str, path: disk.PathLike | None
) -> Figure:
    with canvas(path, 11, 4.2) as figure:
        left, right = figure.subplots(1, 2)
        left.plot(dense["time"], dense["discount"])
        left.plot(knots["time"], knots["discount"], "o", color=COLOURS[0])
        left.set(title="Discount factors", xlabel="years from today")
        right.plot(dense["time"], 100 * dense["zero_rate"], label="zero rate")
        right.plot(knots["time"], 100 * knots["zero_rate"], "o", color=COLOURS[0])
        forwards = 100 * knots["forward_rate"]
        edges = np.append(0.0, knots["time"])
        right.stairs(forwards, edges, baseline=None, color=COLOURS[1], linewidth=1.5, label="forward rate")
        right.set(title=f"Rates, {compounding}", xlabel="years from today", ylabel="%")
        right.legend()
    return figure
