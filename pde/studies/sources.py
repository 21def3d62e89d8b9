"""A study starts from an option and a market, or from a run."""

from collections.abc import Mapping
from typing import Any

from pde.base.errors import InputError
from pde.market.option import Option
from pde.pricing.runs import Run, read_run


def as_run(option: Any, market: Any, solver: Mapping[str, Any]) -> Run:
    if isinstance(option, Option) != (market is not None):
        raise InputError("market", "give an option and a market, or else a run file alone")
    run = read_run({"option": option, "market": market} if market is not None else option)
    return run.changed({f"solver.{key}": value for key, value in solver.items()})
