"""When a holder may exercise, and which method can find the exercise region."""

from dataclasses import dataclass

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.market.option import Option
from pde.solver.kernels import march
from pde.solver.timeline import Timeline

_METHODS = {
    "projection": march.PROJECTION,
    "psor": march.PSOR,
    "brennan-schwartz": march.BRENNAN_SCHWARTZ,
    "smooth-pasting": march.SMOOTH_PASTING,
    "policy-iteration": march.POLICY_ITERATION,
}
SWEEPS = (march.BRENNAN_SCHWARTZ, march.SMOOTH_PASTING)


@dataclass(frozen=True)
class Rights:
    """Exercise at any time from `start` on, and on the `listed` dates. Expiry always counts."""

    start: float | None = None
    listed: tuple[float, ...] = ()

    @classmethod
    def of(cls, option: Option, not_before: float = 0.0) -> "Rights":
        if option.style == "bermudan":
            return cls(listed=tuple(sorted(time for time in option.exercise if time >= not_before - 1e-12)))
        return cls(max(option.exercise_from or 0.0, not_before) if option.style == "american" else None)

    @property
    def dates(self) -> tuple[float, ...]:
        return (*self.listed, self.start) if self.start else self.listed

    def during(self, timeline: Timeline, span: int) -> bool:
        return self.start is not None and span >= timeline.border(self.start)

    def on(self, timeline: Timeline, border: int) -> bool:
        """Whether the border is a listed date."""
        return timeline.is_among(border, self.listed)


def one_sided(timeline: Timeline) -> Array:
    """Where a call's or a put's exercise region must touch one end of the grid.

    A yield of zero or more bounds delta by one. Failing that, a rate of zero or more does it by convexity,
    which a cash dividend breaks.
    """
    convex = (timeline.rate >= 0).all(axis=0) & (not any(timeline.cash))
    return np.asarray((timeline.dividend_yield >= 0).all(axis=0) | convex)


def choose_method(name: str, sweep_is_valid: Array) -> Array:
    if name == "auto":
        return np.where(sweep_is_valid, march.SMOOTH_PASTING, march.POLICY_ITERATION)
    if _METHODS[name] in SWEEPS and not sweep_is_valid.all():
        raise InputError(
            "exercise_method",
            f"{name} needs one exercise region that touches an end of the grid, which this option "
            "may not have; use policy-iteration or psor",
        )
    return np.full(len(sweep_is_valid), _METHODS[name])
