"""A term sheet in a market: its times as years, its formulas parsed, and its moments in order."""

import bisect
import datetime as dt
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from payoffs.base import Claim, Compatibility
from pde.base import checks
from pde.base.errors import InputError, inside, warn
from pde.market.market import Market, calendar_of
from pde.terms import expressions
from pde.terms.calendar import LONGEST_EXPIRY, SAME_TIME, Calendar
from pde.terms.dates import MOST_DATES, ContractCalendar
from pde.terms.expressions import Term, names_in
from pde.terms.option import Option
from pde.terms.sheet import Clause, OnTheStock, TermSheet
from pde.trades.trade import Trade, trade_of


@dataclass(frozen=True, eq=False)
class Rule:
    """A clause with its constants filled in, and with none of its past.

    Attributes:
        field: What a message calls it.
        times: Those of a dated one. Otherwise it holds through its `window`.
    """

    field: str
    times: tuple[float, ...]
    window: tuple[float, float] | None
    when: Term | None
    pay: Term | None
    sets: dict[str, Term]
    intensity: Term | None
    stock_falls: float
    choice: str | None
    ends: bool

    @property
    def is_forced(self) -> bool:
        """Whether it is neither a choice nor at random."""
        return not (self.choice or self.intensity)

    @cached_property
    def terms(self) -> list[Term]:
        return [term for term in (self.when, self.pay, self.intensity, *self.sets.values()) if term]

    @cached_property
    def names(self) -> frozenset[str]:
        """Those that it reads."""
        return frozenset().union(*map(names_in, self.terms))


class SheetMoment(NamedTuple):
    """Each list of rules is in the sheet's order.

    Attributes:
        rules: Those that apply at this time, dated or through a window. None is at random.
        lasting: Those whose windows go on until the next moment.
    """

    time: float
    rules: tuple[Rule, ...]
    lasting: tuple[Rule, ...]


class Sheet(Claim):
    """Attributes:
    state: Today's, without any part that no payment or condition depends on.
    is_users_own: Whether a user wrote its clauses, and so should hear of idle ones.
    """

    def __init__(self, terms: TermSheet, calendar: Calendar, is_users_own: bool) -> None:
        self.notional = terms.notional
        self.is_users_own = is_users_own
        constants, dates = dict(terms.constants or {}), ContractCalendar(terms, calendar)
        rules = [
            _rule(f"clauses.{index}", clause, constants, dates) for index, clause in enumerate(terms.clauses)
        ]
        read = _names_that_matter(rules)
        for name in (terms.state or {}).keys() - read if is_users_own else ():
            warn(f"state.{name}: no payment or condition depends on it, so it changes nothing")
        self.rules = [rule for rule in rules if rule.times or rule.window]
        if not self.rules:
            raise InputError(
                "clauses" if is_users_own else "times", "every time is past, so nothing is left to price"
            )
        self.horizon = max((rule.times or rule.window or ())[-1] for rule in self.rules)
        read = _names_that_matter(self.rules)
        self.state = {name: value for name, value in (terms.state or {}).items() if name in read}
        for rule in self.rules:
            for name in rule.sets.keys() - read:
                del rule.sets[name]
        self.rules = [rule for rule in self.rules if rule.pay or rule.ends or rule.sets]
        self.combines_with = Compatibility(assets=1 + ("second" in read))  # type: ignore[misc]

    def scale_for(self, spot: float) -> float:
        return self.notional or spot

    def moments(self, paydays: Sequence[float], more: Iterable[float] = ()) -> list[SheetMoment]:
        """Today, and each time at which a rule is dated or a window begins, ends or meets a dividend."""
        listed = {0.0, self.horizon, *more, *(time for rule in self.rules for time in rule.times)}
        for start, stop in (rule.window for rule in self.rules if rule.window):
            listed |= {start, stop, *(day for day in paydays if start <= day <= stop + SAME_TIME)}
        times = [0.0]
        for time in sorted(listed):
            if time > times[-1] + SAME_TIME:
                times.append(min(time, self.horizon))
        if len(times) > MOST_DATES + 1:
            problem = f"they have {len(times) - 1:,} dates, past the limit of {MOST_DATES:,}"
            raise InputError(
                "contract.clauses", f"{problem}; for a level that is watched so often, use `during`"
            )

        def place(time: float) -> int:
            return bisect.bisect_right(times, time + SAME_TIME / 2) - 1

        applying: list[list[Rule]] = [[] for _ in times]
        lasting: list[list[Rule]] = [[] for _ in times]
        for rule in self.rules:
            first, last = map(place, rule.window) if rule.window else (0, -1)
            for index in range(first, last):
                lasting[index].append(rule)
            for index in (
                () if rule.intensity else (*dict.fromkeys(map(place, rule.times)), *range(first, last + 1))
            ):
                applying[index].append(rule)
        return [
            SheetMoment(*parts)
            for parts in zip(times, map(tuple, applying), map(tuple, lasting), strict=True)
        ]


