from pathlib import Path

import pytest

import pde
from tests.common import PUT, PUT_MARKET, PUT_RUN, refused, written

pytestmark = pytest.mark.filterwarnings("ignore:.*Windows-1252")
LAUGHS = "a0: &a0 [1, 1, 1, 1, 1, 1, 1, 1, 1]\n" + "".join(
    f"a{k}: &a{k} [{', '.join([f'*a{k - 1}'] * 9)}]\n" for k in range(1, 12)
)


@pytest.mark.parametrize(
    "text, encoding",
    [
        (PUT_RUN, "utf-8"),
        (PUT_RUN, "utf-8-sig"),
        (PUT_RUN.replace("\n", "\r\n"), "utf-16"),
        ("# opción\n" + PUT_RUN, "cp1252"),
        (PUT_RUN.upper(), "utf-8"),
        (PUT_RUN.replace("  ", "\t"), "utf-8"),
        (PUT_RUN.replace("0.06", "6%").replace("0.2", "0,2").replace("40}", "40,0}"), "utf-8"),
        (PUT_RUN.replace("american", "“american”"), "utf-8"),
        (f"```yaml\n{PUT_RUN}```\n", "utf-8"),
        (PUT_RUN + "solver:\noutput:\n", "utf-8"),
    ],
    ids=range(10),
)
def test_a_run_file_as_people_save_it(text, encoding):
    assert pde.run(written("put.yaml", text, encoding)).price == pde.solve(PUT, PUT_MARKET).price


def test_a_mapping_is_a_run_and_parts_go_by_name():
    solver = {
        "scheme": {"type": "theta", "theta": 0.6},
        "grid": "uniform",
        "space_steps": 80,
        "time_steps": 40,
    }
    run = {
        "market": {"spot": 36, "rate": "6%", "volatility": 0.2},
        "option": {
            "payoff": {"type": "portfolio", "legs": [{"type": "put", "strike": 40, "quantity": 2}]},
            "expiry": 1,
        },
        "solver": solver,
    }
    objects = solver | {"scheme": pde.Theta(0.6), "grid": pde.Uniform()}
    assert pde.run(run).price == pde.solve(pde.Option(2 * pde.Put(40), 1), PUT_MARKET, **objects).price


def test_an_unclear_date_follows_the_files_other_dates_or_is_refused():
    def run(today, expiry):
        text = PUT_RUN.replace("market:", f"market:\n  date: {today}").replace(
            "expiry: 1", f"expiry: {expiry}"
        )
        return pde.run(written("put.yaml", text)).price

    with pytest.warns(pde.InputWarning, match="05/01/2026 is read day-first"):
        assert run("05/01/2026", "18/12/2026") == run("2026-01-05", "2026-12-18")
    with refused("market.date: '05/01/2026' may be 2026-01-05 or 2026-05-01"):
        run("05/01/2026", "2026-12-18")


def test_outputs_are_relative_to_the_run_file():
    Path("deal").mkdir()
    solution = pde.run(written("deal/put.yaml", PUT_RUN + "output: {file: put.h5, plot: put.svg}"))
    assert pde.load("deal/put.h5").price == solution.price
    assert sorted(path.name for path in Path("deal").iterdir()) == ["put.h5", "put.svg", "put.yaml"]


@pytest.mark.parametrize(
    "text, message",
    [
        (
            PUT_RUN.replace("volatility", "volatilty"),
            "put.yaml:4: market.volatilty: .*did you mean 'volatility'",
        ),
        (PUT_RUN.replace("option", "opton"), "put.yaml:5: opton: .*did you mean 'option'"),
        (PUT_RUN + "  expiry: 2\n", "put.yaml:9: option.expiry: duplicate key, first given on line 7"),
        (PUT_RUN + "  Expiry: 2\n", "expiry is given twice"),
        (PUT_RUN.replace("type: put", "type: putt"), "put.yaml:6: option.payoff.type: .*did you mean 'put'"),
        (PUT_RUN.replace("0.2", ".nan"), "put.yaml:4: market.volatility: got nan"),
        (PUT_RUN.replace("  rate: 0.06\n", ""), "market.rate: missing"),
        (PUT_RUN.replace("40}", "40"), "put.yaml:7: broken YAML, which starts on line 6"),
        (PUT_RUN + "solver: {space_steps: 1e9}", "put.yaml:9: solver.space_steps"),
        (PUT_RUN + "output: {file: nowhere/put.h5}", "there is no folder"),
        (PUT_RUN + "output: {file: put.h5, plot: put.doc}", "unknown format"),
        (PUT_RUN + "---\n" + PUT_RUN, "second document"),
        (PUT_RUN.replace("36", "!!python/object/apply:os.mkdir [made]"), "tag .* is not allowed"),
        ("market: " + "[" * 5000, "nesting is past the limit"),
        (LAUGHS, "with aliases expanded it is past the limit"),
        ("market: &self {spot: *self}", "past the limit"),
        ("#" * 1_000_001, "past the limit of 1,000,000 bytes"),
        ("", "it is empty"),
    ],
    ids=range(18),
)
def test_a_bad_run_file_is_refused_by_place_and_writes_nothing(text, message):
    with refused(message):
        pde.run(written("put.yaml", text))
    assert [path.name for path in Path().iterdir()] == ["put.yaml"]


def test_a_missing_file_suggests_its_neighbour():
    written("put.yaml", PUT_RUN)
    with refused("no such file; did you mean 'put.yaml'"):
        pde.run("put.yml")
