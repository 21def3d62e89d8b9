"""The table that drives a march: a block of rows for each stage of time stepping.

A *span* is a stretch of time with no step condition inside it. A *stage* is one linear solve; most
schemes take one for each time step.

The weights are exponentially fitted in time. The equation makes y grow as g(t) = exp(growth·t), and a stage
reproduces that exactly if

    g(new) - now·g(current) - before·g(previous) = growth·(implicit·g(new) + explicit·g(current)).

A scheme meets this to its own order, so the small change of weights that makes it exact keeps the order.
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
"""Rows for each lane's present span: its numbers; g - 1 at the last two stages; and this stage's time."""
_NO_GROWTH = 1e-12
"""With less over a whole span, fitting would divide rounding by rounding."""
_SAME_WEIGHT = 1e-9
"""Implicit weights within this share of each other differ by rounding, and can share a factorisation."""


@allocating
def fill_stages(stages: Array, spans: Array, starts: Array, scheme: Array, steady: bool) -> None:
    """Lane k marches through `spans[starts[k]:starts[k + 1]]`, and then idles.

    `scheme` has a row for each stage: the time reached, and the four weights. With `steady`, stages that
    share an implicit weight still do after fitting, so that they can share its factorisation.
    """
    lanes = lanes_of(stages)
    own = rows_like(stages, _ROWS)
    last_implicit = splat(stages, 0.0)
    place = empty((3, lanes), np.int64)
    next_span, row, left = place[0], place[1], place[2]
    for lane in range(lanes):
        next_span[lane], row[lane], left[lane] = starts[lane], 0, 0
    for at in range(0, len(stages), FIELDS):
        # Each lane takes its next row of the scheme, from a new span if it has no stages left in its own.
        for lane in range(lanes):
            if left[lane] == 0:
                for field in range(_ROWS):
                    put(own, field, lane, 0.0)
                if next_span[lane] < starts[lane + 1]:
                    span = spans[next_span[lane]]
                    next_span[lane] += 1
                    row[lane], left[lane] = span.first, span.stages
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

        # The weights, scaled to the span and fitted to its growth.
        unit, length, growth = load(own, _UNIT), load(own, _LENGTH), load(own, _GROWTH)
        now, before = load(stages, at + NOW), load(stages, at + BEFORE)
        implicit = load(stages, at + IMPLICIT) * unit * length
        explicit = load(stages, at + EXPLICIT) * unit * length
        fraction = load(own, _TIME) * unit
        new = expm1(growth * length * fraction)
        current, previous = load(own, _CURRENT), load(own, _PREVIOUS)
        grows = size(growth * length) > _NO_GROWTH
        if steady:
            same = size(implicit - last_implicit) < _SAME_WEIGHT * implicit
            implicit = last_implicit = where(same, last_implicit, implicit)
        change = new - now * current - before * previous
        driven = growth * (implicit * (1.0 + new) + explicit * (1.0 + current))
        if steady:  # fit the explicit weight instead, or the two on the values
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
        store(stages, at + NOW, now)
        store(stages, at + BEFORE, before)
        store(stages, at + IMPLICIT, implicit)
        store(stages, at + EXPLICIT, explicit)
        store(stages, at + RISE, where(current > -1.0, (new - current) / (1.0 + current), 0.0))

        # The floor.
        level = load(own, _LEVEL) * exp(load(own, _LEVEL_GROWTH) * fraction)
        slope = load(own, _SLOPE) * exp(load(own, _SLOPE_GROWTH) * fraction)
        store(stages, at + LEVEL, load(own, _FIXED) + level)
        store(stages, at + SLOPE, slope)
        store(stages, at + LOSS_LEVEL, level * load(own, _LOSS_LEVEL))
        store(stages, at + LOSS_SLOPE, slope * load(own, _LOSS_SLOPE))
