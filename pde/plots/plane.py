"""The value over two factors, and where to exercise."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from pde.base.arrays import Array
from pde.files import disk
from pde.plots.canvas import COLOURS, canvas

WIDEST_VIEW = 0.7
"""In the logarithm of a spot: from about half of today's to about twice it."""


def draw(
    title: str,
    name: str,
    places: tuple[Array, Array, Array],
    values: Array,
    exercised: Array | None,
    today: tuple[float, float],
    path: disk.PathLike | None,
) -> Figure:
    """`places` are the times, the second factor and the spots.

    The pictures are of today, and of half-way if that differs.
    """
    time, second, spots = places
    distance = np.abs(np.log(spots / today[0]))
    across = distance <= min(0.45 * distance.max(), WIDEST_VIEW)
    if variance := name == "variance":
        up = second <= max(6 * today[1], second[len(second) // 2])
    else:
        up = np.abs(np.log(second / today[1])) <= WIDEST_VIEW
    later = np.arange(1, max(len(time) - 1, 2))
    if exercised is not None and exercised[later].any():
        later = later[exercised[later].any(axis=(1, 2))]
    rows = [0, int(later[np.abs(time[later] - time[-1] / 2).argmin()])]
    height = 100 * np.sqrt(second[up]) if variance else second[up]
    shown = np.ma.masked_invalid(values[rows][:, up][:, :, across])
    levels = np.linspace(shown.min(), shown.max() + 1e-9, 21)  # they must rise, even if the value is flat
    with canvas(path, 12, 4.8, title) as figure:
        panels = figure.subplots(1, 2, sharey=True)
        for axes, row, value in zip(panels, rows, shown, strict=True):
            shading = axes.contourf(spots[across], height, value, levels=levels)
            if exercised is not None and (region := exercised[row][up][:, across]).any():
                axes.contourf(spots[across], height, region, [0.5, 1.5], colors="none", hatches=["//"])
                axes.contour(spots[across], height, region, [0.5], colors=[COLOURS[1]])
                hatched = Patch(facecolor="white", edgecolor="black", hatch="//", label="exercise")
                axes.legend(handles=[hatched], frameon=True)
            axes.set(title=f"Value in {time[row]:.3g} years" if row else "Value today", xlabel="spot")
            axes.grid(False)
        height_today = 100 * today[1] ** 0.5 if variance else today[1]
        panels[0].plot(today[0], height_today, "o", color="white", markeredgecolor="black")
        panels[0].set_ylabel("√variance, %" if variance else name.replace("_", " "))
        figure.colorbar(shading, ax=list(panels), label="value", format="%.3g")
    return figure
