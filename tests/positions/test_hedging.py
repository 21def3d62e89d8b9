import dataclasses
import json

import numpy as np
import pytest

import pde
from pde.reference import black_scholes
from tests.common import CALL, MARKET, PUT, PUT_MARKET, RUNS, refused, written

OTHERS = [pde.Option(pde.Call(105), 0.25), pde.Option(pde.Put(95), 2)]


def closes(*prices, every=1, start="2026-01-05"):
    return written(
        "closes.csv",
        "date,close\n"
        + "".join(f"{np.datetime64(start) + every * day},{price}\n" for day, price in enumerate(prices)),
    )


@pytest.mark.parametrize(
    "neutral, count", [("delta", 0), ("delta,gamma", 1), ("vega", 1), ("delta,gamma,vega", 2)]
)
def test_a_hedge_is_neutral_by_the_closed_forms(neutral, count):
    hedge = pde.hedge(CALL, MARKET, quantity=-1000, hedge_with=OTHERS[:count], neutral=neutral)
    exact, held = (
        [black_scholes(option, MARKET) for option in (CALL, *OTHERS[:count])],
        [-1000, *hedge.options],
    )
    for name in ("delta", "gamma", "vega"):
        left = np.dot(held, [getattr(one, name) for one in exact]) + hedge.stock * (name == "delta")
        assert left == pytest.approx(
            0 if name in neutral else hedge.remaining[name], abs=getattr(exact[0], name)
        )
    assert np.dot(held, [one.price for one in exact]) + 100 * hedge.stock + hedge.cash == pytest.approx(
        0, abs=0.5
    )


@pytest.mark.parametrize(
    "others, message",
    [
        (OTHERS[:1], "takes 2 options, of different expiries; add 1"),
        ([OTHERS[0], pde.Option(pde.Put(90), 0.25)], "one expiry; add one with a much later"),
        ([pde.Option(pde.Forward(100), 1), pde.Option(pde.Forward(100), 2)], "none of them has any gamma"),
    ],
)
def test_too_few_instruments_say_what_to_add(others, message):
    with refused(message):
        pde.hedge(CALL, MARKET, quantity=-1, hedge_with=others, neutral="delta,gamma,vega")


def test_a_ledger_against_the_closed_forms_and_arithmetic():
    prices, option = [100, 103, 98, 104], dataclasses.replace(CALL, expiry="21d")
    ledger = pde.hedge(option, MARKET, quantity=-10, along=closes(*prices, every=7), costs="0.1%")
    exact = [
        black_scholes(
            dataclasses.replace(CALL, expiry=(21 - 7 * row) / 365),
            dataclasses.replace(MARKET, spot=prices[row]),
        )
        for row in range(3)
    ]
    cash, shares = 10 * exact[0].price, 0
    for row, (spot, wanted) in enumerate(zip(prices, [*(10 * one.delta for one in exact), 0], strict=True)):
        cash = cash * np.exp(0.05 * 7 / 365 * bool(row)) + shares * spot * np.expm1(0.02 * 7 / 365)
        cash, shares = cash - (wanted - shares) * spot - 0.001 * abs(wanted - shares) * spot, wanted
    assert (
        ledger.profit == pytest.approx(cash - 40, abs=5e-3)
        and ledger.settled
        and ledger[-1]["event"] == "expired"
    )


BUTTERFLY = pde.Option(pde.Butterfly(100, 130), 1, "american")
BARRIERS = {
    kind: dataclasses.replace(CALL, barrier=pde.Barrier(f"down-and-{kind}", 90, rebate=1))
    for kind in ("in", "out")
}
PAYING = dataclasses.replace(MARKET, dividend_yield=0, dividends=[("3d", 5)])


@pytest.mark.parametrize(
    "option, market, prices, events, last",
    [
        (PUT, PUT_MARKET, [36, 34, 31, 36], ["", "", "exercised"], 9),
        (BARRIERS["out"], MARKET, [100, 89, 100], ["", "knocked out"], 1),
        (
            BARRIERS["in"],
            MARKET,
            [100, 89, 100],
            ["", "knocked in", ""],
            black_scholes(dataclasses.replace(CALL, expiry=363 / 365), MARKET).price,
        ),
        (pde.Option(pde.Call(85), "30d", "american"), PAYING, [100, 100, 101, 96], ["", "", "exercised"], 16),
        (pde.Option(pde.Put(120), 1, ["2d"]), MARKET, [100, 80, 80, 80], ["", "", "exercised"], 40),
        (BUTTERFLY, MARKET, [110, 113, 118, 120], ["", "", "exercised"], 15),
    ],
    ids=["american", "out", "in", "dividend", "bermudan", "peak"],
)
def test_exercise_and_barriers_happen(option, market, prices, events, last):
    ledger = pde.hedge(option, market, quantity=-1, along=closes(*prices))
    assert ledger["event"].tolist() == events and ledger[-1]["price"] == pytest.approx(last, abs=2e-3)
    assert ledger.settled == bool(events[-1]) == (ledger[-1]["shares"] == 0)


