"""Tables written in pieces to CSV, JSON or HDF5, and put in place only when whole."""

import csv
import json
import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import IO, Any

import numpy as np

from pde.files import disk
from pde.files.cells import as_text

HDF5_SUFFIXES = (".h5", ".hdf5", ".nc")
SUFFIXES = (".csv", ".json", *HDF5_SUFFIXES)

Columns = Mapping[str, Any]
"""Arrays of numbers, or lists of text."""
Append = Callable[[Columns], None]


def to_json(data: Any) -> str:
    """Strict JSON, in which a number that is not finite is null."""
    return json.dumps(_plain(data), allow_nan=False)


def _plain(data: Any) -> Any:
    if isinstance(data, np.ndarray | np.generic):
        return _plain(data.tolist())
    if isinstance(data, Mapping):
        return {key: _plain(value) for key, value in data.items()}
    if isinstance(data, list | tuple):
        return [_plain(value) for value in data]
    return None if isinstance(data, float) and not math.isfinite(data) else data


def distinct(names: Sequence[str], taken: Sequence[str] = ()) -> list[str]:
    found: list[str] = []
    for name in names:
        while name in found or name in taken:
            name += "_"
        found.append(name)
    return found


def _cells(column: Any) -> list[Any]:
    if isinstance(column, np.ndarray) and column.dtype.kind in "fiub":
        return ["" if value != value else value for value in column.tolist()]
    written = {cell: as_text(cell) for cell in set(column)}
    return [written[cell] for cell in column]


def csv_appender(stream: IO[str]) -> Append:
    writer, started = csv.writer(stream, lineterminator="\n"), False

    def append(columns: Columns) -> None:
        nonlocal started
        if not started:
            writer.writerow(map(as_text, columns))
        started = True
        writer.writerows(zip(*map(_cells, columns.values()), strict=True))

    return append


def collector(whole: dict[str, list[Any]]) -> Append:
    def append(columns: Columns) -> None:
        for name, column in columns.items():
            whole.setdefault(name, []).extend(
                column.tolist() if isinstance(column, np.ndarray) else map(str, column)
            )

    return append


def _hdf5_appender(file: Any) -> Append:
    import h5py

    def append(columns: Columns) -> None:
        start, size = len(file["row"]) if "row" in file else 0, len(next(iter(columns.values())))
        names = distinct([re.sub(r"[/\0]|^\.?$", "_", name) for name in columns], ["row"])
        for name, column in zip(
            ["row", *names], [np.arange(start, start + size), *columns.values()], strict=True
        ):
            numeric = isinstance(column, np.ndarray) and column.dtype.kind in "fiub"
            if name not in file:
                kind = column.dtype if numeric else h5py.string_dtype()
                dataset = file.create_dataset(
                    name, (0,), kind, maxshape=(None,), chunks=(4096,), compression="gzip"
                )
                dataset.make_scale(name) if name == "row" else dataset.dims[0].attach_scale(file["row"])
            file[name].resize((start + size,))
            file[name][start:] = (
                column if numeric else np.array([str(c).replace("\0", "") for c in column], dtype=object)
            )

    return append


def check_target(path: disk.PathLike, overwrite: bool) -> None:
    if disk.writable(path, SUFFIXES).suffix.lower() in HDF5_SUFFIXES:
        from pde.files.hdf5 import check_replaceable

        check_replaceable(path, overwrite)


@contextmanager
def table_file(
    path: disk.PathLike, content: str, overwrite: bool = False, **attributes: Any
) -> Iterator[Append]:
    """The name's ending chooses the format. Only HDF5 keeps the attributes."""
    suffix = disk.writable(path, SUFFIXES).suffix.lower()
    if suffix in HDF5_SUFFIXES:
        from pde.files import hdf5

        with hdf5.writing(path, content, overwrite) as file:
            file.attrs.update(attributes)
            yield _hdf5_appender(file)
        return
    with disk.replacing(path) as draft, open(draft, "w", encoding="utf-8", newline="") as stream:
        if suffix == ".csv":
            yield csv_appender(stream)
        else:
            whole: dict[str, list[Any]] = {}
            yield collector(whole)
            stream.write(to_json(whole) + "\n")
