"""The solver beside every reference that applies."""

import dataclasses
import functools
import math
import time
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np

from payoffs import Call, Forward, Put
from pde import reference
from pde.base import checks, progress
from pde.base.arrays import Array
from pde.base.errors import InputError, silenced
from pde.files import disk
from pde.files.results import Table
from pde.market.market import Market
from pde.market.option import Option
from pde.market.surface import Surface
from pde.market.trade import trade_of
from pde.market.volatility import LocalVolatility
from pde.models.implied_surface import SurfaceModel
from pde.pricing.sensitivities import GREEKS
from pde.pricing.solution import Solution
from pde.pricing.solve import solve
from pde.reference import trees
from pde.reference.monte_carlo import MOST_PATHS
from pde.studies.sources import as_run

DEFAULT_STEPS = (100, 1000)


class Comparison(Table):
    """A row per reference. `difference` is the reference's price less the solver's."""

    def __init__(
        self, rows: list[dict[str, Any]], solution: Solution, seconds: float, skipped: dict[str, str]
    ) -> None:
        super().__init__(rows)
        self.solution, self.price, self.error, self.seconds = (
            solution,
            solution.price,
            solution.error,
            seconds,
        )
        self.skipped = skipped
        """Why each of the other references does not apply."""
        self.checks = Table(list(_checks(solution)))
        self.greeks = Table(list(_greeks(solution)))

    def _attributes(self) -> dict[str, Any]:
        return {"price": self.price, "error": self.error, "seconds": self.seconds}

    def to_dict(self) -> dict[str, Any]:
        return self._attributes() | {
            "references": self.rows,
            "skipped": self.skipped,
            "checks": self.checks.rows,
            "greeks": self.greeks.rows,
        }

    def plot(self, path: disk.PathLike | None = None) -> Any:
        """The trees as their steps grow; where no tree applies, each reference beside the solver."""
        from pde.plots import studies

        title, every, far = self.solution._title, {}, {}
        most = max((row["steps"] or 0 for row in self), default=0)
        for method in dict.fromkeys(row["method"] for row in self if row["method"] in reference.TREES):
            least = min(row["steps"] for row in self if row["method"] == method)
            first = 10 if self._tree_prices(method, [10])[0].size else least
            every[method] = self._tree_prices(method, range(first, first + 111))
            far[method] = self._tree_prices(
                method, np.geomspace(first, np.clip(most, 20 * first, 5000 + first), 45)
            )
        if far:
            return studies.trees(title, self.price, self.error, every, far, path)
        bars = [self.error, *(2 * (row["standard_error"] or 0) for row in self)]
        names, prices = (
            ["solver", *(row["method"] for row in self)],
            [self.price, *(row["price"] for row in self)],
        )
        return studies.side_by_side(title, names, prices, bars, path)

    def _tree_prices(self, method: str, counts: Iterable[float]) -> tuple[Array, Array]:
        found = {}
        for count in sorted({trees.steps_taken(method, min(int(count), 99_999)) for count in counts}):
            try:
                found[count] = reference.tree(self.solution.option, self.solution.market, count, method)
            except InputError:  # too few steps for valid probabilities
                continue
        return np.array(list(found)), np.array(list(found.values()))


def _timed(work: Callable[[], Any]) -> tuple[Any, float]:
    start = time.perf_counter()
    return work(), time.perf_counter() - start


def compare(
    option: Any,
    market: Any = None,
    *,
    steps: Any = None,
    trees: Any = None,
    paths: int = 200_000,
    seed: int = 0,
    **solver: Any,
) -> Comparison:
    """Takes an option and a market, or a run file. `steps` are the trees' step counts."""
    run = as_run(option, market, solver)
    option, market = run.option(), run.market()
    jobs = _jobs(
        option,
        market,
        steps,
        trees,
        checks.count("paths", paths, 100, MOST_PATHS),
        checks.count("seed", seed, 0, 2**53),
    )
    solution, seconds = _timed(run.solve)
    if seconds < 60 and not run.settings().fixes_grid:  # again, now that the kernels are loaded
        seconds = _timed(run.solve)[1]
    reference.tree(Option(Put(1), 1), Market(1, 0, 0.2), 2)
    rows, skipped = [], {}
    for done, (method, count, work) in enumerate(jobs, 1):
        try:
            result, took = _timed(work)
        except InputError as error:
            if not isinstance(error, reference.NotApplicable) and (
                steps is not None or error.field != "steps"
            ):
                raise
            skipped[method] = error.problem
            continue
        price, noise = result if isinstance(result, reference.Estimate) else (result, None)
        rows.append(
            {
                "method": method,
                "steps": count,
                "price": price,
                "difference": price - solution.price,
                "standard_error": noise,
                "seconds": took,
            }
        )
        progress.report("Comparing", done / len(jobs))
    return Comparison(rows, solution, seconds, skipped)


def _jobs(
    option: Option, market: Any, steps: Any, methods: Any, paths: int, seed: int
) -> list[tuple[str, int | None, Any]]:
    def listed(given: Any, default: Any) -> Any:
        return default if given is None else [given] if isinstance(given, str | int) else given

    jobs: list[tuple[str, int | None, Any]] = [
        ("closed-form", None, lambda: reference.closed_form(option, market))
    ]
    if market.dividends:
        jobs.append(("black-approximation", None, lambda: reference.black_approximation(option, market)))
    for method in checks.each("trees", listed(methods, trees.TREES[:3]), trees.checked_method):
        for count in checks.each("steps", listed(steps, DEFAULT_STEPS), lambda _, count: count):
            taken = trees.steps_taken(method, count)
            jobs.append((method, taken, functools.partial(reference.tree, option, market, taken, method)))
    return [
        *jobs,
        ("monte-carlo", None, lambda: reference.monte_carlo(option, _simulated(option, market), paths, seed)),
    ]


def _simulated(option: Option, market: Market) -> Market:
    """A surface's paths follow the local volatility that was fitted to it."""
    if not isinstance(market.volatility, Surface):
        return market
    trade = trade_of(option, market)
    with silenced():
        fitted = SurfaceModel(trade.dynamics, trade.horizon).function
    return dataclasses.replace(market, volatility=LocalVolatility(fitted, fitted.dates))


def _greeks(solution: Solution) -> Iterator[dict[str, Any]]:
    try:
        exact = reference.black_scholes(solution.option, solution.market)
    except reference.NotApplicable:
        return
    for name in GREEKS:
        ours, theirs = getattr(solution, name), getattr(exact, name)
        yield {"greek": name, "solver": ours, "closed_form": theirs, "difference": theirs - ours}


def _checks(solution: Solution) -> Iterator[dict[str, Any]]:
    """Parity and the no-arbitrage bounds of a call or a put."""
    option, market = solution.option, solution.market
    if type(option.payoff) not in (Call, Put) or option.barrier:
        return
    trade, strike, sign = trade_of(option, market), option.payoff.strike, option.payoff.sign
    european = Option(option.payoff, option.expiry)
    try:
        forward, slack = reference.closed_form(Option(Forward(strike), option.expiry), market), solution.error
    except reference.NotApplicable:  # cash dividends can take the stock to zero, so its forward needs a solve
        solved = solve(Option(Forward(strike), option.expiry), market)
        forward, slack = solved.price, solution.error + solved.error

    def check(name: str, lower: float, value: float, upper: float, more_slack: float = 0.0) -> dict[str, Any]:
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
