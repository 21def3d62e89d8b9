"""What the rules of a window come to, for one regime through one stretch of time in which they do not change.

    a rule that must apply beyond a level that keeps still      a wall
    the holder's choice                                         a floor
    the issuer's                                                a ceiling
    any other rule that must end the contract                   a floor and a ceiling that meet
    a rule with an intensity                                    a hazard

The levels are not read off the formulas. The rules are worked out at a few times over the stock's whole
reach, and `breaks_along` finds where they change.
"""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import InputError, unsupported
from pde.contracts.sheets.settling import (
    JUST_AFTER,
    Holding,
    Marks,
    Settlement,
    State,
    Step,
    named,
    no_value,
    until_steady,
)
from pde.contracts.sheets.switches import moving_levels
from pde.engine.kernels.between import UNBOUNDED
from pde.engine.sampling import Branches, breaks_along
from pde.terms.expressions import evaluate
from pde.trades.requirements import LOWER, UPPER, Points
from pde.trades.sheet import Rule

TRIED_TIMES = np.array([0.001, 0.27, 0.5, 0.77, 0.999])[:, None]
"""As shares of the stretch."""
TRIED_SPOTS = 65
SAME_LEVEL = 2e-12
ASIDE = 1e-6 * np.array([-2.0, -1.0, 1.0, 2.0])
"""A level's two sides are compared at these shares of it."""
NO_GAP, NO_BEND = 1e-9, 1e-11
"""Of the values: a floor and a ceiling that are nearer have met, and a smaller bend is rounding."""
ENDED = -1


def limits(steps: Sequence[Step], settlement: Settlement, state: State, side: float) -> Array:
    """What the rules leave of a value that is as low (`side` -1) or as high (1) as can be."""
    return settlement.worth(steps, Holding(state), lambda state: np.array(side * UNBOUNDED))


def hazard_terms(
    rule: Rule, points: Points, state: State, marks: Marks, branches: Branches
) -> tuple[Array, Array]:
    """How often it happens, and what it then pays."""
    assert rule.intensity
    values = named(state, points, JUST_AFTER)
    rate = evaluate(rule.intensity, values, branches)
    if rule.when:
        applies = evaluate(rule.when, values, branches)
        rate = np.where(applies == 0, 0.0, applies * rate)
    if not (is_sound := (rate >= 0) & (rate < np.inf)).all():
        error = no_value(f"{rule.field}.intensity", rule.intensity, values, ~is_sound)
        raise InputError(error.field, error.problem.replace("finite number", "finite number of 0 or more"))
    paid = np.zeros(())
    if rule.pay:
        values["spot"] = points.spot * (1 - rule.stock_falls)
        paid = np.where(rate > 0, evaluate(rule.pay, values, branches), 0.0)
        if not np.isfinite(paid).all():
            raise no_value(f"{rule.field}.pay", rule.pay, values, ~np.isfinite(paid))
    return rate, marks.scale * paid + rule.ends * marks.bonus / points.discount


class Stretch(NamedTuple):
    """Attributes:
    walls: Each a level, a side, and the regime that it leads to or `ENDED`.
    bounding: The rules that make its floor and its ceiling.
    anchors: The levels at which those, or a hazard, need a node.
    is_rough: Whether a hazard has a kink on which no node can stay.
    """

    start: float
    stop: float
    rules: Sequence[Rule]
    walls: Sequence[tuple[float, int, int]] = ()
    bounding: Sequence[Rule] = ()
    anchors: Sequence[float] = ()
    has_moving_edges: bool = False
    is_rough: bool = False

    @property
    def has_ceiling(self) -> bool:
        return any(rule.choice != "holder" for rule in self.bounding)


