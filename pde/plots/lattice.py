"""A drawing of the classroom tree."""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from matplotlib.figure import Figure

from pde.base.errors import InputError
from pde.files import disk
from pde.plots.canvas import GREY, canvas

MOST_DRAWN = {True: 12, False: 5}
"""Periods, for a tree that recombines and for one that does not."""


class Node(NamedTuple):
    period: int
    path: str
    spot: float
    value: float
    shares: float
    cash: float
    exercise: bool


class Tree(NamedTuple):
    """`after` gives the path that a move, u or d, leads to."""

    nodes: Sequence[Node]
    recombines: bool
    after: Callable[[str, str], str]
    price: float
    probability: float


def draw(tree: Tree, path: disk.PathLike | None) -> Figure:
    periods = tree.nodes[-1].period
    if periods > (most := MOST_DRAWN[tree.recombines]):
        raise InputError("periods", f"{periods} are too many to draw; give {most} or fewer")

    def height(node: Node) -> float:
        halves = [0.5 if tree.recombines else 2.0 ** (periods - 2 - k) for k in range(node.period)]
        return sum(half if move == "u" else -half for half, move in zip(halves, node.path, strict=True))

    heights = {node.path: height(node) for node in tree.nodes}
    top = max(map(abs, heights.values()))
    with canvas(path, max(2.0 * (periods + 1), 6.5), 0.95 * (2 * top + 1) + 0.9) as figure:
        axes = figure.subplots()
        for node in tree.nodes:
            x, y = node.period, heights[node.path]
            lines = [f"spot {node.spot:.6g}", f"value {node.value:.6g}"]
            if not math.isnan(node.shares):
                lines += [f"shares {node.shares + 0:.4g}", f"cash {node.cash + 0:.6g}"]
                for move in "ud":
                    axes.plot([x, x + 1], [y, heights[tree.after(node.path, move)]], color=GREY, linewidth=1)
            fill = "#fbd9c0" if node.exercise else "white"
            box = {"boxstyle": "round", "facecolor": fill, "edgecolor": GREY}
            axes.text(x, y, "\n".join(lines), ha="center", va="center", fontsize=9, bbox=box)
        title = f"Price {tree.price:.6g}; chance of a move up {tree.probability:.4g}; shaded nodes exercise"
        axes.set(title=title, xlabel="period", xticks=range(periods + 1), yticks=[])
        axes.set(xlim=(-0.45, periods + 0.45), ylim=(-top - 0.5, top + 0.5))
        axes.spines["left"].set_visible(False)
        axes.grid(False)
    return figure
