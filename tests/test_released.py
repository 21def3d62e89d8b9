"""A program written against a release keeps working: its names, arguments, flags, run-file keys and output.

Each file in tests/data/interfaces is what `interface()` gave at a released commit. None is regenerated.
"""

import dataclasses
import functools
import importlib
import inspect
import json

import h5py
import numpy as np
import pytest
import typer.main

import pde
from pde.cli import app
from pde.files.results import Table
from tests.common import CALL, MARKET, PUT, PUT_MARKET, PUT_RUN, ROOT, RUNS, written

MODULES = ("pde", "pde.reference", "payoffs", "grids")
SIMPLE = (type(None), bool, int, float, str, tuple)


def parameters(function):
    try:
        found = inspect.signature(function).parameters.values()
    except ValueError:
        return []
    return [
        [each.name, each.kind.name, "required" if each.default is each.empty else default_of(each)]
        for each in found
        if each.name != "self"
    ]


def default_of(parameter):
    return repr(parameter.default) if isinstance(parameter.default, SIMPLE) else "object"


def members(thing):
    names = (
        {*dir(thing), *(field.name for field in dataclasses.fields(thing))} if is_data(thing) else dir(thing)
    )
    kind = thing if inspect.isclass(thing) else type(thing)  # so that no property is worked out
    inherited = {*dir(tuple), *dir(Exception)}
    return {
        f".{name}": parameters(member)
        if inspect.isfunction(member := getattr(kind, name, None)) or inspect.ismethod(member)
        else []
        for name in sorted(names)
        if not name.startswith("_") and name not in inherited
    }


def is_data(thing):
    return dataclasses.is_dataclass(thing)


def solutions():
    rod = pde.Equation(diffusion=1, initial=1, interval=(0, 1), duration=0.1)
    found = {"solve(equation)": pde.solve(rod)}
    for name in ("heston", "best_of", "surface", "bond", "callable_bond", "swap", "cap", "swaption"):
        found[f"run({name})"] = pde.run(RUNS / f"{name}.yaml")
    return found


def results():
    margined, closes = RUNS / "margin.yaml", RUNS / "closes.csv"
    smile = pde.Surface([80, 90, 100, 110, 120], [1], [[0.25, 0.22, 0.2, 0.19, 0.185]])
    return solutions() | {
        "hedge()": pde.hedge(RUNS / "hedge.yaml"),
        "hedge(along)": pde.hedge(margined, along=closes),
        "hedge(paths)": pde.hedge(margined, paths=10, rebalances=2),
        "margin()": pde.margin(margined, along=closes),
        "risk()": pde.risk(RUNS / "positions.csv"),
        "curve()": pde.curve(RUNS / "swaption.yaml"),
        "calibrate()": pde.calibrate(smile, "merton", spot=100, rate=0.03),
        "refine()": pde.refine(CALL, MARKET, levels=3),
        "compare()": pde.compare(CALL, MARKET, steps=10, paths=100),
        "price_book()": pde.price_book(RUNS / "book.csv"),
        "sweep()": pde.sweep(written("run.yaml", PUT_RUN), "out.h5", over={"market.spot": [36]}),
        "historical_volatility()": pde.historical_volatility(RUNS / "perez_companc.csv"),
        "implied_volatility()": pde.implied_volatility(10, "call", 100, 100, 1, 0.05, details=True),
        "solve().grid": pde.solve(PUT, PUT_MARKET).grid,
    }


def output_names(result):
    """The figures, tables and columns that a result gives."""
    if isinstance(result, Table):
        return result.columns
    tables = getattr(result, "tables", None)
    if not isinstance(tables, dict):
        return []
    columns = [f"{name}.{column}" for name, table in tables.items() for column in output_names(table)]
    return [*result.to_dict(), *columns]


@functools.cache
def interface():
    found = {}
    for module in map(importlib.import_module, MODULES):
        for name in module.__all__:
            thing, key = getattr(module, name), f"{module.__name__}.{name}"
            found[key] = parameters(thing) if callable(thing) else []
            if inspect.isclass(thing):
                found |= {key + member: listed for member, listed in members(thing).items()}
                if name := vars(thing).get("name"):
                    found[f"{key} as {name}"] = []
    for key, result in results().items():
        found |= {key + member: listed for member, listed in members(result).items()}
        found |= {f"{key}[{name}]": [] for name in output_names(result)}
    found |= {f"greeks()[{name}]": [] for name in pde.greeks("put", 100, 100, 1, 0.05, 0.2)}
    found |= {f"solve().to_dict()[{name}]": [] for name in pde.solve(CALL, MARKET).to_dict()}
    for name, command in typer.main.get_command(app).commands.items():
        found |= {f"pde {name} {flag}": [] for each in command.params for flag in each.opts}
    return found


