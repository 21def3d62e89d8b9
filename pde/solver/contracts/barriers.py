"""Knock-outs and knock-ins, watched continuously or on dates."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from pde.base.arrays import Array
from pde.market.boundaries import Boundary, Dirichlet
from pde.market.calendar import SAME_TIME
from pde.market.settings import Settings
from pde.solver import events
from pde.solver.certainty import Path
from pde.solver.contracts.holding import Holding, Paid
from pde.solver.contracts.layout import Needs
from pde.solver.mesh import Mesh, Span
from pde.solver.surface import Surface
from pde.solver.timeline import Timeline
from pde.solver.track import Track


@dataclass(frozen=True)
class Corridor:
    """The barrier's levels, None where a side is open or out of reach, and its dates, None if continuous."""

    lower: float | None
    upper: float | None
    rebate: float
    times: tuple[float, ...] | None

    @property
    def levels(self) -> tuple[float, ...]:
        return tuple(level for level in (self.lower, self.upper) if level is not None)

    def is_hit(self, spot: Any) -> Any:
        return (spot <= (self.lower or -math.inf)) | (spot >= (self.upper or math.inf))

    def watches(self, timeline: Timeline, border: int) -> bool:
        """Whether the border can bring a hit that the grid's ends do not see."""
        return timeline.pays(border) if self.times is None else timeline.is_among(border, self.times)

    def walls(self, mesh: Mesh) -> tuple[int, int]:
        """The first and last nodes of the live region."""
        lower, upper = (self.lower, self.upper) if self.times is None else (None, None)
        return mesh.node_at(lower) if lower else 0, mesh.node_at(upper) if upper else len(mesh.x) - 1

    def join(self, mesh: Mesh, border: int, alive: Array, hit: Array) -> Array:
        """`hit` wherever the stock is past a level after the border's dividend; elsewhere `alive`."""
        spots = mesh.spots_before(border)
        if self.lower:
            alive = events.splice(
                mesh, spots, hit, alive, events.spot_before(mesh.timeline, border, self.lower)
            )
        if self.upper:
            alive = events.splice(
                mesh, spots, alive, hit, events.spot_before(mesh.timeline, border, self.upper)
            )
        return alive

    def seen_in(self, surface: Surface) -> Array:
        """The points of a surface at which a hit is seen."""
        hit = self.is_hit(surface.spot)
        if self.times is None:
            return np.asarray(hit)
        nearest = np.interp(surface.time, self.times, np.arange(len(self.times))).round().astype(int)
        return np.asarray(hit & (np.abs(surface.time - np.array(self.times)[nearest]) < SAME_TIME)[:, None])

    def first_hit(self, path: Path) -> tuple[float, float]:
        """The time of the hit on a certain path, infinite if none, and the discount to it."""
        for border, time in enumerate(path.times):
            if self.times is None and border and self.is_hit(path.before[border]):
                level: Any = self.upper if path.before[border] > path.after[border - 1] else self.lower
                time = min(path.time_at(border - 1, level), time)
                return time, float(path.discount(border - 1, time))
            if (self.times is None or self.watches(path.timeline, border)) and self.is_hit(
                path.after[border]
            ):
                return time, float(path.discounts[border])
        return math.inf, 0.0


@dataclass(frozen=True)
class _Barred(Holding):
    corridor: Corridor

    @property
    def dates(self) -> Sequence[float]:
        return (*self.rights.dates, *(self.corridor.times or ()))

    def _widened(self, needs: Needs, timeline: Timeline) -> Needs:
        watched = [timeline.dates[j] for j in range(timeline.spans) if self.corridor.watches(timeline, j)]
        at_levels = np.abs(self.terms.payoff(np.array(self.corridor.levels))).max()
        stake = self.corridor.rebate + min(float(at_levels), 100 * timeline.spot[0]) + 1e-300
        return needs._replace(
            events=(*needs.events, *watched), jumps=self.corridor.times is not None, stake=stake
        )

    def _by_side(
        self, mesh: Mesh, alive: Paid, hit: Paid, kinks: Sequence[Any]
    ) -> tuple[Paid, Sequence[Any]]:
        if not self.corridor.watches(mesh.timeline, mesh.timeline.spans):
            return alive, kinks
        return lambda at: np.where(self.corridor.is_hit(at), hit(at), alive(at)), (
            *kinks,
            *self.corridor.levels,
        )

    def _rebate(self, spots: Array) -> Array:
        return np.full(spots.shape, self.corridor.rebate)


