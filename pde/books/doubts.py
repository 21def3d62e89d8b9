"""What is valid in a book but suspect."""

from collections.abc import Iterable, Mapping

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import warn
from pde.batch.arrays import warn_if_on_the_strike
from pde.books.markets import one_contract_on
from pde.books.vocabulary import NUMBERS
from pde.files.tables import heading
from pde.market.market import Market
from pde.market.surface import Surface
from pde.market.volatility import SUSPECT_ABOVE, warn_if_per_cent
from pde.models.surface.model import SurfaceModel

FAR = {"strike": 200, "barrier": 20}
"""A level so many times the spot, or so many times smaller, is more likely in another unit."""


class BookWarnings:
    """Gathered over its chunks, and said once."""

    def __init__(self, source: str, market: Market | None) -> None:
        self.source = source
        self.market = market
        self.has_americans = False
        self.far: dict[str, str] = {}
        self.too_low = 0
        self.on_the_strike = 0
        self.largest = dict.fromkeys(SUSPECT_ABOVE.keys() & set(NUMBERS), 0.0)

    def note(
        self,
        inputs: Mapping[str, Array],
        problems: Mapping[int, str],
        on_the_strike: int,
        has_americans: bool,
    ) -> None:
        self.has_americans |= has_americans
        self.on_the_strike += on_the_strike
        for name in self.largest.keys() & inputs.keys():
            self.largest[name] = max(self.largest[name], np.abs(np.nan_to_num(inputs[name])).max())
        spot = inputs["spot"]
        for name in filter(inputs.__contains__, FAR):
            lower, higher = np.minimum(inputs[name], spot), np.maximum(inputs[name], spot)
            for row in np.flatnonzero((lower > 0) & (higher > FAR[name] * lower))[:1]:
                found = f"a {name} of {inputs[name][row]:g} stands beside a spot of {spot[row]:g}"
                self.far.setdefault(name, found)
        self.too_low += sum(problem.startswith("too low") for problem in problems.values())

    def warn(self, rows: int) -> None:
        if self.has_americans and self.market and isinstance(self.market.volatility, Surface):
            SurfaceModel(one_contract_on(self.market).dynamics(0), 1.0).warn_of_exercise()
        for found in self.far.values():
            warn(f"{self.source}: {found}; are they in the same unit?")
        if self.too_low > max(rows / 4, 2):
            causes = "check the spot, and that the quotes are in its money and not in coins or per contract"
            warn(f"{self.source}: {self.too_low:,} of {rows:,} quotes are below intrinsic value; {causes}")
        for name, seen in sorted(self.largest.items()):
            warn_if_per_cent(name, seen)
        warn_if_on_the_strike(self.on_the_strike)


def several(underlyings: Iterable[str]) -> list[str]:
    """Their distinct names, if there is more than one."""
    names = sorted({heading(name): name for name in underlyings if name}.values())
    return names if len(names) > 1 else []


def listed(names: list[str]) -> str:
    return ", ".join(names[:8]) + " and more" * (len(names) > 8)


def warn_if_one_spot(source: str, underlyings: Iterable[str]) -> None:
    """Of the underlyings that all take the one spot given."""
    if names := several(underlyings):
        mend = f"give each its own, as in --set spot={names[0]}:VALUE,{names[1]}:VALUE"
        warn(f"{source}: one spot is used for {listed(names)}; {mend}")


def warn_if_one_market(source: str, underlyings: Iterable[str]) -> None:
    if names := several(underlyings):
        warn(
            f"{source}: one market is used for {listed(names)}; give each underlying its own file and market"
        )