@pytest.mark.filterwarnings("ignore::pde.InputWarning")
@pytest.mark.parametrize("commit", ["5de2a73", "06c71ad"])
def test_every_released_name_argument_and_flag_is_still_there(commit):
    released, now = (
        json.loads((ROOT / f"tests/data/interfaces/{commit}.json").read_text("utf-8")),
        interface(),
    )
    assert not released.keys() - now.keys()
    for key, before in released.items():
        if key in ("pde.Solution", "pde.RateSolution"):  # only `solve` and `load` have the parts to build one
            continue
        after = {name: (place, kind, default) for place, (name, kind, default) in enumerate(now[key])}
        for place, (name, kind, default) in enumerate(before):
            if kind.startswith("VAR"):
                assert kind in [other for _, other, _ in after.values()], key
                continue
            assert name in after, (key, name)
            assert kind == "KEYWORD_ONLY" or after[name][:2] == (place, kind), (key, name)
            assert default in ("required", after[name][2]), (key, name)
        added = after.keys() - {name for name, _, _ in before}
        assert all(after[name][2] != "required" or after[name][1].startswith("VAR") for name in added), key


def test_every_released_key_of_a_run_file_is_still_read():
    run = {
        "market": {
            "spot": 36, "rate": {"value": 0.06, "compounding": "continuous"}, "volatility": 0.2,
            "dividend_yield": 0, "dividends": [], "dividend_model": "spot", "date": "2026-01-05",
            "day_count": "act/365", "foreign_rate": None, "underlying": "stock",
        },
        "option": {
            "payoff": {"type": "put", "strike": 40}, "expiry": 1, "exercise": "american", "barrier": None,
            "exercise_from": 0,
        },
        "solver": {
            "tolerance": 0.01, "space_steps": 100, "time_steps": 100, "scheme": "bdf2", "transform": "fixed",
            "grid": "uniform", "time_grid": "graded", "lower_boundary": "asymptotic",
            "upper_boundary": "zero-gamma", "exercise_method": "psor", "allow_unstable": False,
            "time_slices": 5,
        },
        "output": {"file": "put.h5", "plot": "put.png", "plot_kind": "value", "overwrite": True},
        "refine": {"levels": 3, "axis": "both", "quantity": "price", "schemes": ["bdf2"], "variants": None},
        "sweep": {"market.spot": {"from": 35, "to": 36, "count": 2}},
    }  # fmt: skip
    assert pde.run(run).price == pytest.approx(4.4867, abs=0.01)
    assert pde.sweep(run, "swept.h5").values["price"][1] == pde.load("put.h5").price
    assert len(pde.refine(run)) == 3


@pytest.mark.parametrize(
    ("name", "figure", "expected", "tables"),
    [
        ("heston", "price", 0.52, []),
        ("best_of", "second_delta", 0.34, []),
        ("swaption", "par_rate", 0.04, ["cash_flows", "exercise"]),
        ("equation", "middle", 0.61, []),
    ],
)
def test_files_that_a_release_stored_open_whole(name, figure, expected, tables):
    stored = pde.load(ROOT / f"tests/data/stored/{name}.h5")
    with h5py.File(ROOT / f"tests/data/stored/{name}.h5") as file:
        figures = stored.to_dict()
        assert figures == pytest.approx({key: file.attrs[key] for key in figures}, rel=0, nan_ok=True)
        assert figures[figure] == pytest.approx(expected, abs=0.03)
        assert np.array_equal(stored.grid.value, file["value"])
        assert list(stored.tables) == tables
        if file.attrs["format_version"] == 2:
            assert np.array_equal(stored.grid.plane.value, file["full_value"], equal_nan=True)
    stored.save("again.h5")
    assert pde.load("again.h5").to_dict() == pytest.approx(figures, rel=0, nan_ok=True)
    stored.plot("again.png")
