"""What a bond reports beside its price: its yields."""

from functools import cached_property

import numpy as np

from pde.contracts.redemptions import CALL, Redemption, redemptions
from pde.files.stored import Tables
from pde.terms.bond_flows import BondFlows
from pde.terms.calendar import SAME_TIME

NOTICE_DAYS = 30
"""The market's habit for the yield of a bond that can be redeemed now."""


def _yield_times(right: Redemption, bond: BondFlows) -> list[float]:
    if right.first < bond.settles + SAME_TIME:
        right = right._replace(first=min(bond.after_settlement(NOTICE_DAYS), right.last))
    return right.times(bond)


class BondYields:
    """At a price with accrued interest, and at the bond's own quote."""

    def __init__(self, bond: BondFlows, price: float) -> None:
        self._bond = bond
        self._prices = {"yield": price} | ({} if bond.quoted is None else {"quoted_yield": bond.quoted})

    @cached_property
    def figures(self) -> dict[str, float]:
        bond, price = self._bond, self._prices["yield"]
        annual = bond.to_maturity.yield_at(price)
        found = {"clean_price": price - bond.accrued, "accrued": bond.accrued, "yield_to_maturity": annual}
        found |= bond.to_maturity.risk(annual) | bond.other_quote()
        for table in self.tables.values():
            against_the_holder = table["right"] != "put"
            found |= {
                f"{name}_to_worst": float(np.fmin.reduce(table[name][against_the_holder]))
                for name in self._prices
            }
        return found

    @cached_property
    def tables(self) -> Tables:
        """With calls or puts: the yield were it redeemed on each of their dates after settlement.

        A window's dates are its ends and the payments between them. An open one starts after the notice.
        """
        bond, end = self._bond, float(self._bond.flows.times[-1])
        if not (bond.bond.calls or bond.bond.puts):
            return {}
        rows = sorted(
            {
                (time, "call" if right.rule == CALL else "put", right.price)
                for right in redemptions(bond)
                for time in _yield_times(right, bond)
                if bond.settles + SAME_TIME < time < end - SAME_TIME
            }
        )
        bases = [*(bond.to_redemption(price, time) for time, _, price in rows), bond.to_maturity]
        columns = zip(*rows, (end, "maturity", 100.0), strict=True)
        table = dict(zip(("time", "right", "price"), map(np.array, columns), strict=True))
        for name, price in self._prices.items():
            table[name] = np.array([basis.yield_at(price) for basis in bases])
        return {"yields": table}
