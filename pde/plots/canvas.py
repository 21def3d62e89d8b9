"""The look that all pictures share, and saving them whole."""

from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib
from matplotlib.figure import Figure

from pde.files import disk

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#444444")
GREY = "#777777"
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
def canvas(path: disk.PathLike | None, width: float, height: float) -> Iterator[Figure]:
    """A figure that is saved to `path`; with none, one that `matplotlib.pyplot.show` will show."""
    with matplotlib.rc_context(_STYLE):  # type: ignore[arg-type]
        if path is None:
            from matplotlib import pyplot

            yield pyplot.figure(figsize=(width, height), layout="constrained")
            return
        disk.writable(path, disk.PICTURE_SUFFIXES)
        figure = Figure(figsize=(width, height), layout="constrained")
        yield figure
        with disk.replacing(path) as draft:
            figure.savefig(draft, dpi=110, format=str(path).rpartition(".")[2].lower())


def literal(text: str) -> str:
    """A user's label, with no part of it taken for a formula or hidden from the legend."""
    return text.replace("$", r"\$").lstrip("_")
