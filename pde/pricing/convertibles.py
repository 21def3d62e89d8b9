"""What a convertible bond reports beside its price."""

import numpy as np

from pde.base.arrays import Array
from pde.contracts.sheets.contract import SheetContract
from pde.engine.kernels.between import UNBOUNDED
from pde.results.value_grid import ValueGrid
from pde.solver.exercise_boundary import lowest_stop
from pde.terms.bond_flows import BondFlows
from pde.terms.calendar import SAME_TIME, Calendar
from pde.terms.cash_flows import discount
from pde.terms.convertible import Convertible
from pde.trades.requirements import Points
from pde.trades.trade import Trade

BOUNDARY_ROWS = 200
GAUSS_POINTS = 8


def figures(terms: Convertible, calendar: Calendar, trade: Trade, price: float) -> dict[str, float]:
    flows = BondFlows(terms.bond, calendar)
    parity = terms.conversion_ratio * flows.outstanding(0.0) / terms.face * trade.spot
    accrued = flows.accrued
    found = {"clean_price": price - accrued, "accrued": accrued, "parity": parity}
    found |= {
        "conversion_premium": (price - accrued) / parity - 1,
        "bond_floor": _bond_floor(terms, flows, trade),
    }
    return found | flows.other_quote()


def _bond_floor(terms: Convertible, flows: BondFlows, trade: Trade) -> float:
    """With no conversion, calls or puts: the payments that the issuer survives to make, and the recovery."""
    risky = trade.dynamics.rate.shifted(terms.default_intensity)
    edges = np.union1d([0.0, *flows.flows.times], [time for time in risky.times if time < flows.maturity])
    points, weights = np.polynomial.legendre.leggauss(GAUSS_POINTS)
    halves = np.diff(edges)[:, None] / 2
    surviving = (discount(risky, edges[:-1, None] + halves * (points + 1)) * halves) @ weights
    outstanding = [flows.outstanding(time) for time in edges[:-1]]
    return flows.flows.value(risky) + terms.default_intensity * terms.recovery * float(
        surviving @ outstanding
    )


def boundaries(terms: Convertible, contract: SheetContract, grid: ValueGrid) -> dict[str, Array]:
    """The lowest spots at which the bond is converted, by choice or after a call, and is called."""
    (floor,) = contract.floors
    assert grid.fresh is not None
    rows = np.flatnonzero(~grid.fresh & (grid.time < grid.time[-1] - 2 * SAME_TIME))
    rows = rows[
        np.unique(np.searchsorted(grid.time[rows], np.linspace(0, grid.time[rows[-1]], BOUNDARY_ROWS)))
    ]
    conversion, call = [], []
    for time, spots, values in zip(grid.time[rows].tolist(), grid.spot[rows], grid.value[rows], strict=True):
        points = Points(time, spots, 1.0)
        shares = floor.payment.amount(points._replace(spot=np.array([UNBOUNDED**0.5]))) / UNBOUNDED**0.5
        conversion.append(lowest_stop(spots, values - shares * spots))
        call.append(
            lowest_stop(spots, floor.ceiling.exercise_value(points) - values) if floor.ceiling else np.nan
        )
    return {"time": grid.time[rows], "conversion": np.array(conversion), "call": np.array(call)}
