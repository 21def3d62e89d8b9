import pytest

import pde
from pde.files.documents import parse
from tests.common import written


@pytest.mark.parametrize(
    "text, read",
    [
        ("[34,36,\n 38,40]", [34, 36, 38, 40]),
        ("[1,2,3,\n 4,5]", [1, 2, 3, 4, 5]),
        ("[0,25, 0,5]", ["0,25", "0,5"]),
        ("[0,25,\n 0,5]", ["0,25", "0,5"]),
        ('a: "2025–26 “x”\u00a0y.csv"', {"a": "2025–26 “x”\u00a0y.csv"}),
        ("a: O’Neil–Smith.csv", {"a": "O’Neil–Smith.csv"}),
        ("a:\u00a0“it's”\nb:\n  – 1", {"a": "it's", "b": [1]}),
    ],
)
def test_lists_and_text_are_read_as_typed(text, read):
    assert parse(text, "run.yaml")[0] == read


def test_commas_that_may_be_either_are_announced():
    with pytest.warns(pde.InputWarning, match="34,36 is read as one number"):
        assert parse("[34,36, 38,40]", "run.yaml")[0] == ["34,36", "38,40"]


def test_the_most_dividends_allowed_fit_in_a_run_file():
    dividends = "".join(f"    - time: {2 + k / 1000}\n      amount: 0.01\n" for k in range(10_000))
    market = f"market:\n  spot: 100\n  rate: 5%\n  volatility: 20%\n  dividends:\n{dividends}"
    solution = pde.run(written("run.yaml", market + "option: {payoff: {type: call, strike: 100}, expiry: 1}"))
    assert len(solution.market.dividends) == 10_000 and solution.price == pytest.approx(10.4506, abs=1e-3)
