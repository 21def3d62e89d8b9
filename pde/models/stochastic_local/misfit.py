"""How closely a fitted leverage gives its surface back, measured on a grid of its own."""

import numpy as np

from pde.base import progress
from pde.market.quote_table import Columns
from pde.models.random_volatility import Factor
from pde.models.stochastic_local.density import Density, SpreadingNodes
from pde.models.stochastic_local.leverage import FittedLeverage, local_in, steps_for
from pde.models.surface.fit import Fit
from pde.terms.calendar import SAME_TIME

ALLOWED = 2e-4
"""In volatility: two hundredths of a point."""
HOPELESS = 0.02
"""A fit whose usual miss is larger is refused."""
NEGLIGIBLE = 1e-7
"""Of the forward. Far from the money a larger misfit is allowed, while it is worth less than this."""


def misfit(fit: Fit, leverage: FittedLeverage, factor: Factor, fineness: int) -> Columns:
    """For each quote with both sides: the volatility that the surface's fit gives it, and this model's."""
    steps = steps_for(fit.volatility, 0.0, fit.expiries[-1], fineness)
    density = Density(SpreadingNodes(fit.smiles, fineness), factor, fit.forwards)
    rows: list[Columns] = []
    for done, step in enumerate(steps):
        k = density.begin(step)
        mean = leverage.mean_variance(k, np.array(step.middle))
        density.keep(density.after(local_in(fit.volatility, k, step) / np.sqrt(mean)))
        while len(rows) < len(fit.expiries) and step.stop > fit.expiries[len(rows)] - 2 * SAME_TIME:
            rows.append(_of_an_expiry(fit, len(rows), density))
        progress.report("Fitting", done / len(steps))
    return {name: np.concatenate([row[name] for row in rows]) for name in rows[0]}


def _of_an_expiry(fit: Fit, index: int, density: Density) -> Columns:
    """`surface` is the volatility under the local volatility alone, and `fitted` that under the leverage."""
    target, smile, surface = fit.targets[index], fit.smiles[index], fit.fitted[index]
    values = density.time_values(target.k)
    fitted = target.to_quoted(target.implied(values)[0])
    gap = values - target.reader.values(fit.values[index + 1])
    is_close = (np.abs(fitted - surface) <= ALLOWED) | (np.abs(gap) <= NEGLIGIBLE)
    columns = {"expiry": np.full(len(gap), smile.time), "strike": smile.strikes, "surface": surface}
    columns |= {"fitted": fitted, "misfit": fitted - surface, "status": np.where(is_close, "close", "off")}
    return {name: column[smile.is_two_sided] for name, column in columns.items()}


def has_failed(table: Columns) -> bool:
    return not np.median(np.abs(table["misfit"])) < HOPELESS


def complaint(table: Columns) -> str:
    """What a user must be told of it, if anything."""
    size = np.where(table["status"] == "off", np.nan_to_num(np.abs(table["misfit"]), nan=np.inf), 0.0)
    if not (count := np.count_nonzero(size)):
        return ""
    at = int(size.argmax())
    place = f"strike {table['strike'][at]:g} and {table['expiry'][at]:.3g} years"
    return (
        f"volatility: the leverage gives {count:,} of {len(size):,} quotes back over {100 * ALLOWED:g} "
        f"points from the surface; the most is {100 * table['misfit'][at]:+.2g}, at {place}. `error` does "
        "not cover that. `solution.misfit` lists them, and a lower xi makes them smaller"
    )
