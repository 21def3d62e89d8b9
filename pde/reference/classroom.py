"""The classroom tree: given up and down factors, with the hedge and the exercise decision at every node.

This is Cox, Ross and Rubinstein's (1979) argument. Shares and cash replicate the next two values, so holding
on is worth their discounted mean under the chance (1 + rate − down) / (up − down).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from payoffs import Asian, Lookback, Payoff
from payoffs.base import as_claim, label_of
from payoffs.paths import in_the_money
from pde.base import checks, parts
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.files import disk
from pde.reference.scope import entry_for
from pde.terms.option import Barrier

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

MOST_PERIODS = 200
MOST_PATH_PERIODS = 12
"""A tree that remembers the path doubles with every period."""
_ROUNDING = 1e-12
"""As a fraction of the spot. It must neither let a node slip past a barrier, nor decide an exercise."""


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
        tree = picture.Tree(nodes, self.recombines, self.after, self.price, self.probability)
        return picture.draw(tree, path)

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
        problem = f"these factors allow arbitrage, since {order} fails"
        raise InputError(field, f"{problem}; give {field} {mend} {growth:g}")
    reason = f"the {label_of(claim)} payoff is not supported on this tree; use pde.solve"
    payment = entry_for(claim, _PAYMENTS, reason, "payoff")
    dated = {"times": barrier and barrier.times}
    if isinstance(claim, Asian):
        dated = {name: getattr(claim, name) for name in (*claim.dated_fields, "average_so_far")} | dated
    for field in filter(dated.get, dated):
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
        nudged = (seen * (1 + nudge) for seen in history for nudge in (-_ROUNDING, _ROUNDING))
        hit = barrier is not None and any(map(barrier.is_hit, nudged))
        live = barrier is None or hit == barrier.knocks_in
        paid = float(payment(claim, history)) if live or not barrier else barrier.rebate
        if len(path) == periods or (hit and not live):
            node = Node(len(path), path, now, paid, math.nan, math.nan, live and paid > 0)
        else:
            high = visit(_after(path, "u", recombines), [*history, now * up])
            low = visit(_after(path, "d", recombines), [*history, now * down])
            held = (chance * high.value + (1 - chance) * low.value) / growth
            shares = (high.value - low.value) / (now * (up - down))
            stops = american and live and paid > held + _ROUNDING * now
            node = Node(len(path), path, now, paid if stops else held, shares, held - shares * now, stops)
        nodes[path] = node
        return node

    visit("", [spot])
    ordered = sorted(nodes.values(), key=lambda node: (node.period, node.path.replace("u", "a")))
    return Lattice(tuple(ordered), chance, recombines)


def _lookback(claim: Lookback, history: list[float]) -> Array:
    extreme = (max if claim.watches_maximum else min)([*history, claim.extreme or history[0]])
    return in_the_money(claim.kind, claim.strike, extreme, history[-1])


_PAYMENTS: dict[type, Callable[..., Array | float]] = {
    Payoff: lambda payoff, seen: payoff(np.array(seen[-1:]))[0],
    Asian: lambda claim, seen: in_the_money(claim.kind, claim.strike, sum(seen) / len(seen), seen[-1]),
    Lookback: _lookback,
}
"""From a claim and the spots so far to what it pays."""
