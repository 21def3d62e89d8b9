"""The solver beside every reference that applies."""

import dataclasses
import functools
import time
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeVar

import numpy as np

from payoffs import Put
from pde import reference
from pde.base import checks, progress
from pde.base.arrays import Array
from pde.base.errors import InputError, silenced
from pde.files import disk
from pde.files.results import Drawn, Record, Table
from pde.market.factors import Heston
from pde.market.jump_laws import Jumps
from pde.market.market import Market
from pde.market.sabr import SABR
from pde.market.stochastic_local import StochasticLocal
from pde.market.surface import Surface
from pde.market.volatility import LocalVolatility
from pde.models.stochastic_local.model import FittedLeverageModel
from pde.models.surface.model import fitted_surface
from pde.pricing import rates
from pde.pricing.volatility_fit import Quote
from pde.reference import short_rate, trees
from pde.reference.hagan import hagan_price
from pde.reference.monte_carlo import MOST_PATHS
from pde.reference.scope import require
from pde.results.solution import BaseSolution, Solution
from pde.studies.parity_checks import beside_closed_forms, bounds_and_parity
from pde.studies.sources import as_run
from pde.terms.instruments import HullWhite, Instrument, quoted_volatilities
from pde.terms.option import Option
from pde.terms.sheet import OnTheStock
from pde.trades.sheet import sheet_trade
from pde.trades.trade import Trade, trade_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

T = TypeVar("T")
DEFAULT_STEPS = (100, 1000)
_COLUMNS = ("method", "steps", "price", "difference", "standard_error", "seconds")


class _Job(NamedTuple):
    method: str
    work: Callable[[], float | reference.Estimate]
    steps: int | None = None


class Comparison(Drawn):
    """A row per reference. `difference` is the reference's price less the solver's.

    Attributes:
        skipped: Why each of the other references does not apply.
    """

    def __init__(
        self, rows: list[Record], solution: BaseSolution, seconds: float, skipped: dict[str, str]
    ) -> None:
        super().__init__(rows)
        self.solution = solution
        self.seconds = seconds
        self.skipped = skipped
        self.price, self.error = solution._figure("price"), solution.error
        self.checks = Table(list(bounds_and_parity(solution)) if isinstance(solution, Solution) else [])
        self.greeks = Table(list(beside_closed_forms(solution)) if isinstance(solution, Solution) else [])

    def _attributes(self) -> Record:
        return {"price": self.price, "error": self.error, "seconds": self.seconds}

    def to_dict(self) -> Record:
        tables = {"checks": self.checks.rows, "greeks": self.greeks.rows}
        return self._attributes() | {"references": self.rows, "skipped": self.skipped} | tables

    def plot(self, path: disk.PathLike | None = None) -> "Figure":
        """A stock's trees as their steps grow; where none applies, each reference beside the solver."""
        from pde.plots import studies

        solution = self.solution
        title = solution._title
        every, far = {}, {}  # prices at each count of steps from the first, and at a few out to the last
        for method in reference.TREES:
            if isinstance(solution, Solution) and (steps := self["steps"][self["method"] == method]).size:
                first = 10 if _tree_prices(solution, method, [10])[0].size else int(steps.min())
                last = np.clip(np.nanmax(self["steps"]), 20 * first, 5000 + first)
                every[method] = _tree_prices(solution, method, range(first, first + 111))
                far[method] = _tree_prices(solution, method, np.geomspace(first, last, 45))
        if far:
            return studies.trees(title, self.price, self.error, every, far, path)
        names = [f"{row['method']}" + (f", {row['steps']} steps" if row["steps"] else "") for row in self]
        bars = [self.error, *(2 * np.nan_to_num(self["standard_error"]))]
        return studies.side_by_side(title, ["solver", *names], [self.price, *self["price"]], bars, path)


def _tree_prices(solution: Solution, method: str, counts: Iterable[float]) -> tuple[Array, Array]:
    found = {}
    for count in sorted({trees.steps_taken(method, min(int(count), 99_999)) for count in counts}):
        try:
            found[count] = reference.tree(solution.option, solution.market, count, method)
        except InputError:  # too few steps for valid probabilities
            continue
    return np.array(list(found)), np.array(list(found.values()))


