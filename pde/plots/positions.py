"""Pictures of hedges, margin accounts and a book's risk."""

import datetime as dt
from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter
from matplotlib.figure import Figure

from pde.base.arrays import Array
from pde.files import disk
from pde.plots.canvas import COLOURS, GREY, canvas, literal

MOST_MAPS, MOST_LABELS = 4, 130


def neutral(title: str, spots: Array, unhedged: Array, hedged: Array, path: disk.PathLike | None) -> Figure:
    with canvas(path, 8, 4.6) as figure:
        axes = figure.subplots()
        axes.plot(spots, hedged, label="hedged")
        axes.plot(spots, unhedged, label="the option alone")
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.set(title="Profit if the spot jumps today", xlabel="spot", ylabel="profit")
        axes.legend()
        figure.suptitle(literal(title), wrap=True)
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
    with canvas(path, 9, 1.4 + 2.1 * len(panels)) as figure:
        for axes, (name, lines) in zip(
            figure.subplots(len(panels), sharex=True), panels.items(), strict=True
        ):
            for label, line in lines.items():
                axes.plot(days, line, ".-" if len(days) < 100 else "-", label=label)
            axes.set_ylabel(name)
        if calls is not None and calls.any():
            balance = next(iter(lines.values()))
            axes.plot(
                days[calls > 0],
                (balance - calls)[calls > 0],
                "v",
                color=COLOURS[-1],
                label="balance at a margin call",
            )
        axes.legend(ncols=4, loc="lower left", bbox_to_anchor=(0, 1))
        axes.xaxis.set_major_locator(locator := AutoDateLocator())
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
        figure.suptitle(literal(title), wrap=True)
    return figure


def distribution(title: str, profits: Array, path: disk.PathLike | None) -> Figure:
    low, high = np.percentile(profits, [0.05, 99.95])
    with canvas(path, 8, 4.6) as figure:
        axes = figure.subplots()
        axes.hist(profits, 80, range=(low, high))
        axes.axvline(float(profits.mean()), color=COLOURS[1])
        axes.set(
            title=f"Mean {profits.mean():.3g}, deviation {profits.std(ddof=1):.3g}",
            xlabel="profit, discounted to today",
            ylabel="paths",
        )
        figure.suptitle(literal(title), wrap=True)
    return figure


def heat_map(title: str, moves: Sequence[Array], profits: Array, path: disk.PathLike | None) -> Figure:
    """`profits` are by move of the spot, by move of volatility, and by days."""
    spots, volatilities, days = moves
    worst = np.unravel_index(profits.argmin(), profits.shape)
    shown = np.unique(np.append(np.linspace(0, len(days) - 1, MOST_MAPS - 1).round().astype(int), worst[2]))
    largest = float(np.abs(profits).max()) or 1.0
    with canvas(path, 9, 1.1 + 2.5 * len(shown)) as figure:
        panels = figure.subplots(len(shown), squeeze=False)[:, 0]
        for axes, day in zip(panels, shown, strict=True):
            image = axes.imshow(
                profits[:, :, day].T, cmap="RdBu", vmin=-largest, vmax=largest, origin="lower", aspect="auto"
            )
            for axis, labels in ((axes.xaxis, spots), (axes.yaxis, volatilities)):
                every = -(-len(labels) // 12)
                axis.set_ticks(
                    range(0, len(labels), every), [f"{100 * move:+.3g}" for move in labels[::every]]
                )
            for place, profit in (
                np.ndenumerate(profits[:, :, day]) if profits[:, :, day].size <= MOST_LABELS else ()
            ):
                style = {
                    "color": "white" if abs(profit) > 0.6 * largest else "black",
                    "weight": "bold" if (*place, day) == worst else "normal",
                }
                axes.text(
                    place[0],
                    place[1],
                    f"{profit:,.0f}" if largest > 500 else f"{profit:.3g}",
                    style,
                    ha="center",
                    va="center",
                    fontsize=8,
                )
            axes.set(
                title=f"After {days[day]:g} days", xlabel="move of the spot, %", ylabel="volatility, points"
            )
            axes.grid(False)
        figure.colorbar(image, ax=list(panels), label="profit")
        figure.suptitle(literal(title))
    return figure
