"""A term sheet: a contract on the market's stock, told forward in time as a list of clauses."""

import datetime as dt
import keyword
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from pde.base import checks, parts
from pde.base.checks import Moment
from pde.base.errors import InputError, warn
from pde.base.series import Series, Times, listed_or_repeating
from pde.terms import expressions
from pde.terms.calendar import Calendar
from pde.terms.conventions import DateRules
from pde.terms.instruments import Instrument

MOST_CLAUSES = 1000
OF_THE_MARKET = ("spot", "second", "time")
_RESERVED = (*OF_THE_MARKET, *expressions.FUNCTIONS, "true", "false", "value")
Formula = str | float


def checked_times(field: str, given: object) -> Times:
    """One time, a list, or `every` with `to`."""
    if isinstance(given, str | float | int | dt.date | dt.timedelta):
        return (checks.any_moment(field, given),)
    times = listed_or_repeating(checks.any_moment)(field, given)
    if isinstance(times, Series) and times.to is None:
        raise InputError(f"{field}.to", "missing; add `to: ...`")
    return times


def _window(field: str, given: object) -> tuple[Moment, ...]:
    if isinstance(given, str) or len(ends := checks.each(field, given, checks.any_moment)) != 2:
        raise InputError(field, f"got {checks.shown(given)}; give its start and its end, such as [0, 2]")
    return ends


def _by_name(check: checks.Check[object]) -> checks.Check[dict[str, object]]:
    def checked(field: str, given: object) -> dict[str, object]:
        if not isinstance(given := {} if given is None else given, Mapping):
            raise InputError(field, f"got {checks.shown(given)}; give names and values, such as {{hit: 0}}")
        values = {name: check(f"{field}.{name}", value) for name, value in given.items()}
        return {_name(field, name): value for name, value in values.items()}

    return checked


def _name(field: str, given: object) -> str:
    name = unicodedata.normalize("NFKC", str(given))  # as the parser reads it
    if name in _RESERVED or keyword.iskeyword(name):
        raise InputError(f"{field}.{name}", "this word already has a meaning; choose another name")
    if not isinstance(given, str) or not name.isidentifier():
        raise InputError(
            field, f"{checks.shown(given)} is no name; use letters, digits and _, a letter first"
        )
    return name


def _number(field: str, given: object) -> float:
    return float(given) if isinstance(given, bool) else checks.number(field, given)


@dataclass(frozen=True, kw_only=True)
class Clause:
    """One line of a `TermSheet`. A mapping with the same keys will do as well.

    Args:
        times: A list; or a mapping with `every`, `to` and perhaps the first time, `from`. `every` is a
            length of time, or "business-day".
        during: In place of `times`, a start and an end. It applies at every moment between them.
        intensity: With `during`: it applies at random, so many times a year.
        stock_falls: With an `intensity` and `end`: the share that the stock then loses.
        when: A condition.
        choice: "holder" or "issuer": it applies only where that party gains by it.
        pay: What the holder then receives.
        set: New values of the state, by name.
        end: Whether the contract then stops.

    Example:
        >>> coupon = pde.Clause(times={"every": "3m", "to": 2}, when="spot >= 70", pay=2)
    """

    times: Times | None = None
    during: Sequence[Moment] | None = None
    intensity: Formula | None = None
    stock_falls: float | None = None
    when: Formula | None = None
    choice: str | None = None
    pay: Formula | None = None
    set: Mapping[str, Formula] | None = None
    end: bool = False

    def __post_init__(self) -> None:
        formula = checks.optional(expressions.checked)
        checks.settle(
            self,
            times=checks.optional(checked_times),
            during=checks.optional(_window),
            intensity=formula,
            stock_falls=checks.optional(
                lambda field, given: checks.number(field, given, at_least=0, at_most=1)
            ),
            when=formula,
            choice=checks.optional(checks.one_of("holder", "issuer")),
            pay=formula,
            set=checks.optional(_by_name(expressions.checked)),
            end=lambda field, given: given is not None and checks.flag(field, given),
        )
        self._check_combination()

    def _check_combination(self) -> None:
        is_random = self.intensity is not None
        if self.times is None and self.during is None:
            raise InputError("times", "missing; add `times: [...]`, or `during: [start, end]`")
        if self.times is not None and self.during is not None:
            raise InputError("during", "it takes the place of `times`; remove one")
        if self.pay is None and not (self.set or self.end):
            raise InputError("pay", "this clause does nothing; add `pay`, `set` or `end: true`")
        if self.set and self.end:
            raise InputError("set", "nothing can read it after `end`; remove one")
        if is_random and self.during is None:
            raise InputError("intensity", "it needs `during` in place of `times`")
        if self.stock_falls is not None and not (is_random and self.end):
            raise InputError("stock_falls", "it needs an `intensity` and `end: true`")
        if is_random and self.choice:
            raise InputError("choice", "a choice at random times is not supported; use max or min in `pay`")
        if self.during and not is_random and not self.end:
            if self.pay is not None:
                problem = "a payment at every moment would have no limit"
                raise InputError("end", f"{problem}; add `end: true`, or give `times` or an `intensity`")
            if self.choice:
                raise InputError(
                    "choice", "a choice at every moment must `end`; for one that does not, give `times`"
                )

    @property
    def formulas(self) -> dict[str, Formula]:
        """By field."""
        own = {"intensity": self.intensity, "when": self.when, "pay": self.pay}
        listed = own | {f"set.{name}": formula for name, formula in (self.set or {}).items()}
        return {field: formula for field, formula in listed.items() if formula is not None}


