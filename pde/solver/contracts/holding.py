"""A payoff held to expiry or exercised early. Other contracts in the spot change a few of its hooks."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pde.base.arrays import Array
from pde.market.boundaries import Boundary
from pde.market.settings import Settings
from pde.solver import events
from pde.solver.certainty import Path
from pde.solver.contracts import recording, today
from pde.solver.contracts.base import Contract
from pde.solver.contracts.layout import Needs, lay_out
from pde.solver.contracts.rights import SWEEPS, Rights, choose_method, one_sided
from pde.solver.contracts.terms import Terms
from pde.solver.kernels.coefficients import linear_floor
from pde.solver.kernels.march import NO_FLOOR
from pde.solver.march import Floor
from pde.solver.mesh import Mesh, Span
from pde.solver.plan import Plan, Resolution
from pde.solver.surface import Surface
from pde.solver.timeline import Timeline
from pde.solver.track import Track

if TYPE_CHECKING:
    from pde.solver.problem import Problem

Paid = Callable[[Array], Array]


@dataclass(frozen=True)
class Holding(Contract):
    terms: Terms
    rights: Rights

    @property
    def dates(self) -> Sequence[float]:
        return self.rights.dates

    def needs(self, timeline: Timeline) -> Needs:
        american = self.rights.start is not None
        dividends = [timeline.dates[j] for j in range(timeline.spans) if american and timeline.pays(j)]
        anchors = self.terms.peaks if american and not any(timeline.released) else ()
        return Needs(anchors=anchors, events=(*self.rights.listed, *dividends))

    def method(self, timeline: Timeline, settings: Settings) -> Array:
        if not self.rights.during(timeline, timeline.spans - 1):
            return np.full(len(timeline.spot), NO_FLOOR)
        return choose_method(settings.exercise_method, one_sided(timeline) & self.may_sweep)

    @property
    def may_sweep(self) -> bool:
        return bool(self.terms.hinge)

    def plan(self, timeline: Timeline, settings: Settings, tolerance: Array, least_reach: float) -> Plan:
        needs, method = self.needs(timeline), self.method(timeline, settings)
        return lay_out(timeline, self.terms, needs, method, settings, tolerance, least_reach)

    def begin(self, mesh: Mesh) -> Track:
        """An empty track, after marching whatever this contract can turn into."""
        return Track(mesh)

    def at_expiry(self, mesh: Mesh) -> tuple[Paid, Sequence[Any]]:
        """What is paid once the last date's dividend is past, and its kinks."""
        return self.terms.payoff, self.terms.all_kinks

    def boundaries(self, track: Track, span: Span) -> Sequence[Boundary]:
        return track.mesh.settings.lower_boundary, track.mesh.settings.upper_boundary

    def floor(self, track: Track, span: Span) -> Floor | None:
        timeline, index, method = track.mesh.timeline, span.index, int(track.mesh.plan.method[0])
        if not self.rights.during(timeline, index):
            return None
        if not (hinge := self.terms.hinge):
            terms = np.zeros((len(span.discount), 4, len(timeline.spot)))
            terms[:, 1] = span.discount
            return Floor(
                method, terms, lambda stages: np.ascontiguousarray(self.terms.exercised(span.spots(stages)))
            )
        sign, stock = np.full(len(timeline.spot), hinge.sign), track.mesh.stock
        terms = linear_floor(span.discount, span.movement, self.floor_line(timeline, index))
        if timeline.escrow[index, 0]:
            terms[:, 0] += (
                sign * span.discount * (span.spots(slice(None), [0])[:, 0] - span.movement * stock[0])
            )
        return Floor(method, terms, stock[None], sign if method in SWEEPS else None)

    def floor_line(self, timeline: Timeline, span: int) -> Array:
        """The cash and the shares that exercising a call or a put brings, and what each then earns."""
        sign = np.full(len(timeline.spot), self.terms.hinge.sign)
        cash = -sign * self.terms.hinge.strike
        return np.array([cash, sign, cash * timeline.rate[span], sign * timeline.dividend_yield[span]])

    def alternatives(self, track: Track, border: int, values: Array) -> Sequence[Array]:
        """What the holder gets on this border: the best of these."""
        return (values,)

    def decide(self, track: Track, border: int, values: Array) -> Array:
        """The values just after the border's dividend, before any choice of that date is made."""
        if self.rights.on(track.mesh.timeline, border):
            values = self.exercise(track, border, track.mesh.spots_after(border), values)
        best, *others = self.alternatives(track, border, values)
        for other in others:
            best = events.larger(track.mesh, best, other)
        return best

    def approach(self, track: Track, border: int, values: Array) -> Array:
        """The values just before the border's dividend, when an American holder may still exercise."""
        mesh = track.mesh
        if not mesh.timeline.pays(border):
            return values
        values = events.drop(mesh, border, values)
        if self.rights.during(mesh.timeline, border - 1):
            values = self.exercise(track, border, mesh.spots_before(border), values)
        return values

    def cross_border(self, track: Track, border: int, values: Array) -> Array:
        return self.approach(track, border, self.decide(track, border, values))

    def exercise(self, track: Track, border: int, spots: Array, values: Array) -> Array:
        discount, payoff = track.mesh.discount(border), self.terms.payoff
        if track.records:
            paid = payoff(spots)
            gain = np.where(paid != 0, values / discount - paid, np.abs(values))
            track.choices.setdefault(border, (spots[:, 0], gain[:, 0]))
        if hinge := self.terms.hinge:
            return events.larger(track.mesh, values, (spots - hinge.strike) * (hinge.sign * discount))
        return events.larger_of_payoff(
            track.mesh, spots, values, lambda at: discount * payoff(at), self.terms.kinks
        )

    def terminal(self, mesh: Mesh) -> Array:
        """The last date's events are composed exactly, since no diffusion has smoothed the payoff yet."""
        timeline, last = mesh.timeline, mesh.timeline.spans
        after, kinks = self.at_expiry(mesh)
        paid = after
        if timeline.pays(last):
            american = self.rights.during(timeline, last - 1)

            def paid(spots: Array) -> Array:
                held = after(events.spot_after(timeline, last, spots))
                return np.maximum(held, self.terms.payoff(spots)) if american else held

            kinks = [
                events.spot_before(timeline, last, kink)
                for kink in ((*kinks, 0.0) if timeline.cash[last] else kinks)
            ]
            kinks += self.terms.all_kinks if american else ()
        elif self.rights.during(timeline, last - 1) and after is not self.terms.payoff:

            def paid(spots: Array) -> Array:
                return np.maximum(after(spots), self.terms.payoff(spots))

        jumps = paid is not self.terms.hinge
        return events.sample(mesh, mesh.spots_before(last), paid, kinks, jumps)

    def march(self, track: Track, until: int = 0) -> Track:
        """Back from expiry to just after the border `until`."""
        values = self.terminal(track.mesh)
        for index in range(track.mesh.timeline.spans - 1, until - 1, -1):
            span = Span(track.mesh, index)
            values = track.cross(span, values, self.boundaries(track, span), self.floor(track, span))
            if index > until:
                values = self.cross_border(track, index, values)
        return track

    def read(self, problem: "Problem", resolution: Resolution) -> Array:
        return self.read_track(self.march(self.begin(Mesh(problem, resolution))))

    def read_track(self, track: Track) -> Array:
        mesh, values = track.mesh, track.at_border[0]
        best, *others = self.alternatives(track, 0, values)
        may_exercise = best is values and (
            self.rights.during(mesh.timeline, 0) or self.rights.on(mesh.timeline, 0)
        )
        read = (
            today.with_exercise(mesh, values, self.terms)
            if may_exercise
            else today.held(mesh, best, self.terms)
        )
        for other in others:
            read = today.better(read, today.held(mesh, other, self.terms))
        return read

    def surface(self, problem: "Problem", resolution: Resolution, slices: int) -> Surface:
        track = self.march(self.begin(Mesh(problem, resolution, slices)))
        return self.record(track)

    def record(self, track: Track) -> Surface:
        return recording.surface_of(track, self.at_expiry(track.mesh)[0], self.terms, self.rights)

    def stiffness(self, problem: "Problem", resolution: Resolution) -> list[float]:
        mesh = Mesh(problem, resolution)
        return [float(-Span(mesh, index).operator()[0, 1].min()) for index in range(problem.timeline.spans)]

    def certain(self, path: Path) -> float:
        return self.best_exercise(path, 0.0, math.inf)

    def best_exercise(self, path: Path, start: float, stop: float) -> float:
        """The most that exercise is worth today, from the time `start` until just before `stop`."""
        timeline, payoff = path.timeline, self.terms.payoff
        best = (
            -math.inf if self.rights.start is None else path.best(payoff, max(start, self.rights.start), stop)
        )
        for border, time in enumerate(path.times):
            allowed = (
                border == timeline.spans
                or self.rights.on(timeline, border)
                or self.rights.during(timeline, border)
            )
            if allowed and start <= time < stop:
                best = max(
                    best,
                    float(path.discounts[border] * events.finite(payoff, np.array([path.after[border]]))[0]),
                )
        return best

    def certain_theta(self, path: Path, theta: float) -> float:
        now = self.rights.during(path.timeline, 0) or self.rights.on(path.timeline, 0)
        exercised = (
            now and self.certain(path) <= self.terms.payoff(path.timeline.spot)[0] + 1e-13 * path.after[0]
        )
        return 0.0 if exercised else theta
