"""A term sheet's values just after some of its dates, with an axis for each part of its state."""

import math

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import warn
from pde.contracts.sheets.contract import SheetContract
from pde.contracts.sheets.story import Story
from pde.engine.kernels.interpolation import interpolate_rows
from pde.engine.sampling import Branches
from pde.solver.problem import GridProblem
from pde.solver.rollback import Rollback
from pde.solver.storing import richardson

MOST_DATES, SPOTS, LEVELS, MOST_VALUES = 25, 121, 41, 10_000_000
SHOWN_DEVIATIONS = 3.0
ON_A_LEVEL = 1e-9


def by_state(problem: GridProblem, story: Story, level: int) -> dict[str, Array]:
    """The axes by name, and then `value`, which is NaN where the contract cannot be in that state."""
    intervals = _spread(len(story.moments) - 1, MOST_DATES)
    axes = _axes(story, intervals)
    if (size := SPOTS * math.prod(map(len, axes.values()))) > MOST_VALUES:
        reason = f"they would be {size:,} on each date, past the limit of {MOST_VALUES:,}"
        warn(f"the values by state are left out: {reason}")
        return {}
    intervals = _spread(len(story.moments) - 1, min(MOST_DATES, MOST_VALUES // size))
    borders = [problem.timeline.border(story.times[interval]) for interval in intervals]
    width = SHOWN_DEVIATIONS * min(story.reach.deviation, 1.0)
    spots = story.trade.spot * np.exp(width * np.linspace(-1, 1, SPOTS))
    coarse, fine = (
        np.array([_on_a_date(rollback, *date, axes, spots) for date in zip(intervals, borders, strict=True)])
        for rollback in (problem.arrivals(problem.levels[own], borders) for own in (max(level - 1, 0), level))
    )
    value = np.where(np.isnan(coarse), fine, richardson(coarse, fine))
    return {"time": np.array(story.times)[intervals], **axes, "spot": spots, "value": value}


def _spread(count: int, most: int) -> list[int]:
    return list(np.unique(np.linspace(0, count - 1, min(count, most)).round().astype(int)).tolist())


def _axes(story: Story, intervals: list[int]) -> dict[str, Array]:
    held = np.array(sorted(set().union(*(story.reachable.after[interval] for interval in intervals))))
    axes = {name: np.unique(column) for name, column in zip(story.kinds.discrete, held.T, strict=True)}
    for name in story.kinds.running:
        spreads = [story.spreads[interval][name] for interval in intervals]
        ends = np.array([spread.usual(SHOWN_DEVIATIONS) for spread in spreads])
        levels = np.linspace(ends.min(), ends.max(), LEVELS)
        axes[name] = np.union1d(levels, [spread.low for spread in spreads[:1]])
    return {name: axes[name] for name in story.sheet.state}


def _on_a_date(rollback: Rollback, interval: int, border: int, axes: dict[str, Array], spots: Array) -> Array:
    contract, mesh = rollback.schedule.contract, rollback.mesh
    assert isinstance(contract, SheetContract)
    story, shape = contract.story, tuple(map(len, axes.values()))
    state = {
        name: grid.ravel()
        for name, grid in zip(axes, np.meshgrid(*axes.values(), indexing="ij"), strict=True)
    }
    discrete = np.array([state[name] for name in story.kinds.discrete]).reshape(-1, math.prod(shape)).T
    is_held = np.array([tuple(own) in story.reachable.after[interval] for own in discrete.tolist()])
    for name, spread in story.spreads[interval].items():
        is_held &= (state[name] >= spread.low) & (state[name] <= spread.high)
    regimes = np.broadcast_to(contract.regimes.number(state), is_held.shape)
    is_held &= np.isin(regimes, story.resting[interval])
    state, regimes = {name: values[is_held] for name, values in state.items()}, regimes[is_held]

    arrived = rollback.arrived[border]
    table = mesh.today(arrived.reshape(len(arrived), -1, mesh.columns, len(mesh.y))) / mesh.discount_at(
        border
    )
    lanes, weights = contract.by_interval[interval].around(state, Branches(spots), dimensions=1)
    rows = (
        table[regimes, lanes] if weights is None else (weights[..., None] * table[regimes, lanes]).sum(axis=0)
    )
    lives = np.array(
        [(live.start, live.stop - 1) for live in (march.live(border) for march in rollback.states)]
    )[regimes]
    nodes, found = mesh.spots_at(border), np.empty((len(regimes), len(spots)))
    which = np.arange(len(regimes)).repeat(len(spots))
    interpolate_rows(
        nodes, np.ascontiguousarray(rows), which, lives, np.tile(spots, len(regimes)), found.reshape(-1)
    )
    is_live = (spots >= nodes[lives[:, :1]] * (1 - ON_A_LEVEL)) & (
        spots <= nodes[lives[:, 1:]] * (1 + ON_A_LEVEL)
    )
    values = np.full((len(is_held), len(spots)), np.nan)
    values[is_held] = np.where(is_live, found, np.nan)
    return values.reshape(*shape, len(spots))
