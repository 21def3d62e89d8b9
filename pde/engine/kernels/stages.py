"""The table that drives a march: a block of rows for each stage of time stepping.

A *span* is a stretch of time with no step condition inside it. A *stage* is one linear solve; most
schemes take one for each time step.
"""

import numpy as np

from pde.base.arrays import Array
from pde.compiled.cache import allocating
from pde.compiled.memory import empty, rows_like
from pde.compiled.packs import exp, expm1, lanes_of, load, put, size, splat, store, where

FIELDS = 11
NOW, BEFORE, IMPLICIT, EXPLICIT, RISE, LOWER, UPPER, LEVEL, SLOPE, LOSS_LEVEL, LOSS_SLOPE = range(FIELDS)
"""The scheme's four weights; the relative growth of y over the stage; the values at ends that are given;
the floor, LEVEL + SLOPE·shape; and what staying on the floor loses in a unit of time, in the same form."""

SPAN = np.dtype(
    [("first", "i8"), ("stages", "i8")]
    + [(name, "f8") for name in ("unit", "length", "growth", "fixed", "level", "level_growth")]
    + [(name, "f8") for name in ("slope", "slope_growth", "loss_level", "loss_slope")]
)
"""A span takes `stages` rows of a scheme's table from `first` on. That table's times and step lengths are
multiplied by `unit` to give fractions of the span's `length`. The equation makes y itself grow at the rate
`growth`. A fraction f through the span, the floor is fixed + level·exp(level_growth·f) +
slope·exp(slope_growth·f)·shape, and the two parts that vary lose `loss_level` and `loss_slope` of themselves.
"""
_UNIT, _LENGTH, _GROWTH, _FIXED, _LEVEL, _LEVEL_GROWTH, _SLOPE, _SLOPE_GROWTH = range(8)
_LOSS_LEVEL, _LOSS_SLOPE, _CURRENT, _PREVIOUS, _TIME, _ROWS = range(8, 14)


@allocating
def fill_stages(stages: Array, spans: Array, starts: Array, scheme: Array, steady: bool) -> None:
    """Lane k marches through `spans[starts[k]:starts[k + 1]]`, and then idles.

    `scheme` has a row for each stage: the time reached, and the four weights. The steps are adjusted to
    carry exp(growth·t) without error. With `steady` that leaves the implicit weights alone, so that
    stages which share one can share its factorisation.
    """
    lanes = lanes_of(stages)
    own, place = rows_like(stages, _ROWS), empty((3, lanes), np.int64)
    following, row, left = place[0], place[1], place[2]
    for lane in range(lanes):
        following[lane], row[lane], left[lane] = starts[lane], 0, 0
    last_implicit = splat(stages, 0.0)
    for at in range(0, len(stages), FIELDS):
        for lane in range(lanes):
            if left[lane] == 0:
                for field in range(_ROWS):
                    put(own, field, lane, 0.0)
                if following[lane] < starts[lane + 1]:
                    span = spans[following[lane]]
                    following[lane], row[lane], left[lane] = following[lane] + 1, span.first, span.stages
                    numbers = (
                        span.unit, span.length, span.growth, span.fixed, span.level, span.level_growth,
                        span.slope, span.slope_growth, span.loss_level, span.loss_slope,
                    )  # fmt: skip
                    for field in range(len(numbers)):
                        put(own, field, lane, numbers[field])
                else:
                    put(own, _FIXED, lane, -np.inf)
                    row[lane], left[lane] = 0, 1
            put(own, _TIME, lane, scheme[row[lane], 0])
            for weight in range(4):
                put(stages, at + weight, lane, scheme[row[lane], 1 + weight])
            row[lane], left[lane] = row[lane] + 1, left[lane] - 1

        unit, growth = load(own, _UNIT), load(own, _GROWTH)
        fraction, length = load(own, _TIME) * unit, load(own, _LENGTH)
        now, before = load(stages, at + NOW), load(stages, at + BEFORE)
        implicit, explicit = (
            load(stages, at + IMPLICIT) * unit * length,
            load(stages, at + EXPLICIT) * unit * length,
        )
        new, current, previous = expm1(growth * length * fraction), load(own, _CURRENT), load(own, _PREVIOUS)
        grows = size(growth * length) > 1e-12
        if steady:
            implicit = last_implicit = where(
                size(implicit - last_implicit) < 1e-9 * implicit, last_implicit, implicit
            )
        change = new - now * current - before * previous
        driven = growth * (implicit * (1.0 + new) + explicit * (1.0 + current))
        if steady:
            more = where(grows & (explicit > 0.0), (change - driven) / (growth * (1.0 + current)), 0.0)
            moved = where(grows & (before < 0.0), (change - driven) / (current - previous), 0.0)
            # A steep decay on a coarse grid cannot be fitted.
            explicit = explicit + where(size(more) < explicit, more, 0.0)
            moved = where(size(moved) < size(before), moved, 0.0)
            now, before = now + moved, before - moved
        else:
            scale = change / driven
            scale = where(grows & (scale > 0.0), scale, 1.0)
            implicit, explicit = implicit * scale, explicit * scale
        store(own, _CURRENT, new)
        store(own, _PREVIOUS, current)
        level = load(own, _LEVEL) * exp(load(own, _LEVEL_GROWTH) * fraction)
        slope = load(own, _SLOPE) * exp(load(own, _SLOPE_GROWTH) * fraction)
        store(stages, at + NOW, now)
        store(stages, at + BEFORE, before)
        store(stages, at + IMPLICIT, implicit)
        store(stages, at + EXPLICIT, explicit)
        store(stages, at + RISE, where(current > -1.0, (new - current) / (1.0 + current), 0.0))
        store(stages, at + LEVEL, load(own, _FIXED) + level)
        store(stages, at + SLOPE, slope)
        store(stages, at + LOSS_LEVEL, level * load(own, _LOSS_LEVEL))
        store(stages, at + LOSS_SLOPE, slope * load(own, _LOSS_SLOPE))
