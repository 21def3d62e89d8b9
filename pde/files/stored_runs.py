"""A run inside an HDF5 file: YAML in the attribute `run`, and its large tables as datasets.

A real surface has tens of thousands of numbers, which YAML takes many seconds to write and to read.
"""

from collections.abc import Mapping

import h5py
import numpy as np

from pde.files import documents, hdf5

GROUP = "run_tables"
MOST_INLINE = 500
"""Numbers of one table."""
MOST_STORED = 1_000_000


def _is_large_table(value: object) -> bool:
    return (
        isinstance(value, list)
        and all(isinstance(row, list) and all(isinstance(item, float) for item in row) for row in value)
        and sum(map(len, value)) > MOST_INLINE
    )


def write(file: h5py.File, run: Mapping[str, object]) -> None:
    def set_aside(value: object, key: str) -> object:
        if isinstance(value, Mapping):
            return {name: set_aside(item, f"{key}.{name}".lstrip(".")) for name, item in value.items()}
        if not (isinstance(value, list) and _is_large_table(value)):
            return value
        group = file.require_group(GROUP).create_group(key)
        hdf5.add_array(group, "values", np.concatenate(value), ())
        hdf5.add_array(group, "lengths", [len(row) for row in value], ())
        hdf5.needs_version(file, hdf5.WITH_RUN_TABLES)
        return {GROUP: key}

    file.attrs["run"] = documents.dump(set_aside(run, ""))


def read(file: h5py.File, source: str) -> tuple[object, documents.Lines]:
    def put_back(value: object) -> object:
        if not isinstance(value, Mapping):
            return value
        if GROUP not in value:
            return {name: put_back(item) for name, item in value.items()}
        values, lengths = (file[GROUP][value[GROUP]][name] for name in ("values", "lengths"))
        if max(values.size, lengths.size) > MOST_STORED:
            raise ValueError("no run has a table so large")
        return [row.tolist() for row in np.split(values[()], np.cumsum(lengths[()])[:-1])]

    run, lines = documents.parse(str(file.attrs["run"]), source)
    return put_back(run), lines
