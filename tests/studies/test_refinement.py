import json
from pathlib import Path

import numpy as np
import pandas
import pytest
import xarray

import pde
from pde.studies import refinement
from tests.common import CALL, MARKET, PUT, PUT_MARKET, PUT_PRICE, RUNS, refused


def orders(study):
    return {label: verdict.order for label, verdict in study.verdicts.items()}


def test_the_three_classic_schemes():
    study = pde.refine(RUNS / "orders.yaml")
    assert orders(study) == pytest.approx({"explicit": 2, "implicit": 1, "crank-nicolson": 2}, abs=0.15)
    explicit = study["variant"] == "explicit"
    assert len(set(study["time_steps"][explicit] / study["space_steps"][explicit] ** 2)) == 1
    for label, verdict in study.verdicts.items():
        assert (
            abs(verdict.extrapolated - study.exact)
            < abs(study["true_error"][study["variant"] == label][-1]) / 5
        )


@pytest.mark.parametrize("axis, held, order", [("space", "time_steps", 2), ("time", "space_steps", 1)])
def test_one_axis_at_a_time(axis, held, order):
    study = pde.refine(CALL, MARKET, scheme="implicit", axis=axis, levels=4)
    assert len(study) == 4 and len(set(study[held])) == 1
    assert study.order == pytest.approx(order, abs=0.1)


def test_richardsons_value_uses_the_observed_order():
    study = pde.refine(PUT, PUT_MARKET, scheme="implicit")
    assert study.exact is None and study[-1]["true_error"] is None
    assert study.extrapolated == study[-1]["price"] + study[-1]["change"] / (2**study.order - 1)
    assert abs(study.extrapolated - PUT_PRICE) < abs(study[-1]["price"] - PUT_PRICE) / 5


def test_gamma_converges_only_when_damped():
    with pytest.warns(pde.AccuracyWarning, match="undamped: convergence is too irregular"):
        study = pde.refine(RUNS / "rannacher.yaml")
    assert study.verdicts["undamped"].extrapolated is None
    assert study.verdicts["damped"].extrapolated == pytest.approx(study.exact, rel=1e-6)


def test_the_explicit_scheme_blows_up_and_recovers():
    errors = np.abs(pde.refine(RUNS / "explicit_blowup.yaml")["true_error"])
    assert errors.max() > 1e6 and errors[-1] < 0.02


def test_too_many_levels_are_refused_before_any_work(monkeypatch):
    monkeypatch.delattr(refinement, "solve_with")
    with refused("refine.levels: 14 levels are too many"):
        pde.refine(CALL, MARKET, levels=14)


def test_output_as_csv_json_and_hdf5():
    study = pde.refine(CALL, MARKET, levels=3)
    for suffix in ("csv", "json", "h5"):
        study.save(f"levels.{suffix}")
    prices = study.to_pandas()["price"].tolist()
    assert pandas.read_csv("levels.csv")["price"].tolist() == pytest.approx(prices, rel=1e-15)
    assert [level["price"] for level in json.loads(Path("levels.json").read_text())["levels"]] == prices
    with xarray.open_dataset("levels.h5", engine="h5netcdf") as data:
        assert data.price.values.tolist() == prices and data.attrs["order"] == study.order
