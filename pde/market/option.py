"""The option: what it pays, when it may be exercised, and its barrier."""

import math
from dataclasses import dataclass

import numpy as np

from payoffs.base import Claim, as_claim
from payoffs.pairs import PairFunction, takes_two
from pde.base import checks, parts
from pde.base.arrays import Array
from pde.base.checks import Moment
from pde.base.errors import InputError
from pde.market.calendar import SAME_TIME

BARRIER_TYPES = ("down-and-out", "down-and-in", "up-and-out", "up-and-in", "double-out", "double-in")


@dataclass(frozen=True)
class Barrier:
    """Watched continuously unless `times` lists the dates.

    A knock-out's rebate is paid at the hit, a knock-in's at expiry if there was none.
    """

    type: str
    level: float | None = None
    rebate: float = 0.0
    lower: float | None = None
    upper: float | None = None
    times: tuple[Moment, ...] | None = None

    def __post_init__(self) -> None:
        level = checks.optional(checks.positive)
        checks.settle(
            self,
            type=lambda field, name: checks.choice(field, name, BARRIER_TYPES),
            level=level,
            lower=level,
            upper=level,
            rebate=checks.not_negative,
            times=checks.optional(checks.moments),
        )
        needed = ("lower", "upper") if self.type.startswith("double") else ("level",)
        for field in ("level", "lower", "upper"):
            if (getattr(self, field) is None) == (field in needed):
                fault = "missing" if field in needed else "does not apply"
                raise InputError(field, f"{fault}; a {self.type} barrier takes {' and '.join(needed)}")
        if self.lower and self.upper and self.lower >= self.upper:
            raise InputError("lower", f"got {self.lower:g}; give a level below upper, {self.upper:g}")

    @property
    def knocks_in(self) -> bool:
        return self.type.endswith("in")

    @property
    def corridor(self) -> tuple[float, float]:
        """The levels strictly between which it is not hit; infinite on an open side."""
        if self.level is None:
            return self.lower or -math.inf, self.upper or math.inf
        return (self.level, math.inf) if self.type.startswith("down") else (-math.inf, self.level)

    def is_hit(self, spot: Array | float) -> Array:
        return np.asarray((spot <= self.corridor[0]) | (spot >= self.corridor[1]))

    def is_hit_today(self, spot: float) -> bool:
        """Needs the times in years."""
        return bool(self.is_hit(spot) and min(map(checks.years, self.times or [0.0])) <= SAME_TIME)


def _claim(field: str, given: object) -> Claim:
    return PairFunction(given) if callable(given) and takes_two(given) else as_claim(field, given)


def _exercise(field: str, given: object) -> str | tuple[Moment, ...]:
    if not isinstance(given, str) and np.iterable(given):
        return checks.moments(field, given)
    if checks.plain(given) == "bermudan":
        raise InputError(field, "for Bermudan exercise list the times, such as [0.25, 0.5, 0.75, 1]")
    return checks.choice(field, given, ("european", "american"))


@dataclass(frozen=True)
class Option:
    """`exercise` is "european", "american" (from `exercise_from`, if given) or a list of times."""

    payoff: Claim
    expiry: Moment
    exercise: str | tuple[Moment, ...] = "european"
    barrier: Barrier | None = None
    exercise_from: Moment | None = None

    def __post_init__(self) -> None:
        checks.settle(
            self,
            payoff=_claim,
            expiry=checks.moment,
            exercise=_exercise,
            barrier=checks.optional(lambda field, given: parts.construct(field, Barrier, given)),
            exercise_from=checks.optional(checks.any_moment),
        )
        if self.exercise_from is not None and self.exercise != "american":
            raise InputError("exercise_from", "it applies to American exercise; add `exercise: american`")

    @property
    def style(self) -> str:
        return self.exercise if isinstance(self.exercise, str) else "bermudan"


@dataclass(frozen=True)
class Compound(Claim):
    """The right to buy (a call) or sell (a put) the `underlying` option for `strike`."""

    name = "compound"
    kind: str
    strike: float
    underlying: Option

    def __post_init__(self) -> None:
        checks.settle(
            self,
            kind=checks.kind,
            strike=checks.positive,
            underlying=lambda field, given: parts.construct(field, Option, given),
        )
