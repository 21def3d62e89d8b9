"""Pictures of a user's own equation."""

import numpy as np
from matplotlib import colormaps
from matplotlib.figure import Figure

from pde.base.arrays import Array
from pde.files import disk
from pde.plots.canvas import canvas, literal, nearest_rows


def draw(title: str, time: Array, x: Array, values: Array, path: disk.PathLike | None, kind: str) -> Figure:
    with canvas(path, 12 if kind == "summary" else 6.5, 4.4) as figure:
        panels = figure.subplots(1, 2 if kind == "summary" else 1, squeeze=False)[0]
        if kind != "surface":
            for row in nearest_rows(time, np.array([0, 0.05, 0.2, 0.5, 1])):
                colour = colormaps["plasma"](0.85 * (time[row] / time[-1]) ** 0.5)
                panels[0].plot(x, values[row], color=colour, label=f"{time[row]:.3g}")
            panels[0].set(title="The solution at a few times", xlabel="x", ylabel="u")
            panels[0].legend(title="time")
        if kind != "value":
            rows, nodes = (slice(None, None, max(count // 300, 1)) for count in values.shape)
            shown = np.ma.masked_invalid(values[rows, nodes])
            shading = panels[-1].contourf(x[nodes], time[rows], shown, levels=20)
            figure.colorbar(shading, ax=panels[-1], label="u")
            panels[-1].set(title="The solution over x and time", xlabel="x", ylabel="time")
            panels[-1].grid(False)
        figure.suptitle(literal(title))
    return figure
