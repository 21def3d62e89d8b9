"""The value over two factors, and where to exercise."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from pde.base.arrays import Array
from pde.files import disk
from pde.plots.canvas import COLOURS, canvas, literal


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
    across = np.abs(np.log(spots / today[0])) <= min(0.45 * np.abs(np.log(spots / today[0])).max(), 0.7)
    variance = name == "variance"
    up = (
        second <= max(6 * today[1], second[len(second) // 2])
        if variance
        else np.abs(np.log(second / today[1])) <= 0.7
    )
    later = np.arange(1, max(len(time) - 1, 2))
    if exercised is not None and exercised[later].any():
        later = later[exercised[later].any(axis=(1, 2))]
    rows = [0, int(later[np.abs(time[later] - time[-1] / 2).argmin()])]
    height = 100 * np.sqrt(second[up]) if variance else second[up]
    shown = np.ma.masked_invalid(values[rows][:, up][:, :, across])
    with canvas(path, 12, 4.8) as figure:
        panels = figure.subplots(1, 2, sharey=True)
        for axes, row, value in zip(panels, rows, shown, strict=True):
            shading = axes.contourf(
                spots[across], height, value, levels=np.linspace(shown.min(), shown.max() + 1e-9, 21)
            )
            if exercised is not None and (region := exercised[row][up][:, across]).any():
                axes.contourf(spots[across], height, region, [0.5, 1.5], colors="none", hatches=["//"])
                axes.contour(spots[across], height, region, [0.5], colors=[COLOURS[1]])
                axes.legend(
                    handles=[Patch(facecolor="white", edgecolor="black", hatch="//", label="exercise")],
                    frameon=True,
                )
            axes.set(title=f"Value in {time[row]:.3g} years" if row else "Value today", xlabel="spot")
            axes.grid(False)
        panels[0].plot(
            today[0],
            100 * today[1] ** 0.5 if variance else today[1],
            "o",
            color="white",
            markeredgecolor="black",
        )
        panels[0].set_ylabel("√variance, %" if variance else "second spot")
        figure.colorbar(shading, ax=list(panels), label="value", format="%.3g")
        figure.suptitle(literal(title), wrap=True)
    return figure
