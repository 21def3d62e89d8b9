"""An instrument on rates, priced: by its curve alone, or with its options on a grid."""

import dataclasses
import math
from functools import cached_property, partial

import numpy as np

from pde.base.arrays import ROUNDING, Array
from pde.base.errors import InputError, inside
from pde.base.term_structure import TermStructure
from pde.contracts.rates import RateContract
from pde.engine.kernels.interpolation import interpolate
from pde.engine.kernels.reading import VALUE, extrapolate
from pde.files.stored import Tables
from pde.models.hull_white import OFFSET, HullWhiteModel
from pde.pricing.quoted_volatility import QuotedOptions
from pde.pricing.volatility_fit import fitted_to_own_quote
from pde.results.rate_solution import OF_BONDS
from pde.results.result import Result
from pde.results.value_grid import ValueGrid
from pde.solver.marched import Marched
from pde.solver.problem import GridProblem
from pde.solver.storing import extrapolated_grid
from pde.terms.calendar import SAME_TIME
from pde.terms.cash_flows import NO_FLOWS, discount
from pde.terms.instruments import CONVENTIONS, Cap, quoted_volatilities
from pde.terms.precision import FINEST_TOLERANCE
from pde.terms.settings import Settings

RELATIVE_TOLERANCE = 1e-6
"""The default, as a share of the notional."""
BASIS_POINT = 1e-4
VEGA_STEP, FIRST_VOLATILITY = 2e-3, 1e-6
"""Vega is for this share of the volatility; or with none, for a rise to this."""


def priced(
    contract: RateContract, model: HullWhiteModel, settings: Settings, tables: Tables | None = None
) -> Result:
    return (CurveResult if model.is_certain else RateResult)(contract, model, settings, tables or {})


def on_grids(contract: RateContract, model: HullWhiteModel, settings: Settings) -> GridProblem:
    """For its options alone."""
    with inside("solver"):
        tolerance = settings.tolerance_at(model.notional, RELATIVE_TOLERANCE)
    try:
        return GridProblem(contract.options(), model, settings, tolerance)
    except InputError as error:
        own = next(iter(quoted_volatilities(contract.terms)), None)
        if own and error.field == "market.short_rate.volatility":  # name the key that set it
            raise InputError(f"contract.{own}_volatility", error.problem) from None
        raise


class CurveResult(Result):
    """With no decision left, or no volatility, the curve alone gives the price."""

    size = (0, 0)

    def __init__(
        self, contract: RateContract, model: HullWhiteModel, settings: Settings, tables: Tables
    ) -> None:
        self.contract = contract
        self.model = model
        self._of_the_fit = tables
        self._solve(settings)

    def _solve(self, settings: Settings) -> None:
        self.tolerance = settings.tolerance_at(self.model.notional, RELATIVE_TOLERANCE)
        self.price = self.contract.value_if_certain(self.model.curve)

    @cached_property
    def names(self) -> list[str]:  # type: ignore[override]
        contract = self.contract
        if not (bond := contract.bond):
            of_options = ["vega", "model_volatility", *(f"{name}_volatility" for name in CONVENTIONS)]
            return [
                "dv01",
                "par_rate",
                *of_options[: 2 if contract.is_bermudan else 4 * bool(contract.decisions)],
            ]
        of_options = ["option_value", "vega", "model_volatility"] if bond.bond.calls or bond.bond.puts else []
        return ["dv01", *OF_BONDS, *["quoted_yield"] * bool(bond.bond.price), *of_options]

    def error_of(self, name: str) -> float:
        """Rounding, and what a volatility too small to count could do to a duration of 100 years."""
        return (ROUNDING + 100 * self.model.volatility * math.sqrt(self.model.horizon)) * self.model.notional

    def _change(self, model: HullWhiteModel) -> float:
        """In the price, under another model."""
        return self.contract.value_if_certain(model.curve) - self.price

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
        model = dataclasses.replace(self.model, volatility=FIRST_VOLATILITY)
        moved = priced(self.contract, model, Settings(FINEST_TOLERANCE * model.notional))
        slope = (moved.price - self.price) / FIRST_VOLATILITY
        return slope if abs(slope) > 1e-3 * model.notional else 0.0

    def tables(self) -> Tables:
        return self._tables

    @cached_property
    def _tables(self) -> Tables:
        contract, curve, periods = self.contract, self.model.curve, self.contract.periods
        if bond := contract.bond:
            table = {"time": bond.flows.times, "coupon": bond.coupons, "principal": bond.principal}
            table["amount"] = bond.flows.amounts
        else:
            assert periods
            table = {"start": periods.starts, "time": periods.ends, "accrual": periods.accruals}
            table["floating_rate"] = periods.forwards(curve)
            if isinstance(contract.terms, Cap):
                return {"caplets": table | {"value": self._caplets()}, **self._of_the_fit}
            each = contract.sign * contract.terms.size * periods.accruals
            table |= {"fixed": -each * contract.strike, "floating": each * table["floating_rate"]}
            table["amount"] = table["fixed"] + table["floating"]
        table |= {"discount": (factors := discount(curve, table["time"])), "value": table["amount"] * factors}
        return {"cash_flows": table, **self._exercise(), **self._of_the_fit}

    def _caplets(self) -> Array:
        contract = self.contract
        settings = Settings(
            max(self.tolerance / len(contract.decisions), 10 * FINEST_TOLERANCE * contract.terms.size)
        )
        alone = (dataclasses.replace(contract, fixed=NO_FLOWS, decisions=[one]) for one in contract.decisions)
        return np.array(
            [
                priced(one, dataclasses.replace(self.model, horizon=one.horizon), settings).price
                for one in alone
            ]
        )

    def _exercise(self) -> Tables:
        return {}

    def grid(self) -> ValueGrid:
        """Today's row alone, as the whole curve moves in parallel."""
        curve, moves = self.model.curve, np.linspace(-0.05, 0.05, 101)
        prices = [self.contract.value_if_certain(curve.shifted(move)) for move in moves]
        return ValueGrid(np.zeros(1), curve.forwards(np.zeros(1)) + moves[None], np.array([prices]))


