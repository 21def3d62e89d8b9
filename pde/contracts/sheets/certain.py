"""A term sheet when the market has only one path, or when it ends today for sure.

Its states are then followed forward, both ways at each choice, and valued from the last moment back.
"""

import functools
from collections.abc import Callable, Sequence

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import unsupported
from pde.contracts.contract import Contract
from pde.contracts.path import Path
from pde.contracts.sheets.settling import (
    UNMARKED,
    Holding,
    Marks,
    Settlement,
    State,
    Step,
    until_steady,
)
from pde.contracts.sheets.story import Story
from pde.engine.sampling import Branches, BranchesAtAPlace, breaks_along
from pde.trades.requirements import Points

MOST_WAYS, SEARCH_POINTS = 20_000, 33
JUST_LATER = 1e-11
"""Of a span: a level is read so long after the path reaches it."""
Held = tuple[float, ...]
Stage = Callable[[State, Callable[[State], Array]], Array]
"""From a state, and the worth of the states that follow, to its own worth."""


class CertainSheet(Contract):
    def __init__(self, story: Story, marks: Marks = UNMARKED) -> None:
        self.story = story
        self.marks = marks
        super().__init__([], is_settled=story.reachable.first is None)

    @property
    def dates(self) -> list[float]:
        return self.story.times

    def marked(self, marks: Marks) -> Contract:
        return CertainSheet(self.story, marks)

    @np.errstate(all="ignore")
    def certain(self, path: Path) -> tuple[float, float | None]:
        story, timeline = self.story, path.timeline
        if self.is_settled:
            return self._today(path), 0.0
        stages: list[Stage] = []
        for index, time in enumerate(story.times):
            border = timeline.border(time) if index else 0
            stages.append(functools.partial(self._moment, path, index, border))
            if lasting := story.moments[index].lasting:
                for rule in (rule for rule in lasting if not rule.is_forced):
                    combination = "with no volatility, a choice at every moment or an intensity"
                    field = rule.field if story.sheet.is_users_own else "market.volatility"
                    raise unsupported(field, combination, "give a small volatility, such as 0.1%")
                spans = range(border, timeline.border(story.times[index + 1]))
                marks = self.marks.at(story.times[index + 1])
                stages += [
                    functools.partial(_span, path, span, until_steady(lasting), marks) for span in spans
                ]
        return _worth(stages, story.sheet.state), None

    def _today(self, path: Path) -> float:
        """By the branches of the spot that settled it, so that it has slopes even on a level."""
        trade, points = self.story.trade, path.points(0, np.zeros(2))
        points = points._replace(spot=np.array([trade.spot, path.after[0]]))
        branches = BranchesAtAPlace(points.spot, trade.spot, lambda gap: float(np.ravel(gap)[0]))
        settlement = Settlement(points, branches, marks=self.marks.at(0.0))
        return float(
            settlement.worth(self.story.steps[0], Holding(self.story.sheet.state), lambda _: np.zeros(2))[-1]
        )

    def _moment(
        self, path: Path, index: int, border: int, state: State, going_on: Callable[[State], Array]
    ) -> Array:
        time = self.story.times[index]
        before = path.points(max(border - 1, 0), np.array(time))
        points = before._replace(spot=np.array(path.after[border]))
        dividend = before if path.timeline.pays[border] else None
        settlement = Settlement(points, Branches(points.spot), dividend, self.marks.at(time))
        return settlement.worth(self.story.steps[index], Holding(state), going_on)


def _span(
    path: Path,
    span: int,
    steps: Sequence[Step],
    marks: Marks,
    state: State,
    going_on: Callable[[State], Array],
) -> Array:
    """A window's rules can change their outcome only where the path reaches one of their levels."""
    start, length = path.timeline.times[span], float(path.timeline.length[span])

    def points(places: Array) -> Points:
        return path.points(span, start + (places - 1) * length)

    def function(holding: Holding, branches: Branches) -> Array:
        settlement = Settlement(points(branches.at), branches, is_checked=False)
        return settlement.worth(steps, holding, lambda _: np.zeros(()))

    holding, done = Holding(state), 1.0
    while holding.alive and done < 2:
        now = points(np.array(done + JUST_LATER))
        for step in steps:
            holding, _ = Settlement(now, Branches(now.spot), marks=marks).after(step, holding)
        rest = np.linspace(done + JUST_LATER, 2, SEARCH_POINTS)
        done = float(breaks_along(functools.partial(function, holding), rest, rows=1).min(initial=2.0))
    return np.asarray(holding.paid + (going_on(holding.state) if holding.alive else 0.0))


def _worth(stages: Sequence[Stage], today: State) -> float:
    names = list(today)

    def key(state: State) -> Held:
        return tuple(float(state[name]) for name in names)

    def following(stage: Stage, states: set[Held]) -> set[Held]:
        found = set()

        def note(state: State) -> Array:
            found.add(key(state))
            return np.zeros(())

        for held in states:
            stage(dict(zip(names, held, strict=True)), note)
        if len(found) > MOST_WAYS:
            combination = f"with no volatility, choices that lead to over {MOST_WAYS:,} states"
            raise unsupported("contract.state", combination, "give a small volatility, such as 0.1%")
        return found

    def earlier(stage: Stage, states: set[Held], later: dict[Held, Array]) -> dict[Held, Array]:
        return {
            held: stage(dict(zip(names, held, strict=True)), lambda state: later[key(state)])
            for held in states
        }

    reached = [{key(today)}]
    for stage in stages:
        reached.append(following(stage, reached[-1]))
    worth = dict.fromkeys(reached.pop(), np.zeros(()))
    for stage in reversed(stages):
        worth = earlier(stage, reached.pop(), worth)
    return float(worth[key(today)])
