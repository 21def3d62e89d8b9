"""The solved grid, in money and years, and reading it anywhere."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from pde.base.arrays import Array
from pde.base.checks import shown
from pde.base.errors import InputError
from pde.engine.diffusion import lagrange_weights
from pde.engine.kernels.interpolation import derivative, interpolate
from pde.files.stored import SECOND_AXES

if TYPE_CHECKING:
    import pandas
    import xarray


MOST_SLICES = 13


class Plane(NamedTuple):
    """The values over both factors at a few times, on fixed axes. They are NaN where the nodes have
    moved away.

    Attributes:
        name: The second factor's: "variance", SABR's "alpha", or "second_spot".
        value: By time, by second factor and by spot.
        exercised: Whether to exercise at each of those places; None for European exercise.
    """

    name: str
    time: Array
    second: Array
    spot: Array
    value: Array
    exercised: Array | None

    def arrays(self) -> dict[str, Array]:
        found = {
            "slice_time": self.time,
            self.name: self.second,
            "slice_spot": self.spot,
            "full_value": self.value,
        }
        return found if self.exercised is None else found | {"exercised": self.exercised}


class Rows(NamedTuple):
    """What one march kept, in money, with time rising.

    Attributes:
        fresh: Whether each row is that of a date, and so does not go on smoothly from the row before.
        floor: What exercise pays wherever it is allowed at any time, and elsewhere minus infinity.
        boundary: Works out the exercise boundary in each row.
        plane: Works out the values over a second factor too.
    """

    time: Array
    spot: Array
    value: Array
    fresh: Array
    floor: Array | None = None
    boundary: Callable[[], Array | None] = lambda: None
    plane: Callable[[], Plane | None] = lambda: None


def _resampled(nodes: Array, values: Array, wanted: Array) -> Array:
    """NaN off the grid."""
    inside = (wanted >= nodes[0] - 1e-12 * abs(nodes[0])) & (wanted <= nodes[-1] + 1e-12 * abs(nodes[-1]))
    return np.where(inside, interpolate(nodes.copy(), values.astype(float), wanted.copy()), np.nan)


def plane_of(
    name: str, time: Array, spots: Array, seconds: Array, values: Array, exercised: Array | None
) -> Plane:
    """From rows whose nodes move, onto today's."""

    def moved(nodes: Array, table: Array, wanted: Array) -> Array:
        """Along the last axis."""
        return (
            table
            if np.array_equal(nodes, wanted)
            else np.array([_resampled(nodes, row, wanted) for row in table])
        )

    rows = np.unique(np.abs(time[:, None] - np.linspace(0, time[-1], MOST_SLICES)).argmin(axis=0))
    if exercised is not None and len(dates := np.flatnonzero(exercised.any(axis=(1, 2)))) <= MOST_SLICES:
        rows = np.union1d(rows, dates)
    full, *region = (
        np.array(
            [moved(seconds[row], moved(spots[row], table[row], spots[0]).T, seconds[0]).T for row in rows]
        )
        for table in (values, exercised)
        if table is not None
    )
    return Plane(name, time[rows], seconds[0], spots[0], full, region[0] > 0.5 if region else None)


