"""What a contract would pay if it ended now."""

from pde.trades.trade import Trade


def intrinsic_value(trade: Trade) -> float:
    """A knock-in that has not been hit has none, and a knock-out that has been hit has its rebate."""
    barrier = trade.option.barrier
    if barrier and (hit := barrier.is_hit_today(trade.spot)) != barrier.knocks_in:
        return barrier.rebate if hit else 0.0
    second = trade.dynamics.second
    return trade.option.payoff.intrinsic_at([trade.spot, second.spot] if second else [trade.spot])
