"""From a market to the model that gives its equation."""

from pde.base.errors import unsupported
from pde.market.dynamics import Dynamics
from pde.market.factors import Heston
from pde.market.surface import Surface
from pde.market.volatility import LocalVolatility
from pde.models.black_scholes import BlackScholes
from pde.models.heston import HestonModel
from pde.models.implied_surface import SurfaceModel
from pde.models.jumps import Merton
from pde.models.local_volatility import LocalModel
from pde.models.stock import StockModel
from pde.terms.settings import Settings


def model_for(dynamics: Dynamics, horizon: float, settings: Settings) -> StockModel:
    if dynamics.is_lognormal:
        return BlackScholes(dynamics, horizon)
    if settings.transform == "classic":
        raise unsupported("transform", "the classic transform outside Black-Scholes", "remove this setting")
    if isinstance(dynamics.model, Heston):
        return HestonModel(dynamics, horizon)
    if dynamics.model is None:
        return Merton(dynamics, horizon)
    if isinstance(dynamics.model, Surface):
        return SurfaceModel(dynamics, horizon)
    if isinstance(dynamics.model, LocalVolatility):
        return LocalModel(dynamics, horizon)
    raise unsupported(
        "market.volatility", type(dynamics.model).__name__, "derive it from pde.LocalVolatility"
    )
