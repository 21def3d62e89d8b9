"""The rates at which an option on rates is exercised."""

import math
from collections import defaultdict

import numpy as np

from pde.base.arrays import Array
from pde.contracts.rates import RateContract
from pde.contracts.redemptions import CALL
from pde.engine.kernels.interpolation import interpolate
from pde.files.stored import Tables
from pde.models.hull_white import OFFSET, HullWhiteModel
from pde.solver.problem import GridProblem
from pde.terms.calendar import SAME_TIME
from pde.terms.cash_flows import NO_FLOWS, Decision, better_for

ON_THE_BOUND = 1e-10
"""A value within this share of the notional of a window's bound was set to it."""


def exercise_table(contract: RateContract, model: HullWhiteModel, problem: GridProblem, level: int) -> Tables:
    """For each decision after today, the state in which it is a tie."""
    record = problem.recorded(problem.levels[level], lambda stepping: stepping.evenly_kept(2))
    z, periods, decisions = record.mesh.y - OFFSET, contract.periods, _shown(contract)
    if not decisions:
        return {}
    times, ties, swap_rates = np.array([decision.time for decision in decisions]), [], []
    for time, rule, flows in decisions:
        y = z * model.deviation(time)
        gain = model.worth(flows, time, y) - record.arrived[problem.timeline.border(time)][0, 0]
        if any((window.start, window.rule) == (time, rule) for window in contract.windows):
            ties.append(_edge_of_contact(y, gain, rule, ON_THE_BOUND * model.notional))
        else:
            ties.append(_nearest_root(y, gain))
        if periods:
            entered = periods.part(slice(len(periods.ends) + 1 - len(flows.times), None))
            floating, swap = (
                model.worth(entered.paying(rate), time, np.array(ties[-1])) for rate in (0.0, 1.0)
            )
            swap_rates.append(floating / (floating - swap))
    constant, slope = model.rate_line(times)
    table = {"time": times, "short_rate": constant + slope * np.array(ties)}
    if periods:
        return {"exercise": table | {"swap_rate": np.array(swap_rates)}}
    rights = ["call" if rule == CALL else "put" for _, rule, _ in decisions]
    return {"exercise": table | {"right": np.array(rights)}}


def _shown(contract: RateContract) -> list[Decision]:
    """With windows, one for each side and date: the best of those that follow the date's payment."""
    coming = [decision for decision in contract.decisions if decision.time > SAME_TIME]
    if not contract.windows:
        return coming
    paid = {decision.time: index for index, decision in enumerate(coming) if decision.rule == "pay"}
    amounts = defaultdict(list)
    for index, (time, rule, flows) in enumerate(coming):
        if index > paid.get(time, -1):
            amounts[time, rule].append(flows.amounts[0])
    return [
        Decision(time, rule, NO_FLOWS.with_payment(time, better_for(rule).reduce(offered)))
        for (time, rule), offered in amounts.items()
    ]


def _nearest_root(y: Array, gain: Array) -> float:
    """That nearest to zero, away from the ends; NaN if there is none."""
    cells = np.flatnonzero(np.diff(gain[2:-2] > 0)) + 2
    if not len(cells):
        return math.nan
    cell = cells[np.abs(y[cells]).argmin()]
    finer = np.linspace(y[cell], y[cell + 1], 33)
    return float(np.interp(0.0, interpolate(y, gain, finer) * np.sign(gain[cell + 1] - gain[cell]), finer))


def _edge_of_contact(y: Array, gain: Array, rule: str, rounding: float) -> float:
    """Where the value leaves an open window's bound. It does so smoothly, so the gap's root is straight."""
    way = 1 if rule == CALL else -1  # a call is used at low rates, and a put at high ones
    outwards, gap = y[::way], way * gain[::way]
    if not len(touching := np.flatnonzero(gap[2:-4] <= rounding) + 2):
        return math.nan
    if gap[touching[-1]] < -rounding:  # a better price on the date than in the window leaves a corner
        return _nearest_root(y, gain)
    (near, far), roots = outwards[touching[-1] + 2 :][:2], np.sqrt(gap[touching[-1] + 2 :][:2].clip(0))
    return float(near - roots[0] * (far - near) / (roots[1] - roots[0])) if roots[1] > roots[0] else math.nan