@dataclass(frozen=True)
class KnockOut(_Barred):
    may_sweep = False

    def needs(self, timeline: Timeline) -> Needs:
        needs = self._widened(super().needs(timeline), timeline)
        if self.corridor.times is not None:
            return needs
        anchors = tuple(anchor for anchor in needs.anchors if not self.corridor.is_hit(anchor))
        return needs._replace(lower_wall=self.corridor.lower, upper_wall=self.corridor.upper, anchors=anchors)

    def begin(self, mesh: Mesh) -> Track:
        return Track(mesh.between(*self.corridor.walls(mesh)))

    def at_expiry(self, mesh: Mesh) -> tuple[Paid, Sequence[Any]]:
        return self._by_side(mesh, self.terms.payoff, self._rebate, self.terms.all_kinks)

    def boundaries(self, track: Track, span: Span) -> Sequence[Boundary]:
        # An American floor also raises the end nodes, which is exercise just before the hit.
        walls = (self.corridor.lower, self.corridor.upper) if self.corridor.times is None else (None, None)
        usual = super().boundaries(track, span)
        return [
            Dirichlet(self.corridor.rebate) if wall else side for wall, side in zip(walls, usual, strict=True)
        ]

    def cross_border(self, track: Track, border: int, values: Array) -> Array:
        mesh, alive = track.mesh, super().cross_border(track, border, values)
        if not self.corridor.watches(mesh.timeline, border):
            return alive
        hit = self._rebate(alive) * mesh.discount(border)
        if self.rights.during(mesh.timeline, border - 1):
            hit = self.exercise(replace(track, choices={}), border, mesh.spots_before(border), hit)
        return self.corridor.join(mesh, border, alive, hit)

    def record(self, track: Track) -> Surface:
        surface = super().record(track)
        if self.corridor.times:
            surface.value[self.corridor.seen_in(surface)] = self.corridor.rebate
        return surface

    def certain(self, path: Path) -> float:
        hit, discount = self.corridor.first_hit(path)
        return max(
            self.best_exercise(path, 0.0, hit), self.corridor.rebate * discount if discount else -math.inf
        )


@dataclass(frozen=True)
class KnockIn(_Barred):
    """Worth the rebate at expiry, unless a hit turns it into `vanilla`, which is marched first."""

    vanilla: Holding

    @property
    def dates(self) -> Sequence[float]:
        return (*self.vanilla.dates, *super().dates)

    def needs(self, timeline: Timeline) -> Needs:
        needs = self._widened(self.vanilla.needs(timeline), timeline)
        return (
            needs if self.corridor.times else needs._replace(anchors=(*needs.anchors, *self.corridor.levels))
        )

    def method(self, timeline: Timeline, settings: Settings) -> Array:
        return self.vanilla.method(timeline, settings)

    def begin(self, mesh: Mesh) -> Track:
        walls = self.corridor.walls(mesh)
        return Track(mesh.between(*walls), self.vanilla.march(Track(mesh, probes=walls, remembers=True)))

    def at_expiry(self, mesh: Mesh) -> tuple[Paid, Sequence[Any]]:
        kinks = [kink for kink in self.terms.all_kinks if self.corridor.is_hit(kink)]
        return self._by_side(mesh, self._rebate, self.terms.payoff, kinks)

    def boundaries(self, track: Track, span: Span) -> Sequence[Boundary]:
        assert track.companion
        sides = list(super().boundaries(track, span))
        for side, level in enumerate((self.corridor.lower, self.corridor.upper)):
            if level and self.corridor.times is None:
                vanilla = track.companion.traces[span.index][:, side] / span.discount
                sides[side] = Dirichlet(lambda spot, time, vanilla=vanilla: vanilla)  # type: ignore[misc]
        return sides

    def cross_border(self, track: Track, border: int, values: Array) -> Array:
        mesh, alive, companion = track.mesh, super().cross_border(track, border, values), track.companion
        if not companion or not self.corridor.watches(mesh.timeline, border):
            return alive
        # The hit comes with the dividend, too late to exercise before it.
        hit = events.drop(
            companion.mesh, border, self.vanilla.decide(companion, border, companion.at_border[border])
        )
        first, last = self.corridor.walls(companion.mesh)
        return self.corridor.join(mesh, border, alive, hit[first : last + 1])

    def record(self, track: Track) -> Surface:
        """Past a continuous barrier, and on a date that sees a hit, the rows are the vanilla's."""
        assert track.companion
        own, whole = super().record(track), self.vanilla.record(track.companion)
        first, last = self.corridor.walls(track.companion.mesh)
        np.copyto(whole.value[:, first : last + 1], own.value, where=~self.corridor.seen_in(own))
        return Surface(whole.time, whole.spot, whole.value)

    def certain(self, path: Path) -> float:
        hit, _ = self.corridor.first_hit(path)
        if hit == math.inf:
            return float(self.corridor.rebate * path.discounts[-1])
        return self.vanilla.best_exercise(path, hit, math.inf)


@dataclass(frozen=True)
class KnockedOut(Holding):
    """Already hit: only the rebate is left, paid now."""

    rebate: float

    def is_certain(self, timeline: Timeline) -> bool:
        return True

    def certain(self, path: Path) -> float:
        return self.rebate

    def certain_theta(self, path: Path, theta: float) -> float:
        return 0.0
