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


def draw(tables: Tables, title: str, path: disk.PathLike | None) -> Figure:
    if "local_volatility" not in tables:
        raise InputError("kind", "this market has no local volatility or surface; choose another picture")
    local = tables["local_volatility"]
    if curves := tables.get("smiles"):  # past its quotes a slice is only flat, and far from the money
        local = {"time": curves["expiry"], "spot": curves["strike"], "volatility": curves["local"]}
    quotes = tables.get("quotes")
    with canvas(path, 12 if quotes else 8, 4.8, title) as figure:
        panels = figure.subplots(1, 2 if quotes else 1, squeeze=False)[0]
        if quotes:
            has_bid = quotes.get("bid", quotes["quoted"]) > 0
            _smiles(panels[0], *(quotes[name][has_bid] for name in ("strike", "expiry", "quoted", "fitted")))
        for time, colour in shown_times(local["time"]):
            spots, volatilities = (local[name][local["time"] == time] for name in ("spot", "volatility"))
            panels[-1].plot(spots, 100 * volatilities, color=colour, label=f"{time:.3g}")
        panels[-1].set(title="Local volatility", xlabel="spot", ylabel="local volatility, %")
        panels[-1].legend(title="years from today")
    return figure
