"""A term sheet's price, split by date: the chance that it ends then, and the worth of what it then pays.

Both are slopes of the price. Scale the payments up to a date by 1 + ε, and the price moves by ε times their
worth. Add ε in today's money for ending by then, and it moves by ε times the chance of that. The choices need
not be held still, since at the best ones a small change of policy is worth nothing (the envelope theorem).
"""

from collections.abc import Callable

import numpy as np

from pde.base import progress
from pde.base.arrays import Array
from pde.contracts.sheets.settling import UNMARKED, Marks
from pde.contracts.sheets.story import Story
from pde.engine.kernels.reading import VALUE, extrapolate
from pde.solver.problem import GridProblem

MOST_ROWS = 60
SHIFT = -1e-5
"""Negative, so that a holder who gains nothing by stopping is counted as going on."""
MOST_WORK_IN_ALL = 150_000_000
"""Of all the table's solves, in space steps times time steps. Past it, they use coarser grids."""


def reported_moments(story: Story) -> list[int]:
    """Those by which something may be paid or ended; of many, an even choice."""
    moments, last = story.moments, len(story.moments) - 1
    found = [
        index
        for index, moment in enumerate(moments)
        if any(
            rule.pay or rule.ends
            for rule in (
                *(rule for rule in moment.rules if rule.times),
                *(moments[index - 1].lasting if index else ()),
            )
        )
    ]
    if story.reachable.first is None:
        return [0]
    found = sorted({*found, last})
    return [
        found[k]
        for k in np.unique(np.linspace(len(found) - 1, 0, min(len(found), MOST_ROWS)).round().astype(int))
    ]


def by_date(story: Story, price: float, price_with: Callable[[Marks], float]) -> dict[str, Array]:
    """Each row is for its own time and for all since the row before."""
    indexes, base = reported_moments(story), price_with(UNMARKED)
    ended, paid, first = [0.0], [0.0], 0
    bonus = SHIFT * story.trade.scale
    for index in indexes[:-1]:
        moments, time = story.moments[first : index + 1], story.times[index]
        rules = [rule for moment in moments for rule in moment.rules]
        rules += [rule for moment in story.moments[max(first - 1, 0) : index] for rule in moment.lasting]
        ends, pays = any(rule.ends for rule in rules), any(rule.pay for rule in rules)
        ended.append((price_with(Marks(time, bonus=bonus)) - base) / bonus if ends else ended[-1])
        paid.append((price_with(Marks(time, scale=1 + SHIFT)) - base) / SHIFT if pays else paid[-1])
        first = index + 1
        progress.report("Splitting by date", first / len(story.times))
    chances = np.diff(np.maximum.accumulate(np.clip([*ended, 1.0], 0, 1)))
    values = np.diff([*paid, base])
    # What coarser grids leave between their own price and the true one is shared out.
    if gross := np.abs(values).sum():
        values += (price - base) * np.abs(values) / gross
    return {"time": np.array(story.times)[indexes], "chance_of_ending": chances, "present_value": values}


def on_grids(
    problem: GridProblem, level: int, solves: int, marked: Callable[[Marks], GridProblem]
) -> Callable[[Marks], float]:
    """The price under some marks, from this level and the one before if the work allows."""
    while level > 2 and solves * problem.levels[level].work * problem.plan.cost > MOST_WORK_IN_ALL:
        level -= 1

    def price_with(marks: Marks) -> float:
        coarse, fine = marked(marks).read(np.zeros(2, dtype=np.int64), np.array([max(level - 1, 0), level]))
        return float(extrapolate(coarse[None], fine[None]).item(VALUE))

    return price_with
