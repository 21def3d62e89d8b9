"""From a march's kept rows to a surface with its exercise boundary."""

from collections.abc import Callable

import numpy as np

from pde.base.arrays import Array
from pde.solver import free_boundary
from pde.solver.contracts.rights import SWEEPS, Rights
from pde.solver.contracts.terms import Terms
from pde.solver.events import finite
from pde.solver.surface import Surface, boundary_columns
from pde.solver.track import Rows, Track, joined


def surface_of(
    track: Track, paid_at_expiry: Callable[[Array], Array], terms: Terms, rights: Rights
) -> Surface:
    """On a date with events, the row is the one just after its dividend."""
    timeline = track.mesh.timeline
    spots = track.mesh.spots_after(timeline.spans)
    last = Rows(
        np.array([timeline.time_of(timeline.spans)]), spots.T[:1], finite(paid_at_expiry, spots).T[:1]
    )
    crossings = [found for span in sorted(track.rows) for found in _exercise(track, span, terms, rights)]
    crossings.append(
        free_boundary.on_a_date(last.spot[0], -terms.payoff(last.spot[0])) if rights != Rights() else []
    )
    boundary = None if rights == Rights() else boundary_columns(crossings)
    return Surface(*joined([*(track.rows[span] for span in sorted(track.rows)), last]), boundary)


def _exercise(track: Track, span: int, terms: Terms, rights: Rights) -> list[free_boundary.Crossings]:
    """The boundaries in each of a span's rows. A row on an exercise date is raised to the payoff."""
    timeline, rows = track.mesh.timeline, track.rows[span]
    crossings: list[free_boundary.Crossings] = [[] for _ in rows.time]
    if rights.during(timeline, span):
        rate, variance = timeline.rate[span, 0], timeline.variance[span, 0]
        for row, (spots, values, paid) in enumerate(
            zip(rows.spot, rows.value, terms.exercised(rows.spot), strict=True)
        ):
            losing = free_boundary.loses_by_waiting(
                spots, paid, rate, rate - timeline.dividend_yield[span, 0], variance
            )
            crossings[row] = free_boundary.at_any_time(
                spots, values, paid, losing | bool(timeline.escrow[span, 0]) & (paid > 0)
            )
            if track.mesh.plan.method[0] in SWEEPS:  # one region, whatever ties leave gaps in it
                crossings[row] = crossings[row][-1:] if terms.hinge.sign < 0 else crossings[row][:1]
    if len(rows.time) and rows.time[0] == timeline.dates[span]:
        if rights.on(timeline, span):
            paid = terms.payoff(rows.spot[0])
            track.choices[span] = rows.spot[0], np.where(paid != 0, rows.value[0] - paid, 0.0)
            np.maximum(rows.value[0], paid, out=rows.value[0])
        if span in track.choices:
            crossings[0] = free_boundary.on_a_date(*track.choices[span]) or crossings[0]
    return crossings
