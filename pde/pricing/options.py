"""An option, priced: a plain call or put by the compiled path, and any other by the general one."""

import numpy as np

from payoffs import Call, Put
from pde.base.errors import InputError, inside
from pde.batch.book import CONTRACT, NO_PAYOUTS, PAYOUT, Book
from pde.batch.problem import BookProblem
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
    if not (settings.is_standard and (book := _as_book(trade, tolerance))):
        return limit.result_for(trade, settings, result_for)
    problem = BookProblem(book, LEAST_REACH)
    outcome = climb(problem, book["tolerance"].copy(), 1)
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


def _as_book(trade: Trade, tolerance: float) -> Book | None:
    """A plain call or put in a flat Black-Scholes market, as a book of one."""
    option, market, payoff = trade.option, trade.dynamics, trade.option.payoff
    is_barred = option.barrier and not (option.barrier.knocks_in and option.barrier.is_hit_today(trade.spot))
    if (
        not (type(payoff) is Call or type(payoff) is Put)
        or option.style == "bermudan"
        or option.exercise_from
    ):
        return None
    if is_barred or not (market.is_lognormal and market.is_flat) or trade.deviation < CERTAIN_BELOW:
        return None
    terms = (payoff.sign, market.spot, payoff.strike, trade.expiry)
    rates = (market.rate.averages[0], market.volatility.averages[0], market.dividend_yield.averages[0])
    flags = (option.style == "american", market.escrowed, market.future)
    contracts = np.array([(*terms, *rates, tolerance, 0, len(market.payouts), *flags)], CONTRACT)
    return Book(contracts, np.array(list(market.payouts), PAYOUT) if market.payouts else NO_PAYOUTS)
