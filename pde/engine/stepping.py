"""From a scheme and a count of steps for each span to the stages of a march."""

import functools
from typing import NamedTuple

import numpy as np

from grids import TimeGrid
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.engine.kernels.stages import FIELDS, SPAN, fill_stages
from pde.engine.schemes import TRBDF2, Scheme

_TIME, _NOW, _BEFORE, _IMPLICIT, _EXPLICIT, _WHOLE = range(6)
"""The columns of a scheme's table."""
MOST_REMEMBERED_STEPS = 2000


class Resolution(NamedTuple):
    """One grid: `space_steps` cells each cut into `refinement`, and the time steps of each span."""

    space_steps: int
    refinement: int
    time_steps: tuple[int, ...]

    @property
    def size(self) -> tuple[int, int]:
        return self.space_steps * self.refinement, sum(self.time_steps)

    @property
    def work(self) -> int:
        return self.size[0] * self.size[1]


def _table(scheme: Scheme, grid: TimeGrid, count: int, floored: bool) -> Array:
    """A row for each stage: its time, its four weights, and whether it ends a time step."""
    times = np.asarray(grid.fractions(count), dtype=float)
    rising = times.shape == (count + 1,) and (np.diff(times) > 0).all()
    if not rising or times[0] != 0 or abs(times[-1] - 1) > 1e-12:
        raise InputError("time_grid", f"fractions({count}) must give {count + 1} numbers rising from 0 to 1")
    reached, weights = scheme.stages(times, floored)
    return np.column_stack((reached, weights, np.isin(reached, times))).astype(float)


_remembered_table = functools.lru_cache(maxsize=256)(_table)


def _may_remember(scheme: Scheme, grid: TimeGrid, steps: int) -> bool:
    """A user's own scheme or grid may change, or have no hash."""
    is_ours = type(scheme).__module__.startswith("pde.") and type(grid).__module__.startswith("grids.")
    return is_ours and steps <= MOST_REMEMBERED_STEPS


class Stepping:
    """The stages of consecutive spans, in the order that they are marched.

    Attributes:
        starts: Each span's first stage, and then the count of all stages.
        span: Each stage's span.
        fraction: How far through its span each stage ends.
        centre: The fraction that its weights are centred on, where a changing equation should be read.
        whole: Whether it ends a time step.
    """

    def __init__(
        self,
        scheme: Scheme,
        grid: TimeGrid,
        counts: tuple[int, ...],
        floored: bool,
        later: TimeGrid | None = None,
    ) -> None:
        """`later` takes the place of `grid` after the first span."""
        make = _remembered_table if _may_remember(scheme, grid, max(counts)) else _table
        known = {count: make(scheme, later or grid, count, floored) for count in set(counts)}
        tables = [known[count] for count in counts]
        if later:
            tables[0] = make(scheme, grid, counts[0], floored)
        self._table = np.concatenate(tables)
        self.scheme = scheme
        self.steady = isinstance(scheme, TRBDF2) and not floored
        self._sizes = np.array([len(table) for table in tables])
        self.starts = np.concatenate(([0], np.cumsum(self._sizes)))
        self.span = np.repeat(np.arange(len(counts)), self._sizes)
        self.fraction, self.whole = self._table[:, _TIME], self._table[:, _WHOLE] > 0

    @functools.cached_property
    def step(self) -> Array:
        """The fraction of its span that each stage covers."""
        steps = np.diff(self.fraction, prepend=0.0)
        steps[self.starts[:-1]] = self.fraction[self.starts[:-1]]
        return steps

    @functools.cached_property
    def centre(self) -> Array:
        implicit, explicit = self._table[:, _IMPLICIT], self._table[:, _EXPLICIT]
        return self.fraction - self.step * explicit / (implicit + explicit)

    def along(self, first: Array, last: Array, fraction: Array | None = None) -> Array:
        """At each stage, what goes straight from `first` to `last` through each span."""
        fraction = self.fraction if fraction is None else fraction
        return first[self.span] + (last - first)[self.span] * fraction

    def spans(self, length: Array, growth: Array | float = 0.0) -> Array:
        """A `SPAN` record for each, with no floor."""
        spans = np.zeros(len(length), SPAN)
        spans["first"], spans["stages"], spans["unit"] = self.starts[:-1], self._sizes, 1.0
        spans["length"], spans["growth"], spans["fixed"] = length, growth, -np.inf
        return spans

    def stages(self, spans: Array) -> Array:
        """The march's table, with a row for each stage."""
        stages = np.zeros(len(self.span) * FIELDS)
        fill_stages(stages, spans, np.array([0, len(spans)]), self._table, self.steady)
        return stages.reshape(-1, FIELDS)

    def evenly_kept(self, slices: int, every: int = 1) -> Array:
        """Whole steps, the last among them, that with the start make at most `slices` rows.

        With `every`, only each so many steps count, which are those of a coarser grid.
        """
        ends = np.flatnonzero(self.whole)[every - 1 :: every]
        chosen = np.linspace(0, len(ends), min(slices - 1, len(ends)) + 1)[1:].round().astype(int) - 1
        kept = np.zeros_like(self.whole)
        kept[ends[chosen]] = True
        return kept


_remembered_stepping = functools.lru_cache(maxsize=256)(Stepping)


def stepping_of(
    scheme: Scheme, grid: TimeGrid, counts: tuple[int, ...], floored: bool, later: TimeGrid | None
) -> Stepping:
    """Many contracts, and all the shifted problems of the Greeks, have the same steps."""
    make = _remembered_stepping if _may_remember(scheme, grid, sum(counts)) else Stepping
    return make(scheme, grid, counts, floored, later)
