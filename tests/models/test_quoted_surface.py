"""Surfaces from quotes with bids and asks, whose true local volatility is known."""

import dataclasses
import json
import pickle
import warnings

import h5py
import numpy as np
import pytest

import pde
from benchmarks import chains
from benchmarks.chains import RATE, SPOT, Mixture
from pde.models.surface import fit, model
from pde.reference import black_scholes
from tests.common import refused, written

BARRIER = pde.Option(pde.Call(SPOT), 0.5, barrier=pde.Barrier("down-and-out", 0.9 * SPOT))
pytestmark = pytest.mark.filterwarnings("ignore:.*(stale|rows failed|left out):pde.InputWarning")


def read(quotes, folder):
    with warnings.catch_warnings(action="ignore", category=pde.InputWarning):
        table = chains.implied(quotes, path := folder / "smile.csv")
        return table, path, pde.Surface(file=path)


@pytest.fixture(scope="module")
def small(tmp_path_factory):
    return read(chains.chain(2, [7, 30, 91, 182, 365], 50), tmp_path_factory.mktemp("small"))


def test_a_chain_of_eight_thousand_quotes_gives_its_local_volatility_back(tmp_path):
    table, _, surface = read(chains.chain(1), tmp_path)
    found = pde.calibrate(surface, "surface")
    assert len(found) > 7900 and np.count_nonzero(found["bid"] == 0) > 500
    assert min(found.expiries["inside"]) > 0.98

    # Exactly the faulty quotes are left out.
    faulty = table[((table.kind == "call") == (table.strike >= table.forward)) & (table.fault != "")]
    left_out = {(row["expiry"], row["strike"], row["status"]) for row in found if "side" not in row["status"]}
    assert left_out == set(zip(faulty.expiry, faulty.strike, faulty.fault, strict=True))

    local = model.fitted_surface(found.market.dynamics(1.0)).fit.volatility
    times = (chains.DAYS[1:] + chains.DAYS[:-1])[:, None] / 730
    spots = chains.forward(times) * np.exp(0.15 * np.sqrt(times) * np.linspace(-2, 2, 9))
    assert local(spots, times) == pytest.approx(Mixture().local_volatility(spots, times), rel=0.03)
    assert pde.solve(BARRIER, found.market).price == pytest.approx(
        pde.solve(BARRIER, Mixture().market()).price, rel=1e-3
    )

    # A surface this large is stored as datasets, and comes back whole.
    found.save("fit.h5")
    with h5py.File("fit.h5") as file:
        assert file.attrs["format_version"] == 3 and len(file.attrs["run"]) < 10_000
    assert pde.Market(volatility=pde.Surface(file="fit.h5")) == found.market


def test_the_solver_prices_each_quote_inside_its_spread_on_its_own_forward(small):
    table, _, surface = small
    market = pde.Market(volatility=surface)
    for row in table[(table.fault == "") & (table.expiry > 0.05)].sample(30, random_state=0).itertuples():
        price = pde.solve(pde.Option({"type": row.kind, "strike": row.strike}, row.expiry), market).price
        assert row.bid <= price <= row.ask


def test_at_the_money_the_greeks_are_blacks_at_that_quote(small):
    market = pde.Market(volatility=small[2])
    quotes = pde.calibrate(small[2], "surface")
    quote = min((row for row in quotes if row["expiry"] == 1), key=lambda row: abs(row["strike"] - SPOT))
    call = pde.Option(pde.Call(quote["strike"]), 1)
    exact = black_scholes(call, pde.Market(SPOT, RATE, quote["fitted"], market.dividend_yield.values[-1]))
    solution = pde.solve(call, market)
    for name in ("delta", "gamma", "theta", "vega", "rho"):
        assert abs(getattr(solution, name) - getattr(exact, name)) <= solution.errors[name], name
        assert getattr(solution, name) == pytest.approx(getattr(exact, name), rel=3e-3), name


