"""The terms that a contract itself adds to a model's equation, between two pauses.

A hazard that comes λ times a year, takes the share η of the stock, pays P and leaves the value W adds

    λ·(P + W − V) + λ·η·S·V_S

(Ayache, Forsyth and Vetzal 2003). Next to a region in which the contract stops for sure, the last free node
looks at the region's very edge and not at the next node (Shortley and Weller 1938). That keeps second order
as the edge moves between the nodes.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from pde.base.arrays import Array
from pde.contracts.payments import Ceiling
from pde.engine.diffusion import central_bands
from pde.models.mesh import Mesh
from pde.trades.requirements import Hazard, Points

BESIDE_A_JUMP = 1e-11
NEAREST_EDGE = 1e-6
"""Of a cell. An edge that is nearer to a node counts as so near, which pins the node as well as any."""


class OnRows(Protocol):
    def __call__(self, function: Callable[[Points], Array], stages: Array, nodes: slice) -> Array: ...


@dataclass(frozen=True)
class AddedTerms:
    """Called with some stages and their weights, it returns those with its terms added, and a source.

    Attributes:
        start: The segment's first stage.
        on_rows: Gives a function's values by stage, by row and by node.
        traced_by: Gives those of another state, at some stages and nodes.
    """

    mesh: Mesh
    live: slice
    start: int
    on_rows: OnRows
    hazards: Sequence[Hazard]
    traced_by: Callable[[int, Array, Array], Array]
    ceiling: Ceiling | None

    def __call__(self, stages: Array, bands: Array) -> tuple[Array, Array]:
        stepping = self.mesh.stepping
        added, source = self._of_hazards(stages)
        # A scheme with an explicit part takes that share of the terms from the stage before.
        if (
            share := ((stepping.fraction - stepping.centre)[stages] / stepping.step[stages])[:, None, None]
        ).any():
            added_before, source_before = self._of_hazards(np.maximum(stages - 1, self.start))
            added, source = added + share * (added_before - added), source + share * (source_before - source)
        bands = bands + added
        if self.ceiling and self.ceiling.has_moving_edges and not stepping.scheme.explicitness:
            source = self._meet_edges(stages, bands, source)
        return bands, source

    def _of_hazards(self, stages: Array) -> tuple[Array, Array]:
        mesh, live = self.mesh, self.live
        y = mesh.y[live]
        bands, source = np.zeros((len(stages), len(y), 3)), np.zeros((len(stages), 1, len(y)))
        for hazard in self.hazards:
            rate, paid = self._rate_and_flow(hazard, stages)
            source = source + mesh.discount[stages, None, None] * paid
            if hazard.becomes is not None:
                other = self.traced_by(hazard.becomes, stages, np.arange(live.start, live.stop))
                source = source + rate[:, None] * other
            if hazard.ends or hazard.becomes is not None:
                bands[..., 1] -= rate
            if hazard.stock_falls:
                escrow, movement = (line[stages, None] for line in mesh.spot_lines())
                bands += central_bands(y, 0.0, hazard.stock_falls * rate * (y + escrow / movement))
        return bands, source

    def _rate_and_flow(self, hazard: Hazard, stages: Array) -> tuple[Array, Array]:
        """λ and λ·P. On a node at which they are discontinuous, each is the mean of its two sides."""

        def term(points: Points, is_flow: bool) -> Array:
            sides = (
                hazard.terms(points._replace(spot=points.spot * (1 + side * BESIDE_A_JUMP)))
                for side in (-1, 1)
            )
            mean = sum(rate * paid if is_flow else rate for rate, paid in sides) / 2
            return np.asarray(mean + np.zeros(np.shape(points.spot)))

        rate = self.on_rows(lambda points: term(points, False), stages, self.live)
        return rate[:, 0], self.on_rows(lambda points: term(points, True), stages, self.live)

    def _meet_edges(self, stages: Array, bands: Array, source: Array) -> Array:
        """Changes the weights in place, and returns the source with what the edges add."""
        assert self.ceiling
        mesh, y = self.mesh, self.mesh.y[self.live]
        spots = mesh.points_at(stages, self.live).spot[:, 0]
        edges = self.ceiling.edges(mesh.times()[stages], float(spots.min()), float(spots.max()))
        source = source + np.zeros((1, edges.values.shape[1], 1))
        places = y[0] + (edges.spots - spots[:, :1]) * (y[-1] - y[0]) / (spots[:, -1:] - spots[:, :1])
        for edge in range(places.shape[1]):
            node = np.searchsorted(y, places[:, edge]) - (edges.sides[:, edge] > 0)
            at = np.flatnonzero((edges.sides[:, edge] != 0) & (node > 0) & (node < len(y) - 1))
            node, side = node[at], edges.sides[at, edge].astype(int)
            away, toward = np.abs(y[node - side] - y[node]), np.abs(y[node + side] - y[node])
            near = np.maximum(np.abs(places[at, edge] - y[node]), NEAREST_EDGE * toward)
            # The old weights say what the equation is: twice its diffusion, and its drift toward the edge.
            on_away, on_toward = bands[at, node, 1 - side], bands[at, node, 1 + side]
            diffusion, drift = on_away * away**2 + on_toward * toward**2, on_toward * toward - on_away * away
            new_away = (diffusion - drift * near) / (away * (away + near))
            on_edge = (diffusion + drift * away) / (near * (away + near))
            bands[at, node, 1] += on_away + on_toward - new_away - on_edge
            bands[at, node, 1 - side], bands[at, node, 1 + side] = new_away, 0.0
            source[at, :, node] += (on_edge * mesh.discount[stages[at]])[:, None] * edges.values[at, :, edge]
        return source

    def today(self, values: Array, stage: int) -> float:
        """What the hazards add to the change of one lane's values, as time goes back."""
        bands, source = self._of_hazards(np.array([stage]))
        padded = np.pad(values, ((0, 0), (1, 1)), mode="edge")
        term = sum(bands[0, :, k] * padded[:, k : k + values.shape[1]] for k in range(3))
        return self.mesh.value_today(term + source[0, : len(values)], self.live)
