"""What must hold of a solved option in any model, and its Greeks beside the closed forms."""

import dataclasses
import math
from collections.abc import Iterator

from payoffs import Call, Forward, Put
from pde import reference
from pde.files.results import Record
from pde.pricing.solve import solve
from pde.results.greeks import GREEKS
from pde.results.solution import Solution
from pde.terms.option import Option
from pde.trades.trade import trade_of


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
    trade, strike, sign = trade_of(option, market), option.payoff.strike, option.payoff.sign
    european = Option(option.payoff, option.expiry)
    try:
        forward, slack = reference.closed_form(Option(Forward(strike), option.expiry), market), solution.error
    except reference.NotApplicable:  # cash dividends can take the stock to zero, so its forward needs a solve
        solved = solve(Option(Forward(strike), option.expiry), market)
        forward, slack = solved.price, solution.error + solved.error

    def check(name: str, lower: float, value: float, upper: float, more_slack: float = 0.0) -> Record:
        margin = slack + more_slack + 1e-12 * trade.spot
        return {
            "check": name,
            "lower": lower,
            "value": value,
            "upper": upper,
            "holds": bool(lower - margin <= value <= upper + margin),
        }

    dynamics, expiry = trade.dynamics, trade.horizon
    ends = [0.0, *(date for date in dynamics.dates if date < expiry), expiry]
    cash, stock = (
        max(math.exp(-term.integral(t)) for t in ends) for term in (dynamics.rate, dynamics.dividend_yield)
    )
    bond = strike * math.exp(-dynamics.rate.integral(expiry))
    other = solve(dataclasses.replace(option, payoff=(Put if sign > 0 else Call)(strike)), market)
    gap = sign * (solution.price - other.price)
    if option.style == "european":
        yield check("put-call parity: call - put", forward, gap, forward, other.error)
        yield check(
            "no-arbitrage bounds",
            max(sign * forward, 0.0),
            solution.price,
            forward + bond if sign > 0 else bond,
        )
        return
    anytime = option.style == "american" and not trade.option.exercise_from
    if anytime and cash == stock == 1:
        yield check(
            "put-call bounds: call - put", forward + bond - strike, gap, trade.spot - bond, other.error
        )
    ceiling = trade.spot * stock if sign > 0 else strike * cash
    yield check(
        "no-arbitrage bounds",
        max(sign * forward, solution.intrinsic_value * anytime, 0.0),
        solution.price,
        ceiling,
    )
    held = solve(european, market)
    yield check("at least the European price", held.price, solution.price, ceiling, held.error)
