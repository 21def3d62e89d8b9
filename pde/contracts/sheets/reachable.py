"""The kinds of a sheet's state, and the values that its flags and counters can reach.

A *running* number is set from the spot, and so can be anything. Any other part of the state is *discrete*:
its values are found by following every rule forward, with each condition on the spot taken both ways. Some
that are found may be impossible after all, which costs time and never accuracy.

The discrete parts that a window's rules depend on make up the *regime*. Each regime has walls of its own, and
so is one of the rollback's states. All the other parts are in its lanes.
"""

import itertools
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from pde.base.errors import InputError, unsupported
from pde.contracts.sheets.settling import JUST_PAST, Step, until_steady
from pde.terms import expressions
from pde.terms.expressions import Term, flowing_names, names_in, number, value_of
from pde.terms.sheet import OF_THE_MARKET
from pde.trades.sheet import Rule, Sheet, SheetMoment

MOST_STATES, MOST_RUNNING, MOST_BRANCHING = 4096, 2, 6
"""Of the discrete values on one date; of running numbers; and of one moment's choices that do not end."""
Discrete = tuple[float, ...]
"""The regime's values, and then those of the lanes."""


class Kinds(NamedTuple):
    """The names of the state."""

    regime: tuple[str, ...]
    counted: tuple[str, ...]
    running: tuple[str, ...]

    @classmethod
    def of(cls, sheet: Sheet) -> "Kinds":
        flowing = {"spot", "second"}
        sets = [(name, flowing_names(term)) for rule in sheet.rules for name, term in rule.sets.items()]
        while new := {name for name, sources in sets if sources & flowing} - flowing:
            flowing |= new
        regime: set[str] = set()
        for rule in (rule for rule in sheet.rules if rule.window):
            if any(names_in(term) & {*OF_THE_MARKET, *flowing} for term in rule.sets.values()):
                raise unsupported(
                    f"{rule.field}.set", "a state that is set from the market at every moment", "give `times`"
                )
            regime.update(rule.sets, *map(names_in, (rule.when, rule.intensity, *rule.sets.values())))
            for name in sorted(regime & flowing & sheet.state.keys()):
                combination = (
                    f"a condition or a change at every moment that involves the running number {name!r}"
                )
                raise unsupported(rule.field, combination, "give `times`")
        running = tuple(name for name in sheet.state if name in flowing)
        if len(running) > MOST_RUNNING:
            problem = f"{len(running)} numbers are set from the spot ({', '.join(running)})"
            raise InputError("contract.state", f"{problem}, past the limit of {MOST_RUNNING}; combine some")
        discrete = [name for name in sheet.state if name not in flowing]
        counted = tuple(name for name in discrete if name not in regime)
        return cls(tuple(name for name in discrete if name in regime), counted, running)

    @property
    def discrete(self) -> tuple[str, ...]:
        return self.regime + self.counted


def steps_of(moments: Sequence[SheetMoment], index: int) -> list[Step]:
    """All that happens at a moment: before any dividend, in the order listed, and in the instant after."""
    _, rules, lasting = moments[index]
    if sum(bool(rule.choice and not rule.ends) for rule in rules) > MOST_BRANCHING:
        problem = f"over {MOST_BRANCHING} choices that do not end are on one date, which is past the limit"
        raise InputError(rules[-1].field, f"{problem}; join some")
    earlier = moments[index - 1].lasting if index else ()
    steps = [Step(rule, before_dividend=True) for rule in earlier if not rule.intensity]
    steps += map(Step, rules)
    if forced := [rule for rule in lasting if rule.is_forced]:
        changed = {"time"}.union(*(rule.sets for rule in rules if rule.times))
        steps += until_steady(lasting, passes=int(any(names_in(rule.when) & changed for rule in forced)))
        if not index:  # a spot that is right on a level is past it an instant later
            for nudge in (1 + JUST_PAST, 1 - JUST_PAST):
                steps += [step._replace(nudge=nudge) for step in until_steady(forced)]
    return steps


