"""Tables written in pieces to CSV, Excel, JSON or HDF5, and put in place only when whole."""

import csv
import io
import json
import math
import mmap
import re
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import IO, TypeGuard

import numpy as np

from pde.base.arrays import Array
from pde.files import disk, workbooks
from pde.files.cells import as_text, printable
from pde.files.stored import StoredSolution

HDF5_SUFFIXES = (".h5", ".hdf5", ".nc")
SUFFIXES = (".csv", ".xlsx", ".json", *HDF5_SUFFIXES)
_GROWING = {"maxshape": (None,), "chunks": (4096,), "compression": "gzip"}
"""How HDF5 stores a column whose length is not yet known."""
_OUR_NAMES = (
    {"price", "error", "status"},
    {"implied_volatility", "lowest_price", "highest_price", "status"},
    {"accrued", "clean_price", "yield_to_maturity", "status"},
    {"variant", "space_steps", "time_steps"},
    {"method", "difference", "standard_error"},
    {"price", "error", "references", "skipped"},
    {"period", "path", "shares", "cash"},
    {"check", "lower", "upper", "holds"},
    {"expiry", "strike", "quoted", "fitted"},
    {"time", "discount", "zero_rate", "forward_rate"},
    {"holding", "quantity", "price", "value", "rho"},
    {"date", "shares", "traded", "interest", "event"},
    {"date", "required", "maintenance", "variation", "event"},
    {"percentile", "profit"},
    {"spot_move", "volatility_move", "days", "profit"},
    {"greek", "solver", "closed_form"},
)

Columns = Mapping[str, Array | Sequence[object]]
"""Arrays of numbers, or lists of text."""
Append = Callable[[Columns], None]


def to_json(data: object) -> str:
    """Strict JSON, in which a number that is not finite is null."""
    return json.dumps(_plain(data), allow_nan=False)


def _plain(data: object) -> object:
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


def _is_numeric(column: Array | Sequence[object]) -> TypeGuard[Array]:
    return isinstance(column, np.ndarray) and column.dtype.kind in "fiub"


def _cells(column: Array | Sequence[object]) -> list[object]:
    if _is_numeric(column):
        return ["" if value != value else value for value in column.tolist()]
    written = {cell: as_text(cell) for cell in set(column)}
    return [written[cell] for cell in column]


def csv_appender(write: Callable[[str], object]) -> Append:
    started = False

    def append(columns: Columns) -> None:
        nonlocal started
        writer = csv.writer(text := io.StringIO(), lineterminator="\n")
        if not started:
            writer.writerow(map(as_text, columns))
        started = True
        writer.writerows(zip(*map(_cells, columns.values()), strict=True))
        write(text.getvalue())

    return append


def stream_appender(stream: IO[str]) -> Append:
    """CSV for an open stream. What may reach a terminal has its control codes spelt out."""
    shown = stream is sys.stdout or (hasattr(stream, "isatty") and stream.isatty())
    return csv_appender(lambda text: stream.write(printable(text) if shown else text))


def collector(whole: dict[str, list[object]]) -> Append:
    def append(columns: Columns) -> None:
        for name, column in columns.items():
            listed = column.tolist() if isinstance(column, np.ndarray) else map(str, column)
            whole.setdefault(name, []).extend(listed)

    return append


@contextmanager
def _hdf5_table(
    path: disk.PathLike, content: str, overwrite: bool, attributes: Mapping[str, object]
) -> Iterator[Append]:
    import h5py

    from pde.files import hdf5, stored_runs

    def append(columns: Columns) -> None:
        start = len(file.get("row", ()))
        end = start + len(next(iter(columns.values())))
        names = distinct([re.sub(r"[/\0]|^\.?$", "_", name) for name in columns], ["row"])
        for name, column in zip(["row", *names], [np.arange(start, end), *columns.values()], strict=True):
            if not _is_numeric(column):
                column = np.array([str(cell).replace("\0", "") for cell in column], h5py.string_dtype())
            if name not in file:
                dataset = file.create_dataset(name, (0,), column.dtype, **_GROWING)
                dataset.make_scale(name) if name == "row" else dataset.dims[0].attach_scale(file["row"])
            file[name].resize((end,))
            file[name][start:] = column
        draft.check()

    with hdf5.drafting(path, content, overwrite) as (file, draft):
        file.attrs.update({name: value for name, value in attributes.items() if name != "run"})
        if isinstance(run := attributes.get("run"), Mapping):
            stored_runs.write(file, run)
        yield append


def _is_ours(path: Path) -> bool:
    """CSV and JSON have no room for a mark, so ours are known by their names."""
    if path.suffix.lower() == ".xlsx":
        return workbooks.is_ours(path)
    with open(path, "rb") as file:
        if path.suffix.lower() == ".csv":
            header = file.readline(disk.BLOCK).decode("utf-8", "replace").rstrip("\r\n")
            return any(names <= set(header.split(",")) for names in _OUR_NAMES)
        with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as text:
            return any(all(text.find(f'"{name}": '.encode()) > 0 for name in names) for names in _OUR_NAMES)


def check_target(path: disk.PathLike, overwrite: bool) -> None:
    if disk.writable(path, SUFFIXES).suffix.lower() in HDF5_SUFFIXES:
        StoredSolution.check_target(path, overwrite)
    else:
        disk.check_replaceable(path, overwrite, _is_ours)


@contextmanager
def table_file(
    path: disk.PathLike, content: str, overwrite: bool = False, **attributes: object
) -> Iterator[Append]:
    """The name's ending chooses the format. Only HDF5 keeps the attributes."""
    check_target(path, overwrite)
    suffix = Path(path).suffix.lower()
    if suffix in HDF5_SUFFIXES:
        with _hdf5_table(path, content, overwrite, attributes) as append:
            yield append
        return
    with disk.replacing(path) as raw:
        if suffix == ".csv":
            yield csv_appender(lambda text: raw.write(text.encode()))
        elif suffix == ".xlsx":
            with workbooks.writing(raw, content) as append:
                yield append
        else:
            whole: dict[str, list[object]] = {}
            yield collector(whole)
            raw.write(f"{to_json(whole)}\n".encode())
