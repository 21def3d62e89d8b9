import json
import os
import shutil
import subprocess
import sys

import pytest

import pde
from pde.results.greeks import GREEKS
from tests.common import PUT_PRICE, PUT_RUN, RUNS, written

TREE = ["tree", "--spot", 100, "--periods", 2, "--rate", "5%"]


@pytest.fixture
def as_json(command):
    def run(*arguments):
        finished = command(*arguments, "--json")
        assert finished.code == 0, finished.err
        return json.loads(finished.out)

    return run


def test_the_first_steps_in_a_real_process():
    written("put.yaml", subprocess.check_output([sys.executable, "-m", "pde", "example"], text=True))
    out = subprocess.check_output([sys.executable, "-m", "pde", "run", "put.yaml"], text=True)
    figures = {line[:15].strip(): line[15:].split(maxsplit=3) for line in out.splitlines()}
    assert abs(float(figures["price"][0]) - PUT_PRICE) <= float(figures["error"][0])
    theta, sign, error, unit = figures["theta"]
    assert (sign, unit) == ("±", "per year") and abs(float(theta) + 0.47361) <= float(error) + 1e-5 < 1e-3
    assert all(figures[name.replace("_", " ")][1] == "±" for name in GREEKS)
    assert sorted(os.listdir()) == ["american_put.h5", "american_put.png", "put.yaml"]


def test_run_set_and_show(as_json):
    changes = ["--set", "market.spot=38", "--set", "option.exercise=[0.5, 1]"]
    figures = as_json("run", written("put.yaml", PUT_RUN), "-o", "put.h5", *changes)
    assert figures == pde.solve(pde.Option(pde.Put(40), 1, [0.5, 1]), pde.Market(38, 0.06, 0.2)).to_dict()
    assert as_json("show", "put.h5") == figures


def test_refine_and_compare(as_json):
    refined = as_json("refine", RUNS / "european_call.yaml", "--levels", 4, "--scheme", "crank-nicolson")
    assert {"space_steps", "time_steps", "price", "seconds"} <= refined["levels"][3].keys()
    assert (refined["order"], refined["extrapolated"]) == (
        pytest.approx(2, abs=0.1),
        pytest.approx(10.450584),
    )
    compared = as_json("compare", RUNS / "against_trees.yaml", "--steps", "50,200", "--tree", "crr")
    assert [(row["method"], row["steps"]) for row in compared["references"]] == [
        ("cox-ross-rubinstein", n) for n in (50, 200)
    ]


@pytest.mark.parametrize(
    "arguments, price",
    [
        (["--up", 1.1, "--down", 0.9, "--strike", 98, "--barrier", "down-and-out", "--level", 95], 11.905),
        (["--up", 1.2, "--down", 0.8, "--payoff", "lookback"], 18.991),
        (
            ["--spot", 3600, "--strike", 3600, "--up", "3650/3600", "--down", "3550/3600", "--kind", "put"]
            + ["--rate", "15%", "--period-length", "1/12", "--exercise", "american"],
            2.360,
        ),
    ],
)
def test_tree(as_json, arguments, price):
    assert round(as_json(*TREE, *arguments)["price"], 3) == price


def test_volatility_book_and_sweep(as_json):
    assert as_json("volatility", RUNS / "perez_companc.csv").keys() == {
        "volatility",
        "standard_error",
        "observations",
    }
    assert as_json("book", RUNS / "book.csv", "--greeks")["status"] == ["ok"] * 10
    swept = as_json("sweep", written("put.yaml", PUT_RUN), "--set", "sweep.market.spot=[35, 36]")
    assert (swept["points"], swept["file"]) == (2, "put.sweep.h5")


@pytest.mark.parametrize(
    "arguments, shown",
    [
        (["--version"], pde.__version__),
        (["--help"], "compare"),
        (["book", "--help"], "--scheduler"),
        (["example", "--list"], "gonzalez_call"),
        (["refine", RUNS / "european_call.yaml"], "Richardson value at the observed order 2.0"),
        (["compare", RUNS / "barrier.yaml", "--paths", 1000], "a recombining tree forgets"),
        ([*TREE, "--up", 1.2, "--down", 0.8, "--strike", 100], "shares"),
        (["volatility", RUNS / "perez_companc.csv"], "24.79% ±"),
        (["book", RUNS / "quotes.csv", "--implied"], "implied_volatility"),
    ],
)
def test_readable_output(command, arguments, shown):
    finished = command(*arguments)
    assert finished.code == 0 and shown in finished.out


@pytest.mark.parametrize(
    "arguments, message",
    [
        (["run", "absent.yaml"], "no such file"),
        (["run", "put.yaml", "--set", "market.spot"], "give KEY=VALUE"),
        (["run", "put.yaml", "--set", "market.spt=3", "--json"], "did you mean 'spot'"),
        (["run", "put.yaml", "-o", "put.yaml"], "did not write it"),
        (["run", "put.yaml", "-o", "put.h5", "--plot", "put.png", "--plot-kind", "smile"], "plot_kind"),
        (["show", "put.yaml"], "not HDF5"),
        (["example", "asain"], "did you mean 'asian'"),
        (["refine", "put.yaml", "--levels", 15], "too many"),
        (["compare", "put.yaml", "--steps", "many"], "steps"),
        ([*TREE, "--up", 1.01, "--down", 0.9, "--strike", 100], "arbitrage"),
        (["book", "put.yaml"], "no header"),
        (["cost"], "No such command"),
    ],
)
def test_bad_input_exits_2_and_leaves_nothing(command, arguments, message):
    written("put.yaml", PUT_RUN)
    finished = command(*arguments)
    assert (finished.code, finished.out) == (2, "") and message in finished.err
    assert os.listdir() == ["put.yaml"]


def test_warnings_go_to_standard_error(command):
    changes = ["--set", "market.volatility=20", "--set", "option.expiry=0.001"]
    finished = command("run", written("put.yaml", PUT_RUN), *changes, "--json")
    assert "warning: volatility: 20 means 2000%" in finished.err and json.loads(finished.out)["price"] > 10


def test_a_failed_row_is_counted_and_exits_1(command):
    shutil.copy(RUNS / "book.csv", "book.csv")
    with open("book.csv", "a") as book:
        book.write("T099,put,100,-5,1,0.05,0,0.2,american\n")
    finished = command("book", "book.csv")
    assert finished.code == 1 and "1 of 11 rows failed" in finished.err
    assert finished.out.count(",ok\n") == 10