@dataclass(frozen=True, repr=False)
class ValueGrid:
    """A solved grid.

    Attributes:
        time: n years from today, rising from 0.
        spot, value: n × m, since the nodes may move with time.
        exercise_boundary: The spot at each time (NaN where there is none), with a column each if several.
        fresh: Whether each row is that of a date, and so does not go on smoothly from the row before.
        error: An estimate of the worst error from today until a day before expiry; NaN if not known.
        plane: With two factors, the values over both. The other arrays are then at today's variance, or with
            the second asset at its median.
    """

    time: Array
    spot: Array
    value: Array
    exercise_boundary: Array | None = None
    fresh: Array | None = None
    error: float = math.nan
    plane: Plane | None = None

    def arrays(self) -> dict[str, Array]:
        """As they are stored."""
        optional = {"exercise_boundary": self.exercise_boundary, "on_date": self.fresh}
        whole = {"time": self.time, "spot": self.spot, "value": self.value} | (
            self.plane.arrays() if self.plane else {}
        )
        return whole | {name: array for name, array in optional.items() if array is not None}

    @classmethod
    def of_arrays(cls, arrays: Mapping[str, Array], error: float) -> "ValueGrid":
        fresh = arrays["on_date"] > 0 if "on_date" in arrays else None
        plane = None
        for name in arrays.keys() & set(SECOND_AXES):
            region = arrays["exercised"] > 0 if "exercised" in arrays else None
            plane = Plane(
                name, arrays["slice_time"], arrays[name], arrays["slice_spot"], arrays["full_value"], region
            )
        return cls(
            arrays["time"],
            arrays["spot"],
            arrays["value"],
            arrays.get("exercise_boundary"),
            fresh,
            error,
            plane,
        )

    def at(self, spot: ArrayLike, time: ArrayLike, order: int = 0, axis: str = "spot") -> Array:
        """The value, or with `order` 1 or 2 its slope or curvature, at spots and times that broadcast."""
        spots, times = _numbers(axis, spot), _numbers("time", time)
        try:
            shape = np.broadcast_shapes(spots.shape, times.shape)
        except ValueError:
            raise InputError(
                "time", f"its shape {times.shape} does not fit that of {axis}, {spots.shape}"
            ) from None
        _check_range("time", times, -1e-12, self.time[-1] + 1e-9, "")
        spots, result = np.broadcast_to(spots, shape).flatten(), np.empty(math.prod(shape))
        moments, which = np.unique(times, return_inverse=True)
        which = np.broadcast_to(which.reshape(times.shape), shape).ravel()
        groups = np.split(np.argsort(which, kind="stable"), np.cumsum(np.bincount(which))[:-1])
        for moment, places in zip(moments, groups, strict=False):
            (nodes, values), wanted = self.row(moment), spots[places]
            slack = 1e-12 * np.abs(nodes[[0, -1]])
            _check_range(axis, wanted, nodes[0] - slack[0], nodes[-1] + slack[1], f" at time {moment:g}")
            result[places] = (
                derivative(nodes, values, wanted, order) if order else interpolate(nodes, values, wanted)
            )
        return result.reshape(shape)

    def to_xarray(
        self, spots: ArrayLike | None = None, times: ArrayLike | None = None, axis: str = "spot"
    ) -> "xarray.Dataset":
        """The grid as it is stored; or resampled onto fixed `spots`, so that `.sel(spot=38)` works.

        Resampled values are NaN off the grid. It needs xarray, which is not installed with this package.
        """
        import xarray

        time = self.time if times is None else np.atleast_1d(_numbers("times", times))
        _check_range("times", time, -1e-12, self.time[-1] + 1e-9, "")
        nodes, values = (np.array(rows) for rows in zip(*map(self.row, time), strict=True))
        if spots is None:
            data = xarray.Dataset(
                {"value": (("time", "node"), values)}, {"time": time, axis: (("time", "node"), nodes)}
            )
        else:
            wanted = np.atleast_1d(_numbers("spots", spots))
            read = np.array([_resampled(*row, wanted) for row in zip(nodes, values, strict=True)])
            data = xarray.Dataset({"value": (("time", axis), read)}, {"time": time, axis: wanted})
        if (boundary := self.exercise_boundary) is not None and times is None:
            data["exercise_boundary"] = (("time", "boundary")[: boundary.ndim], boundary)
        if plane := self.plane:
            places = {"slice_time": plane.time, plane.name: plane.second, "slice_spot": plane.spot}
            data["full_value"] = xarray.DataArray(plane.value, places, list(places))
        return data

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each time and node."""
        import pandas

        return pandas.DataFrame(
            {
                "time": self.time.repeat(self.spot.shape[1]),
                "spot": self.spot.ravel(),
                "value": self.value.ravel(),
            }
        )

    def __repr__(self) -> str:
        return f"ValueGrid({len(self.time)} times × {self.spot.shape[1]} nodes)"

    def row(self, time: float) -> tuple[Array, Array]:
        """Spots and values at any time, from a cubic along the nodes' own paths that crosses no date."""
        times = self.time
        earlier = int(np.clip(np.searchsorted(times, time + 1e-12, side="right") - 1, 0, len(times) - 1))
        if time - times[earlier] < 1e-12 or earlier == len(times) - 1:
            return self.spot[earlier].copy(), self.value[earlier].copy()
        first, last = self._rows_around(earlier)
        weights = lagrange_weights(times[first : last + 1], time)
        return weights @ self.spot[first : last + 1], weights @ self.value[first : last + 1]

    def _rows_around(self, earlier: int) -> tuple[int, int]:
        """The first and the last that a time just after this row is read from."""
        if self.fresh is None:
            return earlier, earlier + 1
        dates = np.flatnonzero(self.fresh)
        start = max(dates[dates <= earlier], default=0)
        stop = min(dates[dates > earlier], default=len(self.time)) - 1
        # A date's own row includes its events, which are past a moment later.
        start += bool(self.fresh[start]) and stop - start > 1
        if earlier == stop:  # between a span's last row and the next date
            return max(earlier - 1, start), earlier
        if earlier >= max(
            len(self.time) - 3, start
        ):  # the last steps before expiry are too sharp for a cubic
            return earlier, earlier + 1
        first = max(min(earlier - 1, stop - 3), start)
        return first, min(first + 3, stop)


def _numbers(field: str, given: ArrayLike) -> Array:
    try:
        return np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(field, f"got {shown(given)}; give a number or an array of numbers") from None


def _check_range(field: str, values: Array, low: float, high: float, when: str) -> None:
    if (outside := values[~((values >= low) & (values <= high))]).size:
        covers = f"which covers {low if abs(low) > 1e-12 else 0:.6g} to {high:.6g}{when}"
        raise InputError(field, f"{outside[0]:g} is off the solved grid, {covers}; solve again from there")
