"""Dated decisions joined to a model of the short rate."""

import math
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from grids import Extent, Nodes
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.engine.diffusion import NO_NODES, NONE_KEPT, NOTHING, Diffusion, State, advance, end_weights
from pde.engine.kernels import breaks, reading
from pde.engine.kernels.interpolation import interpolate
from pde.engine.ladder import cautious
from pde.engine.stepping import Resolution, Stepping
from pde.models.hull_white import HullWhiteModel
from pde.solver.problem import GridProblem, Rows
from pde.terms.calendar import SAME_TIME
from pde.terms.cash_flows import Decision, Flows
from pde.terms.settings import Settings

SPACE_STEPS, TIME_STEPS = 24, 6
REACH, CORE = 7.0, 2.0
"""In deviations: how far the grid goes beyond any payment's shift, and the width of its dense region."""
RAW_WEIGHT = 0.02
"""In the error estimate. With no free boundary between dates, convergence is regular."""
LARGEST_SHIFT, LARGEST_PULL = 6.0, 150.0


def decided_today(decisions: Sequence[Decision], model: HullWhiteModel, held: float) -> float:
    """After those decisions, each taken as if rates were sure to follow the curve."""
    for decision in reversed(decisions):
        held = float(decision.decided(np.array(held), np.array(decision.flows.value(model.curve))))
    return held


