"""The classroom tree: given up and down factors, with the hedge and the exercise decision at every node."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from payoffs import Asian, Lookback, Payoff
from payoffs.base import as_claim
from pde.base import checks, parts
from pde.base.errors import InputError
from pde.files import disk
from pde.terms.option import Barrier

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

MOST_PERIODS = 200
MOST_PATH_PERIODS = 12
"""A tree that remembers the path doubles with every period."""


class Node(NamedTuple):
    period: int
    path: str
    """The moves that lead here; in a recombining tree, in any order."""
    spot: float
    value: float
    shares: float
    cash: float
    """With `shares`, the portfolio that replicates holding on for a period. NaN where the contract ends."""
    exercise: bool


@dataclass(frozen=True)
class Lattice:
    nodes: tuple[Node, ...]
    probability: float
    """The risk-neutral chance of a move up."""
    recombines: bool

    @property
    def price(self) -> float:
        return self.nodes[0].value

    @property
    def delta(self) -> float:
        return self.nodes[0].shares

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each node. It needs pandas."""
        import pandas

        return pandas.DataFrame(self.nodes)

    def plot(self, path: disk.PathLike | None = None) -> "Figure":
        """Draw it to a file; with no path, for `matplotlib.pyplot.show`."""
        from pde.plots import lattice as picture

        nodes = [picture.Node(*node) for node in self.nodes]
        return picture.draw(
            picture.Tree(nodes, self.recombines, self.after, self.price, self.probability), path
        )

    def after(self, path: str, move: str) -> str:
        return _after(path, move, self.recombines)


def _after(path: str, move: str, recombines: bool) -> str:
    return move + path if recombines and move == "u" else path + move


def lattice(
    payoff: object,
    spot: float,
    up: float,
    down: float,
    rate: float | str,
    periods: int,
    exercise: str = "european",
    barrier: object = None,
) -> Lattice:
    """`rate` is the interest over one period. Averages, extremes and barriers see every node."""
    claim = as_claim("payoff", payoff)
    spot, up, down = checks.positive("spot", spot), checks.positive("up", up), checks.positive("down", down)
    growth = 1 + checks.number("rate", rate, above=-1)
    american = checks.choice("exercise", exercise, ("european", "american")) == "american"
    barrier = None if barrier is None else parts.construct("barrier", Barrier, barrier)
    if not down < growth < up:
        field, mend = ("down", "below") if down >= growth else ("up", "above")
        order = f"down {down:g} < 1 + rate = {growth:g} < up {up:g}"
        raise InputError(
            field, f"these factors allow arbitrage, since {order} fails; give {field} {mend} {growth:g}"
        )
    if not isinstance(claim, Payoff | Asian | Lookback):
        raise InputError("payoff", f"the {claim.name} payoff is not supported on this tree; use pde.solve")
    for field in ("fixings", "starts_at", "average_so_far", "times"):
        if getattr(claim, field, None) or getattr(barrier, field, None):
            raise InputError(field, "this tree watches every node from today on; remove it")
    recombines = isinstance(claim, Payoff) and barrier is None
    periods = checks.count("periods", periods, 1, MOST_PERIODS if recombines else MOST_PATH_PERIODS)
    checks.number("up", up, at_most=10 ** (100 / periods))
    checks.number("down", down, at_least=10 ** (-100 / periods))
    chance = (growth - down) / (up - down)
    nodes: dict[str, Node] = {}

    def visit(path: str, history: list[float]) -> Node:
        if path in nodes:
            return nodes[path]
        now = history[-1]
        # Rounding must not let a node that lies right on the barrier slip past it.
        hit = barrier is not None and any(
            barrier.is_hit(s * (1 + e)) for s in history for e in (-1e-12, 1e-12)
        )
        live = barrier is None or hit == barrier.knocks_in
        paid = _paid(claim, history) if live or not barrier else barrier.rebate
        if len(path) == periods or (hit and not live):
            node = Node(len(path), path, now, paid, math.nan, math.nan, live and paid > 0)
        else:
            high, low = (
                visit(_after(path, m, recombines), [*history, now * f]) for m, f in (("u", up), ("d", down))
            )
            held = (chance * high.value + (1 - chance) * low.value) / growth
            shares = (high.value - low.value) / (now * (up - down))
            stops = american and live and paid > held + 1e-12 * now
            node = Node(len(path), path, now, paid if stops else held, shares, held - shares * now, stops)
        nodes[path] = node
        return node

    visit("", [spot])
    ordered = sorted(nodes.values(), key=lambda node: (node.period, node.path.replace("u", "a")))
    return Lattice(tuple(ordered), chance, recombines)


def _paid(claim: Payoff | Asian | Lookback, history: list[float]) -> float:
    if isinstance(claim, Payoff):
        return float(claim(np.array(history[-1:]))[0])
    if isinstance(claim, Asian):
        seen = sum(history) / len(history)
    else:
        seen = (max if claim.watches_maximum else min)([*history, claim.extreme or history[0]])
    return max(
        checks.sign_of(claim.kind) * (history[-1] - seen if claim.strike is None else seen - claim.strike),
        0.0,
    )
