"""The one entry point."""

from typing import NamedTuple, overload

from pde.base import checks, parts
from pde.base.errors import InputError
from pde.market.market import Market
from pde.models.equation import EquationModel
from pde.pricing import equations, options, rates, sheets
from pde.results.equation_solution import EquationSolution
from pde.results.rate_solution import RateSolution
from pde.results.result import Result
from pde.results.sheet_solution import SheetSolution
from pde.results.solution import BaseSolution, Solution
from pde.solver.problem import GridProblem
from pde.terms.equation import Equation
from pde.terms.instruments import Instrument
from pde.terms.option import Option
from pde.terms.settings import Settings
from pde.terms.sheet import OnTheStock
from pde.trades.trade import trade_of

_DEFAULTS = Settings()
_BY_SUBJECT: dict[type, type[BaseSolution]] = {
    Option: Solution, OnTheStock: SheetSolution, Instrument: RateSolution, Equation: EquationSolution,
}  # fmt: skip
KINDS_OF_SOLUTION = tuple(_BY_SUBJECT.values())


@overload
def solve(option: Option, market: Market, **settings: object) -> Solution: ...
@overload
def solve(option: OnTheStock, market: Market, **settings: object) -> SheetSolution: ...  # type: ignore[overload-overlap]
@overload
def solve(option: Instrument, market: Market, **settings: object) -> RateSolution: ...
@overload
def solve(option: Equation, market: None = None, **settings: object) -> EquationSolution: ...
def solve(
    option: Option | Instrument | Equation, market: Market | None = None, **settings: object
) -> BaseSolution:
    """Price an option or a contract by finite differences, or solve an equation of your own.

    With no grid given, it refines until the tolerance is met, and warns if it cannot.

    Args:
        option: An `Option`; a `TermSheet`, `Convertible` or `Autocallable`; a `Bond`, `FRA`, `Swap`, `Cap`,
            `Floor` or `Swaption`; or an `Equation`.
        market: A `Market`. An equation takes none.
        **settings: `tolerance` is the error allowed in the price; by default, 1e-5 × spot, or
            1e-6 × notional. `space_steps` and
            `time_steps` ask for one grid's own price. The others are `scheme`, `transform`, `grid`,
            `time_grid`, `lower_boundary`, `upper_boundary`, `exercise_method`, `allow_unstable` and
            `time_slices`, as in a run file's `solver` section.

    Example:
        >>> option = pde.Option(pde.Put(strike=40), expiry=1.0, exercise="american")
        >>> round(pde.solve(option, pde.Market(spot=36, rate=0.06, volatility=0.2)).price, 3)
        4.487
    """
    return solve_with(option, market, parts.construct("", Settings, settings) if settings else _DEFAULTS)


class _Given(NamedTuple):
    section: str
    subject: object
    given_market: object
    settings: Settings
    tolerance: float

    @property
    def market(self) -> Market:
        assert isinstance(self.given_market, Market)
        return self.given_market

    @property
    def spot(self) -> float:
        return self.market.spot or 0.0

    def keys(self) -> parts.Keys:
        solver = parts.describe_keys(self.settings)
        solver = solver if self.settings.fixes_grid else {"tolerance": self.tolerance} | solver
        market = {} if self.given_market is None else {"market": self.market}
        return parts.describe_keys(market | {self.section: self.subject}) | {"solver": solver}


def solve_with(subject: object, market: object, settings: Settings) -> BaseSolution:
    result: Result
    if isinstance(subject, Equation):
        _check_no_market(market)
        section, result = "equation", equations.EquationResult(subject, settings)
    elif isinstance(subject, OnTheStock):
        section, result = "contract", sheets.SheetResult(subject, market, settings)
    elif isinstance(subject, Instrument):
        section, result = "contract", rates.result_for(subject, market, settings)
    else:
        section, result = "option", options.result_for(trade_of(subject, market), settings)
    result.warn_if_short()
    return kind_of_solution(type(subject))(
        result, _Given(section, subject, market, settings, result.tolerance)
    )


def kind_of_solution(subject: type) -> type[BaseSolution]:
    return next(_BY_SUBJECT[base] for base in subject.__mro__ if base in _BY_SUBJECT)


def problem_for(subject: object, market: object, settings: Settings) -> GridProblem:
    """Posed but not solved."""
    if isinstance(subject, Equation):
        _check_no_market(market)
        return equations.problem_for(EquationModel(subject), settings)
    if isinstance(subject, OnTheStock):
        return sheets.problem_for(subject, market, settings)
    if isinstance(subject, Instrument):
        return rates.problem_for(subject, market, settings)
    return options.problem_for(trade_of(subject, market), settings)


def _check_no_market(market: object) -> None:
    if market is not None:
        raise InputError("market", f"got {checks.shown(market)}, but an equation takes none; remove it")
