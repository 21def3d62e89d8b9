"""The look that all pictures share, and saving them whole."""

from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from pde.base.arrays import Array
from pde.files import disk

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#444444")
GREY = "#777777"
MOST_CURVES = 8
"""That one panel can tell apart."""
_STYLE = {
    "axes.prop_cycle": matplotlib.rcsetup.cycler(color=COLOURS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.titlesize": 11,
    "grid.color": "#e8e8e8",
    "legend.frameon": False,
    "legend.fontsize": 9,
    "figure.titlesize": 11.5,
}


@contextmanager
def canvas(path: disk.PathLike | None, width: float, height: float, title: str = "") -> Iterator[Figure]:
    """A figure that is saved to `path`; with none, one that `matplotlib.pyplot.show` will show."""
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        if path is None:
            from matplotlib import pyplot

            figure = pyplot.figure(figsize=(width, height), layout="constrained")
        else:
            disk.writable(path, disk.PICTURE_SUFFIXES)
            figure = Figure(figsize=(width, height), layout="constrained")
        if title:
            figure.suptitle(literal(title), wrap=True)
        yield figure
        if path is not None:
            with disk.replacing(path) as draft:
                figure.savefig(draft, dpi=110, format=str(path).rpartition(".")[2].lower())


def zero_line(axes: Axes) -> None:
    axes.axhline(0, color=GREY, linewidth=0.8)


def spread_over(length: int, count: int) -> Array:
    """At most `count` evenly spaced indices, with the first and the last."""
    return np.unique(np.linspace(0, length - 1, count).round().astype(int))


def nearest_rows(time: Array, fractions: Array) -> Array:
    """The rows whose times are nearest these fractions of the last."""
    return np.unique(np.abs(time[:, None] - time[-1] * fractions).argmin(axis=0))


def literal(text: str) -> str:
    """A user's label, with no part of it taken for a formula or hidden from the legend."""
    return text.replace("$", r"\$").lstrip("_")
