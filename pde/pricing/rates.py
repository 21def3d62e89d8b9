"""An instrument on rates, priced: by its curve alone, or on a grid."""

import dataclasses
import math
from functools import cached_property

import numpy as np

from pde.base import checks
from pde.base.arrays import Array
from pde.base.errors import InputError, inside, warn
from pde.base.term_structure import TermStructure
from pde.contracts.rates import RateContract, rate_contract
from pde.engine.kernels.reading import VALUE, extrapolate
from pde.files.stored import Tables
from pde.market.market import Market
from pde.models.hull_white import HullWhiteModel
from pde.pricing.quoted_volatility import QuotedOptions
from pde.pricing.volatility_fit import fitted_to_own_quote, fitted_to_quotes
from pde.results.result import Result
from pde.results.value_grid import ValueGrid
from pde.solver.marched import Marched, solved
from pde.solver.short_rate import ShortRateProblem, decided_today
from pde.solver.storing import extrapolated_grid
from pde.terms.calendar import SAME_TIME
from pde.terms.cash_flows import NO_FLOWS, Calendar, discount
from pde.terms.instruments import CONVENTIONS, Cap, HullWhite, Instrument, quoted_volatilities
from pde.terms.settings import FINEST_TOLERANCE, Settings
from pde.trades.trade import LARGEST_GROWTH, growth_problem

RELATIVE_TOLERANCE = 1e-6
BASIS_POINT = 1e-4
NO_VOLATILITY = 1e-10


def joined(terms: Instrument, market: object) -> tuple[RateContract, HullWhiteModel, Tables]:
    """The contract, its model, and the table of any quotes that the model was fitted to."""
    if not isinstance(market, Market):
        raise InputError("market", f"got {checks.shown(market)}; give a pde.Market")
    calendar = Calendar(market.date, market.day_count)
    with inside("contract"):
        life = calendar.years(
            "end" if hasattr(terms, "end") else "maturity",
            getattr(terms, "end", None) or getattr(terms, "maturity", 0.0),
        )
    curve = market.curve(life)
    with inside("contract"):
        contract = rate_contract(terms, calendar, curve)
    if abs(growth := curve.integral(life)) > LARGEST_GROWTH:
        raise InputError("market.rate", growth_problem(growth))
    given = market.short_rate
    reversion = given.reversion if given else 0.0
    tables: Tables = {}
    if quoted_volatilities(terms):
        _check_beside_own_quote(contract, given)
        volatility = fitted_to_own_quote(contract, curve, reversion)
    elif given and given.volatility is not None:
        volatility = given.volatility
    elif not contract.decisions:
        volatility = 0.0
    elif given and given.quotes:
        volatility, table = fitted_to_quotes(given, curve, calendar)
        tables = {"quotes": table}
    else:
        raise _no_volatility(terms, given)
    return contract, _model(contract, curve, reversion, volatility), tables


def _check_beside_own_quote(contract: RateContract, given: HullWhite | None) -> None:
    """Any reversion gives a European its quoted price, but not a Bermudan."""
    if given is None and contract.is_bermudan:
        raise InputError(
            "market.short_rate",
            "missing; a Bermudan's price depends on the reversion, which its quote does not give, "
            "so add `short_rate: {reversion: 0.03}`",
        )
    if given and (given.volatility is not None or given.quotes):
        warn(
            f"market.short_rate.{'quotes' if given.quotes else 'volatility'}: overridden by the "
            f"{contract.terms.name}'s own quoted volatility; only the reversion is used"
        )


def _no_volatility(terms: Instrument, given: HullWhite | None) -> InputError:
    field = "market.short_rate.volatility" if given else "market.short_rate"
    mend = (
        "give it, or quotes to fit it to"
        if given
        else "add `short_rate: {type: hull-white, reversion: 0.03, volatility: 0.01}`"
    )
    if hasattr(terms, "black_volatility"):
        mend += ", or give the contract a black_volatility or a normal_volatility"
    return InputError(field, f"missing; this {terms.name} depends on how rates move, so {mend}")


def _model(
    contract: RateContract, curve: TermStructure, reversion: float, volatility: float
) -> HullWhiteModel:
    return HullWhiteModel(
        curve, reversion, volatility, max((decision.time for decision in contract.decisions), default=0.0)
    )


def _is_certain(model: HullWhiteModel) -> bool:
    return model.horizon <= SAME_TIME or model.volatility < NO_VOLATILITY


