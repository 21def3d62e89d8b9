"""A study starts from an option and a market, or from a run."""

from collections.abc import Mapping

from pde.base.errors import InputError
from pde.pricing.runs import SUBJECTS, Run, read_run


def as_run(option: object, market: object, solver: Mapping[str, object]) -> Run:
    name = next((name for name, kind in SUBJECTS.items() if isinstance(option, kind)), None)
    if (name in (None, "equation")) != (market is None):
        mend = "give an option or a contract and its market, an equation, or else a run file alone"
        raise InputError("market", mend)
    run = read_run({name: option, "market": market} if name else option)
    return run.changed({f"solver.{key}": value for key, value in solver.items()})


def dotted(section: str, keywords: Mapping[str, object]) -> dict[str, object]:
    """The keywords that were given, as changes to a section of a run."""
    return {f"{section}.{key}": value for key, value in keywords.items() if value is not None}
