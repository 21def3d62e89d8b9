"""The values in the form that the compiled march works on: one row, or many in packs of sixteen."""

from typing import NamedTuple

import numpy as np

from pde.base.arrays import Array
from pde.compiled.packs import WIDTH
from pde.engine.kernels import stages as table
from pde.engine.kernels.conditions import TAIL_ROWS, mend_tails
from pde.engine.kernels.march import Extras, History, Options, Tables, march

_UNMEASURED = np.full(TAIL_ROWS, np.nan)
_ENDS = slice(table.LOWER, table.UPPER + 1)


class Piece(NamedTuple):
    """What one call of the march takes. A table by stage and by node may have an axis of rows between those.

    Attributes:
        end_values: By side, by stage and by row.
    """

    tables: Tables
    options: Options
    history: History
    extras: Extras | None
    ceilings: Array | None
    end_values: Array | None


class MarchBuffer:
    """The values at the last two stages, and the straight lines that continue them beyond the ends."""

    rows = 1

    def __init__(self, y: Array, values: Array, tails: Array | None = None) -> None:
        self.array = np.concatenate((values, values, _UNMEASURED if tails is None else tails))
        self.values = self.array[: len(y)]
        self.tails = self.array[2 * len(y) :]
        mend_tails(y, self.values, self.tails)

    def march(self, piece: Piece) -> None:
        if piece.end_values is not None:
            piece.tables.stages.reshape(-1, table.FIELDS)[:, _ENDS] = piece.end_values[:, :, 0].T
        march(self.array, piece.tables, piece.options, piece.history, piece.extras, piece.ceilings, None)


class PackBuffer(MarchBuffer):
    """Several rows that obey one equation. The last row is repeated to fill the last pack."""

    def __init__(self, y: Array, values: Array, tails: Array) -> None:
        self.rows, self._nodes = values.shape
        self._packs = np.minimum(np.arange(-(-self.rows // WIDTH) * WIDTH), self.rows - 1).reshape(-1, WIDTH)
        ends, inner = values[:, [0, -1]], values[:, [1, -2]]
        growing = (ends - inner) * (y[[0, -1]] / (y[[0, -1]] - y[[1, -2]]))
        measured = np.stack((ends, np.where(ends == tails[:, ::2], tails[:, 1::2], growing)), axis=2)
        by_row = np.concatenate((values, values, measured.reshape(self.rows, TAIL_ROWS)), axis=1)
        self.array = np.ascontiguousarray(by_row[self._packs].swapaxes(1, 2))

    def _by_row(self, part: slice) -> Array:
        return self.array[:, part].swapaxes(1, 2).reshape(self._packs.size, -1)[: self.rows]

    @property
    def values(self) -> Array:  # type: ignore[override]
        return self._by_row(slice(self._nodes))

    @property
    def tails(self) -> Array:  # type: ignore[override]
        return self._by_row(slice(2 * self._nodes, None))

    def march(self, piece: Piece) -> None:
        tables, options, history, extras, ceilings, end_values = piece
        assert extras
        count = int(tables.lengths[0])
        y, stages, operators = (_in_every_lane(flat) for flat in (tables.y, tables.stages, tables.operators))
        kept = int(np.count_nonzero(history.kept))
        watched = np.empty((len(self._packs), kept * len(history.nodes), WIDTH))

        def packed(flat: Array, rows: Array) -> Array:
            if len(flat) <= count * self._nodes:
                return _in_every_lane(flat)
            by_node = flat.reshape(count, self.rows, self._nodes)[:, rows].swapaxes(1, 2)
            return np.ascontiguousarray(by_node).reshape(-1, WIDTH)

        for state, rows, found in zip(self.array, self._packs, watched, strict=True):
            if end_values is not None:
                stages.reshape(count, table.FIELDS, WIDTH)[:, _ENDS] = end_values[:, :, rows].swapaxes(0, 1)
            shapes = packed(tables.shapes, rows)
            march(
                state,
                Tables(y, stages, tables.lengths.repeat(WIDTH), operators, tables.operator_at, shapes),
                options,
                history._replace(values=found),
                extras._replace(sources=packed(extras.sources, rows)),
                None if ceilings is None else packed(ceilings, rows),
                None,
            )
        if watched.size:
            by_stage = watched.reshape(len(watched), kept, -1, WIDTH).transpose(1, 0, 3, 2)
            by_row = by_stage.reshape(kept, self._packs.size, -1)[:, : self.rows]
            history.values[: by_row.size] = by_row.ravel()


def _in_every_lane(flat: Array) -> Array:
    return flat.repeat(WIDTH).reshape(-1, WIDTH)
