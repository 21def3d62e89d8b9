from . import reference
from .base.errors import AccuracyWarning, InputError, InputWarning
from .batch.arrays import greeks, price
from .batch.implied import implied_volatility
from .books.tables import price_book
from .engine.alternating import CraigSneyd, Douglas, HundsdorferVerwer, ModifiedCraigSneyd
from .engine.schemes import BDF2, TRBDF2, CrankNicolson, Explicit, Implicit, Scheme, Stages, Theta
from .files.history import historical_volatility
from .market.bootstrap import Quotes
from .market.dividends import Dividend
from .market.factors import Heston, SecondAsset
from .market.jump_laws import JumpLaw, Jumps, Kou
from .market.market import Market
from .market.rates import Curve, Rate, convert_rate
from .market.sabr import SABR
from .market.stochastic_local import StochasticLocal
from .market.surface import Surface
from .market.volatility import CEV, Local, LocalVolatility
from .positions.hedging import hedge
from .positions.margins import margin
from .positions.scenarios import risk
from .pricing.runs import run
from .pricing.solve import solve
from .pricing.stored import load
from .results.rate_solution import RateSolution
from .results.sheet_solution import SheetSolution
from .results.solution import Solution
from .studies.calibration import calibrate
from .studies.comparison import compare
from .studies.curves import curve
from .studies.refinement import refine
from .studies.solving import solve_for
from .studies.sweeps import sweep
from .terms.autocallable import Autocallable
from .terms.bonds import Bond
from .terms.boundaries import Asymptotic, Boundary, Condition, Dirichlet, Edge, Neumann, ZeroGamma
from .terms.calendar import year_fraction
from .terms.convertible import Convertible
from .terms.equation import Equation
from .terms.instruments import FRA, Cap, Deposit, Floor, HullWhite, Swap, Swaption
from .terms.option import Barrier, Compound, Option
from .terms.plugins import (
    Asian,
    AssetOrNothing,
    Basket,
    BearSpread,
    BestOf,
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
    WorstOf,
)
from .terms.sheet import Clause, TermSheet
from .version import __version__

__all__ = [
    "AccuracyWarning",
    "Asian",
    "AssetOrNothing",
    "Asymptotic",
    "Autocallable",
    "BDF2",
    "Barrier",
    "Basket",
    "BearSpread",
    "BestOf",
    "Bond",
    "Boundary",
    "BullSpread",
    "Butterfly",
    "CEV",
    "Call",
    "Cap",
    "Cash",
    "CashOrNothing",
    "Chooser",
    "Clause",
    "Compound",
    "Concentrated",
    "Condition",
    "Convertible",
    "CoveredCall",
    "CraigSneyd",
    "CrankNicolson",
    "Curve",
    "Deposit",
    "Dirichlet",
    "Dividend",
    "Douglas",
    "Edge",
    "Equation",
    "Even",
    "Explicit",
    "Extent",
    "FRA",
    "Floor",
    "Forward",
    "ForwardStart",
    "Function",
    "Graded",
    "Grid",
    "Heston",
    "HullWhite",
    "HundsdorferVerwer",
    "Implicit",
    "InputError",
    "InputWarning",
    "JumpLaw",
    "Jumps",
    "Kou",
    "Local",
    "LocalVolatility",
    "Lookback",
    "Market",
    "ModifiedCraigSneyd",
    "Neumann",
    "Nodes",
    "Option",
    "Payoff",
    "Portfolio",
    "ProtectivePut",
    "Put",
    "Quotes",
    "Rate",
    "RateSolution",
    "SABR",
    "Scheme",
    "SecondAsset",
    "SheetSolution",
    "Shout",
    "Solution",
    "Stages",
    "StochasticLocal",
    "Stock",
    "Straddle",
    "Strangle",
    "Strap",
    "Strip",
    "Surface",
    "Swap",
    "Swaption",
    "TRBDF2",
    "TermSheet",
    "Theta",
    "TimeGrid",
    "Uniform",
    "WorstOf",
    "ZeroGamma",
    "__version__",
    "calibrate",
    "compare",
    "convert_rate",
    "curve",
    "greeks",
    "hedge",
    "historical_volatility",
    "implied_volatility",
    "load",
    "margin",
    "price",
    "price_book",
    "reference",
    "refine",
    "risk",
    "run",
    "solve",
    "solve_for",
    "sweep",
    "year_fraction",
]