def test_no_price_allows_arbitrage_even_past_the_quotes(small):
    market, strikes = pde.Market(volatility=small[2]), np.geomspace(0.4, 2, 9)
    earlier = np.zeros(len(strikes))
    for time in (0.01, 0.4, 3):
        forward = chains.forward(np.array(time))
        options = [pde.Option(pde.Call(forward * strike), time) for strike in strikes]
        calls = np.array([pde.solve(one, market).price for one in options]) * np.exp(RATE * time) / forward
        assert np.diff(np.diff(calls) / np.diff(strikes)).min() > -1e-3 and (calls > earlier - 1e-5).all()
        earlier = calls
    assert calls == pytest.approx(Mixture().time_value(strikes, 3) + np.maximum(1 - strikes, 0), abs=0.01)


def test_a_market_is_fitted_once_and_a_saved_fit_not_at_all(small, monkeypatch, command):
    searches = []
    search = fit.Fit._searched
    monkeypatch.setattr(fit.Fit, "_searched", lambda self: searches.append(1) or search(self))
    model._remembered.cache_clear()
    market = pde.Market(volatility=small[2])
    solution = pde.solve(BARRIER, market)
    assert solution.to_dict() and pde.solve(pde.Option(pde.Put(SPOT), 2, "american"), market).price > 0
    printed = command("calibrate", small[1], "--model", "surface", "-o", "fit.h5").out
    assert len(searches) == 1 and len(printed.splitlines()) < 12 and "inside bid and ask" in printed

    model._remembered.cache_clear()
    barrier = "barrier: {type: down-and-out, level: 3600}"
    option = f"option: {{payoff: {{type: call, strike: 4000}}, expiry: 0.5, {barrier}}}"
    again = pde.run(written("run.yaml", printed + option))
    assert again.price == pytest.approx(solution.price, abs=1e-9) and len(searches) == 1
    assert pde.solve(BARRIER, pickle.loads(pickle.dumps(again.market))).price == again.price

    # At another spot the saved fit is of other quotes.
    with pytest.warns(pde.InputWarning, match="market.spot: with it the forward"):
        assert pde.solve(BARRIER, dataclasses.replace(again.market, spot=4040)).price > again.price + 10
    assert len(searches) == 2


def test_the_terminal_gets_a_summary_and_json_every_quote(command):
    strikes = np.linspace(80, 120, 41)
    noisy = 0.2 + np.random.default_rng(0).normal(0, 0.003, 41)
    surface = {"type": "surface", "strikes": list(strikes), "times": [1], "values": [list(noisy)]}
    option = {"payoff": {"type": "call", "strike": 100}, "expiry": 1}
    run = written(
        "run.yaml", json.dumps({"market": {"spot": 100, "rate": 0, "volatility": surface}, "option": option})
    )
    assert "that are nearer; --json lists them all" in command("run", run).out
    found = json.loads(command("run", run, "--json").out)
    assert len(found["moved_quotes"]) > 35
    # The noise is averaged out, and not turned into local volatility.
    assert found["price"] == pytest.approx(7.9656, abs=0.06)


@pytest.mark.parametrize("every", [2, 12])
def test_a_tight_quote_counts_for_more_and_a_zero_bid_only_as_a_bound(every):
    """Half of the quotes, or nearly all, are a point too high, with a spread that allows for it."""
    strikes = np.linspace(70, 130, 25)
    is_wide = np.arange(25) % every > 0
    values, half = 0.2 + 0.01 * is_wide, np.where(is_wide, 0.012, 0.001)
    bids, asks = values - half, values + half
    bids[:3], values[:3], asks[:3] = 0, 0.6, 0.6
    found = pde.calibrate(
        pde.Surface(strikes, [1], [values], bids=[bids], asks=[asks]), "surface", spot=100, rate=0
    )
    assert found.inside == 1 and found["fitted"][:3].max() < 0.22


