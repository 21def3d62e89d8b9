"""An option on a stock, priced: by the book's kernels, on a grid of its own, or as an exact limit."""

import dataclasses
import math
from abc import abstractmethod
from functools import cached_property

import numpy as np

from payoffs import Call, Function, Put
from payoffs.pairs import PairPayoff
from pde.base.arrays import Array
from pde.base.errors import AccuracyWarning, InputError, inside, unsupported, warn
from pde.batch.book import CONTRACT, NO_PAYOUTS, PAYOUT, Book
from pde.batch.problem import BookProblem
from pde.contracts.averaging import Asian, Forecast
from pde.contracts.barriers import KnockedOut
from pde.contracts.catalogue import contract_for
from pde.contracts.option import Contract, Exercise
from pde.contracts.path import CERTAIN_BELOW, Path
from pde.engine.ladder import Problem, climb
from pde.files.stored import Tables
from pde.market.dynamics import Dynamics
from pde.models.catalogue import model_for
from pde.models.frame import time_decay
from pde.models.stock import StockModel
from pde.results.greeks import SECOND_GREEKS
from pde.results.result import Result
from pde.results.value_grid import ValueGrid
from pde.solver.asian import AsianProblem
from pde.solver.marched import Marched, solved
from pde.solver.pairs import PairProblem
from pde.solver.sensitivities import Sensitivities
from pde.solver.stock import REACH, StockProblem
from pde.solver.storing import solved_grid
from pde.terms.settings import FINEST_TOLERANCE, Settings
from pde.trades.intrinsic import intrinsic_value
from pde.trades.timeline import Timeline
from pde.trades.trade import Trade

DEFAULTS = Settings()


def result_for(trade: Trade, settings: Settings) -> Result:
    with inside("solver"):
        tolerance = settings.tolerance_at(trade.spot)
    if settings.is_standard and (book := _as_book(trade, tolerance)):
        return Solved(trade, settings, tolerance, BookProblem(book, REACH))
    if trade.dynamics.second:
        return _of_a_pair(trade, settings, tolerance)
    model, contract = _joined(trade, settings)
    if _is_certain(model, contract):
        return Exact(trade, contract)
    return Solved(trade, settings, tolerance, _problem(model, contract, settings, tolerance))


def problem_for(trade: Trade, settings: Settings) -> StockProblem | AsianProblem | PairProblem:
    if trade.dynamics.second:
        return _pair_problem(trade, settings)
    model, contract = _joined(trade, settings)
    if _is_certain(model, contract):
        raise InputError(
            "option", "its price is an exact limit, which takes no grid; give it time and volatility"
        )
    return _problem(model, contract, settings, settings.tolerance_at(trade.spot))


def _pair_problem(trade: Trade, settings: Settings) -> PairProblem:
    assert isinstance(payoff := trade.option.payoff, PairPayoff)
    return PairProblem(payoff, Exercise.of(trade.option), trade.dynamics, trade.expiry, settings)


def _of_a_pair(trade: Trade, settings: Settings, tolerance: float) -> Result:
    assert (second := trade.dynamics.second)
    if max(trade.deviation, second.volatility * math.sqrt(trade.expiry)) >= CERTAIN_BELOW:
        return SolvedPair(trade, settings, tolerance, _pair_problem(trade, settings))
    if trade.expiry and trade.option.style != "european":
        raise unsupported(
            "market.volatility", "early exercise on two assets with no volatility", "give one of them some"
        )
    return ExactPair(trade)


def _joined(trade: Trade, settings: Settings) -> tuple[StockModel, Contract | Asian]:
    model = model_for(trade.dynamics, trade.horizon, settings)
    return model, contract_for(trade.option.payoff, trade, model.reach)


def _is_certain(model: StockModel, contract: Contract | Asian) -> bool:
    if isinstance(contract, Asian):
        return Forecast(contract, model.timeline(contract.dates)).spread < CERTAIN_BELOW
    return isinstance(contract, KnockedOut) or model.reach.deviation < CERTAIN_BELOW


