"""Results as pandas, xarray and HTML, and the examples in the docstrings."""

import doctest
import inspect
import subprocess
import sys

import numpy as np
import pytest

import pde
from pde.files.results import Table
from tests.common import PUT, PUT_MARKET

PUBLIC = {name: getattr(pde, name) for name in pde.__all__ if callable(getattr(pde, name))}


def test_a_grid_is_resampled_onto_fixed_spots():
    solution = pde.solve(PUT, PUT_MARKET)
    data = solution.to_xarray(spots=[36, 38, 1e6], times=[0, 0.5])
    assert float(data.value.sel(spot=38, time=0.5)) == solution.value(38, 0.5)
    assert np.isnan(data.value.sel(spot=1e6)).all() and data.attrs["price"] == solution.price
    assert solution.to_xarray().value.shape == solution.grid.value.shape
    assert solution.to_pandas()["delta"] == solution.delta and "per year" in solution._repr_html_()


def test_a_sweep_takes_an_option_and_a_market():
    over = {"market.spot": [36, 38], "option.expiry": [1, 2]}
    swept = pde.sweep(PUT, PUT_MARKET, over=over)
    assert float(swept.to_xarray().price.sel(spot=36, expiry=1)) == pde.solve(PUT, PUT_MARKET).price
    assert (
        swept.to_pandas().shape == (4, 10)
        and repr(swept) == "Sweep(2 market.spot × 2 option.expiry; 0 failed)"
    )
    assert pde.sweep(PUT, PUT_MARKET, output="swept.h5", over=over).path.exists()


def test_other_results_as_dataframes():
    tree = pde.reference.lattice(pde.Put(100), 100, 1.1, 0.9, 0.05, 2)
    assert tree.to_pandas()["value"][0] == tree.price
    found = pde.implied_volatility([10, 200], "call", 100, 100, 1, 0.05, details=True)
    assert found.to_pandas()["status"].tolist() == ["ok", "too high"]


def test_tables_print_briefly_and_keep_text_as_text():
    table = Table([{"name": "<script>", "value": float(row)} for row in range(1000)])
    assert len(repr(table).splitlines()) == 12 and "<script>" not in table._repr_html_()


def test_pandas_and_xarray_stay_optional():
    code = "import sys, pde.cli; sys.exit(any(map(sys.modules.get, ['pandas', 'xarray', 'scipy.special'])))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize("name", PUBLIC)
def test_every_public_name_is_described_and_its_examples_hold(name):
    assert not inspect.getdoc(PUBLIC[name]).startswith(f"{name}(") and PUBLIC[name].__doc__
    runner = doctest.DocTestRunner()
    for test in doctest.DocTestFinder().find(PUBLIC[name], name, globs={"pde": pde, "np": np}):
        assert not runner.run(test).failed
