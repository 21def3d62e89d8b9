"""The time loop in two dimensions: it gives each step of `splitting` its source, its floor and its ends."""

from collections import namedtuple
from typing import Any

from pde.base.arrays import Array
from pde.compiled.cache import helper, kernel
from pde.compiled.packs import WIDTH, splat
from pde.compiled.tiles import write
from pde.engine.kernels.splitting import Weights, step
from pde.engine.kernels.stages import LEVEL, RISE, SLOPE

State = namedtuple("State", "y values lagrange_multiplier tails ends")
"""Each row is one column of one plane.

values                by row and by node, `tiles.padded`
lagrange_multiplier   by plane, and then as `splitting.step` takes it
tails                 by row; see `conditions`
ends                  room for the end nodes' new values, by side and by column
"""
Piece = namedtuple("Piece", "stages lengths is_damped rules end_values shapes source")
"""Some stages that share an operator.

stages       their rows of the table in `stages`
is_damped    whether each is fully implicit, whatever the scheme
rules        the `EndRule` of each side, as numbers
end_values   what the given ends equal: by stage, by side and by row
shapes       of any floor: by stage, by row and by node. One stage or one row may serve for all
source       added to du/dt: by row and by node; or with no rows
"""


@helper
def _set_floor(floor: Array, piece: Any, stage: int, first_row: int) -> None:
    level, slope = piece.stages[stage, LEVEL], piece.stages[stage, SLOPE]
    shapes = piece.shapes[stage % len(piece.shapes)]
    for j in range(len(floor)):
        own, shape = floor[j], shapes[(first_row + j) % len(shapes)]
        for i in range(len(shape)):
            own[i] = level + slope * shape[i]


@helper
def _set_source(piece: Any, stage: int, first_row: int, work: Any) -> None:
    right, length = work.right, piece.lengths[stage]
    for j in range(work.columns):
        for i in range(1, work.nodes - 1, WIDTH):
            write(right, j, i, splat(right, 0.0))
        if len(piece.source):
            own, source = right[j], piece.source[first_row + j]
            for i in range(len(source)):
                own[i] += length * source[i]


@helper
def _set_ends(state: Any, piece: Any, stage: int, first_row: int, work: Any) -> None:
    """Their new values and their changes. An end that the floor overtakes follows it from then on."""
    y, u, tails, floor = state.y, state.values, state.tails, work.floor
    for side in range(2):
        end, inner = (len(y) - 1, len(y) - 2) if side else (0, 1)
        given, near, far = piece.rules[side, 0], piece.rules[side, 1], piece.rules[side, 2]
        for j in range(work.columns):
            row = first_row + j
            rise = tails[row, 2 * side + 1] * piece.stages[stage, RISE]
            tails[row, 2 * side] += rise
            tails[row, 2 * side + 1] += rise
            value = tails[row, 2 * side]
            if given:  # its neighbours are from the stage before, which is exact enough so far out
                value = piece.end_values[stage, side, row]
                value += near * u[row, inner] + far * u[row, 2 * inner - end]
            own = min(j, len(floor) - 1)
            if len(floor) and value < floor[own, end]:
                value = tails[row, 2 * side] = floor[own, end]
                tails[row, 2 * side + 1] = (value - floor[own, inner]) * y[end] / (y[end] - y[inner])
            state.ends[side, j] = value
            work.ends[side, j] = value - u[row, end]


@kernel
def march_planes(state: Any, piece: Any, op: Any, weights: Any, work: Any, history: Any) -> None:
    """Take a piece's stages in place. The `history` gets its values by kept stage, by row and by node."""
    u = state.values
    columns = work.columns
    damped = Weights(1.0, 0.0, 0.0, False)
    written = 0
    for stage in range(len(piece.lengths)):
        own_weights = damped if piece.is_damped[stage] else weights
        for first in range(0, len(u), columns):
            if len(work.floor):
                _set_floor(work.floor, piece, stage, first)
            _set_source(piece, stage, first, work)
            _set_ends(state, piece, stage, first, work)
            multiplier = state.lagrange_multiplier[first // columns]
            plane = u[first : first + columns]
            step(plane, multiplier, op, own_weights, piece.lengths[stage], work)
            for j in range(columns):
                plane[j, 0], plane[j, work.nodes - 1] = state.ends[0, j], state.ends[1, j]
        if len(history.kept) and history.kept[stage]:
            for row in range(len(u)):
                for node in history.nodes:
                    history.values[written] = u[row, node]
                    written += 1
