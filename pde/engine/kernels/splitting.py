"""One time step in two space dimensions, by alternating directions (ADI).

Values are held by *column* (the second axis) and by *node* (the first). The equation is

    du/dt = A u + source,    A = A0 + A1 + A2,

where A1 acts along the nodes, A2 along the columns, and A0 along both, as a mixed derivative does. With k the
step's length, Douglas's scheme finds the change d in u from

    (1 - θk·A1) (1 - θk·A2) d = k·(A u + source).

The other schemes add a multiple of A0 d or A d to the right-hand side and solve again; in 't Hout and Foulon
(2010) set out all four.

A floor adds a Lagrange multiplier λ ≥ 0 to the source. Ikonen and Toivanen (2004) take the old λ through both
solves and then put it right node by node, which is first order in time. Here only the first solve has the old
λ, and the second is a complementarity problem for d and the new one:

    (1 - θk·A2) z = right-hand side + k·λ_old,
    (1 - θk·A1) d = z + k·(λ - λ_old),    u + d ≥ floor,    λ ≥ 0,    λ·(u + d - floor) = 0.

That is second order where the free boundary crosses the nodes' axis. If it may lie along that axis, the two
axes change places in the step's second round.

Every table that is read in packs is `tiles.padded`.
"""

from collections import namedtuple
from typing import Any

from pde.base.arrays import Array
from pde.compiled.cache import helper
from pde.compiled.packs import WIDTH, at_least
from pde.compiled.tiles import read, write
from pde.engine.kernels.directions import along_columns, along_nodes, bounded_along_columns

Operator = namedtuple("Operator", "scaled plain scales second corner slope mixed blend")
"""A1 in column j has the weights scales[0, j]·scaled + plain, and A2 the weights `second`, each by band and
by place. The first column's A2 has a third weight, `corner`, on the third column. A0 is the product of the
weights `slope` along the nodes and `mixed` along the columns, plus that of `scaled` and `blend`."""
Weights = namedtuple("Weights", "theta mixed whole restarts")
"""A step predicts explicitly and then corrects in each direction, implicitly by the share `theta`. If
`mixed` or `whole` is not zero, it then adds those shares of the change in A0 u and in A u, and corrects
again: from the step's start, or if it `restarts`, from the first result."""
Work = namedtuple("Work", "nodes columns ends floor needless_way alternates right change strip ratios")
"""What a step is told, and its room for working.

ends            the change of the two end nodes, by side and by column
floor           at each node, for every column or for each; or with no rows
needless_way    that of a sweep along the nodes which this floor can do without; or 0
alternates      whether the second round meets the floor along the columns
right, change   the right-hand side and its solution, in whole strips. A step finds k·source in the first
strip           four tables with a pack for each node, for `directions`
ratios          a number for each column, for the same
"""
_KEEP_NORMAL = 1e-200
"""Added to every change, so that far tails never decay into slow subnormal numbers."""


@helper
def _add_operator(work: Any, u: Array, op: Any, mixed_weight: float, along: float) -> None:
    """Add (mixed_weight·A0 + along·(A1 + A2)) u to the right-hand side."""
    right, top = work.right, work.columns - 1
    for j in range(top + 1):
        # The first column has none below it, so its weight on the third takes that place.
        down, up = j - 1 if j else 2, min(j + 1, top)
        a = along * (op.second[0, j] if j else op.corner)
        b, c = along * op.second[1, j], along * op.second[2, j]
        p, q, r = mixed_weight * op.mixed[0, j], mixed_weight * op.mixed[1, j], mixed_weight * op.mixed[2, j]
        e, f, g = mixed_weight * op.blend[0, j], mixed_weight * op.blend[1, j], mixed_weight * op.blend[2, j]
        f += along * op.scales[0, j]
        for i in range(1, work.nodes - 1, WIDTH):
            total = read(right, j, i) + _KEEP_NORMAL
            total = total + a * read(u, down, i) + b * read(u, j, i) + c * read(u, up, i)
            for band in range(3):
                at = i + band - 1
                below, own, above = read(u, down, at), read(u, j, at), read(u, up, at)
                total = total + read(op.scaled, band, i) * (e * below + f * own + g * above)
                total = total + read(op.slope, band, i) * (p * below + q * own + r * above)
                total = total + read(op.plain, band, i) * (along * own)
            write(right, j, i, total)