def _result(
    contract: RateContract, model: HullWhiteModel, settings: Settings, tables: Tables | None = None
) -> "OfRates":
    return (Certain if _is_certain(model) else Solved)(contract, model, settings, tables or {})


def result_for(terms: Instrument, market: object, settings: Settings) -> "OfRates":
    contract, model, tables = joined(terms, market)
    return _result(contract, model, settings, tables)


def problem_for(terms: Instrument, market: object, settings: Settings) -> ShortRateProblem:
    contract, model, _ = joined(terms, market)
    if _is_certain(model):
        raise InputError("contract", "the curve alone gives its price, which takes no grid")
    return _problem(contract, model, settings)


def _problem(contract: RateContract, model: HullWhiteModel, settings: Settings) -> ShortRateProblem:
    try:
        return ShortRateProblem(contract.fixed, contract.decisions, model, settings, contract.terms.size)
    except InputError as error:
        own = next(iter(quoted_volatilities(contract.terms)), None)
        if own and error.field == "market.short_rate.volatility":  # name the key that set it
            raise InputError(f"contract.{own}_volatility", error.problem) from None
        raise


class OfRates(Result):
    contract: RateContract
    model: HullWhiteModel
    _tables: Tables

    def _change(self, model: HullWhiteModel) -> float:
        """In the price, under another model."""
        return model_free_price(self.contract, model) - self.price

    @cached_property
    def _of_terms(self) -> dict[str, float]:
        contract, curve = self.contract, self.model.curve
        if (bond := contract.bond) is None:
            assert contract.periods
            return {"par_rate": contract.periods.par_rate(curve)}
        accrued, annual, now = bond.accrued(bond.calendar.now), bond.yield_at(self.price), bond.calendar.now
        quoted = bond.yield_at(bond.dirty(bond.bond.price, now)) if bond.bond.price else math.nan
        figures = {
            "clean_price": self.price - accrued,
            "accrued": accrued,
            "yield_to_maturity": annual,
            "quoted_yield": quoted,
        }
        return figures | {"option_value": self.price - contract.fixed.value(curve)} | bond.risk(annual)

    def figure(self, name: str) -> float:
        model = self.model
        if name == "dv01":
            return self._change(self._on_curve(model.curve.shifted(BASIS_POINT)))
        if name == "vega":
            return self._vega()
        if name == "model_volatility":
            return model.volatility
        if (convention := name.removesuffix("_volatility")) in CONVENTIONS:
            options = QuotedOptions(self.contract, model.curve)
            return options.volatility(
                convention, self.price - options.intrinsic_value, self.error_of("price")
            )
        return self._of_terms[name]

    def _on_curve(self, curve: TermStructure) -> HullWhiteModel:
        """A contract's own quote stays as it is, and so the model's volatility moves."""
        model = dataclasses.replace(self.model, curve=curve)
        if not quoted_volatilities(self.contract.terms):
            return model
        return dataclasses.replace(
            model, volatility=fitted_to_own_quote(self.contract, curve, model.reversion)
        )

    def _vega(self) -> float:
        """From almost no volatility, where only a decision that is a tie gains."""
        if self.model.horizon <= SAME_TIME:
            return 0.0
        settings = Settings(FINEST_TOLERANCE * self.contract.terms.size)
        slope = (
            _result(self.contract, dataclasses.replace(self.model, volatility=1e-6), settings).price
            - self.price
        ) / 1e-6
        return slope if abs(slope) > 1e-3 * self.contract.terms.size else 0.0

    def tables(self) -> Tables:
        return self._own_tables

    @cached_property
    def _own_tables(self) -> Tables:
        contract, curve, periods = self.contract, self.model.curve, self.contract.periods
        if bond := contract.bond:
            table = {
                "time": bond.flows.times,
                "coupon": bond.coupons,
                "principal": bond.principal,
                "amount": bond.flows.amounts,
            }
        else:
            assert periods
            table = {
                "start": periods.starts,
                "time": periods.ends,
                "accrual": periods.accruals,
                "floating_rate": periods.forwards(curve),
            }
            if isinstance(contract.terms, Cap):
                return {"caplets": table | {"value": self._caplets()}, **self._tables}
            each = contract.sign * contract.terms.size * periods.accruals
            table |= {"fixed": -each * contract.strike, "floating": each * table["floating_rate"]}
            table["amount"] = table["fixed"] + table["floating"]
        table |= {"discount": (factors := discount(curve, table["time"])), "value": table["amount"] * factors}
        return {"cash_flows": table, **self._exercise(), **self._tables}

    def _caplets(self) -> Array:
        contract, model = self.contract, self.model
        settings = Settings(max(self.tolerance / len(contract.decisions), 1e-9 * contract.terms.size))
        alone = (dataclasses.replace(contract, fixed=NO_FLOWS, decisions=[one]) for one in contract.decisions)
        return np.array(
            [
                _result(one, _model(one, model.curve, model.reversion, model.volatility), settings).price
                for one in alone
            ]
        )

    def _exercise(self) -> Tables:
        return {}


