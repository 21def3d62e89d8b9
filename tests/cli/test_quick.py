import json
import shlex

import pytest

import pde
from tests.common import PUT_PRICE, PUT_RUN, written

TERMS = shlex.split("--kind put --spot 36 --strike 40 --rate 6% --exercise american --json")


@pytest.mark.parametrize("expiry", ["1", "12m", "365d", "12/12"])
def test_price_and_implied_undo_each_other(command, expiry):
    price = json.loads(command("price", *TERMS, "--expiry", expiry, "--volatility", "20%").out)["price"]
    assert price == pytest.approx(PUT_PRICE, abs=3.6e-4)
    found = json.loads(command("implied", *TERMS, "--expiry", expiry, "--price", price).out)
    assert found["implied_volatility"] == pytest.approx(0.2, abs=2e-4)


def test_a_quote_with_no_volatility_says_why(command):
    done = command("implied", *TERMS, "--expiry", 1, "--price", 3)
    assert done.code == 1 and json.loads(done.out)["status"] == "too low"
    assert "at its expiry" not in done.err


@pytest.mark.parametrize("expiry", ["0", "0d", "2026-03-04"])
def test_a_quote_at_expiry_gives_the_real_cause(command, expiry):
    asked = ["implied", *TERMS, "--date", "2026-03-04", "--price", 4.01, "--expiry"]
    done = command(*asked, expiry)
    assert done.code == 1 and json.loads(done.out)["status"] == "too high"
    assert "at its expiry, where it is worth 4 at any volatility" in done.err
    assert "--expiry 0.25d" in done.err and command(*asked, "0.25d").code == 0


def test_run_takes_a_scheme_and_tree_a_volatility(command):
    done = command("run", written("put.yaml", PUT_RUN), "--scheme", "implicit", "--json")
    assert (
        json.loads(done.out)["price"]
        == pde.run({**pde.pricing.runs.read_run("put.yaml").sections, "solver": {"scheme": "implicit"}}).price
    )
    tree = ["tree", *TERMS, "--periods", 100]
    done = command(*tree, "--volatility", "20%", "--period-length", "1/100")
    assert json.loads(done.out)["price"] == pytest.approx(PUT_PRICE, abs=3e-3)
    assert "either --up and --down, or --volatility" in command(*tree, "--up", 1.1).err
