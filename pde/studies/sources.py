"""A study starts from an option and a market, or from a run."""

from collections.abc import Mapping

from pde.base.errors import InputError
from pde.market.equation import Equation
from pde.market.option import Option
from pde.pricing.runs import Run, read_run


def as_run(option: object, market: object, solver: Mapping[str, object]) -> Run:
    if isinstance(option, Option) != (market is not None):
        raise InputError("market", "give an option and a market, an equation, or else a run file alone")
    subject = {"equation": option} if isinstance(option, Equation) else option
    run = read_run(subject if market is None else {"option": option, "market": market})
    return run.changed({f"solver.{key}": value for key, value in solver.items()})
