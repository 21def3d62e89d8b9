"""Pictures of a volatility model: quotes, their fit, and the local volatility."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.files import disk
from pde.files.stored import Tables
from pde.plots.canvas import canvas
from pde.plots.smiles import shown_times


def _smiles(axes: Axes, strike: Array, expiry: Array, quoted: Array, fitted: Array) -> None:
    for time, colour in shown_times(expiry):
        rows = np.flatnonzero(expiry == time)[np.argsort(strike[expiry == time])]
        axes.plot(strike[rows], 100 * fitted[rows], color=colour, linewidth=1.2, label=f"{time:.3g}")
        axes.plot(
            strike[rows], 100 * quoted[rows], "o", color=colour, markersize=3.5 if len(rows) < 40 else 1.5
        )
    axes.set(title="Quotes (dots) and their fit (lines)", xlabel="strike", ylabel="implied volatility, %")
    axes.legend(title="years to expiry")


def _by_time(axes: Axes, time: Array, spot: Array, level: Array, title: str, unit: str) -> None:
    for shown, colour in shown_times(time):
        axes.plot(spot[time == shown], level[time == shown], color=colour, label=f"{shown:.3g}")
    axes.set(title=title, xlabel="spot", ylabel=title.lower() + unit)
    axes.legend(title="years from today")


def draw(tables: Tables, title: str, path: disk.PathLike | None) -> Figure:
    quotes, local, leverage = (tables.get(name) for name in ("quotes", "local_volatility", "leverage"))
    if not (local or leverage):
        raise InputError("kind", "this market has no local volatility or surface; choose another picture")
    if curves := tables.get("smiles"):  # past its quotes a slice is only flat, and far from the money
        local = {"time": curves["expiry"], "spot": curves["strike"], "volatility": curves["local"]}
    count = sum(map(bool, (quotes, local, leverage)))
    with canvas(path, 4 + 4 * count, 4.8, title) as figure:
        panels = iter(figure.subplots(1, count, squeeze=False)[0])
        if quotes:
            has_bid = quotes.get("bid", quotes["quoted"]) > 0
            _smiles(
                next(panels), *(quotes[name][has_bid] for name in ("strike", "expiry", "quoted", "fitted"))
            )
        if local:
            _by_time(
                next(panels),
                local["time"],
                local["spot"],
                100 * local["volatility"],
                "Local volatility",
                ", %",
            )
        if leverage:
            _by_time(next(panels), leverage["time"], leverage["spot"], leverage["leverage"], "Leverage", "")
    return figure
