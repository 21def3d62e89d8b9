"""An instrument on rates, joined to its curve and to a model whose volatility is given or fitted."""

from pde.base import checks
from pde.base.errors import InputError, inside, warn
from pde.contracts.rates import RateContract, rate_contract
from pde.files.stored import Tables
from pde.market.market import Market, calendar_of
from pde.models.hull_white import HullWhiteModel
from pde.pricing.rate_results import on_grids, priced
from pde.pricing.volatility_fit import fitted_to_own_quote, fitted_to_quotes
from pde.results.result import Result
from pde.solver.problem import GridProblem
from pde.terms.bonds import Bond
from pde.terms.instruments import HullWhite, Instrument, quoted_volatilities
from pde.terms.settings import Settings
from pde.trades.limits import LARGEST_GROWTH, growth_problem


def joined(terms: Instrument, market: object) -> tuple[RateContract, HullWhiteModel, Tables]:
    """The contract, its model, and the table of any quotes that the model was fitted to."""
    if not isinstance(market, Market):
        raise InputError("market", f"got {checks.shown(market)}; give a pde.Market")
    calendar = calendar_of(market)
    with inside("contract"):
        life = calendar.years(*terms.last_date)
    riskless = market.curve(life)
    curve = riskless.shifted(terms.spread) if isinstance(terms, Bond) and terms.spread else riskless
    with inside("contract"):
        contract = rate_contract(terms, calendar, curve)
    if contract.bond:
        contract.bond.warn_of_missing_convention()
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
        volatility, table = fitted_to_quotes(given, riskless, calendar)
        tables = {"quotes": table}
    else:
        raise _no_volatility(terms, given)
    return contract, HullWhiteModel(curve, reversion, volatility, contract.horizon, terms.size), tables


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


def result_for(terms: Instrument, market: object, settings: Settings) -> Result:
    contract, model, tables = joined(terms, market)
    return priced(contract, model, settings, tables)


def problem_for(terms: Instrument, market: object, settings: Settings) -> GridProblem:
    contract, model, _ = joined(terms, market)
    if model.is_certain:
        raise InputError("contract", "the curve alone gives its price, which takes no grid")
    return on_grids(contract, model, settings)
