"""An option, priced: a call or a put by the compiled path where that can, and else by the general one."""

import numpy as np

from payoffs import Call, Put
from pde.base.errors import InputError, inside
from pde.batch.book import CONTRACT, NO_BARRIER, NO_PAYOUTS, PAYOUT, Book, side_of
from pde.batch.problem import BookProblem
from pde.batch.routes import Compiled, routes
from pde.engine.ladder import climb
from pde.models.stock import LEAST_REACH
from pde.results.result import Result
from pde.solver import limit
from pde.solver.options import OptionResult, posed
from pde.solver.problem import GridProblem, Solved
from pde.terms.settings import Settings
from pde.trades.requirements import CERTAIN_BELOW
from pde.trades.trade import Trade


def result_for(trade: Trade, settings: Settings) -> Result:
    with inside("solver"):
        tolerance = settings.tolerance_at(trade.scale)
    if not (settings.is_standard and (problem := _compiled(trade, tolerance))):
        return limit.result_for(trade, settings, result_for)
    outcome = climb(problem, np.array([tolerance]), problem.first_level)
    convergence, level = problem.convergence[0], int(outcome.levels[0])
    size = int(convergence["space_steps"]) << level, int(convergence["time_steps"]) << level
    solved = Solved(outcome, size, tuple(problem.bounds[0].tolist()))
    return OptionResult(trade, problem, solved, problem.struck, settings, tolerance, result_for)


def problem_for(trade: Trade, settings: Settings) -> GridProblem:
    contract, model = posed(trade, settings)
    if contract.is_settled or model.is_certain:
        raise InputError(
            "option", "its price is an exact limit, which takes no grid; give it time and volatility"
        )
    return GridProblem(contract, model, settings, settings.tolerance_at(trade.scale))


def _compiled(trade: Trade, tolerance: float) -> Compiled | None:
    """A call or a put, perhaps with one continuous barrier, as a book of one, if it has a route."""
    option, market, payoff, barrier = trade.option, trade.dynamics, trade.option.payoff, trade.option.barrier
    if (
        not (type(payoff) is Call or type(payoff) is Put)
        or option.style == "bermudan"
        or option.exercise_from
    ):
        return None
    if barrier and barrier.knocks_in and barrier.is_hit_today(trade.spot):
        barrier = None
    if barrier and (barrier.times or not barrier.level or barrier.is_hit(trade.spot)):
        return None
    is_flat = market.is_lognormal and market.is_flat
    rates = [term.averages[0] * is_flat for term in (market.rate, market.volatility, market.dividend_yield)]
    wall = (side_of(barrier.type), barrier.level, barrier.rebate) if barrier else NO_BARRIER
    flags = (option.style == "american", market.escrowed, market.future, bool(barrier and barrier.knocks_in))
    row = (payoff.sign, market.spot, payoff.strike, trade.expiry, *rates, tolerance, *wall)
    contracts = np.array([(*row, 0, len(market.payouts), *flags)], CONTRACT)
    payouts = np.array(list(market.payouts), PAYOUT) if market.payouts else NO_PAYOUTS
    book = Book(contracts, payouts, None if is_flat else market)
    if is_flat and not barrier:  # finding its route would take a tenth of the whole
        return BookProblem(book, LEAST_REACH) if trade.deviation >= CERTAIN_BELOW else None
    return next(routes(book, LEAST_REACH, is_alone=True))[1]
