"""A run file's `position` section."""

import functools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields

from pde.base import checks, parts
from pde.base.errors import InputError, unsupported
from pde.pricing.runs import Run
from pde.studies.sources import as_run, dotted
from pde.terms.option import Option

_SHARE = functools.partial(checks.number, at_least=0, at_most=1)


@dataclass(frozen=True)
class MarginRules:
    """Shares of the spot. The defaults are those of Climent Hernández 2001."""

    naked: float = 0.20
    naked_least: float = 0.10
    naked_maintenance: float = 0.15
    covered: float = 0.50
    covered_maintenance: float = 0.25

    def __post_init__(self) -> None:
        checks.settle(self, **{field.name: _SHARE for field in fields(self)})


@dataclass(frozen=True)
class Position:
    """What is held, and how it is hedged.

    Attributes:
        quantity: Units of the run's option; negative if written.
        costs: What trading the stock costs, as a share of the money traded.
    """

    quantity: float
    hedge_with: Sequence[Option] = ()
    costs: float = 0.0
    margin: MarginRules = MarginRules()

    def __post_init__(self) -> None:
        checks.settle(
            self,
            quantity=checks.number,
            hedge_with=lambda field, given: checks.each(
                field, given or (), lambda name, one: parts.construct(name, Option, one), at_least=0
            ),
            costs=_SHARE,
            margin=lambda field, given: parts.construct(field, MarginRules, given or {}),
        )
        if not self.quantity:
            raise InputError("quantity", "got 0; give the units held, or a negative number of those written")


def position_in(
    option: object, market: object, keys: Mapping[str, object], solver: Mapping[str, object]
) -> tuple[Run, Position]:
    """`keys` go ahead of the run's own."""
    run = as_run(option, market, solver).changed(dotted("position", keys))
    if (subject := run.subject_name) != "option":
        raise unsupported(subject, "a position in anything but an option on a stock", "give an `option`")
    if run.sections.get("position") is None:
        problem = "missing; add `position: {quantity: -1000}`, negative if written"
        raise InputError("position.quantity", problem, run.source)
    return run, run.section("position", Position)