class Reachable:
    """Attributes:
    after: For each moment, the discrete values that may be held from then until the next.
    first: Today's, once today's rules have been applied and no choice taken; None if that ends it.
    needed: For each moment, the names that are read at any later time.
    applied: The rules that may ever apply.
    """

    def __init__(
        self,
        sheet: Sheet,
        kinds: Kinds,
        moments: Sequence[SheetMoment],
        steps: Sequence[Sequence[Step]],
        today: Mapping[str, float],
    ) -> None:
        """`today` has the market's values."""
        self._names = kinds.discrete
        self._alike: dict[float, float] = {}
        self._outcomes: dict[tuple[Rule, Discrete, float | None], frozenset[Discrete]] = {}
        self.applied: set[Rule] = set()
        self.needed = _needed(moments)
        start = tuple(self._settled(sheet.state[name]) for name in self._names)
        held = self._through(steps[0], {start}, 0.0, today)
        passive = self._through([step for step in steps[0] if not step.rule.choice], {start}, 0.0, today)
        self.first = min(passive or held, default=None)
        self.after: list[frozenset[Discrete]] = []
        for index, (time, _, lasting) in enumerate(moments):
            if index:
                held = self._through(steps[index], held, time, {})
            if idle := {name for name in kinds.counted if name not in self.needed[index]}:
                kept = [name not in idle for name in self._names]
                held = {tuple(itertools.starmap(_either, zip(kept, own, start, strict=True))) for own in held}
            held = self._closed(lasting, held)
            self._check(held, time, moments[index].rules or lasting, len(moments) - 1, index)
            same = self.after and held == self.after[-1]
            self.after.append(self.after[-1] if same else frozenset(held))

    def _check(self, held: set[Discrete], time: float, rules: Sequence[Rule], dates: int, index: int) -> None:
        if len(held) > MOST_STATES:
            counts = {name: len({own[k] for own in held}) for k, name in enumerate(self._names)}
            each = ", ".join(f"{name} has {count:,}" for name, count in counts.items() if count > 1)
            problem = (
                f"by date {index} of {dates}, at {time:.4g} years, it can have {len(held):,} values ({each})"
            )
            mend = "cap a counter with min, or let it remember less"
            raise InputError("contract.state", f"{problem}, past the limit of {MOST_STATES:,}; {mend}")

    def _through(
        self, steps: Sequence[Step], held: set[Discrete], time: float, market: Mapping[str, float]
    ) -> set[Discrete]:
        for rule, delay, nudge, before_dividend in steps:
            own = {**market, "spot": market["spot"] * nudge} if market else market
            found = set().union(*(self._following(rule, state, time + delay, own) for state in held))
            held = found | held if rule.choice or before_dividend else found
            if len(held) > 16 * MOST_STATES:
                break
        return held

    def _closed(self, lasting: Sequence[Rule], held: set[Discrete]) -> set[Discrete]:
        """With all that a window's rules may lead to, at any time in it."""
        new = held
        while new and lasting:
            found = set().union(
                *(self._following(rule, state, None, {}) for rule in lasting for state in new)
            )
            new, held = found - held, held | found
            if new and len(held) > MOST_STATES:
                rule = next(rule for rule in lasting if rule.sets)
                problem = f"it can change the state again and again, past the limit of {MOST_STATES:,} values"
                raise InputError(f"{rule.field}.set", f"{problem}; give `times`, or stop it with `when`")
        return held

    def _following(
        self, rule: Rule, state: Discrete, time: float | None, market: Mapping[str, float]
    ) -> frozenset[Discrete]:
        key = rule, state, time if "time" in rule.names else None
        if not market and key in self._outcomes:
            return self._outcomes[key]
        known = (
            dict(zip(self._names, state, strict=True))
            | dict(market)
            | ({} if time is None else {"time": time})
        )
        conditions = _possible(rule.when, known) if rule.when else {1.0}
        found = {state} if conditions != {1.0} or rule.intensity else set()
        if conditions != {0.0}:
            self.applied.add(rule)
            if not rule.ends:
                found.update(itertools.product(*(self._set(rule, name, known) for name in self._names)))
        if not market:
            self._outcomes[key] = frozenset(found)
        return frozenset(found)

    def _set(self, rule: Rule, name: str, known: Mapping[str, float]) -> Iterable[float]:
        if name not in rule.sets:
            return [known[name]]
        values = [value for value in _possible(rule.sets[name], known) if abs(value) < float("inf")]
        if not values:
            raise InputError(
                f"{rule.field}.set.{name}", "it is not a finite number in a state that can be reached"
            )
        return map(self._settled, values)

    def _settled(self, value: float) -> float:
        """The first that was seen of the values that differ from it only by rounding."""
        return self._alike.setdefault(float(f"{round(value, 13):.12g}") + 0.0, value)


def _either(is_first: bool, first: float, second: float) -> float:
    return first if is_first else second


def _needed(moments: Sequence[SheetMoment]) -> list[frozenset[str]]:
    needed, later = [], frozenset[str]()
    for moment in reversed(moments):
        needed.append(later := later.union(*(rule.names for rule in moment.lasting)))
        later = later.union(*(rule.names for rule in moment.rules))
    return needed[::-1]


def _possible(term: Term, known: Mapping[str, float]) -> set[float]:
    """The values of a term whose unknown names are all within comparisons."""
    if names_in(term) <= known.keys():
        return {value_of(term, known)}
    if term.operation in expressions.COMPARISONS:
        return {0.0, 1.0}
    choices = itertools.product(*(_possible(part, known) for part in term.parts))
    found = {value_of(term._replace(parts=tuple(map(number, parts))), {}) for parts in choices}
    if len(found) > MOST_STATES:
        raise InputError(
            "contract.state", f"one formula can give it over {MOST_STATES:,} values, the limit; simplify it"
        )
    return found
