"""Pictures of hedges, margin accounts and a book's risk."""

import datetime as dt
import math
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from pde.base.arrays import Array
from pde.files import disk
from pde.plots.canvas import COLOURS, canvas, literal, spread_over, zero_line

MOST_MAPS = 4
MOST_LABELS = 130
MOST_TICKS = 12


def neutral(title: str, spots: Array, unhedged: Array, hedged: Array, path: disk.PathLike | None) -> Figure:
    with canvas(path, 8, 4.6, title) as figure:
        axes = figure.subplots()
        axes.plot(spots, hedged, label="hedged")
        axes.plot(spots, unhedged, label="the option alone")
        zero_line(axes)
        axes.set(title="Profit if the spot jumps today", xlabel="spot", ylabel="profit")
        axes.legend()
    return figure


def along(
    title: str,
    dates: Array,
    panels: Mapping[str, Mapping[str, Array]],
    path: disk.PathLike | None,
    calls: Array | None = None,
) -> Figure:
    """Each panel has its lines by label. Margin `calls` are marked on the last."""
    days = np.array([dt.datetime.fromisoformat(date).replace(tzinfo=None) for date in dates])
    with canvas(path, 9, 1.4 + 2.1 * len(panels), title) as figure:
        stacked = figure.subplots(len(panels), sharex=True)
        for axes, (name, lines) in zip(stacked, panels.items(), strict=True):
            for label, line in lines.items():
                axes.plot(days, line, ".-" if len(days) < 100 else "-", label=label)
            axes.set_ylabel(name)
        if calls is not None and calls.any():
            before = (next(iter(lines.values())) - calls)[calls > 0]
            axes.plot(days[calls > 0], before, "v", color=COLOURS[-1], label="balance at a margin call")
        axes.legend(ncols=4, loc="lower left", bbox_to_anchor=(0, 1))
        axes.xaxis.set_major_locator(locator := AutoDateLocator())
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    return figure


def distribution(title: str, profits: Array, path: disk.PathLike | None) -> Figure:
    low, high = np.percentile(profits, [0.05, 99.95])
    with canvas(path, 8, 4.6, title) as figure:
        axes = figure.subplots()
        axes.hist(profits, 80, range=(low, high))
        axes.axvline(float(profits.mean()), color=COLOURS[1])
        summary = f"Mean {profits.mean():.3g}, deviation {profits.std(ddof=1):.3g}"
        axes.set(title=summary, xlabel="profit, discounted to today", ylabel="paths")
    return figure


def heat_map(title: str, moves: Sequence[Array], profits: Array, path: disk.PathLike | None) -> Figure:
    """`profits` are by move of the spot, by move of volatility, and by days."""
    spots, volatilities, days = moves
    worst = np.unravel_index(profits.argmin(), profits.shape)
    shown = np.union1d(spread_over(len(days), MOST_MAPS - 1), worst[2])
    largest = float(np.abs(profits).max()) or 1.0
    with canvas(path, 9, 1.1 + 2.5 * len(shown)) as figure:
        panels = figure.subplots(len(shown), squeeze=False)[:, 0]
        for axes, day in zip(panels, shown, strict=True):
            cells = profits[:, :, day]
            image = axes.imshow(cells.T, "RdBu", vmin=-largest, vmax=largest, origin="lower", aspect="auto")
            for axis, ticks in ((axes.xaxis, spots), (axes.yaxis, volatilities)):
                every = math.ceil(len(ticks) / MOST_TICKS)
                axis.set_ticks(range(0, len(ticks), every), [f"{100 * move:+.3g}" for move in ticks[::every]])
            if cells.size <= MOST_LABELS:
                _label_cells(axes, cells, largest, bold=worst[:2] if day == worst[2] else None)
            axes.set_title(f"After {days[day]:g} days")
            axes.set(xlabel="move of the spot, %", ylabel="volatility, points")
            axes.grid(False)
        figure.colorbar(image, ax=list(panels), label="profit")
        figure.suptitle(literal(title))
    return figure


def _label_cells(axes: Axes, profits: Array, largest: float, bold: tuple[np.intp, ...] | None) -> None:
    for (x, y), profit in np.ndenumerate(profits):
        text = f"{profit:,.0f}" if largest > 500 else f"{profit:.3g}"
        colour = "white" if abs(profit) > 0.6 * largest else "black"
        weight = "bold" if (x, y) == bold else "normal"
        axes.text(x, y, text, color=colour, weight=weight, ha="center", va="center", fontsize=8)