def test_histories_that_do_not_fit_name_their_dates():
    option, market = (
        dataclasses.replace(CALL, expiry="2026-01-07"),
        dataclasses.replace(MARKET, date="2026-01-05"),
    )
    with refused("starts on 2026-02-02, and the option expires on 2026-01-07"):
        pde.hedge(option, market, quantity=-1, along=closes(100, 101, start="2026-02-02"))
    with pytest.warns(pde.InputWarning, match="from 2026-01-08 on are after the expiry"):
        assert pde.hedge(option, market, quantity=-1, along=closes(100, 101, 102, 103))[-1]["price"] == 2
    gapped = closes(100, 101, 102, 103).read_text() + "2026-03-02,99\n"
    with pytest.warns(pde.InputWarning, match="no close between 2026-01-08 and 2026-03-02"):
        assert not pde.hedge(CALL, MARKET, quantity=-1, along=written("gapped.csv", gapped)).settled


def test_the_deviation_halves_when_the_rebalances_are_quadrupled():
    """Kamal and Derman (1999): it is about √(π/4)·vega·σ/√N."""
    option = dataclasses.replace(CALL, expiry=1 / 12)
    few, many = (pde.hedge(option, MARKET, quantity=-1, paths=20_000, rebalances=count) for count in (21, 84))
    assert few.deviation / many.deviation == pytest.approx(2, abs=0.1)
    assert many.deviation == pytest.approx(
        (np.pi / 4 / 84) ** 0.5 * black_scholes(option, MARKET).vega * 0.25, rel=0.05
    )


@pytest.mark.parametrize(
    "option, market",
    [
        (PUT, PUT_MARKET),
        (BARRIERS["in"], MARKET),
        (BARRIERS["out"], MARKET),
        (pde.Option(pde.Call(95), 0.5, "american"), dataclasses.replace(MARKET, dividends=[(0.3, 5)])),
        (CALL, dataclasses.replace(MARKET, volatility=pde.CEV(2.5, 0.5))),
    ],
    ids=["american", "in", "out", "dividend", "cev"],
)
def test_a_hedge_under_the_model_makes_nothing_on_average(option, market):
    found = pde.hedge(option, market, quantity=-1, paths=5000, rebalances=200)
    assert abs(found.mean) < 3.5 * found.standard_error + 2e-3 and found.deviation < 0.01 * market.spot


@pytest.mark.parametrize(
    "option",
    [
        BUTTERFLY,
        dataclasses.replace(BUTTERFLY, barrier=pde.Barrier("down-and-in", 95)),
        pde.Option(lambda spot: 5.0 * (np.abs(spot - 115) < 0.1), 1, "american"),
    ],
    ids=["peak", "peak once in", "corridor"],
)
def test_a_path_that_crosses_a_peak_between_rebalances_is_exercised(option):
    found = pde.hedge(option, pde.Market(100, 0.06, 0.25), quantity=-1, paths=5000, rebalances=100)
    assert abs(found.mean) < 3.5 * found.standard_error < 0.1


def test_simulated_paths_meet_an_event_that_is_shorter_than_their_steps():
    event = pde.LocalVolatility(lambda spot, time: np.where(np.abs(time - 0.801) < 0.0005, 3.0, 0.2))
    found = pde.hedge(CALL, pde.Market(100, 0.03, event), quantity=-1, paths=20_000, rebalances=20)
    assert abs(found.mean) < 3.5 * found.standard_error < 0.1  # the event is worth 0.8


def test_another_real_volatility_earns_the_difference_in_price():
    found = pde.hedge(CALL, MARKET, quantity=-1, paths=20_000, rebalances=50, real_volatility=0.15, seed=3)
    gain = (
        black_scholes(CALL, MARKET).price
        - black_scholes(CALL, dataclasses.replace(MARKET, volatility=0.15)).price
    )
    assert abs(found.mean - gain) < 3.5 * found.standard_error


@pytest.mark.parametrize(
    "arguments, key",
    [
        (["hedge", RUNS / "hedge.yaml"], "remaining"),
        (["hedge", RUNS / "margin.yaml", "--along", RUNS / "closes.csv"], "profit"),
        (["hedge", RUNS / "margin.yaml", "--paths", 100, "--rebalances", 5, "--drift", "9%"], "deviation"),
        (["margin", RUNS / "margin.yaml", "--along", RUNS / "closes.csv"], "rows"),
        (["risk", RUNS / "positions.csv"], "totals"),
    ],
)
def test_each_command_prints_writes_and_draws(command, arguments, key):
    assert json.loads(command(*arguments, "--json", "--plot", "out.png").out)[key]
    for name in ("out.csv", "out.csv", "out.json", "out.json", "out.h5"):
        assert command(*arguments, "-o", name).code == 0