def _problem(
    model: StockModel, contract: Contract | Asian, settings: Settings, tolerance: float
) -> StockProblem | AsianProblem:
    if isinstance(contract, Asian):
        return AsianProblem(contract, model, settings, tolerance)
    return StockProblem(contract, model, settings, tolerance)


def _as_book(trade: Trade, tolerance: float) -> Book | None:
    """A plain call or put in a flat Black-Scholes market, as a book of one."""
    option, market, payoff = trade.option, trade.dynamics, trade.option.payoff
    barred = option.barrier and not (option.barrier.knocks_in and option.barrier.is_hit_today(trade.spot))
    if not (type(payoff) is Call or type(payoff) is Put) or option.style == "bermudan" or barred:
        return None
    if (
        option.exercise_from
        or not (market.is_lognormal and market.is_flat)
        or trade.deviation < CERTAIN_BELOW
    ):
        return None
    rates = (market.rate.averages[0], market.volatility.averages[0], market.dividend_yield.averages[0])
    flags = (option.style == "american", market.escrowed, market.future)
    row = (
        payoff.sign,
        market.spot,
        payoff.strike,
        trade.expiry,
        *rates,
        tolerance,
        0,
        len(market.payouts),
        *flags,
    )
    return Book(
        np.array([row], CONTRACT), np.array(list(market.payouts), PAYOUT) if market.payouts else NO_PAYOUTS
    )


def _with_strikes_raised(trade: Trade, amount: float) -> Trade:
    raised = trade.option.payoff.with_strikes_raised(amount)
    return Trade(dataclasses.replace(trade.option, payoff=raised), trade.dynamics)


class _OfAnOption(Result):
    trade: Trade

    @abstractmethod
    def _greek(self, name: str) -> float:
        """Any but elasticity."""

    def figure(self, name: str) -> float:
        if name == "intrinsic_value":
            return intrinsic_value(self.trade)
        if name == "elasticity":
            return self._greek("delta") * self.trade.spot / self.price if self.price else math.nan
        payoff = self.trade.option.payoff
        return (
            0.0 if name == "dual_delta" and payoff.with_strikes_raised(1e-9) is payoff else self._greek(name)
        )

    def _elasticity_error(self) -> float:
        spread = self.error_of("delta") * self.trade.spot + abs(self.figure("elasticity")) * self.error_of(
            "price"
        )
        return spread / abs(self.price) if self.price else math.nan


class Solved(_OfAnOption, Marched):
    def __init__(
        self,
        trade: Trade,
        settings: Settings,
        tolerance: float,
        problem: BookProblem | StockProblem | AsianProblem | PairProblem,
    ) -> None:
        self.trade, self.problem = trade, problem
        if isinstance(problem, BookProblem):
            outcome, (least, most) = (
                climb(problem, problem.book["tolerance"].copy(), 1),
                problem.bounds[0].tolist(),
            )
            model, level = problem.convergence[0], int(outcome.levels[0])
            self.size = int(model["space_steps"]) << level, int(model["time_steps"]) << level
        else:
            outcome = solved(problem, tolerance)
            least, most = (
                problem.bounds()
                if isinstance(problem, PairProblem)
                else problem.contract.bounds(problem.timeline)
            )
            self.size = problem.level(int(outcome.levels[0])).size
        super().__init__(settings, tolerance, trade.spot, outcome, (least, most))

    def by_default(self, tolerance: float) -> Result:
        return result_for(self.trade, Settings(tolerance))

    @cached_property
    def _greeks(self) -> Sensitivities:
        return Sensitivities(self.problem, self.outcome, True, self._struck)

    def _struck(self, amount: Array) -> Problem:
        if isinstance(problem := self.problem, BookProblem):
            return problem.struck(amount)
        raised = _with_strikes_raised(self.trade, float(amount[0]))
        if isinstance(problem, PairProblem):
            assert isinstance(raised.option.payoff, PairPayoff)
            return problem.like(raised.option.payoff, raised.dynamics)
        return problem.struck(contract_for(raised.option.payoff, raised, problem.model.reach))  # type: ignore[arg-type]

    def _greek(self, name: str) -> float:
        with np.errstate(all="ignore"):  # an unstable grid that was asked for may overflow
            return float(self._greeks.figure(name)[0])

    def _own_error(self, name: str) -> float:
        return self._elasticity_error() if name == "elasticity" else float(self._greeks.error(name)[0])

    def tables(self) -> Tables:
        return {} if isinstance(self.problem, BookProblem | PairProblem) else self.problem.model.tables()

    def grid(self) -> ValueGrid:
        problem = (
            problem_for(self.trade, self.settings) if isinstance(self.problem, BookProblem) else self.problem
        )
        problem = problem.for_storing() if isinstance(problem, PairProblem) else problem
        return solved_grid(problem, int(self.outcome.levels[0]), self.tolerance, self.scale)


