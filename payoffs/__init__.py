"""What a contract pays, and where it has kinks or jumps. Import these names from `pde`."""

from payoffs.base import Cash, Function, Payoff, Portfolio
from payoffs.pairs import Basket, BestOf, WorstOf
from payoffs.paths import Asian, Chooser, ForwardStart, Lookback, Shout
from payoffs.strategies import (
    BearSpread,
    BullSpread,
    Butterfly,
    CoveredCall,
    ProtectivePut,
    Straddle,
    Strangle,
    Strap,
    Strip,
)
from payoffs.vanilla import AssetOrNothing, Call, CashOrNothing, Forward, Put, Stock

__all__ = [
    "Asian", "AssetOrNothing", "BearSpread", "BullSpread", "Butterfly", "Call", "Cash", "CashOrNothing",
    "Chooser", "CoveredCall", "Forward", "ForwardStart", "Function", "Lookback", "Payoff", "Portfolio",
    "ProtectivePut", "Put", "Shout", "Stock", "Straddle", "Strangle", "Strap", "Strip",
    "Basket", "BestOf", "WorstOf",
]  # fmt: skip
