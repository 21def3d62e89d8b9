"""The local volatility that keeps a surface's prices within its quotes.

It is constant in time from one expiry to the next, and there a smooth, positive function of k. So its prices
are free of arbitrage in strike and in time, whatever the quotes. It minimises what its misses cost (see
`targets`) and what its roughness costs (see `smoothness`).
"""

import hashlib
import itertools
import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pde.base import progress
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.market.dynamics import Dynamics
from pde.market.forwards import Forwards
from pde.market.smiles import EXACT, Smile, running_median, smiles_of
from pde.market.surface import SavedFit, Surface
from pde.market.volatility import LocalVolatility
from pde.models.surface import dupire, smoothness
from pde.models.surface.dupire import Leg, Nodes
from pde.models.surface.search import Expiry, Search
from pde.models.surface.spline import Slice, basis, centres
from pde.models.surface.targets import Target

KNOT_SPACING = 0.3
"""In asinh(k / deviation), for quotes with a spread. Exact ones get a knot each, up to `MOST_KNOTS`."""
MOST_KNOTS = 120
AROUND_THE_MONEY = np.array([-0.9, 0.0, 0.9])
"""There are knots here even with no quotes, since the Greeks hold the smile there too."""
CLOSE = 0.9
"""Two expiries are close if the ratio of their times is above this."""
NODE_SPACING, LEAST_NODE_SPACING = 0.06, 0.01
"""See `Nodes`. They are closer than the first only to keep two of them between knots."""
RUN_SIZE, LEAST_RUN = 220, 3
"""A run of expiries has about so many coefficients. Its last third is fitted again with the next run."""
BELOW_QUOTES, ABOVE_QUOTES = 4.0, 2.0
"""The local volatility usually stays within these factors of the lowest and the highest quote. A bid of one
tick far from the money would else be met with a volatility of many hundreds per cent."""
CONTINUED_SHARE = 0.25
"""After the last expiry, the variance is its mean over this last share of the time."""


@dataclass(frozen=True, eq=False)
class FittedVolatility(LocalVolatility):
    """A slice up to each of the `expiries`."""

    forwards: Forwards
    expiries: Sequence[float]
    slices: Sequence[Slice]

    def __call__(self, spot: Array, time: Array) -> Array:
        k = self.log_moneyness(spot, time)
        shape = k.shape
        which = np.searchsorted(self.expiries, time)
        if (first := int(which.min(initial=len(self.slices)))) == which.max(initial=0):
            return self.in_slice(first, k)
        found = np.empty(shape)
        for index in np.unique(which):
            inside = np.broadcast_to(which == index, shape)
            found[inside] = self.in_slice(index, k[inside])
        return found

    def checked(self, spot: Array, time: Array) -> Array:
        return self(spot, time)

    def log_moneyness(self, spot: Array, time: Array) -> Array:
        """The k of its slices."""
        time = np.asarray(time, dtype=float)
        return np.asarray(np.log(np.maximum(spot - self._escrow(time), 1e-300) / self.forwards.risky(time)))

    def _escrow(self, time: Array) -> Array | float:
        if not self.forwards.escrow(0.0):
            return 0.0
        moments, which = np.unique(time, return_inverse=True)
        return np.array([self.forwards.escrow(moment) for moment in moments])[which].reshape(time.shape)

    def in_slice(self, index: int, k: Array) -> Array:
        if index < len(self.slices):
            return self.slices[index].volatility(k)
        # A short last slice says little of what follows.
        shares = np.diff(np.maximum(np.array((0.0, *self.expiries)) / self.expiries[-1], 1 - CONTINUED_SHARE))
        variance = sum(
            share * one.volatility(k) ** 2 for share, one in zip(shares, self.slices, strict=True) if share
        )
        return np.asarray(np.sqrt(variance / CONTINUED_SHARE))

    @property
    def dates(self) -> Sequence[float]:
        return self.expiries


