"""From the rows that a stock contract's march kept to rows in money, with their exercise boundary."""

import numpy as np

from pde.base.arrays import Array
from pde.contracts.choices import Compound
from pde.contracts.option import Choice, Exercised
from pde.contracts.profile import finite
from pde.engine.kernels.march import SWEEPS
from pde.models.jumps import JumpMesh
from pde.results.value_grid import Plane, plane_of
from pde.solver import exercise_boundary as edges
from pde.solver.problem import Rows
from pde.solver.rollback import Rollback
from pde.terms.calendar import SAME_TIME


def _in_money(march: Rollback, stages: Array, spots: Array) -> Array:
    """By time, column and node.

    On a date, the row is the one just after its dividend, once the holder has chosen.
    """
    mesh, timeline, contract = march.mesh, march.timeline, march.contract
    paid, _ = contract.at_expiry(timeline, march.medians)
    last = np.broadcast_to(finite(paid, spots[-1]), (1, *march.values.shape))
    values = np.concatenate((march.history[::-1] / mesh.discount[stages, None, None], last))
    schedule = contract.schedule(timeline).after
    for row in np.flatnonzero(np.isin(stages + 1, mesh.stepping.starts)):
        border = int(mesh.span[stages[row]])
        for condition in schedule.get(border, ()):
            if isinstance(condition, Exercised):
                paid_now = contract.shape.payoff(spots[row])
                march.choices[border] = (
                    spots[row],
                    np.where(paid_now != 0, mesh.today(values[row]) - paid_now, 0.0),
                )
                np.maximum(values[row], paid_now, out=values[row])
            elif isinstance(condition, Choice):
                march.values[:] = values[row] * mesh.discount_at(border)
                values[row] = np.max(condition.alternatives(march.day(border)), axis=0) / mesh.discount_at(
                    border
                )
    return values


def rows_of(march: Rollback, other: Rollback | None, second_axis: str) -> Rows:
    """`other` is the contract that this one becomes, with the same stages kept."""
    mesh, timeline, contract = march.mesh, march.timeline, march.contract
    stages = np.flatnonzero(march.kept)[::-1]
    time = np.append(mesh.times()[stages], timeline.times[-1])
    on_date = np.isin(stages + 1, mesh.stepping.starts)
    time[:-1][on_date] = np.array(timeline.times)[mesh.span[stages[on_date]]]
    spots = np.vstack((mesh.spots(stages), mesh.spots_at(timeline.spans)))
    own = _in_money(march, stages, spots)
    others = _in_money(other, stages, spots) if other else own
    columns = [contract.shown(timeline, time, spots, own[:, k], others[:, k]) for k in range(mesh.columns)]
    values = np.stack(columns, axis=1)
    fresh = np.append(on_date & np.isin(mesh.span[stages], list(march.crossings)), timeline.pays[-1])
    floor = None
    if march.floored_from < timeline.spans:
        floor = np.minimum(np.vstack((march.floor(stages), mesh.today(values[-1]))), mesh.today(values))
    # A grid that the user gave may go on past a wall, and a compound option ends on its date.
    nodes = (
        slice(None)
        if other
        else march.live
        if (np.isnan(own).any(axis=(0, 1)) == np.isnan(own).all(axis=(0, 1))).all()
        else slice(None)
    )
    rows = time < (contract.date + SAME_TIME if isinstance(contract, Compound) else np.inf)
    exercisable = (contract.exercise.is_early or floor is not None) and not isinstance(contract, Compound)
    today = mesh.today(values)

    def boundary() -> Array | None:
        return (
            _boundary(march, stages, on_date, spots[:, nodes], today[:, nodes], nodes)
            if exercisable
            else None
        )

    def plane() -> Plane | None:
        if not second_axis:
            return None
        paid, kept = np.array(contract.shape.payoff(spots[rows, nodes]))[:, None], values[rows][:, :, nodes]
        allowed = (time >= timeline.times[march.floored_from]) | np.isin(
            time, [timeline.times[border] for border in contract.exercise.borders(timeline)]
        )
        exercised = (
            allowed[rows, None, None] & (paid > 0) & (kept <= paid + 1e-11 * timeline.spot)
            if exercisable
            else None
        )
        return plane_of(
            second_axis, time[rows], spots[rows, nodes], np.tile(mesh.second, (len(kept), 1)), kept, exercised
        )

    return Rows(
        time[rows],
        spots[rows, nodes],
        today[rows, nodes],
        fresh[rows],
        None if floor is None else floor[rows, nodes],
        boundary,
        plane,
    )


def _boundary(
    march: Rollback, stages: Array, on_date: Array, spots: Array, values: Array, nodes: slice
) -> Array:
    timeline, shape, own = march.timeline, march.contract.shape, march.contract.exercise.is_early
    floors, crossings = march.floor(stages)[:, nodes], []
    for row, span in enumerate(march.mesh.span[stages]):
        found: edges.Crossings = []
        if span >= march.floored_from:
            paid, rate = floors[row], timeline.rate[span]
            worthwhile = shape.payoff(spots[row]) > 0
            if own and not isinstance(march.mesh, JumpMesh):
                losing = edges.loses_by_waiting(
                    spots[row], paid, rate, rate - timeline.dividend_yield[span], timeline.variance[span]
                )
                worthwhile = losing | (worthwhile & bool(timeline.escrow[span]))
            found = edges.at_any_time(spots[row], values[row], paid, worthwhile)
            if march.mesh.plan.method in SWEEPS:  # one region, whatever ties leave gaps in it
                found = found[-1:] if shape.needs.sign < 0 else found[:1]
        if on_date[row] and span in march.choices:
            found = edges.on_a_date(*march.choices[span]) or found
        crossings.append(found)
    return edges.columns([*crossings, edges.on_a_date(spots[-1], -shape.payoff(spots[-1])) if own else []])
