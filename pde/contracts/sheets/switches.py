"""The times at which a window's rules change their formula. The time steps must land on them."""

from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import unsupported
from pde.engine.sampling import Branches, breaks_along
from pde.terms.expressions import COMPARISONS, Term, comparisons_in, evaluate, names_in, substituted
from pde.trades.sheet import Rule

TIME_SAMPLES = 2001
_SWITCHING = (*COMPARISONS, "min", "max", "abs")


def moving_levels(rule: Rule) -> list[Term]:
    """The comparisons in its condition that read both the time and the spot."""
    return [part for part in comparisons_in(rule.when) if {"time", "spot"} <= names_in(part)]


def switching_times(
    rule: Rule, states: Sequence[Mapping[str, float]], spots: Sequence[float]
) -> Iterator[float]:
    """In any of these discrete states. A level that moves also counts as it passes each of the `spots`, so
    that no grid steps over its visit.
    """
    parts = {
        part
        for term in rule.terms
        for part in term.walk()
        if part.operation in _SWITCHING
        and "time" in names_in(part)
        and not names_in(part) & {"spot", "second"}
    }
    parts |= {substituted(part, {"spot": spot}) for part in moving_levels(rule) for spot in spots}
    for part in {substituted(part, state) for part in parts for state in states}:
        if names_in(part) == {"time"}:
            yield from _roots(part, rule)
        elif part.operation in COMPARISONS:
            combination = "a comparison of the time with a running number at every moment"
            raise unsupported(rule.field, combination, "give `times`")


def _roots(part: Term, rule: Rule) -> Iterable[float]:
    assert rule.window
    start, stop = rule.window

    def function(branches: Branches) -> Array:
        return evaluate(part, {"time": start + (branches.at - 1) * (stop - start)}, branches)

    (places,) = breaks_along(function, np.linspace(1, 2, TIME_SAMPLES), rows=1)
    return list((start + (places - 1) * (stop - start)).tolist())