class Fit:
    """A surface's local volatility, for a contract that ends at the `horizon`.

    Of `every_smile`, only the `smiles` have a sound bid, and so a slice.
    """

    def __init__(self, dynamics: Dynamics, horizon: float) -> None:
        assert isinstance(surface := dynamics.model, Surface)
        self.forwards = Forwards(dynamics, horizon)
        self.every_smile = smiles_of(dynamics)
        self.smiles = [smile for smile in self.every_smile if smile.is_two_sided.any()]
        if not self.smiles:
            raise InputError("market.volatility", "no quote has a bid that is below its ask; give some")
        self.nodes = _nodes(self.smiles)
        self.targets = [Target(smile, self.forwards, self.nodes) for smile in self.smiles]
        self.expiries = [smile.time for smile in self.smiles]
        self.starts = [0.0, *self.expiries[:-1]]
        self.legs = [
            Leg(self.nodes, self.forwards, *ends) for ends in zip(self.starts, self.expiries, strict=True)
        ]
        if (saved := surface.fit) and saved.digest == self.digest:
            self.slices = [
                Slice(*map(np.array, pair)) for pair in zip(saved.knots, saved.coefficients, strict=True)
            ]
        else:
            self.slices = self._searched()
        self.volatility = FittedVolatility(self.forwards, self.expiries, self.slices)

    @cached_property
    def digest(self) -> str:
        """Of all that the fit depends on, to nine decimals."""
        numbers = [np.array(self.expiries), np.array(self.forwards.payouts).ravel()]
        for target in self.targets:
            numbers += [target.k, target.smile.bid * target.scale, target.smile.ask * target.scale]
        return hashlib.sha256((np.concatenate(numbers).round(9) + 0.0).tobytes()).hexdigest()[:32]

    @property
    def saved(self) -> SavedFit:
        knots, coefficients = ([part.tolist() for part in parts] for parts in zip(*self.slices, strict=True))
        return SavedFit(self.digest, knots, coefficients)

    @cached_property
    def values(self) -> list[Array]:
        """The forward equation's z today, and then at each expiry."""
        values = [self.nodes.today]
        for leg, one in zip(self.legs, self.slices, strict=True):
            values.append(leg.values(values[-1], one.volatility(self.nodes.k)))
        return values

    @cached_property
    def implied(self) -> list[Array]:
        """The volatility that it gives each quote, in its target's terms."""
        return [target.read(z)[0] for target, z in zip(self.targets, self.values[1:], strict=True)]

    @cached_property
    def fitted(self) -> list[Array]:
        """The same, in the quotes' own."""
        return [target.to_quoted(each) for target, each in zip(self.targets, self.implied, strict=True)]

    def _searched(self) -> list[Slice]:
        slices = [_first_guess(self.targets, index) for index in range(len(self.targets))]
        expiries = [
            Expiry(
                target,
                leg,
                basis(one.knots, self.nodes.k),
                ~(target.smile.is_crossed | target.smile.is_stale),
            )
            for target, leg, one in zip(self.targets, self.legs, slices, strict=True)
        ]
        quoted = np.concatenate([smile.volatility[smile.is_two_sided] for smile in self.smiles])
        usual = math.log(quoted.min() / BELOW_QUOTES), math.log(quoted.max() * ABOVE_QUOTES)
        z = self.nodes.today
        first = 0
        while first < len(slices):
            sizes = np.cumsum([len(one.coefficients) for one in slices[first:]])
            stop = min(first + max(int(np.searchsorted(sizes, RUN_SIZE)), LEAST_RUN), len(slices))
            earlier = slices[first - 1].coefficients if first else np.empty(0)
            search = Search(expiries[first:stop], z, self._roughness(slices, first, stop), earlier, usual)
            found = search.fitted(np.concatenate([one.coefficients for one in slices[first:stop]]))
            for index, coefficients in enumerate(np.split(found, search.ends[:-1]), first):
                slices[index] = Slice(slices[index].knots, coefficients)
            settled = stop if stop == len(slices) else stop - math.ceil((stop - first) / 3)
            for index in range(first, settled):
                z = self.legs[index].values(z, slices[index].volatility(self.nodes.k))
            first = settled
            progress.report("Fitting", first / len(slices))
        return slices

    def _roughness(self, slices: Sequence[Slice], first: int, stop: int) -> Array:
        """Of a run of slices and the one before it, as a quadratic form in their coefficients."""
        lowest = max(first - 1, 0)
        edges = np.cumsum([0, *(len(one.coefficients) for one in slices[lowest:stop])])
        form = np.zeros((edges[-1], edges[-1]))
        for index in range(first, stop):
            knots, deviation = slices[index].knots, self.smiles[index].deviation
            start, end = edges[index - lowest : index - lowest + 2]
            form[start:end, start:end] += smoothness.across(knots, deviation)
            if index:
                both = slice(edges[index - lowest - 1], end)
                times = self.starts[index - 1], self.starts[index], self.expiries[index]
                form[both, both] += smoothness.along(slices[index - 1].knots, knots, deviation, times)
        return form


