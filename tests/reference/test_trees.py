import math
import re

import pytest

import pde
from pde import reference
from tests.common import CALL, MARKET, PUT, PUT_MARKET, PUT_PRICE, refused

EXACT = reference.closed_form(CALL, MARKET)


@pytest.mark.parametrize("method", reference.TREES)
def test_ten_thousand_steps_reach_the_true_prices(method):
    assert reference.tree(CALL, MARKET, 10_000, method) == pytest.approx(EXACT, abs=4e-4)
    assert reference.tree(PUT, PUT_MARKET, 10_000, method) == pytest.approx(PUT_PRICE, abs=2e-4)


def test_one_cox_ross_rubinstein_step_by_hand():
    up = math.exp(0.25)
    chance = (math.exp(0.03) - 1 / up) / (up - 1 / up)
    assert reference.tree(CALL, MARKET, 1) == pytest.approx(math.exp(-0.05) * chance * 100 * (up - 1))


def test_leisen_reimer_is_second_order():
    coarse, fine = (reference.tree(CALL, MARKET, steps, "leisen-reimer") - EXACT for steps in (101, 201))
    assert coarse / fine == pytest.approx(4, rel=0.05)


@pytest.mark.parametrize("method", ["cox-ross-rubinstein", "trinomial"])
def test_too_few_steps_are_refused_with_the_count_that_works(method):
    market = pde.Market(100, 0.3, 0.021)
    with refused(r"outside \(0, 1\)") as refusal:
        reference.tree(CALL, market, 10, method)
    enough = int(re.search(r"give (\d+)", str(refusal.value))[1])
    assert reference.tree(CALL, market, enough, method) == pytest.approx(100 - 100 * math.exp(-0.3))
    with refused("outside"):
        reference.tree(CALL, market, enough - 1, method)


def test_a_tree_says_why_it_does_not_apply():
    with pytest.raises(reference.NotApplicable, match="forgets the stock's path"):
        reference.tree(pde.Option(pde.Asian("call", 100), 1), MARKET)