def model_free_price(contract: RateContract, model: HullWhiteModel) -> float:
    """If rates were sure to follow the curve."""
    return contract.fixed.value(model.curve) + decided_today(contract.decisions, model, 0.0)


class Certain(OfRates):
    """With no decision left, or no volatility, the curve alone gives the price."""

    size = (0, 0)

    def __init__(
        self, contract: RateContract, model: HullWhiteModel, settings: Settings, tables: Tables
    ) -> None:
        self.contract, self.model, self._tables = contract, model, tables
        self.tolerance, self.price = (
            settings.tolerance_at(contract.terms.size, RELATIVE_TOLERANCE),
            model_free_price(contract, model),
        )

    def error_of(self, name: str) -> float:
        horizon = self.model.horizon
        return (1e-13 + self.model.volatility * math.sqrt(horizon) * 100) * self.contract.terms.size

    def grid(self) -> ValueGrid:
        """Today's row alone, as the whole curve moves in parallel."""
        curve, moves = self.model.curve, np.linspace(-0.05, 0.05, 101)
        prices = [
            model_free_price(self.contract, dataclasses.replace(self.model, curve=curve.shifted(move)))
            for move in moves
        ]
        return ValueGrid(np.zeros(1), curve.forwards(np.zeros(1)) + moves[None], np.array([prices]))


class Solved(OfRates, Marched):
    def __init__(
        self, contract: RateContract, model: HullWhiteModel, settings: Settings, tables: Tables
    ) -> None:
        self.contract, self.model, self._tables, size = contract, model, tables, contract.terms.size
        with inside("solver"):
            tolerance = settings.tolerance_at(size, RELATIVE_TOLERANCE)
        self.problem = problem = _problem(contract, model, settings)
        outcome = solved(problem, tolerance)
        self._level, rules = int(outcome.levels[0]), {decision.rule for decision in contract.decisions}
        self.size = problem.level(self._level).size
        super().__init__(
            settings,
            tolerance,
            size,
            outcome,
            (-math.inf if "give" in rules else 0.0, 0.0 if rules == {"give"} else math.inf),
        )
        self.price = problem.price(self.price)

    def by_default(self, tolerance: float) -> Result:
        return Solved(self.contract, self.model, Settings(tolerance), {})

    def _on_these_grids(self, model: HullWhiteModel) -> float:
        problem = self.problem if model is self.model else self.problem.like(model)
        coarse, fine = problem.read(np.zeros(2, dtype=np.int64), self._level + np.array([-1, 0]))
        return problem.price(extrapolate(coarse[None], fine[None]).item(VALUE))

    def _change(self, model: HullWhiteModel) -> float:
        return self._on_these_grids(model) - self._on_these_grids(self.model)

    def _vega(self) -> float:
        step = 2e-3 * self.model.volatility
        up, down = (
            self._change(dataclasses.replace(self.model, volatility=self.model.volatility + move))
            for move in (step, -step)
        )
        return (up - down) / (2 * step)

    def _exercise(self) -> Tables:
        found, model, periods = (
            self.problem.boundaries(self.problem.level(self._level + 1)),
            self.model,
            self.contract.periods,
        )
        table = {
            "time": np.array([decision.time for decision, _ in found]),
            "short_rate": np.array([model.short_rate(decision.time, np.array(y)) for decision, y in found]),
        }
        if periods is None:
            return {
                "exercise": table
                | {"right": np.array(["call" if decision.rule == "give" else "put" for decision, _ in found])}
            }
        rates = []
        for decision, y in found:
            entered = periods.part(slice(len(periods.ends) + 1 - len(decision.flows.times), None))
            floating, swap = (
                model.worth(entered.paying(rate), decision.time, np.array([y]))[0] for rate in (0.0, 1.0)
            )
            rates.append(floating / (floating - swap))
        return {"exercise": table | {"swap_rate": np.array(rates)}}

    def grid(self) -> ValueGrid:
        return extrapolated_grid(self.problem, max(self._level - 1, 2))
