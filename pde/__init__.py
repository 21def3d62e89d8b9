"""Option prices by finite differences, with an error estimate on every price.

>>> option = pde.Option(pde.Put(strike=40), expiry=1.0, exercise="american")
>>> pde.solve(option, pde.Market(spot=36, rate=0.06, volatility=0.2)).price
"""

import importlib
from typing import TYPE_CHECKING, Any

import grids
import payoffs
from grids import *  # noqa: F403
from payoffs import *  # noqa: F403
from pde.errors import AccuracyWarning, InputError, InputWarning
from pde.model.calendar import year_fraction
from pde.model.market import Dividend, Market
from pde.model.option import Barrier, Compound, Option
from pde.model.rates import Curve, Rate, convert_rate
from pde.solver.boundaries import Asymptotic, Boundary, Condition, Dirichlet, Edge, Neumann, ZeroGamma
from pde.solver.schemes import BDF2, TRBDF2, CrankNicolson, Explicit, Implicit, Scheme, Stages, Theta
from pde.solver.solution import Solution, solve
from pde.version import __version__

if TYPE_CHECKING:
    from pde import reference
    from pde.files.history import historical_volatility
    from pde.files.runs import run
    from pde.files.solutions import load
    from pde.solver.arrays import greeks, price
    from pde.studies.book import price_book
    from pde.studies.comparison import compare
    from pde.studies.implied import implied_volatility
    from pde.studies.refinement import refine
    from pde.studies.sweeps import sweep

# These pull in Numba, h5py or SciPy, so they are imported on first use.
_LATE = {
    "compare": "pde.studies.comparison",
    "greeks": "pde.solver.arrays",
    "historical_volatility": "pde.files.history",
    "implied_volatility": "pde.studies.implied",
    "load": "pde.files.solutions",
    "price": "pde.solver.arrays",
    "price_book": "pde.studies.book",
    "reference": "pde.reference",
    "refine": "pde.studies.refinement",
    "run": "pde.files.runs",
    "sweep": "pde.studies.sweeps",
}

__all__ = [
    "BDF2", "TRBDF2", "AccuracyWarning", "Asymptotic", "Barrier", "Boundary", "Compound", "Condition",
    "CrankNicolson", "Curve", "Dirichlet", "Dividend", "Edge", "Explicit", "Implicit", "InputError",
    "InputWarning", "Market", "Neumann", "Option", "Rate", "Scheme", "Solution", "Stages", "Theta",
    "ZeroGamma", "__version__", "compare", "convert_rate", "greeks", "historical_volatility",
    "implied_volatility", "load", "price", "price_book", "reference", "refine", "run", "solve", "sweep",
    "year_fraction",
]  # fmt: skip
__all__ += grids.__all__
__all__ += payoffs.__all__


def __getattr__(name: str) -> Any:
    if name not in _LATE:
        raise AttributeError(f"module 'pde' has no attribute {name!r}")
    module = importlib.import_module(_LATE[name])
    globals()[name] = module if name == "reference" else getattr(module, name)
    return globals()[name]


def __dir__() -> list[str]:
    return sorted(__all__)
