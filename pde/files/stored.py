"""A solution as an HDF5 file: its figures, its run and its arrays."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.files import disk

MOST_STORED = 50_000_000
CONTENTS = ("solution", "rate solution", "equation solution", "sheet solution")
BY_STATE = "states"
"""The group whose last dataset has the others as its axes."""
_MARKS = ("creator", "creator_version", "format_version", "content", "run")
_PLACES = ("spot", "x", "rate")
SECOND_AXES = ("variance", "alpha", "second_spot")
Tables = Mapping[str, Mapping[str, Array]]


@dataclass(frozen=True)
class StoredSolution:
    """h5py and the YAML library are slow to import, so they wait until a file is touched.

    Attributes:
        arrays: The grid's `time`, `spot` and `value`, and perhaps its `exercise_boundary`, `on_date`,
            and a second axis with the `full_value` over it.
        tables: Columns by table and by name. Each table is a group in the file.
    """

    content: str
    figures: Mapping[str, float]
    run: Mapping[str, object]
    arrays: Mapping[str, Array]
    tables: Tables

    @staticmethod
    def check_target(path: disk.PathLike, overwrite: bool) -> None:
        from pde.files import hdf5

        hdf5.check_replaceable(path, overwrite)

    def write(self, path: disk.PathLike, overwrite: bool, place: str) -> None:
        """`place` is the name in the file of the array `spot`."""
        from pde.files import hdf5, stored_runs

        arrays = self.arrays
        with hdf5.writing(path, self.content, overwrite) as file:
            file.attrs.update(self.figures)
            stored_runs.write(file, self.run)
            clock = "time" if place == "x" else "years from today"
            hdf5.add_axis(file, "time", arrays["time"], long_name=clock)
            hdf5.add_axis(file, "node", np.arange(arrays["spot"].shape[1]))
            grid = ("time", "node")
            hdf5.add_array(file, place, arrays["spot"], grid, long_name=place)
            hdf5.add_array(file, "value", arrays["value"], grid, long_name="value", coordinates=place)
            if "on_date" in arrays:
                hdf5.add_array(file, "on_date", arrays["on_date"].astype(np.int8), ("time",))
            if (boundary := arrays.get("exercise_boundary")) is not None:
                if boundary.ndim == 2:
                    hdf5.add_axis(file, "boundary", np.arange(boundary.shape[1]))
                hdf5.add_array(file, "exercise_boundary", boundary, ("time", "boundary"))
            for name in arrays.keys() & set(SECOND_AXES):
                hdf5.needs_version(file, hdf5.WITH_SECOND_AXIS)
                axes = ("slice_time", name, "slice_spot")
                for axis in axes:
                    hdf5.add_axis(file, axis, arrays[axis])
                hdf5.add_array(file, "full_value", arrays["full_value"], axes)
                if "exercised" in arrays:
                    hdf5.add_array(file, "exercised", arrays["exercised"].astype(np.int8), axes)
            for name, columns in self.tables.items():
                group = file.create_group(name, track_order=True)
                if name == BY_STATE:
                    *titles, last = columns
                    for title in titles:
                        hdf5.add_axis(group, title, columns[title])
                    hdf5.add_array(group, last, columns[last], titles)
                    continue
                hdf5.add_axis(group, "row", np.arange(len(next(iter(columns.values())))))
                for title, column in columns.items():
                    hdf5.add_array(group, title, column, ("row",))

    @classmethod
    def read(cls, path: disk.PathLike) -> "StoredSolution":
        import h5py

        from pde.files import hdf5, stored_runs

        with hdf5.reading(path, CONTENTS) as file:
            datasets = {name: found for name, found in file.items() if isinstance(found, h5py.Dataset)}
            groups = {name: dict(found) for name, found in file.items() if isinstance(found, h5py.Group)}
            groups.pop(stored_runs.GROUP, None)
            sizes = (found.size for group in (datasets, *groups.values()) for found in group.values())
            if any(size > MOST_STORED for size in sizes):
                problem = f"its grid is past the limit of {MOST_STORED:,} values; open it with h5py"
                raise InputError(str(path), problem)
            arrays = {"spot" if name in _PLACES else name: found[()] for name, found in datasets.items()}
            shape = (len(arrays["time"]), arrays["spot"].shape[-1])
            if not arrays["spot"].shape == arrays["value"].shape == shape:
                raise ValueError("the datasets' shapes disagree")
            tables = {
                name: {
                    title: found.asstr()[()] if found.dtype.kind == "O" else found[()]
                    for title, found in group.items()
                    if title != "row" or name == BY_STATE
                }
                for name, group in groups.items()
            }
            figures = {
                key: np.asarray(value).item() for key, value in file.attrs.items() if key not in _MARKS
            }
            run, _ = stored_runs.read(file, str(path))
            if not isinstance(run, dict) or not {"error", "space_steps", "time_steps"} <= figures.keys():
                raise ValueError("an attribute is missing")
            return cls(str(file.attrs["content"]), figures, run, arrays, tables)
