"""What a contract would pay if it ended now."""

import numpy as np

from payoffs import Asian, Chooser, Lookback, Payoff, Shout
from payoffs.checks import sign_of
from pde.model.deal import Deal
from pde.model.option import Compound


def intrinsic_value(deal: Deal) -> float:
    """A knock-in that has not been hit, and an option whose strike is not yet set, have none."""
    claim, barrier, spot = deal.option.payoff, deal.option.barrier, deal.spot
    if barrier:
        hit = barrier.is_hit_today(spot)
        if hit != barrier.knocks_in:
            return barrier.rebate if hit else 0.0
    if isinstance(claim, Payoff):
        return float(claim(np.array([spot]))[0])
    if isinstance(claim, Chooser):
        return abs(spot - claim.strike)
    if isinstance(claim, Compound):
        gain = intrinsic_value(Deal(claim.underlying, deal.dynamics)) - claim.strike
    elif isinstance(claim, Asian | Lookback):
        seen = (claim.average_so_far if isinstance(claim, Asian) else claim.extreme) or spot
        gain = spot - seen if claim.strike is None else seen - claim.strike
    elif isinstance(claim, Shout):
        gain = spot - claim.strike
    else:
        return 0.0
    return max(sign_of(claim.kind) * gain, 0.0)