class SolvedPair(Solved):
    problem: PairProblem

    def _of_the_second(self, name: str, back: int = 0) -> float:
        level = int(self._greeks.outcome.levels[0]) - back
        coarse, fine = (
            self.problem.second[self.problem.level(k)][SECOND_GREEKS.index(name)] for k in (level - 1, level)
        )
        return float(fine + (fine - coarse) / 3)

    def _greek(self, name: str) -> float:
        return self._of_the_second(name) if name in SECOND_GREEKS else super()._greek(name)

    def _own_error(self, name: str) -> float:
        if name not in SECOND_GREEKS:
            return super()._own_error(name)
        move = self.problem.model.second.spot * max(axis.deviation for axis in self.problem.model.axes)
        change = abs(self._of_the_second(name) - self._of_the_second(name, 1))
        return 1.5 * change + self.error_of("price") / (move if name == "second_delta" else move**2 / 2)


class Exact(_OfAnOption):
    """With no time or volatility left, or after a knock-out, the price is a limit and needs no grid."""

    size = (0, 0)

    def __init__(self, trade: Trade, contract: Contract | Asian) -> None:
        self.trade, self.contract = trade, contract
        self.price = self._at(trade.spot)

    def _path(self, spot: float, rate: float = 0.0) -> Path:
        dynamics = dataclasses.replace(
            self.trade.dynamics.shifted(rate=rate) if rate else self.trade.dynamics, spot=spot
        )
        return Path(Timeline(dynamics, self.trade.horizon, self.contract.dates))

    def _at(self, spot: float, rate: float = 0.0) -> float:
        return self.contract.certain(self._path(spot, rate))

    @cached_property
    def _slopes(self) -> tuple[float, float, bool]:
        """Delta, gamma, and whether the spot is on a kink."""
        spot, size = self.trade.spot, self.trade.spot + abs(self.price)
        below, above = self._at(spot * (1 - 1e-6)), self._at(spot * (1 + 1e-6))
        delta, bend = (above - below) / (2e-6 * spot), above - 2 * self.price + below
        if abs(bend) > 1e-10 * size:
            return delta, math.nan, True
        bend = float(min(np.diff([self._at(spot * (1 + 1e-4 * k)) for k in range(-2, 3)], 2), key=abs))
        return delta, bend / (1e-4 * spot) ** 2 if abs(bend) > 1e-13 * size else 0.0, False

    @cached_property
    def _vega(self) -> tuple[float, float]:
        """And its error.

        Only a kink gains from the first trace of volatility, and a drift can undo even that.
        """
        trade = self.trade
        if not (self._slopes[2] and trade.horizon) or trade.deviation > CERTAIN_BELOW:
            return 0.0, 0.0
        step, settings = 1e-6 / math.sqrt(trade.horizon), Settings(FINEST_TOLERANCE * trade.spot)
        first, second = (
            result_for(Trade(trade.option, trade.dynamics.shifted(k * step)), settings) for k in (1, 2)
        )
        vega = (4 * first.price - second.price - 3 * self.price) / (2 * step)
        error = (4 * first.error_of("price") + second.error_of("price")) / (2 * step)
        return vega if abs(vega) > error else 0.0, error

    def _greek(self, name: str) -> float:
        spot = self.trade.spot
        if name in ("delta", "gamma"):
            if self._slopes[2]:
                warn(
                    "the spot is on a kink of the price with no time or volatility left; delta jumps there, "
                    "and gamma has no finite value",
                    AccuracyWarning,
                )
            return self._slopes[name == "gamma"]
        if name == "theta" and self.trade.horizon:
            path = self._path(spot)
            return self.contract.certain_theta(
                path, time_decay(path.timeline.borders, spot, 0.0, self.price, self._slopes[0], 0.0)
            )
        if name == "rho":
            return (self._at(spot, 1e-7) - self._at(spot, -1e-7)) / 2e-7
        if name == "dual_delta":
            raised = _with_strikes_raised(self.trade, amount := 1e-8 * spot)
            return (Exact(raised, _joined(raised, DEFAULTS)[1]).price - self.price) / amount
        return self._vega[0] if name == "vega" else math.nan if name in SECOND_GREEKS else 0.0

    def error_of(self, name: str) -> float:
        if name == "price":
            return 1e-12 * abs(self.price) + min(self.trade.deviation, CERTAIN_BELOW) * self.trade.spot
        if name in ("vega", "elasticity"):
            return self._vega[1] if name == "vega" else self._elasticity_error()
        # On a kink a slope has no one value; elsewhere only rounding is left.
        figure = abs(self.figure(name))
        return (
            figure
            if self._slopes[2]
            else 1e-6 * figure + 1e-8 * (abs(self.price) + self.trade.spot) * (name == "rho")
        )

    def grid(self) -> ValueGrid:
        """Today's row alone."""
        escrow = float(self._path(self.trade.spot).timeline.escrow[0])
        spots = escrow + (self.trade.spot - escrow) * np.exp(np.linspace(-0.7, 0.7, 281))
        return ValueGrid(np.zeros(1), spots[None], np.array([[self._at(spot) for spot in spots]]))


