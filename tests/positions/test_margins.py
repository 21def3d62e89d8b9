import pytest

import pde
from tests.common import CALL, MARKET, refused, written

PESO = pde.Market(9.65, "21.113%", "23.07%", date="1999-04-01", day_count="act/364")


@pytest.mark.parametrize(
    "payoff, quantity, covered, required, maintenance",
    [
        (pde.Call, -500, True, 2076.66918, 1206.25),
        (pde.Call, -1000, False, 2751.66163, 1447.5),
        (pde.Put, -1000, False, 1963.23439, 1297.5),
    ],
)
def test_the_first_rows_of_climents_tables(payoff, quantity, covered, required, maintenance):
    history = written("closes.csv", "date,close\n1999-04-01,9.65\n1999-04-02,9.65\n")
    account = pde.margin(
        pde.Option(payoff(9.5), "1999-07-01"), PESO, along=history, quantity=quantity, covered=covered
    )
    assert (account[0]["required"], account[0]["maintenance"]) == pytest.approx(
        (required, maintenance), abs=0.1
    )


def test_a_call_restores_the_first_requirement_and_the_rules_are_settings():
    history = written(
        "closes.csv", "date,close\n2026-01-05,100\n2026-01-06,104\n2026-01-07,125\n2026-01-08,60\n"
    )
    account = pde.margin(CALL, MARKET, along=history, quantity=-1)
    first, second, third, last = account.rows
    assert second["balance"] == first["required"] - second["variation"] and not second["call"]
    assert third["call"] == pytest.approx(third["required"] - first["required"]) and third[
        "balance"
    ] == pytest.approx(first["required"])
    assert last["required"] == pytest.approx(last["price"] + 6) and last["maintenance"] == 0
    stricter = pde.margin(CALL, MARKET, along=history, quantity=-1, rules={"naked": "30%"})
    assert stricter[0]["required"] == pytest.approx(first["required"] + 10)
    with refused("margin is for a written option; give -1"):
        pde.margin(CALL, MARKET, along=history, quantity=1)
