"""A fit beside its quotes: a small panel for each expiry, and under them what a surface implies."""

import math
from collections.abc import Mapping

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from pde.base.arrays import Array
from pde.files import disk
from pde.plots.canvas import COLOURS, GREY, MOST_CURVES, canvas, spread_over, zero_line

Columns = Mapping[str, Array]
MOST_PANELS, MOST_ACROSS, MOST_BANDS = 64, 8, 4
PANEL_WIDTH, PANEL_HEIGHT, WIDE_PANEL_HEIGHT = 2.3, 1.7, 4.0
"""In inches."""
FIT, MISSED, QUOTED = COLOURS[0], COLOURS[1], "#222222"
CENTRAL = 0.01
"""A density is drawn where it is above this share of its peak."""


def life(years: float) -> str:
    count, unit = (f"{years * 365:.4g}", "day") if years < 0.995 else (f"{years:.3g}", "year")
    return f"{count} {unit}" + "s" * (count != "1")


def shown_times(times: Array, most: int = MOST_CURVES) -> list[tuple[float, tuple[float, ...]]]:
    """Some of the distinct times, each with a colour."""
    distinct = np.unique(times)
    chosen = distinct[spread_over(len(distinct), most)]
    return [(time, colormaps["viridis"](0.9 * k / max(len(chosen) - 1, 1))) for k, time in enumerate(chosen)]


def _at(table: Columns, time: float) -> Columns:
    rows = table["expiry"] == time
    return {name: column[rows] for name, column in table.items()}


def draw(quotes: Columns, curves: Columns | None, title: str, path: disk.PathLike | None) -> Figure:
    times = np.unique(quotes["expiry"])
    if len(times) > MOST_PANELS:
        title += f"\n{MOST_PANELS} of {len(times)} expiries are drawn"
        times = times[spread_over(len(times), MOST_PANELS)]
    across = min(max(math.ceil(math.sqrt(len(times))), min(len(times), 4)), MOST_ACROSS)
    down = math.ceil(len(times) / across)
    heights = [max(down * PANEL_HEIGHT + 0.8, WIDE_PANEL_HEIGHT), WIDE_PANEL_HEIGHT]
    with canvas(path, max(across * PANEL_WIDTH, 13), sum(heights) + 0.6, title) as figure:
        above, below = figure.subfigures(2, 1, squeeze=False, height_ratios=heights)[:, 0]
        panels = above.subplots(down, across, squeeze=False).ravel()
        for axes, time in zip(panels, times, strict=False):
            _smile(axes, _at(quotes, time), _at(curves, time) if curves else None)
        for axes in panels[len(times) :]:
            axes.remove()
        above.supylabel("implied volatility, %, by strike", fontsize=10)
        above.legend(handles=_key(quotes), loc="outside upper center", ncols=4)
        wide = below.subplots(1, 3 if curves else 1, squeeze=False)[0]
        _spreads(wide[0], quotes)
        if curves:
            _local_and_density(wide[1], wide[2], curves)
    return figure


def _key(quotes: Columns) -> list[Line2D]:
    has_spreads = not np.array_equal(quotes["bid"], quotes["ask"])
    quoted = {"marker": "|", "label": "bid to ask"} if has_spreads else {"marker": ".", "label": "quote"}
    return [
        Line2D([], [], color=FIT, label="fit"),
        Line2D([], [], color=QUOTED, linestyle="", marker=quoted["marker"], label=quoted["label"]),
        Line2D([], [], color=MISSED, linestyle="", marker=".", label="missed"),
        Line2D([], [], color=GREY, linestyle="", marker="x", label="left out"),
    ]


def _smile(axes: Axes, quotes: Columns, curve: Columns | None) -> None:
    """Quotes with no bid are not drawn: their asks run far above any smile."""
    strike, quoted, status = quotes["strike"], 100 * quotes["quoted"], quotes["status"]
    bid = quotes["bid"] > 0
    is_fitted = (status == "inside") | (status == "outside")
    spread = bid & is_fitted & (quotes["bid"] < quotes["ask"])
    axes.vlines(
        strike[spread], 100 * quotes["bid"][spread], 100 * quotes["ask"][spread], QUOTED, linewidth=0.9
    )
    for rows, marker, colour in (
        (~spread & (status == "inside"), ".", QUOTED),
        (status == "outside", ".", MISSED),
        (~is_fitted, "x", GREY),
    ):
        axes.plot(strike[rows & bid], quoted[rows & bid], marker, color=colour, markersize=3.5, zorder=3)
    line = (curve["strike"], curve["implied"]) if curve else (strike[bid], quotes["fitted"][bid])
    axes.plot(line[0], 100 * line[1], color=FIT, linewidth=1.0, alpha=0.8)
    share = f"{np.mean(status[is_fitted] == 'inside'):.0%} inside" if is_fitted.any() else "left out"
    axes.set_title(
        life(quotes["expiry"][0]) + f": {share}" * bool(spread.any() or not is_fitted.any()), size=9
    )
    axes.tick_params(labelsize=8)
    axes.xaxis.set_major_locator(MaxNLocator(3))
    axes.yaxis.set_major_locator(MaxNLocator(4))


def _spreads(axes: Axes, quotes: Columns) -> None:
    """Most spreads are too thin to see on a smile, so here the fit is taken off."""
    rows = (
        (quotes["bid"] > 0) & np.isfinite(quotes["fitted"]) & np.isin(quotes["status"], ("inside", "outside"))
    )
    drawn = {name: column[rows] for name, column in quotes.items()}
    sizes = []
    for time, colour in shown_times(drawn["expiry"], MOST_BANDS):
        own = _at(drawn, time)
        bid, ask = (100 * (own[side] - own["fitted"]) for side in ("bid", "ask"))
        axes.fill_between(
            own["strike"], bid, ask, facecolor=(*colour[:3], 0.25), edgecolor=colour, label=life(time)
        )
        sizes += [*np.abs(bid), *np.abs(ask)]
    reach = max(2 * float(np.quantile(sizes or [0], 0.8)), 0.01)
    zero_line(axes)
    axes.set(title="Quotes less the fit", xlabel="strike", ylabel="volatility points", ylim=(-reach, reach))
    axes.legend(fontsize=8)


def _local_and_density(local: Axes, density: Axes, curves: Columns) -> None:
    for time, colour in shown_times(curves["expiry"]):
        own = _at(curves, time)
        local.plot(own["strike"], 100 * own["local"], color=colour)
        share = own["density"] / own["density"].max()
        density.plot(own["strike"][share > CENTRAL], share[share > CENTRAL], color=colour, label=life(time))
    local.set(title="Local volatility up to each expiry, over its quotes", xlabel="spot", ylabel="%")
    if curves["local"].max() > 5 * curves["local"].min():
        local.set_yscale("log", subs=(2, 5))
        local.yaxis.set_major_formatter(plain := FuncFormatter(lambda value, _: f"{value:g}"))
        local.yaxis.set_minor_formatter(plain)
    density.set(title="Implied density, over its peak", xlabel="spot at expiry")
    density.legend(fontsize=8)