def _clause(field: str, given: object) -> Clause:
    if isinstance(given, Mapping):  # a value that YAML cut at a comma leaves its rest as a key
        for key, value in given.items():
            if isinstance(value, str) and value.count("(") > value.count(")"):
                expressions.checked(f"{field}.{key}", value)
    return parts.construct(field, Clause, given)


class OnTheStock(Instrument):
    """A contract on the market's stock that can be written as a term sheet."""

    def as_sheet(self, calendar: Calendar, spots: Sequence[float]) -> "TermSheet":
        """`spots` are today's, one for each of the market's assets."""
        raise NotImplementedError


@dataclass(frozen=True)
class TermSheet(DateRules, OnTheStock):
    """Any contract on the stock that can be written as clauses. Those of one moment apply in order.

    Args:
        clauses: Each a `Clause`, or a mapping with its keys.
        state: What the contract remembers, by name, with today's values.
        constants: Numbers by name, which a sweep or `solve_for` can vary.
        notional: It only sets the default tolerance, 1e-5 × notional. The default is the spot.
        calendar: Its business days, as for a `Market`, whose own are the default.
        roll: How every date is moved onto one: "none", "following", "modified-following" or "preceding".
        end_of_month: Whether monthly dates that start on a month's last day keep to last days.

    Example:
        >>> sheet = pde.TermSheet([{"during": [0, 1], "when": "spot >= 130", "end": True},
        ...     {"times": [1], "pay": "max(spot - 100, 0)"}])
        >>> round(pde.solve(sheet, pde.Market(spot=100, rate=0.05, volatility=0.2)).price, 2)
        3.33
    """

    name = "term-sheet"
    clauses: Sequence[Clause]
    state: Mapping[str, float] | None = None
    constants: Mapping[str, float] | None = None
    notional: float | None = None

    def __post_init__(self) -> None:
        DateRules.__post_init__(self)
        numbers = checks.optional(_by_name(_number))
        checks.settle(self, state=numbers, constants=numbers, notional=checks.optional(checks.positive))
        if isinstance(self.clauses, Sequence) and len(self.clauses) > MOST_CLAUSES:
            raise InputError(
                "clauses", f"{len(self.clauses):,} are past the limit of {MOST_CLAUSES:,}; join some"
            )
        checks.settle(self, clauses=lambda field, given: checks.each(field, given, _clause))
        state, constants = self.state or {}, self.constants or {}
        for name in state.keys() & constants.keys():
            raise InputError(f"constants.{name}", "the state has this name too; rename one")
        known = [*OF_THE_MARKET, *state, *constants]
        read: frozenset[str] = frozenset()
        for index, clause in enumerate(self.clauses):
            for field, formula in clause.formulas.items():
                read |= (names := expressions.names_in(expressions.parsed(formula)))
                for name in sorted(names - set(known)):
                    problem = f"unknown name {name!r}; {checks.suggestion(name, known)}"
                    raise InputError(f"clauses.{index}.{field}", problem)
            for name in (clause.set or {}).keys() - state.keys():
                mend = f"give its value today, as in `state: {{{name}: 0}}`"
                raise InputError(f"clauses.{index}.set.{name}", f"it is not part of the state; {mend}")
        for name in sorted(constants.keys() - read):
            warn(f"constants.{name}: no clause reads it, so it changes nothing")

    def as_sheet(self, calendar: Calendar, spots: Sequence[float]) -> "TermSheet":
        return self