class ExactPair(Exact):
    """With no time or volatility left, the second asset is a number in a payoff of the first."""

    def __init__(self, pair: Trade) -> None:
        dynamics = pair.dynamics
        assert dynamics.second and isinstance(payoff := pair.option.payoff, PairPayoff)
        growth = dynamics.rate.integral(pair.expiry) - dynamics.second_yield.integral(pair.expiry)
        forward = dynamics.second.spot * math.exp(growth)
        of_the_first = Function(lambda spot: payoff(spot, np.full(np.shape(spot), forward)))
        alone = Trade(
            dataclasses.replace(pair.option, payoff=of_the_first), dataclasses.replace(dynamics, second=None)
        )
        self.pair = pair
        super().__init__(alone, _joined(alone, DEFAULTS)[1])

    def figure(self, name: str) -> float:
        return intrinsic_value(self.pair) if name == "intrinsic_value" else super().figure(name)

    def _greek(self, name: str) -> float:
        """The rate and time move that number too, and the strike is the pair's own."""
        pair = self.pair
        if name == "rho":
            up, down = (self._in(pair.dynamics.shifted(rate=move)) for move in (1e-7, -1e-7))
            return (up - down) / 2e-7
        if name == "dual_delta":
            amount = 1e-8 * pair.spot
            return (ExactPair(_with_strikes_raised(pair, amount)).price - self.price) / amount
        if name == "theta" and pair.expiry:
            return super()._greek(name) - self._carry_of_the_second()
        return super()._greek(name)

    def _in(self, dynamics: Dynamics) -> float:
        return ExactPair(Trade(self.pair.option, dynamics)).price

    def _carry_of_the_second(self) -> float:
        """The term (r − q₂)·S₂·∂V/∂S₂ of the pricing equation."""
        dynamics = self.pair.dynamics
        assert (second := dynamics.second)
        up, down = (
            self._in(dataclasses.replace(dynamics, second=dataclasses.replace(second, spot=spot)))
            for spot in (second.spot * (1 + 1e-6), second.spot * (1 - 1e-6))
        )
        today = np.zeros(1)
        carry = (dynamics.rate.forwards(today) - dynamics.second_yield.forwards(today)).item()
        return float(carry * (up - down) / 2e-6)
