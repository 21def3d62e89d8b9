"""What must hold of a solved option in any model, and its Greeks beside the closed forms.

The bounds are Merton's (1973). For a forward contract worth F and the strike's present value B, Europeans
have call − put = F, and Americans F + B − K ≤ call − put ≤ S − B if no rate or yield is negative.
"""

import dataclasses
import math
from collections.abc import Iterator

import numpy as np

from payoffs import Call, Forward, Put
from pde import reference
from pde.files.results import Record
from pde.market.market import Market
from pde.pricing.solve import solve
from pde.results.greeks import GREEKS
from pde.results.solution import Solution
from pde.terms.option import Option
from pde.trades.trade import trade_of

_ROUNDING = 1e-12
"""As a fraction of the spot."""


def beside_closed_forms(solution: Solution) -> Iterator[Record]:
    try:
        exact = reference.black_scholes(solution.option, solution.market)
    except reference.NotApplicable:
        return
    for name in GREEKS:
        ours, theirs = getattr(solution, name), getattr(exact, name)
        yield {"greek": name, "solver": ours, "closed_form": theirs, "difference": theirs - ours}


def bounds_and_parity(solution: Solution) -> Iterator[Record]:
    """Parity and the no-arbitrage bounds of a call or a put."""
    option, market = solution.option, solution.market
    if not isinstance(option.payoff, Call | Put) or type(option.payoff) not in (Call, Put) or option.barrier:
        return
    strike, sign = option.payoff.strike, option.payoff.sign
    trade = trade_of(option, market)
    forward, forward_error = _price_of(Option(Forward(strike), option.expiry), market)

    def check(name: str, lower: float, value: float, upper: float, other_error: float = 0.0) -> Record:
        margin = solution.error + forward_error + other_error + _ROUNDING * trade.spot
        holds = bool(lower - margin <= value <= upper + margin)
        return {"check": name, "lower": lower, "value": value, "upper": upper, "holds": holds}

    dynamics, expiry = trade.dynamics, trade.horizon
    bond = strike * math.exp(-dynamics.rate.integral(expiry))
    other = solve(dataclasses.replace(option, payoff=(Put if sign > 0 else Call)(strike)), market)
    gap = sign * (solution.price - other.price)
    floor = max(sign * forward, 0.0)
    if option.style == "european":
        yield check("put-call parity: call - put", forward, gap, forward, other.error)
        yield check("no-arbitrage bounds", floor, solution.price, forward + bond if sign > 0 else bond)
        return
    # The most that a unit of cash, or a share, can be worth today if it is delivered at the best time.
    ends = np.array([0.0, *(date for date in dynamics.dates if date < expiry), expiry])
    cash, stock = (math.exp(-term.integral(ends).min()) for term in (dynamics.rate, dynamics.dividend_yield))
    if option.style == "american" and not trade.option.exercise_from:
        floor = max(floor, solution.intrinsic_value)
        if cash == stock == 1:
            lower, upper = forward + bond - strike, trade.spot - bond
            yield check("put-call bounds: call - put", lower, gap, upper, other.error)
    ceiling = trade.spot * stock if sign > 0 else strike * cash
    yield check("no-arbitrage bounds", floor, solution.price, ceiling)
    european = solve(Option(option.payoff, option.expiry), market)
    yield check("at least the European price", european.price, solution.price, ceiling, european.error)


def _price_of(forward: Option, market: Market) -> tuple[float, float]:
    """With its error. Cash dividends can take the stock to zero, so even a forward may need a solve."""
    try:
        return reference.closed_form(forward, market), 0.0
    except reference.NotApplicable:
        solved = solve(forward, market)
        return solved.price, solved.error
