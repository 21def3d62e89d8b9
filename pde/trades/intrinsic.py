"""What a contract would pay if it ended now."""

import numpy as np

from payoffs import Asian, Chooser, Lookback, Payoff, Shout
from payoffs.pairs import PairPayoff
from pde.base.checks import sign_of
from pde.terms.option import Compound
from pde.trades.trade import Trade


def intrinsic_value(trade: Trade) -> float:
    """A knock-in that has not been hit, and an option whose strike is not yet set, have none."""
    claim, barrier, spot = trade.option.payoff, trade.option.barrier, trade.spot
    if barrier:
        hit = barrier.is_hit_today(spot)
        if hit != barrier.knocks_in:
            return barrier.rebate if hit else 0.0
    if isinstance(claim, Payoff):
        return float(claim(np.array([spot]))[0])
    if isinstance(claim, PairPayoff) and (second := trade.dynamics.second):
        return float(claim(np.array([spot]), np.array([second.spot]))[0])
    if isinstance(claim, Chooser):
        return abs(spot - claim.strike)
    if isinstance(claim, Compound):
        gain = intrinsic_value(Trade(claim.underlying, trade.dynamics)) - claim.strike
    elif isinstance(claim, Asian | Lookback):
        seen = (claim.average_so_far if isinstance(claim, Asian) else claim.extreme) or spot
        gain = spot - seen if claim.strike is None else seen - claim.strike
    elif isinstance(claim, Shout):
        gain = spot - claim.strike
    else:
        return 0.0
    return max(sign_of(claim.kind) * gain, 0.0)