def _rule(field: str, clause: Clause, constants: dict[str, float], dates: ContractCalendar) -> Rule:
    terms = {
        name: expressions.substituted(expressions.parsed(formula), constants)
        for name, formula in clause.formulas.items()
    }
    times: Sequence[float] = ()
    window = None
    if clause.during:
        ends = (dates.rolled(end) if isinstance(end, dt.date) else end for end in clause.during)
        start, stop = (dates.market.years(f"{field}.during", end) for end in ends)
        if stop < start - SAME_TIME:
            raise InputError(f"{field}.during", "it ends before it starts; give the start first")
        if stop > max(start, 0.0) + SAME_TIME:
            window = max(start, 0.0), stop
        elif clause.intensity is None:  # it is one moment, or past
            times = (stop,)
        elif stop > SAME_TIME:
            warn(f"{field}: it can never apply, since nothing happens at random in no time")
    else:
        assert clause.times
        times = dates.years_of(f"{field}.times", clause.times)
    if (last := (window or times or (0.0,))[-1]) > LONGEST_EXPIRY:
        problem = f"{last:g} years from today is past the limit of {LONGEST_EXPIRY:g}; give years or a date"
        raise InputError(f"{field}.{'during' if clause.during else 'times'}", problem)
    return Rule(
        field=f"contract.{field}",
        times=tuple(time if time > SAME_TIME else 0.0 for time in times if time >= -SAME_TIME),
        window=window,
        when=expressions.truth(terms["when"]) if "when" in terms else None,
        pay=terms.get("pay"),
        sets={name: terms[f"set.{name}"] for name in clause.set or ()},
        intensity=terms.get("intensity"),
        stock_falls=clause.stock_falls or 0.0,
        choice=clause.choice,
        ends=clause.end,
    )


def _names_that_matter(rules: Sequence[Rule]) -> frozenset[str]:
    """Those that a payment or an ending depends on, at once or through the state."""
    matter: frozenset[str] = frozenset()
    while True:
        found = matter
        for rule in rules:
            sets = [term for name, term in rule.sets.items() if name in matter]
            if sets or rule.pay or rule.ends:
                found = found.union(*map(names_in, (rule.when, rule.pay, rule.intensity, *sets)))
        if found == matter:
            return matter
        matter = found


def sheet_trade(terms: OnTheStock, market: object) -> tuple[Sheet, Trade]:
    """The trade is an option whose payoff is the sheet."""
    if not isinstance(market, Market):
        raise InputError("market", f"got {checks.shown(market)}; give a pde.Market")
    if market.spot is None:
        raise InputError("market.spot", "missing; add `spot: ...`")
    calendar = calendar_of(market)
    with inside("contract"):
        written = terms.as_sheet(calendar, [market.spot, *([market.second.spot] if market.second else [])])
        sheet = Sheet(written, calendar, is_users_own=written is terms)
    for rule in sheet.rules if market.second is None else ():
        if "second" in rule.names and sheet.combines_with.assets == 2:
            mend = "add `second: {spot, volatility, correlation}` to the market"
            raise InputError(rule.field, f"it reads `second`, but there is no second asset; {mend}")
    return sheet, trade_of(Option(sheet, sheet.horizon), market)
