"""Pictures of refinements, comparisons and books."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from pde.base.arrays import Array
from pde.files import disk
from pde.plots.canvas import COLOURS, GREY, MOST_CURVES, canvas, literal

SMALLEST_ERROR, LARGEST_ERROR = 1e-16, 1e100
"""A logarithmic axis cannot show zero, and an error that has blown up would flatten all the others."""
_MARKERS = "osD^v<>"


class Convergence(NamedTuple):
    """One variant's levels. `order` is None where convergence is irregular."""

    label: str
    steps: Array
    errors: Array
    seconds: Array
    order: float | None


def refinement(
    title: str, variants: Sequence[Convergence], axis: str, measure: str, path: disk.PathLike | None
) -> Figure:
    with canvas(path, 12, 4.7, title) as figure:
        by_step, by_time = figure.subplots(1, 2, sharey=True)
        lines = []
        for index, (label, counts, errors, seconds, order) in enumerate(variants):
            errors = np.abs(errors)
            known = (errors > 0) & (errors < np.inf)
            steps = 1 / counts[known]
            errors = np.minimum(errors[known], LARGEST_ERROR)
            marker = _MARKERS[index % len(_MARKERS)]
            style = {"marker": marker, "markersize": 5, "color": COLOURS[index % len(COLOURS)]}
            legend = literal(label) + (f" (order {order:.2f})" if order else "")
            by_step.plot(steps, errors, label=legend, **style)
            by_time.plot(seconds[known], errors, **style)
            lines += [(steps, errors)] if len(steps) > 1 else []
        if lines:
            _reference_slopes(by_step, lines)
            for axes in (by_step, by_time):
                axes.set(xscale="log", yscale="log")
                axes.xaxis.set_minor_formatter(NullFormatter())
            ticks = max((steps for steps, _ in lines), key=len)
            ticks = ticks[:: -(-len(ticks) // 6)]
            by_step.set_xticks(ticks, [f"1/{1 / step:.0f}" for step in ticks])
            by_step.set_xticks([], minor=True)
            decades = np.log10(np.divide(*by_time.get_xlim()[::-1]))
            by_time.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 2.2 else (1,)))
            by_time.xaxis.set_major_formatter("{x:g}")
        by_step.set(title="Error against step", xlabel=f"1 / {axis} steps", ylabel=measure)
        by_time.set(title="Error against time", xlabel="seconds")
        figure.legend(loc="outside right center")
    return figure


def _reference_slopes(axes: Axes, lines: list[tuple[Array, Array]]) -> None:
    steps, errors = min(lines, key=lambda line: line[1][-1])
    for order, dashes in ((1, "--"), (2, ":")):
        sloping = errors[-1] / 3 * (steps / steps[-1]) ** order
        axes.plot(steps, sloping, dashes, color=GREY, label=f"slope {order}")


def trees(
    title: str,
    price: float,
    error: float,
    every: Mapping[str, tuple[Array, Array]],
    far: Mapping[str, tuple[Array, Array]],
    path: disk.PathLike | None,
) -> Figure:
    """Each tree's steps and prices: at `every` count over a short range, and at a few over a `far` one."""
    with canvas(path, 11, 4.7, title) as figure:
        prices, errors = figure.subplots(1, 2)
        for method, (counts, values) in far.items():
            prices.plot(*every[method], linewidth=1, label=method)
            errors.loglog(counts, np.maximum(np.abs(values - price), SMALLEST_ERROR), ".-", linewidth=1)
        prices.axhline(price, color="black", linewidth=1.2, label=f"solver, {price:.7g}")
        prices.set(title="Trees close in on the solver's price", xlabel="tree steps", ylabel="price")
        prices.legend()
        error = max(error, SMALLEST_ERROR)
        errors.axhline(
            error, color="black", linestyle="--", linewidth=1.2, label="the solver's error estimate"
        )
        errors.set(title="Distance from the solver's price", xlabel="tree steps", ylabel="|tree − solver|")
        errors.legend()
    return figure


def side_by_side(
    title: str,
    names: Sequence[str],
    prices: Sequence[float],
    bars: Sequence[float],
    path: disk.PathLike | None,
) -> Figure:
    """The solver comes first."""
    with canvas(path, 8, 4.6, title) as figure:
        axes = figure.subplots()
        axes.errorbar(prices, names, xerr=bars, fmt="o", capsize=4)
        axes.axvline(prices[0], color=GREY, linewidth=0.8)
        axes.margins(y=0.4)
        axes.invert_yaxis()
        axes.set(title="Bars: the solver's error, and two standard errors of Monte Carlo", xlabel="price")
    return figure


def smile(
    strike: Array,
    spot: Array,
    expiry: Array,
    volatility: Array,
    implied: bool,
    source: str,
    path: disk.PathLike,
) -> Figure:
    one_spot = len(np.unique(spot)) == 1
    expiries = np.unique(expiry)
    per_cent = 100 * volatility
    across = strike if one_spot else strike / spot
    with canvas(path, 7.5, 4.6) as figure:
        axes = figure.subplots()
        if len(expiries) > MOST_CURVES:
            figure.colorbar(axes.scatter(across, per_cent, c=expiry, s=9), label="years to expiry")
        elif len(expiries):
            for years in expiries:
                rows = np.flatnonzero(expiry == years)
                rows = rows[np.argsort(across[rows])]
                axes.plot(across[rows], per_cent[rows], "o-", markersize=4, linewidth=1, label=f"{years:.3g}")
            axes.legend(title="years to expiry")
        axes.set(
            title=literal(f"Volatility smile of {source}"),
            xlabel="strike" if one_spot else "strike / spot",
            ylabel=f"{'implied ' * implied}volatility, %",
        )
    return figure
