"""A diffusion problem in two dimensions: its schemes, and the driver that hands it to the kernel."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from pde.base import checks, progress
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.engine.kernels import splitting
from pde.engine.kernels.splitting import Operator, Weights
from pde.engine.schemes import Automatic, Scheme, Stages, theta_stages
from pde.engine.stepping import Resolution, Stepping

MOST_NODES, MOST_WORK = 4_000_000, 5e10
"""Of a given grid: its nodes in both directions, and those times its time steps."""
COST = 85.0
"""Error control stops at so many times fewer space steps times time steps than in one dimension."""
ESTIMATE = ((1.5, 1.0, 0.03), (1.0, 0.5, 0.03))
"""The weights of `CONVERGENCE`, without a floor and with one, whose time steps grow faster. They are fitted
to random contracts."""
_NONE = np.empty((0, 0))
_DAMPED = Weights(1.0, 0.0, 0.0, False)


@dataclass(frozen=True)
class Alternating(Scheme):
    """A scheme that takes the mixed derivative explicitly, and each direction implicitly in turn.

    Its first step after a date is two fully implicit half steps, which damp a kink's ringing.
    """

    theta: float
    order: ClassVar[int] = 2  # type: ignore[misc]

    def __post_init__(self) -> None:
        checks.settle(self, theta=lambda field, value: checks.number(field, value, at_least=0.25, at_most=1))

    @property
    def weights(self) -> Weights:
        return Weights(self.theta, 0.0, 0.0, False)

    def stages(self, times: Array, floored: bool) -> Stages:
        times = np.union1d(times, times[:2].mean())
        return theta_stages(times, np.where(np.arange(len(times) - 1) < 2, 1.0, 0.5))


@dataclass(frozen=True)
class Douglas(Alternating):
    """One correction in each direction. It is first order where the two are correlated.

    Args:
        theta: How implicit each correction is, from 0.5 to 1.

    Example:
        >>> pde.Douglas().theta
        0.5
    """

    name, order = "douglas", 1
    theta: float = 0.5


@dataclass(frozen=True)
class CraigSneyd(Alternating):
    """Douglas's step, and then again with the mixed derivative brought up to date. Second order at
    `theta` 0.5.

    Example:
        >>> pde.CraigSneyd().order
        2
    """

    name = "craig-sneyd"
    theta: float = 0.5

    @property
    def weights(self) -> Weights:
        return Weights(self.theta, 0.5, 0.0, False)


@dataclass(frozen=True)
class ModifiedCraigSneyd(Alternating):
    """In 't Hout and Welfert's form, which is second order at any `theta`. It is the default for two factors.

    Example:
        >>> round(pde.ModifiedCraigSneyd().theta, 3)
        0.333
    """

    name = "modified-craig-sneyd"
    theta: float = 1 / 3

    @property
    def weights(self) -> Weights:
        return Weights(self.theta, self.theta, 0.5 - self.theta, False)


@dataclass(frozen=True)
class HundsdorferVerwer(Alternating):
    """A second round of corrections that starts from the first one's result. Second order at any `theta`.

    Example:
        >>> round(pde.HundsdorferVerwer().theta, 3)
        0.789
    """

    name = "hundsdorfer-verwer"
    theta: float = 0.5 + math.sqrt(3) / 6

    @property
    def weights(self) -> Weights:
        return Weights(self.theta, 0.0, 0.5, True)


ALTERNATING = (Douglas, CraigSneyd, ModifiedCraigSneyd, HundsdorferVerwer)


def scheme_for(scheme: Scheme, dimensions: int) -> Scheme:
    """The one that was asked for, if it suits so many dimensions."""
    if dimensions == 2 and isinstance(scheme, Automatic):
        return ModifiedCraigSneyd()
    if isinstance(scheme, Alternating) != (dimensions == 2):
        mend = (
            f"choose from: {', '.join(kind.name for kind in ALTERNATING)}"
            if dimensions == 2
            else "use crank-nicolson"
        )
        raise InputError(
            "scheme",
            f"{getattr(scheme, 'name', 'this one')} is not supported in {dimensions} "
            f"dimension{'s' * (dimensions - 1)}; {mend}",
        )
    return scheme


def check_size(resolution: Resolution, columns: int) -> None:
    (steps, times), nodes = resolution.size, resolution.size[0] * columns
    if nodes > MOST_NODES or nodes * times > MOST_WORK:
        limits = f"{MOST_NODES:,} nodes, or of {MOST_WORK:.0e} nodes times time steps"
        raise InputError(
            "space_steps",
            f"{steps:,} × {columns:,} nodes and {times:,} time steps are past the limit of {limits}; "
            "lower it",
        )


def operator(
    scaled: Array, plain: Array, scales: Array, second: Array, corner: float, slope: Array, mixed: Array
) -> Operator:
    """From weights with the bands in their last axis."""
    scaled, plain, second, slope, mixed = (
        np.ascontiguousarray(bands.T, dtype=float) for bands in (scaled, plain, second, slope, mixed)
    )
    return Operator(scaled, plain, np.array(scales, dtype=float), second, float(corner), slope, mixed)


class Marcher:
    """Takes the stages of a `Stepping` one at a time, on its own copy of the values."""

    def __init__(self, values: Array, stepping: Stepping, lengths: Array) -> None:
        """`lengths` are those of the spans."""
        assert isinstance(stepping.scheme, Alternating)
        self.values, self._weights, self._count = (
            np.array(values, order="C"),
            stepping.scheme.weights,
            len(stepping.span),
        )
        self.lengths: list[float] = (stepping.step * lengths[stepping.span]).tolist()
        self._damped = (stepping.centre == stepping.fraction).tolist()
        self._work, self._push = np.empty((splitting.ARRAYS, *values.shape)), np.zeros(values.shape)
        self._last: tuple[Operator | None, float] = (None, 0.0)

    def take(
        self,
        stage: int,
        weights: Operator,
        ends: Array,
        floor: Array | None = None,
        source: Array | None = None,
    ) -> None:
        scheme, length = _DAMPED if self._damped[stage] else self._weights, self.lengths[stage]
        fresh = self._last[0] is not weights or abs(self._last[1] / (scheme.theta * length) - 1) > 1e-11
        if fresh:
            self._last = weights, scheme.theta * length
        source, floor = (_NONE if array is None else array for array in (source, floor))
        terms = splitting.Terms(ends, source, floor, lagrange_multiplier=self._push)
        splitting.step(self.values, weights, scheme, length, terms, self._work, fresh)
        if self.values.size > 10_000:
            progress.report("Marching", (stage + 1) / self._count)
