"""What a term sheet asks of a grid."""

import functools
import math
from collections.abc import Iterator

import numpy as np

import payoffs
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.contracts.profile import profile_of
from pde.contracts.sheets.story import Story
from pde.terms import expressions
from pde.terms.expressions import Term, comparisons_in, evaluate, is_curved_in, line_in_spot, names_in
from pde.trades.requirements import GridRequirements
from pde.trades.sheet import Rule

LANES_PER_ROW = 5
"""So many lanes, side by side, take about as long as one row by itself."""
USUAL_FINENESS = 8
"""The grid on which the cost of a running number is counted."""


def requirements(story: Story, found: GridRequirements, shown_until: float) -> GridRequirements:
    curved = _curved(story).values()
    stretches = [own for regime in story.regimes for own in story.stretches(regime)]
    flowing = {"spot", "second", *story.kinds.running}
    comparisons = (part for rule in story.sheet.rules for part in comparisons_in(*rule.terms))
    last = min(shown_until, story.times[-1])
    kinks = tuple(_straight_levels(story, story.times.index(last)))
    lanes = [own.count for own in story.lanes(USUAL_FINENESS)]
    share = 1 / LANES_PER_ROW if story.trade.dynamics.has_one_factor else 1.0
    rows = np.array(
        [len(states) * max(share * count, 1.0) for states, count in zip(story.resting, lanes, strict=True)]
    )
    pays_past_a_wall = any(wall.pays for wall in found.walls) and story.trade.dynamics.jumps
    return found._replace(
        kinks=kinks,
        kinks_at_expiry=kinks,
        powers=(
            max([0.0, *(own.powers[0] for own in curved)]),
            max([1.0, *(own.powers[1] for own in curved)]),
        ),
        payoff_size=story.paths.size,
        steepness=story.paths.steepness,
        least_cells=max((own.least_cells for own in curved), default=0),
        discontinuous=any(names_in(part) & flowing for part in comparisons),
        anchors=sorted({level for own in stretches for level in own.anchors}),
        states=found.states + bool(pays_past_a_wall),
        added_drift=story.added_drift,
        rows=max(float(rows[:-1] @ np.diff(story.times)) / story.times[-1], 1.0),
        is_rough=any(own.is_rough or own.has_ceiling for own in stretches)
        or story.added_drift > story.reach.deviation,
    )


def _straight_levels(story: Story, index: int) -> Iterator[float]:
    """Where a moment's formulas switch between straight lines. They only guide the placing of nodes."""
    known = story.sheet.state | {"time": story.times[index]}
    found = set()
    for term in (term for rule in story.moments[index].rules for term in rule.terms):
        for part in expressions.substituted(term, known).walk():
            if part.operation in (*expressions.COMPARISONS, "min", "max"):
                constant, slope = line_in_spot(Term("-", part.parts)) or (0.0, 0.0)
                found.add(-constant / slope if slope else 0.0)
    return iter(sorted(level for level in found if story.reach.lowest < level < story.reach.highest))


@functools.lru_cache(maxsize=4)
def _curved(story: Story) -> dict[Rule, GridRequirements]:
    """A formula that is not made of straight lines may grow fast or hide a narrow bump, so it is scanned."""
    if story.trade.dynamics.second:
        return {}
    found: dict[Rule, GridRequirements] = {}
    alike: dict[tuple[Term, ...], GridRequirements] = {}
    for rule in story.sheet.rules:
        if any(is_curved_in(term, "spot") for term in rule.terms):
            if (terms := tuple(rule.terms)) not in alike:
                alike[terms] = _scanned(story, rule)
            found[rule] = alike[terms]
    return found


def _scanned(story: Story, rule: Rule) -> GridRequirements:
    known = story.sheet.state | {"time": (rule.times or rule.window or (0.0,))[-1]}

    def effect(spot: Array) -> Array:
        """Not what it pays, but something with all the features of its formulas."""
        values = known | {"spot": spot}
        applies = evaluate(rule.when, values) if rule.when else 1.0
        total = sum(
            (evaluate(term, values) for term in (rule.pay, *rule.sets.values()) if term), np.zeros(spot.shape)
        )
        jump = math.pi * story.trade.scale * bool(rule.when)
        return np.nan_to_num(np.where(applies == 1, total + jump, 0.0), posinf=np.inf, neginf=-np.inf)

    try:
        return profile_of(payoffs.Function(effect, kinks=()), story.trade.spot, story.reach).requirements
    except InputError as error:
        if "not finite" in error.problem and names_in(rule.pay) & story.sheet.state.keys():
            return GridRequirements()  # today's state may not be one in which it applies
        raise InputError(f"{rule.field}.{'pay' if rule.pay else 'when'}", error.problem) from None


def hidden_levels(story: Story, index: int) -> list[float]:
    """Those of a moment's curved formulas, two of which might otherwise hide in one cell."""
    curved = _curved(story)
    return [level for rule in story.moments[index].rules if rule in curved for level in curved[rule].kinks]
