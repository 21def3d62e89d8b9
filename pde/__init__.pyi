from . import reference
from .base.errors import AccuracyWarning, InputError, InputWarning
from .books.pricing import price_book
from .engine.schemes import BDF2, TRBDF2, CrankNicolson, Explicit, Implicit, Scheme, Stages, Theta
from .files.history import historical_volatility
from .market.boundaries import Asymptotic, Boundary, Condition, Dirichlet, Edge, Neumann, ZeroGamma
from .market.calendar import year_fraction
from .market.dividends import Dividend
from .market.equation import Equation
from .market.market import Market
from .market.option import Barrier, Compound, Option
from .market.plugins import (
    Asian,
    AssetOrNothing,
    BearSpread,
    BullSpread,
    Butterfly,
    Call,
    Cash,
    CashOrNothing,
    Chooser,
    Concentrated,
    CoveredCall,
    Even,
    Extent,
    Forward,
    ForwardStart,
    Function,
    Graded,
    Grid,
    Lookback,
    Nodes,
    Payoff,
    Portfolio,
    ProtectivePut,
    Put,
    Shout,
    Stock,
    Straddle,
    Strangle,
    Strap,
    Strip,
    TimeGrid,
    Uniform,
)
from .market.rates import Curve, Rate, convert_rate
from .market.surface import Surface
from .market.volatility import CEV, Local, LocalVolatility
from .pricing.arrays import greeks, price
from .pricing.implied import implied_volatility
from .pricing.runs import run
from .pricing.solution import Solution
from .pricing.solve import solve
from .pricing.stored import load
from .studies.comparison import compare
from .studies.refinement import refine
from .studies.sweeps import sweep
from .version import __version__

__all__ = [
    "Surface",
    "CEV",
    "Local",
    "LocalVolatility",
    "Equation",
    "AccuracyWarning",
    "Asian",
    "AssetOrNothing",
    "Asymptotic",
    "BDF2",
    "Barrier",
    "BearSpread",
    "Boundary",
    "BullSpread",
    "Butterfly",
    "Call",
    "Cash",
    "CashOrNothing",
    "Chooser",
    "Compound",
    "Concentrated",
    "Condition",
    "CoveredCall",
    "CrankNicolson",
    "Curve",
    "Dirichlet",
    "Dividend",
    "Edge",
    "Even",
    "Explicit",
    "Extent",
    "Forward",
    "ForwardStart",
    "Function",
    "Graded",
    "Grid",
    "Implicit",
    "InputError",
    "InputWarning",
    "Lookback",
    "Market",
    "Neumann",
    "Nodes",
    "Option",
    "Payoff",
    "Portfolio",
    "ProtectivePut",
    "Put",
    "Rate",
    "Scheme",
    "Shout",
    "Solution",
    "Stages",
    "Stock",
    "Straddle",
    "Strangle",
    "Strap",
    "Strip",
    "TRBDF2",
    "Theta",
    "TimeGrid",
    "Uniform",
    "ZeroGamma",
    "__version__",
    "compare",
    "convert_rate",
    "greeks",
    "historical_volatility",
    "implied_volatility",
    "load",
    "price",
    "price_book",
    "reference",
    "refine",
    "run",
    "solve",
    "sweep",
    "year_fraction",
]
