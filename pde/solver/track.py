"""What a march leaves behind on its way back from expiry."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from pde.base.arrays import Array
from pde.market.boundaries import Boundary
from pde.solver.march import Floor, advance
from pde.solver.mesh import Mesh, Span


class Rows(NamedTuple):
    """Kept rows of the first lane, in money, with time rising."""

    time: Array
    spot: Array
    value: Array


@dataclass
class Track:
    mesh: Mesh
    companion: "Track | None" = None
    """The track of another contract that this one turns into."""
    probes: Sequence[int] = ()
    remembers: bool = False
    at_border: dict[int, Array] = field(default_factory=dict)
    """The values just after each border's events; only the latest unless it `remembers`."""
    traces: dict[int, Array] = field(default_factory=dict)
    rows: dict[int, Rows] = field(default_factory=dict)
    choices: dict[int, tuple[Array, Array]] = field(default_factory=dict)
    """Where the holder could exercise on a border: the spots, and what holding on gains at each."""

    @property
    def records(self) -> bool:
        return self.mesh.kept[0] is not None

    def cross(self, span: Span, values: Array, boundaries: Sequence[Boundary], floor: Floor | None) -> Array:
        kept = self.mesh.kept[span.index]
        values, self.traces[span.index], history = advance(
            values, span.diffusion(values, boundaries, floor), self.probes, kept
        )
        if not self.remembers:
            self.at_border.clear()
        self.at_border[span.index] = values
        if kept is not None:
            stages = np.flatnonzero(kept)[::-1]
            money = history[::-1] / span.discount[stages, :1]
            self.rows[span.index] = Rows(span.times[stages, 0], span.spots(stages)[:, :, 0], money)
        return values


def joined(rows: Sequence[Rows]) -> Rows:
    return Rows(*(np.concatenate(part) for part in zip(*rows, strict=True)))
