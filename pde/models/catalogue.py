"""From a trade to the model that gives its equation."""

from collections.abc import Callable

from payoffs import Asian
from pde.base.errors import unsupported
from pde.market.dynamics import Dynamics
from pde.market.factors import Heston
from pde.market.sabr import SABR
from pde.market.stochastic_local import StochasticLocal
from pde.market.surface import Surface
from pde.market.volatility import LocalVolatility
from pde.models.average import AverageModel
from pde.models.black_scholes import BlackScholes
from pde.models.heston import HestonModel
from pde.models.jumps import Merton
from pde.models.local_volatility import LocalModel
from pde.models.pair import PairModel
from pde.models.sabr import SabrModel
from pde.models.stochastic_local.model import stochastic_local_model
from pde.models.stock import StockModel
from pde.models.surface.model import SurfaceModel
from pde.terms.settings import Settings
from pde.trades.averaging import Averaging
from pde.trades.trade import Trade

MODELS: dict[type, Callable[[Dynamics, float], StockModel]] = {
    Heston: HestonModel,
    SABR: SabrModel,
    StochasticLocal: stochastic_local_model,
    Surface: SurfaceModel,
    LocalVolatility: LocalModel,
}
"""By the class of a market's volatility."""


def model_for(trade: Trade, settings: Settings) -> StockModel:
    dynamics, horizon = trade.dynamics, trade.horizon
    if isinstance(trade.option.payoff, Asian):
        return AverageModel(dynamics, horizon, Averaging.of(trade.option.payoff))
    if dynamics.second:
        return PairModel(dynamics, horizon)
    if settings.transform == "classic" and not dynamics.is_lognormal:
        raise unsupported("transform", "the classic transform outside Black-Scholes", "remove this setting")
    return stock_model(dynamics, horizon)


def stock_model(dynamics: Dynamics, horizon: float) -> StockModel:
    if dynamics.is_lognormal:
        return BlackScholes(dynamics, horizon)
    if dynamics.model is None:
        return Merton(dynamics, horizon)
    for kind in type(dynamics.model).__mro__:
        if kind in MODELS:
            return MODELS[kind](dynamics, horizon)
    raise unsupported(
        "market.volatility", type(dynamics.model).__name__, "derive it from pde.LocalVolatility"
    )