class RateResult(Marched, CurveResult):
    """The grid holds what the options are worth, and the curve gives the fixed payments."""

    __init__ = CurveResult.__init__

    def _solve(self, settings: Settings) -> None:
        self._problem = problem = on_grids(self.contract, self.model, settings)
        by_default = partial(priced, self.contract, self.model)
        Marched.__init__(self, problem.solved(), settings, problem.tolerance, self.model.notional, by_default)
        self.price += self.contract.fixed.value(self.model.curve)

    def _on_these_grids(self, model: HullWhiteModel) -> float:
        problem = self._problem if model is self.model else self._problem.under(model)
        coarse, fine = problem.read(np.zeros(2, dtype=np.int64), self.level + np.array([-1, 0]))
        return float(extrapolate(coarse[None], fine[None]).item(VALUE)) + self.contract.fixed.value(
            model.curve
        )

    def _change(self, model: HullWhiteModel) -> float:
        return self._on_these_grids(model) - self._on_these_grids(self.model)

    def _vega(self) -> float:
        step = VEGA_STEP * self.model.volatility
        up, down = (
            dataclasses.replace(self.model, volatility=self.model.volatility + move) for move in (step, -step)
        )
        return (self._on_these_grids(up) - self._on_these_grids(down)) / (2 * step)

    def _exercise(self) -> Tables:
        """For each decision after today, the state in which it is a tie."""
        model, periods, problem = self.model, self.contract.periods, self._problem
        record = problem.recorded(problem.levels[self.level + 1], lambda stepping: stepping.evenly_kept(2))
        z = record.mesh.y - OFFSET
        decisions = [decision for decision in self.contract.decisions if decision.time > SAME_TIME]
        times, ties, swap_rates = np.array([decision.time for decision in decisions]), [], []
        for time, _, flows in decisions:
            y = z * model.deviation(time)
            held = record.arrived[problem.timeline.border(time)][0, 0]
            ties.append(tie := _nearest_root(y, model.worth(flows, time, y) - held))
            if periods:
                entered = periods.part(slice(len(periods.ends) + 1 - len(flows.times), None))
                floating, swap = (
                    model.worth(entered.paying(rate), time, np.array(tie)) for rate in (0.0, 1.0)
                )
                swap_rates.append(floating / (floating - swap))
        constant, slope = model.rate_line(times)
        table = {"time": times, "short_rate": constant + slope * np.array(ties)}
        if periods:
            return {"exercise": table | {"swap_rate": np.array(swap_rates)}}
        return {
            "exercise": table
            | {"right": np.array(["call" if rule == "give" else "put" for _, rule, _ in decisions])}
        }

    def grid(self) -> ValueGrid:
        model, grid = self.model, extrapolated_grid(self._problem, max(self.level - 1, 2))
        fixed = []
        for time, rates in zip(grid.time.tolist(), grid.spot, strict=True):
            constant, slope = model.rate_line(time)
            y = (rates - constant) / slope
            fixed.append(model.worth(self.contract.fixed.after(time), time, y) / model.cash(time, y))
        # On the last date too, that date's own payments have just dropped out.
        return dataclasses.replace(
            grid, value=grid.value + fixed, fresh=grid.fresh | (grid.time == grid.time[-1])
        )


def _nearest_root(y: Array, gain: Array) -> float:
    """That nearest to zero, away from the ends; NaN if there is none."""
    cells = np.flatnonzero(np.diff(gain[2:-2] > 0)) + 2
    if not len(cells):
        return math.nan
    cell = cells[np.abs(y[cells]).argmin()]
    finer = np.linspace(y[cell], y[cell + 1], 33)
    return float(np.interp(0.0, interpolate(y, gain, finer) * np.sign(gain[cell + 1] - gain[cell]), finer))
