"""What every HDF5 file of ours shares: its marks, its version, and safe opening and writing."""

import functools
import io
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import h5py
import numpy as np
from numpy.typing import ArrayLike
from typing_extensions import Buffer

from pde.base.errors import InputError
from pde.files import disk
from pde.version import __version__

CREATOR = "option-pde"
FORMAT_VERSION, WITH_SECOND_AXIS, WITH_RUN_TABLES = 1, 2, 3
"""A file gets the lowest version that holds it, so that earlier releases open all that they can."""
_DAMAGE = (OSError, KeyError, RuntimeError, TypeError, ValueError)


def _is_ours(path: Path) -> bool:
    try:
        with h5py.File(path, "r") as file:
            return str(file.attrs.get("creator")) == CREATOR
    except _DAMAGE:
        return False


def check_replaceable(path: disk.PathLike, overwrite: bool) -> None:
    disk.check_replaceable(path, overwrite, _is_ours)


class Draft(io.RawIOBase):
    """A file for HDF5 to write to. A write that fails would crash that library, so it is never told.

    From the failure on, writes are kept in memory, until `check` raises it.
    """

    def __init__(self, file: BinaryIO) -> None:
        self._file = io.FileIO(file.fileno(), "r+", closefd=False)
        self._at = 0
        self._failure: OSError | None = None
        self._unwritten: list[tuple[int, bytes]] = []

    def check(self) -> None:
        if self._failure:
            raise self._failure

    def seek(self, offset: int, whence: int = io.SEEK_SET) -> int:
        self._at = offset if whence == io.SEEK_SET else self._file.seek(offset, whence)
        return self._at

    def tell(self) -> int:
        return self._at

    def readinto(self, buffer: Buffer) -> int:
        view = memoryview(buffer).cast("B")
        start = self._file.seek(self._at)
        view[:] = self._file.read(len(view)).ljust(len(view), b"\0")
        for at, data in self._unwritten:
            if (low := max(at, start)) < (high := min(at + len(data), start + len(view))):
                view[low - start : high - start] = data[low - at : high - at]
        self._at += len(view)
        return len(view)

    def write(self, buffer: Buffer) -> int:
        data = left = memoryview(buffer).cast("B")
        try:
            self._file.seek(self._at)
            while left and not self._failure:
                left = left[self._file.write(left) :]
        except OSError as error:
            self._failure = error
        if left:
            self._unwritten.append((self._at, bytes(data)))
        self._at += len(data)
        return len(data)

    def truncate(self, size: int | None = None) -> int:
        try:
            self._file.truncate(size)
        except OSError as error:
            self._failure = self._failure or error
        return size or 0


@contextmanager
def drafting(path: disk.PathLike, content: str, overwrite: bool) -> Iterator[tuple[h5py.File, Draft]]:
    """`writing`, for long work that should stop as soon as the disk is full."""
    check_replaceable(path, overwrite)
    with disk.replacing(path) as raw:
        draft = Draft(raw)
        with h5py.File(draft, "w", track_order=True) as file:
            file.attrs.update(creator=CREATOR, creator_version=__version__)
            file.attrs.update(format_version=FORMAT_VERSION, content=content)
            yield file, draft
        draft.check()


@contextmanager
def writing(path: disk.PathLike, content: str, overwrite: bool) -> Iterator[h5py.File]:
    with drafting(path, content, overwrite) as (file, _):
        yield file


@contextmanager
def reading(path: disk.PathLike, contents: Sequence[str] = ()) -> Iterator[h5py.File]:
    found = disk.existing(path)
    refusal = functools.partial(InputError, str(path))
    try:
        with h5py.File(found, "r") as file:
            if str(file.attrs.get("creator")) != CREATOR:
                raise refusal(f"{CREATOR} did not write this file; give one saved by `pde run -o`")
            if (version := int(file.attrs["format_version"])) > WITH_RUN_TABLES:
                raise refusal(f"its format_version is {version}, from a later release; upgrade {CREATOR}")
            if contents and (held := file.attrs["content"]) not in contents:
                raise refusal(f"it holds a {held}, not a {contents[0]}; open it with xarray or h5py")
            yield file
    except InputError:
        raise
    except _DAMAGE as error:
        raise refusal("it is truncated, damaged or not HDF5; write it again from its run file") from error


def needs_version(file: h5py.File, version: int) -> None:
    file.attrs["format_version"] = max(version, int(file.attrs["format_version"]))


def add_axis(file: h5py.Group, name: str, labels: ArrayLike, **attributes: str) -> None:
    add_array(file, name, labels, (), **attributes)
    file[name].make_scale(name)


def add_array(file: h5py.Group, name: str, data: ArrayLike, axes: Sequence[str], **attributes: str) -> None:
    array = np.asarray(data)
    if array.dtype.kind in "UO":
        dataset = file.create_dataset(name, data=array.astype(object), dtype=h5py.string_dtype())
    else:
        packing = {"compression": "gzip", "shuffle": True, "fletcher32": True} if array.size else {}
        dataset = file.create_dataset(name, data=array, **packing)
    dataset.attrs.update(attributes)
    for dimension, axis in zip(dataset.dims, axes, strict=False):
        dimension.attach_scale(file[axis])
