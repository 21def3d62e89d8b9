import os
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray

import pde
from pde.files import hdf5
from tests.common import MARKET, PUT, PUT_MARKET, ROOT, refused, written


@pytest.fixture
def saved():
    solution = pde.solve(PUT, PUT_MARKET)
    solution.save("put.h5")
    return solution


def test_a_solution_comes_back_whole(saved):
    loaded = pde.load("put.h5")
    assert loaded.to_dict() == saved.to_dict()
    assert (loaded.option, loaded.market) == (PUT, PUT_MARKET)
    assert loaded.value([34, 38], 0.5).tolist() == saved.value([34, 38], 0.5).tolist()
    assert np.array_equal(loaded.exercise_boundary, saved.exercise_boundary)
    loaded.save("again.h5")
    assert pde.run("again.h5").price == saved.price


def test_the_layout_in_h5py_and_xarray(saved):
    with h5py.File("put.h5") as file:
        assert (file.attrs["format_version"], file.attrs["price"]) == (1, saved.price)
        assert "dividend_model: spot" in file.attrs["run"] and file["value"].compression == "gzip"
    with xarray.open_dataset("put.h5", engine="h5netcdf") as data:
        assert data.value.dims == data.spot.dims == ("time", "node")
        assert data.time[0] == 0 and data.time[-1] == 1 and (np.diff(data.time) > 0).all()
        assert data.value[-1].values == pytest.approx(np.maximum(40 - data.spot[-1].values, 0))
        assert data.exercise_boundary.dims == ("time",)


def test_a_file_of_format_version_1_opens():
    stored = pde.load(ROOT / "tests" / "data" / "format_1.h5")
    assert stored.price == pytest.approx(4.4867, abs=0.01)
    assert stored.option == PUT and stored.grid.value.shape == (11, 41)
    assert stored.exercise_boundary[0] == pytest.approx(32.9, abs=0.5)


def test_fewer_time_slices_keep_today_and_expiry():
    grid = {"space_steps": 100, "time_steps": 500}
    whole, few = (pde.solve(PUT, PUT_MARKET, time_slices=slices, **grid).grid for slices in (None, 6))
    assert few.value.shape == (6, 101)
    assert np.array_equal(few.value[[0, -1]], whole.value[[0, -1]])


def test_a_grid_too_large_to_hold_is_thinned():
    grid = pde.solve(pde.Option(pde.Put(100), 1), MARKET, space_steps=4000, time_steps=2000).grid
    assert 3_900_000 < grid.value.size <= 4_000_000


def test_a_function_payoff_loads_but_cannot_be_run_again():
    solution = pde.solve(pde.Option(np.sqrt, 1), MARKET)
    solution.save("root.h5")
    assert pde.load("root.h5").to_dict() == solution.to_dict()
    with refused("was a Python object"):
        pde.run("root.h5")


def test_a_file_that_is_not_ours_is_replaced_only_when_asked(saved):
    theirs = written("theirs.h5", "precious")
    with refused("did not write it"):
        saved.save(theirs)
    assert theirs.read_text() == "precious"
    saved.save(theirs, overwrite=True)
    saved.save(theirs)
    assert pde.load(theirs).price == saved.price


def test_a_failed_write_leaves_the_old_file(saved, monkeypatch):
    def full_disk(*arguments, **attributes):
        raise OSError(28, "No space left on device")

    before = Path("put.h5").read_bytes()
    monkeypatch.setattr(hdf5, "add_array", full_disk)
    with refused("No space left.*nothing was changed"):
        saved.save("put.h5")
    assert os.listdir() == ["put.h5"] and Path("put.h5").read_bytes() == before


def test_damaged_foreign_and_later_files_are_refused(saved):
    whole = Path("put.h5").read_bytes()
    Path("cut.h5").write_bytes(whole[: len(whole) // 2])
    with h5py.File("put.h5", "r+") as file:
        middle = file["value"].id.get_chunk_info(0).byte_offset + 100
        file.attrs["format_version"] = 99
    Path("flipped.h5").write_bytes(whole[:middle] + bytes([whole[middle] ^ 1]) + whole[middle + 1 :])
    h5py.File("foreign.h5", "w").close()
    for name, message in {
        "cut": "truncated",
        "flipped": "damaged",
        "foreign": "did not write",
        "put": "upgrade",
    }.items():
        with refused(message):
            pde.load(f"{name}.h5")
