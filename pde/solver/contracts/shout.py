"""A shout option: early exercise into the locked-in gain plus a new at-the-money option."""

from dataclasses import dataclass

import numpy as np

from pde.base.arrays import Array
from pde.market.settings import Settings
from pde.solver import free_boundary
from pde.solver.certainty import Path
from pde.solver.contracts import today
from pde.solver.contracts.holding import Holding
from pde.solver.contracts.layout import Needs, reachable
from pde.solver.contracts.rights import SWEEPS, choose_method
from pde.solver.march import Floor
from pde.solver.mesh import Mesh, Span
from pde.solver.readings import DELTA, GAMMA, PRICE, STOPPED, THETA
from pde.solver.surface import Surface, boundary_columns
from pde.solver.timeline import Timeline
from pde.solver.track import Track


@dataclass(frozen=True)
class Shout(Holding):
    at_the_money: Holding
    """Struck at today's spot. Its value there, scaled, is the new option's at any spot."""

    def needs(self, timeline: Timeline) -> Needs:
        # The floor touches the value at the strike, so the error is regular only with a node there.
        (lowest, highest), spot, strike = (
            reachable(timeline),
            float(timeline.spot[0]),
            self.terms.hinge.strike,
        )
        apart = lowest < strike < highest and abs(strike / spot - 1) > 1e-3 * timeline.deviation[0]
        return Needs(anchors=(spot, strike) if apart else (spot,), at_rest=True)

    def method(self, timeline: Timeline, settings: Settings) -> Array:
        # The value is convex and the floor straight, with the same asymptote: the region is one-sided.
        return choose_method(settings.exercise_method, np.ones(len(timeline.spot), dtype=bool))

    def begin(self, mesh: Mesh) -> Track:
        return Track(mesh, self.at_the_money.march(Track(mesh, probes=[mesh.node_at(mesh.timeline.spot[0])])))

    def floor(self, track: Track, span: Span) -> Floor:
        assert track.companion
        mesh, hinge = track.mesh, self.terms.hinge
        locked = hinge.sign * mesh.discount(mesh.timeline.spans)
        terms = np.zeros((len(span.steps.fractions), 4, len(locked)))
        terms[:, 0] = -locked * hinge.strike
        terms[:, 1] = locked + track.companion.traces[span.index][:, 0] / mesh.timeline.spot
        timeline, method = mesh.timeline, int(mesh.plan.method[0])
        if len(terms) > 1:  # waiting loses the new option's time decay, less the stock's growth
            decay = np.gradient(terms[:, 1], span.steps.fractions, axis=0) / timeline.length[span.index]
            terms[:, 3] = decay - (timeline.rate - timeline.dividend_yield)[span.index] * terms[:, 1]
        return Floor(method, terms, mesh.stock[None], np.full(1, hinge.sign) if method in SWEEPS else None)

    def _shouted(self, track: Track, span: int, stages: Array) -> Array:
        terms = self.floor(track, Span(track.mesh, span)).terms[stages]
        return np.asarray(terms[:, 0, None] + terms[:, 1, None] * track.mesh.stock)

    def read_track(self, track: Track) -> Array:
        assert track.companion
        mesh, values, hinge, spot = track.mesh, track.at_border[0], self.terms.hinge, track.mesh.timeline.spot
        on_floor = values <= self._shouted(track, 0, np.array([-1]))[0] + 1e-13 * spot
        read, fresh = (
            today.held(mesh, values, self.terms, on_floor),
            self.at_the_money.read_track(track.companion),
        )
        locked = hinge.sign * mesh.discount(mesh.timeline.spans)
        shouted = read.copy()
        shouted[DELTA], shouted[GAMMA] = locked + fresh[PRICE] / spot, 0.0
        shouted[THETA] = mesh.timeline.rate[0] * locked * (spot - hinge.strike) + fresh[THETA]
        read = np.where(on_floor[mesh.node_at(spot[0])], shouted, read)
        read[STOPPED] = 0.0  # even a shouted price has an error to extrapolate away
        return read

    def record(self, track: Track) -> Surface:
        """The exercise boundary is where to shout."""
        surface, crossings = super().record(track), []
        for span, rows in sorted(track.rows.items()):
            stages = np.flatnonzero(np.asarray(track.mesh.kept[span]))[::-1]
            floors = self._shouted(track, span, stages)[:, :, 0] / Span(track.mesh, span).discount[stages, :1]
            for spots, values, floor in zip(rows.spot, rows.value, floors, strict=True):
                crossings.append(
                    free_boundary.at_any_time(spots, values, floor, self.terms.payoff(spots) > 0)
                )
        return Surface(surface.time, surface.spot, surface.value, boundary_columns([*crossings, []]))

    def certain(self, path: Path) -> float:
        return float(path.discounts[-1] * self.terms.payoff(np.array(path.after)).max())

    def certain_theta(self, path: Path, theta: float) -> float:
        shouts_now = self.terms.payoff(np.array(path.after)).argmax() == 0
        return float(path.timeline.rate[0, 0]) * self.certain(path) if shouts_now else theta
