"""The solved grid, in money and years."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pde.base.arrays import Array
from pde.base.checks import shown
from pde.base.errors import InputError


@dataclass(frozen=True)
class Surface:
    """`time` (n) rises from 0; `spot` and `value` are n × m, since the nodes may move with time."""

    time: Array
    spot: Array
    value: Array
    exercise_boundary: Array | None = None
    """The spot at each time (NaN where there is none), with a column each if there are several."""

    def at(self, spot: Any, time: Any) -> Array:
        from grids.interpolation import interpolate

        spots, times = _numbers("spot", spot), _numbers("time", time)
        try:
            spots, times = np.broadcast_arrays(spots, times)
        except ValueError:
            raise InputError(
                "time", f"its shape {times.shape} does not fit the spots' {spots.shape}"
            ) from None
        _check_range("time", times, -1e-12, self.time[-1] + 1e-9, "")
        result = np.empty(spots.shape)
        for moment in np.unique(times):
            nodes, values = self.row(moment)
            wanted = spots[times == moment]
            _check_range(
                "spot", wanted, nodes[0] * (1 - 1e-12), nodes[-1] * (1 + 1e-12), f" at time {moment:g}"
            )
            result[times == moment] = interpolate(
                nodes[:, None].copy(), values[:, None].copy(), wanted[:, None].copy()
            )[:, 0]
        return result

    def row(self, time: float) -> tuple[Array, Array]:
        """Spots and values at any time, interpolated along the nodes' own paths."""
        place = float(np.interp(time, self.time, np.arange(len(self.time))))
        earlier, later = int(place), min(int(place) + 1, len(self.time) - 1)
        spots, values = (
            a[earlier] + (place - earlier) * (a[later] - a[earlier]) for a in (self.spot, self.value)
        )
        return spots, values


def _numbers(field: str, given: Any) -> Array:
    try:
        return np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(field, f"got {shown(given)}; give a number or an array of numbers") from None


def _check_range(field: str, values: Array, low: float, high: float, when: str) -> None:
    if (outside := values[~((values >= low) & (values <= high))]).size:
        covers = f"which covers {max(low, 0):.6g} to {high:.6g}{when}"
        raise InputError(field, f"{outside[0]:g} is off the solved grid, {covers}; solve again from there")


def boundary_columns(crossings: list[list[tuple[float, bool]]]) -> Array:
    """A column for each exercise boundary, from each row's (spot, whether exercise lies below) pairs."""
    columns = []
    for side in (True, False):
        rows = [[spot for spot, below in row if below == side] for row in crossings]
        for index in range(max(map(len, rows))):
            columns.append([row[index] if index < len(row) else np.nan for row in rows])
    if len(columns) < 2:
        return np.array(columns[0]) if columns else np.full(len(crossings), np.nan)
    return np.array(sorted(columns, key=np.nanmean)).T
