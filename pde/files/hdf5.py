"""What every HDF5 file of ours shares: its marks, its version, and safe opening and writing."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from payoffs.checks import InputError
from pde.files import disk
from pde.version import __version__

CREATOR = "option-pde"
FORMAT_VERSION = 1
_DAMAGE = (OSError, KeyError, RuntimeError, TypeError, ValueError)


def _is_ours(path: Path) -> bool:
    try:
        with h5py.File(path, "r") as file:
            return str(file.attrs.get("creator")) == CREATOR
    except _DAMAGE:
        return False


def check_replaceable(path: disk.PathLike, overwrite: bool) -> None:
    target = disk.writable(path)
    if target.exists() and target.stat().st_size and not overwrite and not _is_ours(target):
        mend = "choose another name, or ask to overwrite it (--overwrite, or overwrite=True)"
        raise InputError(str(path), f"it exists and {CREATOR} did not write it; {mend}")


@contextmanager
def writing(path: disk.PathLike, content: str, overwrite: bool) -> Iterator[Any]:
    check_replaceable(path, overwrite)
    with disk.replacing(path) as draft, h5py.File(draft, "w", track_order=True) as file:
        file.attrs.update(
            creator=CREATOR, creator_version=__version__, format_version=FORMAT_VERSION, content=content
        )
        yield file


@contextmanager
def reading(path: disk.PathLike, content: str | None = None) -> Iterator[Any]:
    found = disk.existing(path)
    try:
        with h5py.File(found, "r") as file:
            if str(file.attrs.get("creator")) != CREATOR:
                raise InputError(
                    str(path), f"{CREATOR} did not write this file; give one saved by `pde run -o`"
                )
            if (version := int(file.attrs["format_version"])) > FORMAT_VERSION:
                raise InputError(
                    str(path), f"its format_version is {version}, from a later release; upgrade {CREATOR}"
                )
            if content and (held := file.attrs["content"]) != content:
                raise InputError(
                    str(path), f"it holds a {held}, not a {content}; open it with xarray or h5py"
                )
            yield file
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            str(path), "it is truncated, damaged or not HDF5; write it again from its run file"
        ) from error


def add_axis(file: Any, name: str, labels: Any, **attributes: str) -> None:
    add_array(file, name, labels, (), **attributes)
    file[name].make_scale(name)


def add_array(file: Any, name: str, data: Any, axes: Sequence[str], **attributes: str) -> None:
    array = np.asarray(data)
    if array.dtype.kind in "UO":
        dataset = file.create_dataset(name, data=array.astype(object), dtype=h5py.string_dtype())
    else:
        packing = {"compression": "gzip", "shuffle": True, "fletcher32": True} if array.size else {}
        dataset = file.create_dataset(name, data=array, **packing)
    dataset.attrs.update(attributes)
    for dimension, axis in zip(dataset.dims, axes, strict=False):
        dimension.attach_scale(file[axis])
