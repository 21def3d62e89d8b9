"""A claim answers for itself, and one that says nothing gets safe answers."""

import datetime as dt
from dataclasses import dataclass

import numpy as np
import pytest

import pde
from payoffs.base import Claim
from pde.trades.intrinsic import intrinsic_value
from pde.trades.trade import trade_of
from tests.common import MARKET, refused


@dataclass(frozen=True)
class Note(Claim):
    dates: tuple
    level: float = 100.0


@dataclass(frozen=True)
class DatedNote(Note):
    dated_fields = ("dates",)


@dataclass(frozen=True)
class Wordy(pde.Payoff):
    dates: tuple = (5.0,)
    times: tuple = (5.0,)
    fixings: tuple = (5.0,)
    horizon: float = 7.0
    level: float = 90.0

    def __call__(self, spot):
        return np.maximum(spot - self.level, 0.0)


def test_a_claim_with_no_hooks_takes_any_model_and_dividends_on_one_asset():
    market = pde.Market(
        100,
        0.05,
        pde.Heston(0.04, 2, 0.04, 0.5, -0.7),
        dividends=[(0.5, 1)],
        date="2026-01-01",
        jumps=pde.Jumps(1, 0, 0.1),
        second=pde.SecondAsset(90, 0.2, correlation=0),
    )
    trade = trade_of(pde.Option(Note((0.5, dt.date(2027, 1, 1))), 1), market)
    assert trade.option.payoff.dates == (0.5, 1.0)
    assert (trade.horizon, intrinsic_value(trade), trade.dynamics.second) == (1, 0, None)


@pytest.mark.parametrize(
    ("option", "message"),
    [
        (pde.Option(Note((1.0,)), 1, "american"), "option.exercise: american exercise of the Note payoff"),
        (pde.Option(Note((1.0,)), 1, barrier=pde.Barrier("up-and-out", 130)), "a barrier on the Note payoff"),
        (pde.Option(DatedNote((0.5, 2.0)), 1), "option.payoff.dates: 2 is after the expiry"),
        (pde.Option(pde.Compound("call", 1, pde.Option(np.maximum, 2)), 1), "on the two-asset payoff"),
    ],
)
def test_what_a_claim_does_not_allow_is_refused(option, message):
    with refused(message):
        trade_of(option, MARKET)


def test_a_payoff_may_have_fields_of_any_ordinary_name():
    trade = trade_of(pde.Option(Wordy(), 1, "american"), MARKET)
    assert (trade.horizon, intrinsic_value(trade)) == (1, MARKET.spot - 90)


def test_an_instrument_says_its_own_last_date_and_size():
    bond, swap = pde.Bond(4, face=1000), pde.Swap(rate=0.04, end=5, frequency=1, notional=50)
    assert (bond.last_date, bond.size) == (("maturity", 4), 1000)
    assert (swap.last_date, swap.size) == (("end", 5), 50)
    assert pde.Deposit(0.5, 0.04).last_date == ("end", 0.5)
