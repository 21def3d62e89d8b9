import dataclasses
import json

import numpy as np
import pytest

import pde
from tests.common import CALL, ROOT, RUNS, refused, written


def test_kisbyes_bootstrap():
    """Kisbye 2024 prints 11.597% for the last, which does not price its own bond."""
    terms = [(0.25, 0, 97.5), (0.5, 0, 94.9), (1, 0, 90), (1.5, 0.08, 96), (2, 0.12, 101.6)]
    quotes = pde.Quotes([pde.Bond(end, coupon, 2, price=price) for end, coupon, price in terms])
    zeros = pde.curve(pde.Market(rate=quotes), compounding="annual")["zero_rate"]
    assert (100 * zeros).round(2).tolist() == [10.66, 11.04, 11.11, 11.27, 11.41]


def test_kisbyes_forwards():
    market = pde.Market(rate=pde.Curve([1, 3], [0.0122, 0.0232], "annual"))
    assert round(pde.curve(market, compounding="annual")[1]["forward_rate"], 4) == 0.0287
    deposits = pde.Market(rate=pde.Quotes([pde.Deposit(0.25, 0.07), pde.Deposit(0.5, 0.075)]))
    assert (
        round(pde.solve(pde.FRA(side="payer", rate=0.07, start=0.25, end=0.5), deposits).par_rate, 4)
        == 0.0786
    )


@pytest.mark.parametrize("seed", range(6))
def test_every_quote_comes_back_in_any_order_and_below_zero(seed):
    random = np.random.default_rng(seed)
    level, dated = random.uniform(-0.02, 0.1), seed % 2

    def when(year, month=3):
        return f"{2026 + year}-{month:02}-17" if dated else year + (month - 1) / 12

    quotes = [pde.Deposit(when(0), level), pde.FRA(rate=level, start=when(0), end=when(0, 9))]
    quotes += [
        pde.Swap(side="payer", end=when(year), rate=level + random.normal(0, 1e-3), frequency=2)
        for year in (1, 5, 30)
    ]
    quotes += [
        pde.Bond(when(year, 8), 0.03, 2, day_count="act/360", price=100 * np.exp((0.03 - level) * year))
        for year in (2, 7)
    ]
    market = pde.Market(
        rate=pde.Quotes(random.permutation(quotes).tolist()), date="2026-01-30", day_count="act/360"
    )
    assert pde.solve(dataclasses.replace(quotes[1], side="payer"), market).par_rate == pytest.approx(
        level, abs=1e-12
    )
    for quote in quotes[2:]:
        solution = pde.solve(quote, market)
        assert (
            abs(solution.clean_price - quote.price if isinstance(quote, pde.Bond) else solution.price) < 1e-10
        )


def test_a_stock_option_uses_the_same_curve_and_keeps_it_when_stored():
    market = pde.Market(100, {"quotes": RUNS / "curve_quotes.csv"}, 0.2)
    flat = pde.Market(100, np.log(1.037), 0.2)
    pde.solve(CALL, market).save("call.h5")
    assert pde.run("call.h5").price == pytest.approx(pde.reference.closed_form(CALL, flat), abs=1e-3)


def test_the_command(command):
    done = command(
        "curve",
        RUNS / "curve_quotes.csv",
        "--compounding",
        "simple",
        "--json",
        "--plot",
        "c.png",
        "-o",
        "c.csv",
    )
    assert json.loads(done.out)["rows"][0]["zero_rate"] == pytest.approx(0.039)
    assert (
        len(json.loads(command("curve", RUNS / "swap.yaml", "--times", "1,18m", "--json").out)["rows"]) == 2
    )


@pytest.mark.parametrize(
    "quote, message",
    [
        (
            pde.Swap(end=1, rate=0.04, frequency=1),
            "rate.quotes.1: the swap .* same maturity as quotes.0, a deposit",
        ),
        (pde.Bond(2, 0.5, 1, price=20), "rate.quotes.1: no discount factor above zero meets the bond"),
        (pde.Bond(2), "quotes.1.price"),
        (pde.Cap(rate=0.04, end=2, frequency=1), "a cap does not fix a curve"),
    ],
)
def test_a_bad_quote_is_refused_by_name(quote, message):
    with refused(message):
        pde.curve(pde.Market(rate={"quotes": [pde.Deposit(1, 0.04), quote]}))
    with refused("quotes.csv:3: frequency: missing"):
        pde.Quotes(written("quotes.csv", "type,end,rate\ndeposit,1,4%\nswap,2,4%\n"))


def test_python_reads_the_table_that_the_command_reads(command):
    table = RUNS / "curve_quotes.csv"
    printed = json.loads(command("curve", table, "--json").out)["rows"]
    assert pde.curve(table).rows == pde.curve(str(table)).rows == printed


def test_a_table_may_hold_a_cell_that_is_longer_than_csvs_own_limit():
    table = written("quotes.csv", "type,end,rate,note\ndeposit,1,4%," + "x" * 200_000)
    assert pde.curve(table)["discount"] == pytest.approx([1 / 1.04])


def test_as_many_quotes_as_the_docs_allow_and_no_more():
    assert "| quotes for a curve | 10,000 |" in (ROOT / "docs/run-file.md").read_text("utf-8")
    ends = np.arange(1, 10_001) / 400
    rows = "type,end,rate\n" + "".join(f"deposit,{end},4%\n" for end in ends)
    assert pde.curve(written("quotes.csv", rows))["discount"] == pytest.approx(
        1 / (1 + 0.04 * ends), rel=1e-13
    )
    with refused("past the limit of 10,000 rows"):  # before any cell is read
        pde.curve(written("quotes.csv", rows + "deposit,never,4%\n"))