def _is_exact(smile: Smile) -> bool:
    return bool(2 * np.count_nonzero(smile.half_spread <= EXACT) > len(smile.k))


def _nodes(smiles: Sequence[Smile]) -> Nodes:
    core = dupire.CORE * min(smile.deviation for smile in smiles)
    widest = max(smile.volatility.max() * math.sqrt(smile.time) for smile in smiles)
    reach = max(np.abs(smile.k).max() for smile in smiles) + dupire.REACH * widest + widest**2 / 2
    gaps = [np.diff(np.arcsinh(smile.k / core)) for smile in smiles if _is_exact(smile)]
    closest = min((statistics.median(gap.tolist()) for gap in gaps if len(gap)), default=math.inf)
    spacing = min(max(closest / 2, LEAST_NODE_SPACING), NODE_SPACING / max(math.sqrt(widest), 1.0))
    return Nodes(core, min(reach, dupire.FURTHEST), spacing)


def _with_more(knots: Array, more: Array, apart: float) -> Array:
    return np.union1d(knots, more[np.abs(more[:, None] - knots).min(axis=1) > apart])


def _knots(targets: Sequence[Target], index: int) -> Array:
    """Over the quotes that have both sides and around the money, and two more past each end."""
    smile = targets[index].smile
    u = np.arcsinh(targets[index].k[smile.is_two_sided] / smile.deviation)
    if _is_exact(smile):
        # A short slice that follows can do little for its own quotes, so this one must be able to.
        for later in itertools.takewhile(
            lambda one: CLOSE * one.smile.time < smile.time, targets[index + 1 :]
        ):
            u = _with_more(u, np.arcsinh(later.k / smile.deviation), KNOT_SPACING / 3)
        u = _with_more(u, AROUND_THE_MONEY, KNOT_SPACING)
        inner = np.unique(u[np.linspace(0, len(u) - 1, min(len(u), MOST_KNOTS)).round().astype(int)])
    else:
        lowest, highest = np.sort(np.append(u, AROUND_THE_MONEY))[[0, -1]] / KNOT_SPACING
        inner = KNOT_SPACING * np.arange(round(lowest), round(highest) + 1)
    outer = KNOT_SPACING * np.array([1, 2])
    every = np.concatenate((inner[0] - outer[::-1], inner, inner[-1] + outer))
    return np.asarray(smile.deviation * np.sinh(every))


def _first_guess(targets: Sequence[Target], index: int) -> Slice:
    """Over a short time, an implied volatility is the harmonic mean of the local one from the money to its
    strike (Berestycki, Busca and Florent 2002). For a straight smile, that is σ(k)² / σ(0)."""
    smile = targets[index].smile
    knots = _knots(targets, index)
    at_the_money = smile.deviation / math.sqrt(smile.time)
    quoted = smile.volatility[sound := smile.is_two_sided]
    implied = np.interp(
        centres(knots), smile.k[sound], quoted if _is_exact(smile) else running_median(quoted)
    )
    level = 1.0
    if earlier := [target.smile for target in targets[:index] if target.smile.time < CLOSE * smile.time]:
        forward_variance = (smile.deviation**2 - earlier[-1].deviation ** 2) / (smile.time - earlier[-1].time)
        level = math.sqrt(min(max(forward_variance / at_the_money**2, 0.25), 4.0))
    return Slice(knots, np.log(level * implied**2 / at_the_money))
