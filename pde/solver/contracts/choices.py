"""Options that change on one date: chooser, compound and forward-start."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from grids.interpolation import interpolate
from pde.base.arrays import Array
from pde.solver.certainty import Path
from pde.solver.contracts.holding import Holding, Paid
from pde.solver.contracts.layout import Needs
from pde.solver.contracts.terms import Hinges
from pde.solver.mesh import Mesh
from pde.solver.surface import Surface
from pde.solver.timeline import Timeline
from pde.solver.track import Rows, Track, joined


@dataclass(frozen=True)
class _Changing(Holding):
    date: float

    @property
    def dates(self) -> Sequence[float]:
        return (*self.rights.dates, self.date)

    def needs(self, timeline: Timeline) -> Needs:
        needs = super().needs(timeline)
        return needs._replace(events=(*needs.events, self.date))

    def alternatives(self, track: Track, border: int, values: Array) -> Sequence[Array]:
        return (
            self.change(track, border, values)
            if border == track.mesh.timeline.border(self.date)
            else (values,)
        )

    def change(self, track: Track, border: int, values: Array) -> Sequence[Array]:
        raise NotImplementedError

    def begin(self, mesh: Mesh) -> Track:
        return Track(mesh, remembers=True)

    def _on_the_date(self, track: Track) -> Rows:
        mesh, border = track.mesh, track.mesh.timeline.border(self.date)
        values = np.max(self.change(track, border, track.at_border[border]), axis=0) / mesh.discount(border)
        return Rows(np.array([mesh.timeline.dates[border]]), mesh.spots_after(border).T[:1], values.T[:1])

    def _with_the_date(self, track: Track, later: bool) -> Surface:
        """The rows before the date, the date's own after its change, and the later ones if wanted."""
        whole, date = super().record(track), self._on_the_date(track)
        before, after = whole.time < date.time[0], (whole.time > date.time[0]) & later
        rows = [Rows(whole.time[part], whole.spot[part], whole.value[part]) for part in (before, after)]
        return Surface(*joined([rows[0], date, rows[1]]))


@dataclass(frozen=True)
class Chooser(_Changing):
    """Holds the put, and may swap it for the `call` on the date."""

    call: Holding

    def begin(self, mesh: Mesh) -> Track:
        return Track(mesh, self.call.march(Track(mesh), until=mesh.timeline.border(self.date)))

    def change(self, track: Track, border: int, values: Array) -> Sequence[Array]:
        assert track.companion
        return values, track.companion.at_border[border]

    def record(self, track: Track) -> Surface:
        """From the date on, the rows hold the dearer of the call and the put."""
        assert track.companion
        surface, call = super().record(track), self.call.record(track.companion)
        later = surface.value[-len(call.time) :]
        np.maximum(later, call.value, out=later)
        return surface

    def certain(self, path: Path) -> float:
        return max(super().certain(path), self.call.certain(path))


@dataclass(frozen=True)
class Compound(_Changing):
    """Marches the underlying option, and trades it for the strike on the date."""

    sign: float
    strike: float

    def change(self, track: Track, border: int, values: Array) -> Sequence[Array]:
        if self.rights.on(track.mesh.timeline, border) and not border:
            values = np.maximum(values, self.terms.payoff(track.mesh.spots_after(border)))
        return self.sign * (values - self.strike * track.mesh.discount(border)), np.zeros_like(values)

    def record(self, track: Track) -> Surface:
        return self._with_the_date(track, later=False)

    def certain(self, path: Path) -> float:
        border = path.timeline.border(self.date)
        underlying = self.best_exercise(path, path.times[border], np.inf)
        return max(float(self.sign * (underlying - self.strike * path.discounts[border])), 0.0)

    def certain_theta(self, path: Path, theta: float) -> float:
        return theta


@dataclass(frozen=True)
class ForwardStart(_Changing):
    """One strike serves for all, since the value on the date is proportional to the spot then."""

    moneyness: float

    def _middle(self, mesh: Mesh) -> Array:
        return mesh.timeline.spot * np.exp(mesh.frame.shift_after[mesh.timeline.border(self.date)])

    def needs(self, timeline: Timeline) -> Needs:
        return Needs(stake=self.moneyness * timeline.spot[0] * min(timeline.deviation[0], 1.0))

    def at_expiry(self, mesh: Mesh) -> tuple[Paid, Sequence[Any]]:
        payoff = Hinges(self.terms.hinge.sign, self.moneyness * self._middle(mesh))
        return payoff, payoff.kinks

    def change(self, track: Track, border: int, values: Array) -> Sequence[Array]:
        spots, middle = track.mesh.spots_after(border), self._middle(track.mesh)
        return (spots * (interpolate(spots, values, middle[None]) / middle),)

    def record(self, track: Track) -> Surface:
        return self._with_the_date(track, later=True)

    def certain(self, path: Path) -> float:
        strike = self.moneyness * path.after[path.timeline.border(self.date)]
        return float(path.discounts[-1] * max(self.terms.hinge.sign * (path.after[-1] - strike), 0.0))