class ShortRateProblem(GridProblem):
    """The grid holds what the decisions after today are worth.

    `readings` add the fixed payments and today's.
    """

    quick_work = 10_000

    def __init__(
        self,
        fixed: Flows,
        decisions: Sequence[Decision],
        model: HullWhiteModel,
        settings: Settings,
        scale: float,
    ) -> None:
        settings.refuse(
            "transform",
            "lower_boundary",
            "upper_boundary",
            "exercise_method",
            because="it does not apply to a model of rates",
        )
        if isinstance(settings.grid, Nodes) or getattr(settings.grid, "points", None):
            raise InputError("grid", "the nodes for a model of rates move with time, so give no spots")
        self.fixed, self.decisions, self.model, self.scale = fixed, decisions, model, scale
        self.today = [decision for decision in decisions if decision.time <= SAME_TIME]
        self._by_date: list[list[Decision]] = []
        for decision in decisions[len(self.today) :]:
            if not self._by_date or decision.time > self._by_date[-1][0].time + SAME_TIME:
                self._by_date.append([])
            self._by_date[-1].append(decision)
        self.dates = np.array([found[0].time for found in self._by_date])
        if abs(pull := model.reversion * model.horizon) > LARGEST_PULL:
            raise InputError(
                "market.short_rate.reversion",
                f"times the years it is {pull:.3g}; keep that below {LARGEST_PULL:g}",
            )
        shifts = np.concatenate([model.shifts(decision.time, decision.flows) for decision in decisions])
        if (shift := float(np.abs(shifts).max())) > LARGEST_SHIFT:
            problem = (
                f"it gives a bond's logarithm a deviation of {shift:.3g}, past the limit of {LARGEST_SHIFT:g}"
            )
            raise InputError("market.short_rate.volatility", f"{problem}; for 100 basis points write 0.01")
        self.ends = -REACH - max(shifts.max(), 0.0), REACH - min(shifts.min(), 0.0)
        lengths, self._deviations = model.lengths(self.dates)[::-1], model.deviation(self.dates).tolist()
        self._valuers = [[model.valuer(one.flows, one.time) for one in found] for found in self._by_date]
        # A kink needs nodes within the distance that it spreads before the next date.
        density = math.ceil(max(min(0.3 / math.sqrt(np.median(lengths)), 6.0), shift))
        steps = np.maximum(
            np.ceil(TIME_STEPS * max(shift, 1.0) * np.maximum(np.sqrt(lengths), lengths / 2)), 2
        ).astype(int)
        convergence = cautious(
            SPACE_STEPS * density, int(steps.sum()), scale, smooth=True, truncation=1e-11 * scale
        )
        convergence["raw"] = RAW_WEIGHT
        super().__init__(settings, convergence, steps, lengths, restarts=True)

    def like(self, model: HullWhiteModel) -> "ShortRateProblem":
        """Another model, on this problem's grids."""
        other = ShortRateProblem(self.fixed, self.decisions, model, self.settings, self.scale)
        other.ends, other.level = self.ends, self.level  # type: ignore[method-assign]
        return other

    def _nodes(self, resolution: Resolution) -> Array:
        return self.nodes(Extent(*np.array([[self.ends[0]], [self.ends[1]], [CORE], [1.0]])), resolution)

    def _march(self, z: Array, stepping: Stepping, kept: Array = NONE_KEPT) -> Iterator[tuple[Array, Array]]:
        """For each span from the last: the values held at its date before deciding, and the rows kept in it.

        Then today's values, and no rows.
        """
        model, values, stages = self.model, np.zeros(len(z)), stepping.stages(stepping.spans(self._lengths))
        straight = end_weights(0, 0, 1, *(z[1:3] - z[0]))[1], end_weights(0, 0, 1, *(z[-2:-4:-1] - z[-1]))[1]
        operators, unchanging = (
            (model.operator(z, 0)[None], model.operator(z, 1)[None]),
            np.zeros(len(stages), dtype=bool),
        )
        problem = Diffusion(
            z + 100, stages, lambda _: operators[span > 0], unchanging, straight, steady=stepping.steady
        )
        for index, span in enumerate(range(len(self.dates) - 1, -1, -1)):
            held, y = values, z * self._deviations[span]
            for decision, valuer in zip(self._by_date[span][::-1], self._valuers[span][::-1], strict=True):
                offered, decided = valuer(y), np.empty(len(z))
                side = -1.0 if decision.rule == "give" else 1.0
                breaks.larger(side * values, side * offered + (decision.rule == "add") * values, 0.0, decided)
                values = side * decided
            state, (start, stop) = State(problem.y, values), stepping.starts[index : index + 2].tolist()
            yield (
                held,
                advance(state, problem, start, stop, np.arange(len(z)) if len(kept) else NO_NODES, kept),
            )
            values = state.values
        yield values, NOTHING

    def solve(self, resolution: Resolution) -> Array:
        z, read = self._nodes(resolution), np.zeros(reading.ROWS)
        *_, (values, _) = self._march(z, self.stepping(resolution))
        reading.read_at(read, z, values, NOTHING, 0.0, resolution.refinement, 0.0, False)
        return read

    def price(self, held: float) -> float:
        """From the grid's reading."""
        return self.fixed.value(self.model.curve) + decided_today(self.today, self.model, held)

    def boundaries(self, resolution: Resolution) -> list[tuple[Decision, float]]:
        """For each decision after today, the y at which it is a tie; NaN if there is none on the grid."""
        z, found = self._nodes(resolution), []
        for decisions, (held, _) in zip(
            self._by_date[::-1], self._march(z, self.stepping(resolution)), strict=False
        ):
            for decision in reversed(decisions):
                y = z * self.model.deviation(decision.time)
                gain = self.model.worth(decision.flows, decision.time, y) - held
                cells = np.flatnonzero(np.diff(gain[2:-2] > 0)) + 2
                if not len(cells):
                    found.append((decision, math.nan))
                    continue
                cell = cells[np.abs(z[cells]).argmin()]
                finer = np.linspace(y[cell], y[cell + 1], 33)
                gains = interpolate(y, gain, finer) * np.sign(gain[cell + 1] - gain[cell])
                found.append((decision, float(np.interp(0.0, gains, finer))))
        return found[::-1]

    def rows(self, resolution: Resolution, keep: Callable[[Stepping], Array]) -> Rows:
        model, z, stepping = self.model, self._nodes(resolution), self.stepping(resolution)
        kept, count = keep(stepping), len(self.dates)
        rows = [(float(self.dates[-1]), count - 1, np.zeros(len(z)))]
        for index, (_, history) in zip(range(count), self._march(z, stepping, kept), strict=False):
            span, left = count - 1 - index, 1 - stepping.fraction[kept & (stepping.span == index)]
            times = np.where(
                left < 1e-12, self.dates[span - 1] if span else 0.0, model.time_within(self.dates, span, left)
            )
            rows += [(time, span, row) for time, row in zip(times.tolist(), history, strict=True)]
        rates, values, fresh = [], [], []
        for time, span, row in rows[::-1]:
            y = z * model.deviation(time if span else self.dates[0])
            due = [decision for decision in self.decisions if abs(decision.time - time) <= SAME_TIME]
            for decision in reversed(due):
                row = decision.decided(row, model.worth(decision.flows, time, y))
            rates.append(model.short_rate(time, y))
            values.append((row + model.worth(self.fixed.after(time), time, y)) * model.numeraire(time, y))
            fresh.append(bool(due))
        return Rows(
            np.array([row[0] for row in rows[::-1]]), np.array(rates), np.array(values), np.array(fresh)
        )

    def stiffness(self, resolution: Resolution) -> Array:
        return np.full(len(self.dates), -self.model.operator(self._nodes(resolution), 1)[1:-1, 1].min())
