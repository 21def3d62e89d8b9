"""One moment's rules, applied in order to many states and spots at once."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.engine.sampling import Branches
from pde.terms.expressions import Term, evaluate, names_in
from pde.trades.requirements import Points
from pde.trades.sheet import Rule

JUST_AFTER = 1e-10
"""Years. A window's rules are read so long after a moment, to see what holds from then on."""
JUST_PAST = 1e-11
"""A spot is moved by this share of itself to be clearly on one side of a level."""
State = Mapping[str, Array | float]
_ALIVE, _NOTHING = np.ones(()), np.zeros(())


class Step(NamedTuple):
    """A rule, read at the market's time plus `delay` and at its spot times `nudge`."""

    rule: Rule
    delay: float = 0.0
    nudge: float = 1.0
    before_dividend: bool = False


class Holding(NamedTuple):
    """Part of the way through a moment: the state, the worth of what was paid, and 1 unless it has ended."""

    state: State
    paid: Array = _NOTHING
    alive: Array = _ALIVE


class Marks(NamedTuple):
    """Small changes to the payments up to some time, whose effect on the price shows what those are worth.

    Attributes:
        scale: Of each payment.
        bonus: Added for ending, in today's money.
    """

    until: float = -1.0
    scale: float = 1.0
    bonus: float = 0.0

    def at(self, time: float) -> "Marks":
        return self if time <= self.until else UNMARKED


UNMARKED = Marks()


class Settlement(NamedTuple):
    """The market in which some steps are taken.

    Attributes:
        before_dividend: For the steps that want it. They are skipped if there is no dividend.
        is_checked: Whether to refuse a formula that has no value where it applies.
        watch: Is told of each rule, and where it applies.
    """

    points: Points
    branches: Branches
    before_dividend: Points | None = None
    marks: Marks = UNMARKED
    is_checked: bool = True
    watch: Callable[[Rule, Array], None] | None = None

    def worth(self, steps: Sequence[Step], holding: Holding, going_on: Callable[[State], Array]) -> Array:
        """In the units of the market's `discount`. `going_on` gives a state's worth after the steps."""
        for index, step in enumerate(steps):
            if step.before_dividend and self.before_dividend is None:
                continue
            taken, applies = self.after(step, holding)
            if not step.rule.choice or taken is holding:
                holding = taken
                continue
            passed = self.worth(steps[index + 1 :], holding, going_on)
            if step.rule.ends:
                chosen = taken.paid if applies is _ALIVE else np.where(applies > 0, taken.paid, passed)
            else:
                chosen = self.worth(steps[index + 1 :], taken, going_on)
            return (
                self.chosen(passed, chosen)
                if step.rule.choice == "holder"
                else -self.chosen(-passed, -chosen)
            )
        if holding.alive is _ALIVE:
            return np.asarray(holding.paid + going_on(holding.state))
        return np.asarray(holding.paid + np.where(holding.alive > 0, going_on(holding.state), 0.0))

    def chosen(self, passed: Array, taken: Array) -> Array:
        return self.branches.larger(passed, taken)

    def after(self, step: Step, holding: Holding, allowed: Array | None = None) -> tuple[Holding, Array]:
        """With a rule applied wherever it can be and is `allowed`, even if it is a choice; and where."""
        rule = step.rule
        points = self.before_dividend if step.before_dividend and self.before_dividend else self.points
        values = named(holding.state, points, step.delay, step.nudge)
        applies = holding.alive if allowed is None else holding.alive * allowed
        if rule.when:
            applies = self._where(applies, rule, "when", rule.when, values, _NOTHING)
        if self.watch:
            self.watch(rule, applies)
        if applies.ndim == 0 and not applies:
            return holding, applies
        state, paid, alive = holding
        if rule.pay:
            amount = self._where(applies, rule, "pay", rule.pay, values, _NOTHING)
            paid = paid + self.marks.scale * points.discount * amount
        if rule.ends:
            alive = alive - applies
            paid = paid + self.marks.bonus * applies if self.marks.bonus else paid
        if rule.sets:
            state = {**state} | {
                name: self._where(applies, rule, f"set.{name}", term, values, state[name])
                for name, term in rule.sets.items()
            }
        return Holding(state, paid, alive), applies

    def _where(
        self, applies: Array, rule: Rule, field: str, term: Term, values: State, elsewhere: Array | float
    ) -> Array:
        found = evaluate(term, values, self.branches)
        found = found if applies is _ALIVE else np.where(applies > 0, found, elsewhere)
        if self.is_checked and term.operation != "number" and not math.isfinite(found.sum()):
            raise no_value(f"{rule.field}.{field}", term, values, ~np.isfinite(found))
        return found


def named(state: State, points: Points, delay: float = 0.0, nudge: float = 1.0) -> dict[str, Array | float]:
    """All that a formula may read."""
    values = {
        **state,
        "time": points.time + delay,
        "spot": points.spot if nudge == 1 else points.spot * nudge,
    }
    return values if points.second is None else values | {"second": points.second}


def no_value(field: str, term: Term, values: State, is_bad: Array) -> InputError:
    names = sorted(names_in(term))
    is_bad, *arrays = np.broadcast_arrays(is_bad, *(values[name] for name in names))
    first = np.unravel_index(is_bad.argmax(), is_bad.shape)
    place = ", ".join(f"{name} is {array[first]:.6g}" for name, array in zip(names, arrays, strict=True))
    problem = f"it is not a finite number where {place}" if place else "it is not a finite number"
    return InputError(field, f"{problem}; mend it, or keep it from applying there with `when`")


def until_steady(lasting: Sequence[Rule], passes: int = 1) -> list[Step]:
    """A window's rules just after a moment, once more for each that may change the state for the others."""
    passes += sum(bool(rule.sets) for rule in lasting if rule.is_forced)
    return [Step(rule, JUST_AFTER) for rule in lasting if not rule.intensity] * passes
