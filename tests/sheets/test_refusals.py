"""A bad sheet is told which clause and which word; an idle part is warned of."""

import dataclasses

import pytest

import pde
from tests.common import MARKET, refused, written

PAY = {"times": [1], "pay": "n + spot"}
DAILY = {"every": 1 / 250, "to": 1}


@pytest.mark.parametrize(
    ("clause", "words"),
    [
        ({"times": [1], "pay": "spt"}, "clauses.0.pay: unknown name 'spt'; did you mean 'spot'"),
        ({"times": [1], "set": {"hit": 1}}, "clauses.0.set.hit: it is not part of the state"),
        ({"pay": 1}, "clauses.0.times: missing"),
        ({"times": [1]}, "clauses.0.pay: this clause does nothing"),
        ({"times": [1, 1], "pay": 1}, "clauses.0.times: 1 years from today is listed twice"),
        ({"times": [1], "during": [0, 1], "end": True}, "clauses.0.during: it takes the place"),
        ({"during": [1, 0.5], "end": True}, "clauses.0.during: it ends before it starts"),
        ({"during": [0, 1], "pay": 1}, "clauses.0.end: a payment at every moment"),
        ({"times": [1], "intensity": 1, "end": True}, "clauses.0.intensity: it needs `during`"),
        (
            {"during": [0, 1], "intensity": "100 - spot", "end": True},
            "clauses.0.intensity: .* 0 or more where spot",
        ),
        (
            {"during": [0, 1], "stock_falls": 0.5, "end": True},
            "clauses.0.stock_falls: it needs an `intensity`",
        ),
        ({"during": [0, 1], "when": "spot == 90", "end": True}, "clauses.0.when: == on the spot"),
        ({"times": [1], "pay": "second"}, "clauses.0: it reads `second`"),
        ({"times": [1], "pay": "log(spot - 100)"}, "clauses.0.pay: it is not finite"),
        ({"times": [0], "pay": "1 / n"}, "clauses.0.pay: it is not a finite number where n is 0"),
        ({"times": [0.5], "pay": "spot / n"}, "clauses.0.pay: it is not a finite number where n is 0"),
        ({"times": [2027], "pay": 1}, "clauses.0.times: 2027 years from today is past the limit"),
        ({"times": {"every": 1e-6, "to": 1}, "pay": 1}, "1,000,000 dates, past the limit of 5,000"),
        (
            {"times": DAILY, "set": {"n": "2 * n + (spot > 100)"}},
            r"by date 13 of 250, .* 8,192 values \(n has 8,192\)",
        ),
        ({"during": [0, 1], "when": "spot < 90", "set": {"n": "n + 1"}}, "clauses.0.set: .* again and again"),
        (
            {"during": [0, 1], "set": {"n": "max(n, spot)"}},
            "clauses.0.set: .* set from the market at every moment",
        ),
        ({"during": [0, 1], "when": "spot < 80 + time", "set": {"n": 1}}, "clauses.0.when: .* moving level"),
        (
            {"during": [0, 1], "when": "spot > 110 + time", "choice": "holder", "pay": 200, "end": True},
            "level that moves",
        ),
    ],
    ids=lambda given: given[:30] if isinstance(given, str) else "",
)
def test_a_bad_clause(clause, words):
    with refused(words):
        pde.solve(pde.TermSheet([clause, PAY], {"n": 0}), MARKET)


def test_bad_states():
    three = {"times": [0.5], "set": dict.fromkeys("abc", "spot")}
    with refused(r"3 numbers are set from the spot \(a, b, c\)"):
        pde.solve(pde.TermSheet([three, {"times": [1], "pay": "a + b + c"}], dict.fromkeys("abc", 0)), MARKET)
    flips = [
        {"during": [0, 1], "when": when, "set": {"n": n}} for when, n in (("spot < 90", 1), ("spot > 110", 0))
    ]
    with refused("back and forth"):
        pde.solve(pde.TermSheet([*flips, PAY], {"n": 0}), MARKET)
    with refused("state.spot: this word already has a meaning"):
        pde.TermSheet([PAY], {"spot": 0})
    with refused("every time is past"):
        pde.solve(pde.TermSheet([{"times": [-1], "pay": 1}]), MARKET)
    with refused("with no volatility, a choice at every moment or an intensity"):
        pde.solve(
            pde.TermSheet([{"during": [0, 1], "intensity": 1, "pay": 1}]),
            dataclasses.replace(MARKET, volatility=0),
        )


def test_a_run_file_gives_the_line_and_says_to_quote_a_comma():
    text = "market: {spot: 100, rate: 0, volatility: 0.2}\ncontract:\n  type: term-sheet\n  clauses:\n"
    text += "    - {times: [1], pay: max(spot - 100, 0)}\n"
    with refused(r"run.yaml:5: contract.clauses.0.pay: .* put it in quotes"):
        pde.run(written("run.yaml", text))


@pytest.mark.parametrize(
    ("clauses", "words"),
    [
        (
            [{"times": [0.5], "when": "spot < 60 and spot > 70", "pay": 1}, PAY],
            "clauses.0: it can never apply",
        ),
        ([{"times": [0.5], "when": "n > 0", "pay": 1}, PAY], "clauses.0: it can never apply"),
        ([{"times": [0.5], "pay": 1, "end": True}, PAY], "clauses.1: it can never apply"),
        (
            [{"times": [0.5], "when": f"spot >= {level}", "pay": "n", "end": True} for level in (100, 120)],
            "clauses.1: it can never",
        ),
        (
            [{"times": [0.5], "set": {"n": "n + 1"}}, {"times": [1], "pay": "spot"}],
            "state.n: no payment or condition",
        ),
        ([{"times": {"every": 0.0833, "to": 1}, "pay": "n"}], "its last time is 0.9996"),
    ],
)
def test_an_idle_part_is_warned_of(clauses, words):
    with pytest.warns(pde.InputWarning, match=words) as said:
        pde.solve(pde.TermSheet(clauses, {"n": 0}), MARKET)
    assert len(said) == 1


@pytest.mark.filterwarnings("error")
def test_a_distant_or_narrow_condition_is_not():
    clauses = [{"times": [0.01], "when": when, "pay": 1} for when in ("spot < 20", "120 < spot < 120.001")]
    assert pde.solve(pde.TermSheet(clauses), MARKET).price == pytest.approx(0, abs=1e-6)
