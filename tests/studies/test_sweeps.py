import os

import h5py
import numpy as np
import pytest
import xarray

import pde
from pde.base import progress
from pde.studies import sweeps
from tests.common import PUT, PUT_RUN, RUNS, refused, written

SPOTS = {"market.spot": {"from": 30, "to": 49.5, "step": 0.5}}


@pytest.fixture
def put():
    return written("put.yaml", PUT_RUN)


def interrupt_after_one_chunk(put):
    def interrupt(task, fraction):
        if task == "Sweeping":
            raise KeyboardInterrupt

    with progress.listening(interrupt), pytest.raises(KeyboardInterrupt):
        pde.sweep(put, "out.h5", over=SPOTS)
    assert not os.path.exists("out.h5")


def test_xarray_opens_a_sweep_with_labelled_axes():
    pde.sweep(RUNS / "sweep.yaml", "out.h5", threads=1)
    solution = pde.solve(PUT, pde.Market(38, 0.06, 0.3), scheme="crank-nicolson")
    with xarray.open_dataset("out.h5", engine="h5netcdf") as data:
        assert dict(data.price.sizes) == {"spot": 9, "volatility": 3, "scheme": 2}
        point = data.sel(spot=38, volatility=0.3, scheme="crank-nicolson")
        assert (point.price, point.vega, point.status) == (solution.price, solution.vega, "ok")


def test_the_stored_run_keeps_a_range_as_a_range_and_can_be_swept_again(put):
    first = pde.sweep(put, "out.h5", over={"market.spot": {"from": 30, "to": np.float64(40), "count": 3}})
    with h5py.File("out.h5") as stored:
        text = stored.attrs["run"]
    assert "count: 3" in text and "35" not in text
    assert np.array_equal(pde.sweep(written("again.yaml", text)).values["price"], first.values["price"])


def test_a_failed_point_is_recorded_and_the_rest_go_on(put):
    with pytest.warns(pde.AccuracyWarning, match="1 of 3 points failed"):
        result = pde.sweep(put, over={"market": {"volatility": [-0.1, 0.2, 0.3]}})
    assert result.status[0].startswith("market.volatility: got -0.1") and result.path.name == "put.sweep.h5"
    assert np.isnan(result.values["price"]).tolist() == [True, False, False]


def test_an_interrupted_sweep_resumes(put):
    interrupt_after_one_chunk(put)
    (journal,) = put.parent.glob("*.journal")
    journal.write_text(journal.read_text() + '\n{"start": 16, "ro')
    resumed, fresh = (pde.sweep(put, name, over=SPOTS) for name in ("out.h5", "fresh.h5"))
    assert (resumed.resumed, fresh.resumed) == (sweeps.CHUNK_POINTS, 0)
    assert np.array_equal(resumed.values["price"], fresh.values["price"])
    assert sorted(os.listdir()) == ["fresh.h5", "out.h5", "put.yaml"]


def test_a_changed_run_does_not_resume_the_old_one(put):
    interrupt_after_one_chunk(put)
    assert pde.sweep(written("put.yaml", PUT_RUN.replace("0.06", "0.07")), "out.h5", over=SPOTS).resumed == 0


def test_local_processes_give_what_one_gives(put, monkeypatch):
    monkeypatch.setattr(sweeps, "WORTH_PROCESSES", 0)
    over = SPOTS | {"option.payoff.strike": [38, 40]}
    one, two = (pde.sweep(put, "out.h5", over=over, threads=threads).values for threads in (1, 2))
    assert all(np.array_equal(one[name], two[name]) for name in one)


@pytest.mark.parametrize(
    "over, message",
    [
        ({"market.spott": [1, 2]}, "did you mean 'spot'"),
        ({"market.spot": {"from": 1, "to": 2}}, "count or a step"),
        (
            {"market.spot": {"from": 1, "to": 2, "count": 2000}, "market.rate": [0.01] * 2000},
            "past the limit",
        ),
        (None, "give keys with their values"),
    ],
)
def test_a_bad_sweep_is_refused_at_once(put, over, message):
    with refused(message):
        pde.sweep(put, over=over)
    assert os.listdir() == ["put.yaml"]
