"""Reading today's price and its slopes off the last row of a march."""

import numpy as np

from pde.base.arrays import Array
from pde.contracts.option import Choice
from pde.engine.diffusion import NOTHING
from pde.engine.kernels import reading
from pde.engine.kernels.reading import CURVATURE, FLOOR, NEAR, ROOT, SLOPE, TIME_SLOPE, VALUE
from pde.solver.conditions import Action
from pde.solver.rollback import Rollback


def read_today(march: Rollback, refinement: int) -> Array:
    contract, timeline = march.contract, march.timeline
    shape, spots = contract.shape, march.mesh.spots_at(0)[march.live]
    steps = march.crossings[0].after if 0 in march.crossings else []
    exercisable = contract.exercise.is_allowed_today(timeline)
    for step in steps:
        if isinstance(step, Action) and isinstance(step.condition, Choice):
            if exercisable:
                np.maximum(march.values[:, march.live], shape.payoff(spots), out=march.values[:, march.live])
            options = [
                read_row(march, values, refinement) for values in step.condition.alternatives(march.day(0))
            ]
            return max(options, key=lambda read: read[VALUE])
    if not exercisable:
        return read_row(march, march.values[:, march.live], refinement)
    sign, strike = shape.needs[:2]
    floor = sign * (spots - strike) if sign else shape.exercised(spots)
    # At a peak or a wall the values meet the floor at an angle, and not smoothly.
    near = spots[max(np.searchsorted(spots, timeline.spot) - 6, 0) :][:12]
    corners = (*shape.peaks, *(wall.level for wall in march.walls if wall))
    smooth = march.floored_from == 0 and not any(
        near[0] * 0.999999 <= level <= near[-1] * 1.000001 for level in corners
    )
    return read_row(
        march, march.values[:, march.live], refinement, floor, (*shape.slopes(timeline.spot), 0.0), smooth
    )


def read_row(
    march: Rollback,
    values: Array,
    refinement: int,
    floor: Array = NOTHING,
    floor_readings: tuple[float, float, float, float] = (0.0, 0.0, 0.0, 0.0),
    smooth: bool = False,
) -> Array:
    mesh, read = march.mesh, np.zeros(reading.ROWS)
    read[FLOOR : FLOOR + 4], timeline = floor_readings, mesh.timeline
    row, rounding = np.array(mesh.today(values)), reading.ROUNDING * timeline.spot
    reading.read_at(read, mesh.y[march.live], row, floor, timeline.risky_spot, refinement, rounding, smooth)
    if not (read[NEAR] or read[reading.ON_FLOOR]):
        read[CURVATURE] = mesh.gamma(row, march.live, read[CURVATURE])
    continued = read[FLOOR] + read[ROOT] ** 2 if read[NEAR] else read[VALUE]
    read[TIME_SLOPE] = mesh.theta(values, march.last_stretch, continued, read[SLOPE], read[CURVATURE])
    return read
