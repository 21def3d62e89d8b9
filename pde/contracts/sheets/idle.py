"""Warning of a clause that can never apply, which is nearly always a slip."""

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import warn
from pde.contracts.sheets.lanes import Codebook
from pde.contracts.sheets.settling import Holding, Settlement
from pde.contracts.sheets.story import Story
from pde.engine.sampling import Branches, WatchedBranches, breaks_of
from pde.terms.expressions import is_curved_in, names_in
from pde.trades.requirements import Points
from pde.trades.sheet import Rule

TRIED_SPOTS = 10.0 ** np.linspace(-4, 4, 65)
"""As multiples of today's: far more than the stock can reach, so that a distant level is not called idle."""


def warn_of_idle_rules(story: Story) -> None:
    """The search of the states shows most. The rest are tried at each moment, between all of its levels."""
    if story.reachable.first is None:  # it ends today, so everything later is idle
        return
    unknown = {"second", *story.kinds.running}
    seen = {
        rule for rule in story.reachable.applied if rule.intensity or (rule.window and "time" in rule.names)
    }
    for index, moment in enumerate(story.moments):
        # Two levels of a curved condition can hide between the spots that are tried.
        seen |= {rule for rule in story.reachable.applied.intersection(moment.rules) if _is_curved(rule)}
        if not (wanted := story.reachable.applied.intersection(moment.rules) - seen):
            continue
        if not index or any(
            names_in(rule.when) & unknown or rule.names & {"second"} for rule in moment.rules
        ):
            seen |= wanted
        else:
            seen |= _applied_at(story, index, wanted)
    for rule in story.sheet.rules:
        if rule not in seen:
            warn(
                f"{rule.field}: it can never apply; look at its `when`, and at the clauses that end before it"
            )


def _is_curved(rule: Rule) -> bool:
    return rule.when is not None and is_curved_in(rule.when, "spot")


def _applied_at(story: Story, index: int, wanted: set[Rule]) -> set[Rule]:
    if not (held := sorted(story.reachable.after[index - 1])):
        return set()
    discrete = {name: column[:, None] for name, column in Codebook(story.kinds.discrete, held).values.items()}
    found = set()

    def watch(rule: Rule, applies: Array) -> None:
        if (applies > 0).any():
            found.add(rule)

    def function(branches: Branches) -> Array:
        settlement = Settlement(
            Points(story.times[index], branches.at, 1.0), branches, is_checked=False, watch=watch
        )
        return settlement.worth(
            story.steps[index], Holding(story.sheet.state | discrete), lambda _: np.zeros(())
        )

    function(seen := WatchedBranches(story.trade.spot * TRIED_SPOTS))
    if not wanted <= found:
        breaks_of(function, seen, len(held))  # which looks on both sides of each
    return found
