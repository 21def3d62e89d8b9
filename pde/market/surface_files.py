"""A surface's keys, from whichever kind of file holds them."""

from collections.abc import Mapping

from pde.base.errors import InputError
from pde.base.parts import Keys
from pde.files import disk
from pde.market.surface_matrix import read_matrix
from pde.market.surface_table import read_table


def read_surface(path: disk.PathLike) -> Keys:
    if str(path) != "-" and disk.is_hdf5(disk.existing(path)):
        return _saved(path)
    try:
        return read_table(path)
    except InputError as refusal:
        is_of_a_row = refusal.place.rpartition(":")[2].isdecimal()
        if is_of_a_row or str(path) == "-" or (keys := read_matrix(path)) is None:
            raise
        return keys


def _saved(path: disk.PathLike) -> Keys:
    """The surface of a saved fit or solution."""
    from pde.files import hdf5, stored_runs

    with hdf5.reading(path) as file:
        found = stored_runs.read(file, str(path))[0] if "run" in file.attrs else None
    for key in ("market", "volatility"):
        found = found.get(key) if isinstance(found, Mapping) else None
    if not (isinstance(found, Mapping) and found.get("type") == "surface"):
        raise InputError(
            str(path), "it holds no surface; give one saved by `pde calibrate --model surface -o`"
        )
    return {key: value for key, value in found.items() if key != "type"}