@helper
def _combine(into: Array, values: Array, share: float, added: Array, work: Any) -> None:
    """into = values + share·added."""
    for j in range(work.columns):
        for i in range(1, work.nodes - 1, WIDTH):
            write(into, j, i, read(values, j, i) + share * read(added, j, i))


@helper
def _set_ends(work: Any) -> None:
    for j in range(work.columns):
        work.change[j, 0], work.change[j, work.nodes - 1] = work.ends[0, j], work.ends[1, j]


@helper
def _pose_complementarity(u: Array, multiplier: Array, work: Any, length: float) -> None:
    """Its right-hand side, z - k·λ_old, takes the multiplier's place; and its bound takes that of z."""
    change, floor = work.change, work.floor
    for j in range(work.columns):
        row = min(j, len(floor) - 1)
        for i in range(1, work.nodes - 1, WIDTH):
            write(multiplier, j, i, read(change, j, i) - length * read(multiplier, j, i))
            write(change, j, i, read(floor, row, i) - read(u, j, i))


@helper
def _recover_multiplier(
    right: Array, work: Any, op: Any, implicit: float, length: float, floor_on_columns: bool
) -> None:
    """Replace the complementarity problem's right-hand side by the new λ, which is its residual over k."""
    change, top = work.change, work.columns - 1
    for j in range(top + 1):
        down, up, scale = max(j - 1, 0), min(j + 1, top), op.scales[0, j]
        a, b, c = op.second[0, j], op.second[1, j], op.second[2, j]
        for i in range(1, work.nodes - 1, WIDTH):
            own = read(change, j, i)
            if floor_on_columns:
                term = a * read(change, down, i) + b * own + c * read(change, up, i)
            else:
                term = 0.0 * own
                for band in range(3):
                    weight = scale * read(op.scaled, band, i) + read(op.plain, band, i)
                    term = term + weight * read(change, j, i + band - 1)
            write(right, j, i, at_least(own - implicit * term - read(right, j, i), 0.0) * (1 / length))


@helper
def _solve(
    u: Array, multiplier: Array, work: Any, op: Any, implicit: float, length: float, floor_on_columns: bool
) -> None:
    """From the right-hand side to the change. A floor is met along the nodes, or along the columns."""
    change = work.change
    if not len(work.floor):
        along_nodes(change, work.right, work, op, implicit, False)
        along_columns(change, change, work, op, implicit)
        _set_ends(work)
        return
    _combine(change, work.right, length, multiplier, work)
    if floor_on_columns:
        along_nodes(change, change, work, op, implicit, False)
        _pose_complementarity(u, multiplier, work, length)
        bounded_along_columns(change, multiplier, work, op, implicit)
    else:
        along_columns(change, change, work, op, implicit)
        _pose_complementarity(u, multiplier, work, length)
        along_nodes(change, multiplier, work, op, implicit, True)
    _set_ends(work)
    _recover_multiplier(multiplier, work, op, implicit, length, floor_on_columns)


@helper
def step(u: Array, multiplier: Array, op: Any, weights: Any, length: float, work: Any) -> None:
    """In place, but for the end nodes, which the caller must then set. The multiplier is in whole strips.

    It solves for the change in u, so that each correction is one solve and needs no product.
    """
    change, implicit, whole = work.change, weights.theta * length, weights.whole * length
    for later in range(2 if weights.mixed or weights.whole else 1):
        if later:
            _add_operator(work, change, op, whole + weights.mixed * length, whole)
        else:
            _add_operator(work, u, op, length, length)
        if later and weights.restarts:
            _combine(work.right, work.right, -1.0, change, work)
            _combine(u, u, 1.0, change, work)
            for j in range(work.columns):
                work.ends[0, j] = work.ends[1, j] = 0.0
        _solve(u, multiplier, work, op, implicit, length, later > 0 and work.alternates)
    _combine(u, u, 1.0, change, work)