@pytest.mark.parametrize("seed", range(8))
def test_exact_quotes_of_harsh_smiles_come_back(seed):
    random = np.random.default_rng(seed)
    truth = Mixture(
        tuple(random.dirichlet([2, 2])), (0.0, 0.0), tuple(random.uniform([0.05, 0.3], [0.2, 1.2]))
    )
    times = np.sort(np.exp(random.uniform(np.log(1 / 365), np.log(8), 5)))
    strikes = [np.exp(np.sort(random.uniform(-3, 3, 2 + 5 * seed)) * 0.3 * time**0.5) for time in times]
    values = [
        pde.implied_volatility(truth.time_value(row, time), np.where(row < 1, "put", "call"), 1, row, time, 0)
        for row, time in zip(strikes, times, strict=True)
    ]
    assert pde.calibrate(pde.Surface(strikes, times, values), "surface", spot=1, rate=0).worst < 0.01


@pytest.mark.parametrize("name", ["surface", "heston"])
def test_the_picture_has_each_smile(small, name):
    figure = pde.calibrate(small[2], name).plot("fit.png")
    titles = [axes.get_title() for axes in figure.axes]
    assert [title.partition(":")[0] for title in titles[:5]] == [
        "7 days",
        "30 days",
        "91 days",
        "182 days",
        "1 year",
    ]
    if name == "surface":
        spots, density = figure.axes[-1].lines[-1].get_data()
        truth = np.gradient(
            np.gradient(Mixture().time_value(y := spots / chains.forward(1.0), 1) + np.maximum(1 - y, 0), y),
            y,
        )
        assert density[2:-2] == pytest.approx(truth[2:-2] / truth.max(), abs=0.03)


def test_quotes_that_cannot_be_fitted_are_refused():
    crossed = pde.Surface([90, 100], [1], [[0.2, 0.2]], bids=[[0.21, 0]], asks=[[0.19, 0.2]])
    with refused("no quote has a bid that is below its ask"):
        pde.calibrate(crossed, "surface", spot=100, rate=0)
    with refused("asks: missing"):
        pde.Surface([90, 100], [1], [[0.2, 0.2]], bids=[[0.19, 0.19]])
    pde.solve(pde.Option(pde.Call(100), 1), pde.Market(100, 0, 0.2)).save("flat.h5")
    with refused("flat.h5: it holds no surface"):
        pde.Surface(file="flat.h5")


@pytest.mark.parametrize(
    "strikes, times", [([80, 90, 110, 120], [0.01, 0.05]), ([70, 75, 80], [0.05, 0.1]), ([130], [0.2, 1])]
)
def test_a_flat_surface_is_flat_at_the_money_though_no_quote_is_there(strikes, times):
    surface = pde.Surface(strikes, times, [[0.2] * len(strikes)] * 2)
    call = pde.Option(pde.Call(100), times[0])
    solution, exact = (
        pde.solve(call, pde.Market(100, 0.03, surface)),
        black_scholes(call, pde.Market(100, 0.03, 0.2)),
    )
    for name in ("price", "delta", "gamma", "theta", "vega"):
        assert getattr(solution, name) == pytest.approx(getattr(exact, name), rel=2e-3), name


@pytest.mark.parametrize("row", range(4))
@pytest.mark.parametrize("fault", ["no bids", "stale"])
def test_a_whole_expiry_that_says_nothing_or_is_stale_is_left_out(fault, row):
    strikes, times = np.linspace(80, 120, 9), [0.2, 0.25, 0.3, 0.35]
    values = np.tile(0.25 - 0.001 * (strikes - 100), (4, 1))
    values[row] *= 0.6 if fault == "stale" and row == 3 else 1.7
    bids, asks = (
        (values - 0.005) * (np.arange(4)[:, None] != (row if fault == "no bids" else -1)),
        values + 0.005,
    )

    def fitted(rows):
        surface = pde.Surface(strikes, np.array(times)[rows], values[rows], bids=bids[rows], asks=asks[rows])
        return pde.calibrate(surface, "surface", spot=100, rate=0)

    found, without = fitted(np.arange(4)), fitted(np.delete(np.arange(4), row))
    assert f"left out: 9 {fault}" in found.summary and found.inside == 1
    call = pde.Option(pde.Call(105), times[row])
    assert pde.solve(call, found.market).price == pytest.approx(
        pde.solve(call, without.market).price, abs=1e-5
    )
