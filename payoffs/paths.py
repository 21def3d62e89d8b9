"""Claims that depend on the stock's path, or on a choice made along it."""

from dataclasses import dataclass

from payoffs.base import Claim
from pde.base import checks
from pde.base.checks import Moment
from pde.base.errors import InputError


@dataclass(frozen=True)
class Asian(Claim):
    """On the arithmetic average. Without a strike, the average is the strike.

    Part-way through, `fixings` holds the past dates too (or `starts_at` lies in the past, for a
    continuous average), and `average_so_far` is the average over that past.
    """

    name = "asian"
    kind: str
    strike: float | None = None
    fixings: tuple[Moment, ...] | None = None
    starts_at: Moment | None = None
    average_so_far: float | None = None

    def __post_init__(self) -> None:
        checks.settle(
            self,
            kind=checks.kind,
            strike=checks.optional(checks.positive),
            fixings=checks.optional(lambda field, times: checks.each(field, times, checks.any_moment)),
            starts_at=checks.optional(checks.any_moment),
            average_so_far=checks.optional(checks.positive),
        )
        if self.fixings is not None and self.starts_at is not None:
            raise InputError("starts_at", "applies to a continuous average; remove it or remove fixings")


@dataclass(frozen=True)
class Lookback(Claim):
    """On the extreme, watched continuously. Without a strike, the extreme is the strike."""

    name = "lookback"
    kind: str
    strike: float | None = None
    extreme: float | None = None

    def __post_init__(self) -> None:
        level = checks.optional(checks.positive)
        checks.settle(self, kind=checks.kind, strike=level, extreme=level)

    @property
    def watches_maximum(self) -> bool:
        return (self.kind == "call") == (self.strike is not None)


@dataclass(frozen=True)
class Chooser(Claim):
    """Becomes a call or a put, as the holder prefers at `choose_at`."""

    name = "chooser"
    strike: float
    choose_at: Moment

    def __post_init__(self) -> None:
        checks.settle(self, strike=checks.positive, choose_at=checks.moment)


@dataclass(frozen=True)
class ForwardStart(Claim):
    """Its strike is set at `starts_at`, to `moneyness` times the spot then."""

    name = "forward-start"
    kind: str
    starts_at: Moment
    moneyness: float = 1.0

    def __post_init__(self) -> None:
        checks.settle(self, kind=checks.kind, starts_at=checks.moment, moneyness=checks.positive)


@dataclass(frozen=True)
class Shout(Claim):
    """The holder may once lock in the intrinsic value, paid at expiry, and keep any further gain."""

    name = "shout"
    kind: str
    strike: float

    def __post_init__(self) -> None:
        checks.settle(self, kind=checks.kind, strike=checks.positive)
