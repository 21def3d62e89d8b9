"""A study starts from an option and a market, or from a run."""

from collections.abc import Mapping

from pde.base.errors import InputError
from pde.pricing.runs import SUBJECTS, Run, read_run


def as_run(option: object, market: object, solver: Mapping[str, object]) -> Run:
    name = next((name for name, kind in SUBJECTS.items() if isinstance(option, kind)), None)
    if (name in (None, "equation")) != (market is None):
        raise InputError(
            "market", "give an option or a contract and its market, an equation, or else a run file alone"
        )
    run = read_run({name: option, "market": market} if name else option)
    return run.changed({f"solver.{key}": value for key, value in solver.items()})