class Survey:
    """Finds the walls and the corners of a sheet's windows."""

    def __init__(
        self, spot: float, lowest: float, highest: float, nodes_keep_still: bool, jumps: bool
    ) -> None:
        self._spots = np.geomspace(lowest, highest, TRIED_SPOTS)
        self._levels = [spot]
        self._nodes_keep_still = nodes_keep_still
        self._jumps = jumps

    def stretch(
        self,
        bare: Stretch,
        regime: int,
        states: Callable[[int], State],
        number_of: Callable[[State], Array],
    ) -> Stretch | None:
        """None if the regime is left at once. `states` gives a regime's state in a few lanes, in a column."""
        times = bare.start + (bare.stop - bare.start) * TRIED_TIMES
        forced = [rule for rule in bare.rules if rule.is_forced]
        found: Stretch | None = bare._replace(bounding=[rule for rule in bare.rules if rule.choice])
        assert found
        if forced:

            def outcome(start: int, branches: Branches) -> Array:
                holding = Holding({name: np.ravel(values)[0] for name, values in states(start).items()})
                settlement = Settlement(Points(times, branches.at, 1.0), branches)
                for step in until_steady(forced):
                    holding, _ = settlement.after(step, holding)
                return np.where(holding.alive > 0, number_of(holding.state), ENDED)

            if (found := self._with_walls(found, forced, regime, outcome)) is None:
                return None
        state = states(regime)
        lanes = max(map(np.size, state.values()), default=1)
        state = {
            name: np.tile(values, (len(times), 1)) if np.ndim(values) else values
            for name, values in state.items()
        }
        times = times.repeat(lanes)[:, None]
        if any("spot" in rule.names for rule in found.bounding):
            found = self._with_corners(found, times, state, lanes)
        for rule in bare.rules:
            if rule.intensity and "spot" in rule.names:
                found = self._with_hazard(found, rule, times, state)
        return found

    def _named(self, level: float) -> float:
        """The same number for levels that differ by the search's own error, so that they share a node."""
        for known in (*self._levels, float(f"{level:.10g}"), level):
            if abs(known - level) <= SAME_LEVEL * level:
                self._levels.append(known)
                return known
        raise AssertionError

    def _keeps_still(self, places: Array) -> Array:
        """Whether each is also in every other row."""
        is_near = np.abs(places[:, :, None, None] - places) <= SAME_LEVEL * places
        return np.asarray(is_near.any(axis=3).all(axis=2) & self._nodes_keep_still)

    def _with_walls(
        self, bare: Stretch, forced: Sequence[Rule], regime: int, outcome: Callable[[int, Branches], Array]
    ) -> Stretch | None:
        rows = len(TRIED_TIMES)
        places = breaks_along(lambda branches: outcome(regime, branches), self._spots, rows)
        edges = np.column_stack((np.full(rows, self._spots[0]), places, np.full(rows, self._spots[-1])))
        middles = np.sqrt(edges[:, 1:] * edges[:, :-1])
        outcomes = np.broadcast_to(outcome(regime, Branches(middles)), middles.shape)
        is_real = np.diff(edges) > SAME_LEVEL * middles
        moves = any(map(moving_levels, forced))
        if not (moves or (outcomes == regime)[is_real].any()):
            return None
        pieces = [
            _joined(*(table[row, is_real[row]] for table in (edges[:, :-1], outcomes))) for row in range(rows)
        ]
        starts, leads_to = pieces[0]
        is_still = (
            self._nodes_keep_still
            and not moves
            and all(
                np.array_equal(other, leads_to) and np.allclose(own, starts, rtol=SAME_LEVEL, atol=0)
                for own, other in pieces
            )
        )
        if not moves and (outcomes == regime)[is_real].all():
            return bare
        if not (is_still and np.count_nonzero(leads_to == regime) == 1):
            setting = [rule for rule in forced if rule.sets]
            if any(map(moving_levels, setting)) or not np.isin(outcomes[is_real], (regime, ENDED)).all():
                where = "in a band, beyond a moving level, or with escrowed dividends"
                combination = f"a state that is set at every moment {where}"
                raise unsupported(f"{setting[0].field}.when", combination, "give `times`")
            bounding = [rule for rule in bare.rules if not rule.intensity]
            return bare._replace(bounding=bounding, has_moving_edges=moves)
        free = int((leads_to == regime).argmax())
        walls = [(self._named(starts[free]), LOWER, int(leads_to[free - 1]))] if free else []
        if free + 1 < len(starts):
            walls.append((self._named(starts[free + 1]), UPPER, int(leads_to[free + 1])))
        for level, side, target in walls if self._jumps else ():
            past = is_real & (middles < level if side == LOWER else middles > level)
            chained = np.broadcast_to(
                ENDED if target == ENDED else outcome(target, Branches(middles)), middles.shape
            )
            if (chained != outcomes)[past].any():
                combination = "with jumps, a level beyond another that does something else"
                raise unsupported(f"{forced[0].field}.when", combination, "give `times`")
        return bare._replace(walls=walls)

    def _with_corners(self, stretch: Stretch, times: Array, state: State, lanes: int) -> Stretch:
        """Values meet a floor at an angle where it jumps or bends down, and a ceiling likewise up."""
        steps = [Step(rule, JUST_AFTER) for rule in stretch.bounding]

        def both(branches: Branches) -> Array:
            settlement = Settlement(Points(times, branches.at, 1.0), branches)
            shape = len(times), branches.at.shape[-1]
            return np.array(
                [np.broadcast_to(limits(steps, settlement, state, side), shape) for side in (-1, 1)]
            )

        places = breaks_along(both, self._spots, len(times))
        floor, ceiling = np.stack([both(Branches(places * (1 + aside))) for aside in ASIDE], axis=1)
        is_stopped = has_met(floor, ceiling)
        is_edge = (is_stopped[1] != is_stopped[2]) & (places < self._spots[-1])
        is_corner = (
            (_turns(floor, -1) | _turns(ceiling, 1))
            & ~is_stopped[1:3].any(axis=0)
            & (places < self._spots[-1])
        )
        for level, side, _ in stretch.walls:
            is_live = (
                places > level * (1 + SAME_LEVEL) if side == LOWER else places < level * (1 - SAME_LEVEL)
            )
            is_edge, is_corner = is_edge & is_live, is_corner & is_live
        is_still = self._keeps_still(places)
        edges = np.where(is_edge, places, 0.0).reshape(len(TRIED_TIMES), lanes, -1).sum(axis=2)
        if (is_corner & ~is_still).any() or not np.allclose(edges, edges[:, :1], rtol=1e-9):
            rule = next(rule for rule in stretch.bounding if "spot" in rule.names)
            combination = "a choice at every moment whose payment jumps or has a corner at a level that moves"
            raise unsupported(rule.field, combination, "give `times`, or a window for each level")
        anchors = {self._named(level) for level in places[(is_corner | is_edge) & is_still].tolist()}
        return stretch._replace(
            anchors=sorted(anchors),
            has_moving_edges=stretch.has_moving_edges or bool((is_edge & ~is_still).any()),
        )

    def _with_hazard(self, stretch: Stretch, rule: Rule, times: Array, state: State) -> Stretch:
        def both(branches: Branches) -> Array:
            rate, paid = hazard_terms(rule, Points(times, branches.at, 1.0), state, Marks(), branches)
            return np.array(np.broadcast_arrays(rate, rate * paid, times * branches.at)[:2])

        places = breaks_along(both, self._spots, len(times))
        is_real, is_still = places < self._spots[-1], self._keeps_still(places)
        sides = np.stack([both(Branches(places * (1 + aside))) for aside in ASIDE])
        if (_jumps(sides).any(axis=0) & is_real & ~is_still).any():
            combination = "an intensity or a payment at random that jumps at a level that moves"
            raise unsupported(rule.field, combination, "give a window for each level")
        anchors = {*stretch.anchors, *map(self._named, places[is_real & is_still].tolist())}
        return stretch._replace(
            anchors=sorted(anchors), is_rough=stretch.is_rough or bool((is_real & ~is_still).any())
        )


def has_met(floor: Array, ceiling: Array) -> Array:
    return np.asarray((ceiling - floor <= NO_GAP * np.abs(floor)) & (np.abs(floor) < UNBOUNDED / 2))


def _joined(starts: Array, outcomes: Array) -> tuple[Array, Array]:
    """Neighbouring pieces with one outcome are one."""
    is_new = np.diff(outcomes, prepend=ENDED - 1) != 0
    return starts[is_new], outcomes[is_new]


def _jumps(sides: Array) -> Array:
    """From values at the four places `ASIDE`, in the first axis."""
    far_left, left, right, far_right = sides
    smooth = np.abs(left - far_left) + np.abs(far_right - right)
    return np.asarray(np.abs(right - left) > 10 * smooth + NO_GAP * np.abs(left))


def _turns(sides: Array, way: float) -> Array:
    """Whether it jumps, or its slope rises (`way` 1) or falls (-1)."""
    far_left, left, right, far_right = sides
    bend = (far_right - right) - (left - far_left)
    return np.asarray(_jumps(sides) | (way * bend > NO_BEND * np.abs(sides).max(axis=0)))