def _timed(work: Callable[[], T]) -> tuple[T, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def compare(
    option: object,
    market: Market | None = None,
    *,
    steps: object = None,
    trees: object = None,
    paths: int = 200_000,
    seed: int = 0,
    **solver: object,
) -> Comparison:
    """Set the solver's price beside closed forms, trees and Monte Carlo.

    Args:
        option: An option or a contract; or a run file or mapping.
        market: Its market, unless it is a run.
        steps: The trees' counts of steps. The default is 100 and 1,000.
        trees: Some of `pde.reference.TREES`.
        paths: For Monte Carlo.
        seed: For Monte Carlo.
        **solver: The keywords of `solve`.

    Returns:
        A table with a row for each reference that applies. Its `skipped` says why the others do not.

    Example:
        >>> study = pde.compare(pde.Option(pde.Call(100), 1), pde.Market(100, 0.05, 0.2), paths=1000)
        >>> study[0]["method"], abs(study[0]["difference"]) <= study.error
        ('closed-form', True)
    """
    run = as_run(option, market, solver)
    subject, market = run.subject()
    counts = checks.each("steps", _listed(steps, DEFAULT_STEPS), lambda _, count: count)
    paths = checks.count("paths", paths, 100, MOST_PATHS)
    seed = checks.count("seed", seed, 0, 2**53)
    if isinstance(subject, Option) and market:
        jobs = _of_an_option(subject, market, counts, trees, paths, seed)
    elif isinstance(subject, OnTheStock) and market:
        with run.located():
            jobs = _of_a_sheet(subject, market, paths, seed)
    elif isinstance(subject, Instrument):
        with run.located():
            jobs = _of_rates(subject, market, counts)
    else:
        raise InputError("equation", "there is no reference for an equation of your own; use `refine`")
    solution, seconds = _timed(run.solve)
    if seconds < 60 and not run.settings().fixes_grid:  # again, now that the kernels are loaded
        seconds = _timed(run.solve)[1]
    reference.tree(Option(Put(1), 1), Market(1, 0, 0.2), 2)  # so that no tree's time includes compiling
    rows: list[Record] = []
    skipped = {}
    for done, (method, work, count) in enumerate(jobs, 1):
        try:
            result, took = _timed(work)
        except InputError as error:
            too_few_by_default = steps is None and error.field == "steps"
            if not isinstance(error, reference.NotApplicable) and not too_few_by_default:
                raise
            skipped[method] = error.problem
            continue
        price, noise = result if isinstance(result, reference.Estimate) else (result, None)
        difference = price - solution._figure("price")
        rows.append(dict(zip(_COLUMNS, (method, count, price, difference, noise, took), strict=True)))
        progress.report("Comparing", done / len(jobs))
    return Comparison(rows, solution, seconds, skipped)


def _listed(given: object, default: object) -> object:
    return default if given is None else [given] if isinstance(given, str | int) else given


def _formula_name(option: Option, market: Market) -> str:
    if market.jumps and type(market.jumps) is not Jumps:
        return "fourier-integral"
    if isinstance(market.volatility, Heston):
        return "bates-integral" if market.jumps else "heston-integral"
    if market.jumps:
        return "merton-series"
    return "margrabe" if option.payoff.combines_with.assets == 2 else "closed-form"


def _of_an_option(
    option: Option, market: Market, counts: Sequence[object], methods: object, paths: int, seed: int
) -> list[_Job]:
    jobs = [_Job(_formula_name(option, market), lambda: reference.closed_form(option, market))]
    if type(market.volatility) is SABR:
        jobs.append(_Job("hagan-approximation", lambda: hagan_price(trade_of(option, market))))
    if market.dividends:
        jobs.append(_Job("black-approximation", lambda: reference.black_approximation(option, market)))
    for method in checks.each("trees", _listed(methods, trees.TREES[:3]), trees.checked_method):
        for count in counts:
            taken = trees.steps_taken(method, count)
            jobs.append(_Job(method, functools.partial(reference.tree, option, market, taken, method), taken))
    simulate = functools.partial(reference.monte_carlo, option, paths=paths, seed=seed)
    return [*jobs, _Job("monte-carlo", lambda: simulate(_simulated(trade_of(option, market), market)))]


def _of_a_sheet(terms: OnTheStock, market: Market, paths: int, seed: int) -> list[_Job]:
    with silenced():  # the solve gives the same warnings
        sheet, trade = sheet_trade(terms, market)

    def simulate() -> reference.Estimate:
        with silenced():
            return reference.monte_carlo(terms, _simulated(trade, market), paths, seed)

    has_choices = any(rule.choice for rule in sheet.rules)
    return [_Job("monte-carlo-regression" if has_choices else "monte-carlo", simulate)]


def _of_rates(terms: Instrument, market: Market | None, counts: Sequence[object]) -> list[_Job]:
    with silenced():  # the solve gives the same warnings
        contract, own, _ = rates.joined(terms, market)
    decisions = contract.decisions

    def model() -> short_rate.ShortRate:
        given = type(market.short_rate) if market and market.short_rate else HullWhite
        require(given is HullWhite, f"it knows HullWhite, but not {given.__name__}")
        return short_rate.ShortRate(own.curve, own.reversion, own.volatility)

    def on_a_tree(n: int) -> _Job:
        return _Job(
            "trinomial",
            lambda: short_rate.trinomial(contract.fixed, decisions, model(), n, contract.windows),
            n,
        )

    jobs = []
    if quoted_volatilities(terms) and not contract.is_bermudan:
        quote = Quote(contract, own.curve)
        formula = "black" if quote.convention == "black" else "bachelier"
        jobs.append(_Job(formula, lambda: quote.options.intrinsic_value + quote.time_value))
    fixed = contract.fixed.value(own.curve)
    jobs.append(_Job("bond-options", lambda: short_rate.bond_options(decisions, model())))
    jobs.append(_Job("jamshidian", lambda: fixed + short_rate.jamshidian(decisions, model())))
    return jobs + [on_a_tree(checks.count("steps", count, 1, short_rate.MOST_STEPS)) for count in counts]


def _simulated(trade: Trade, market: Market) -> Market:
    """A surface's paths follow the local volatility that was fitted to it, or the leverage."""
    if type(market.volatility) is StochasticLocal and market.volatility.surface:
        leverage = FittedLeverageModel(trade.dynamics, trade.horizon).leverage
        given = LocalVolatility(leverage, leverage.dates)
        return dataclasses.replace(
            market, volatility=dataclasses.replace(market.volatility, surface=None, leverage=given)
        )
    if type(market.volatility) is not Surface:
        return market
    fitted = fitted_surface(trade.dynamics, trade.horizon).fit.volatility
    return dataclasses.replace(market, volatility=LocalVolatility(fitted, fitted.dates))
