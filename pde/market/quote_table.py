"""Quotes beside a model's volatilities, a row for each."""

from collections.abc import Sequence

import numpy as np

from pde.base.arrays import Array
from pde.market.smiles import Smile

MET_WITHIN = 1e-4
"""A quote with no spread has come back if it is met within a hundredth of a volatility point."""
INSIDE, OUTSIDE = "inside", "outside"
Columns = dict[str, Array]


def quote_table(smiles: Sequence[Smile], fitted: Sequence[Array], left_out: Sequence[Array]) -> Columns:
    """A quote's `status` is why it was left out, or else whether the model is inside its spread."""
    table = {"expiry": np.concatenate([np.full(len(smile.k), smile.time) for smile in smiles])}
    table["strike"] = np.concatenate([smile.strikes for smile in smiles])
    table["quoted"] = np.concatenate([smile.volatility for smile in smiles])
    table["fitted"] = np.concatenate(fitted)
    table["moved"] = table["fitted"] - table["quoted"]
    table["bid"] = bid = np.concatenate([smile.bid for smile in smiles])
    table["ask"] = ask = np.concatenate([smile.ask for smile in smiles])
    from_the_middle = np.abs(np.nan_to_num(table["fitted"]) - (bid + ask) / 2)
    is_inside = from_the_middle <= np.maximum((ask - bid) / 2, MET_WITHIN)
    reasons = np.concatenate(left_out)
    table["status"] = np.where(reasons != "", reasons, np.where(is_inside, INSIDE, OUTSIDE))
    return table


def has_any_spread(table: Columns) -> bool:
    return not np.array_equal(table["bid"], table["ask"])


def left_out_in_words(statuses: Array) -> str:
    """Such as `3 crossed, 12 stale`."""
    reasons, counts = np.unique(statuses[~np.isin(statuses, (INSIDE, OUTSIDE))], return_counts=True)
    return ", ".join(f"{count:,} {reason}" for reason, count in zip(reasons, counts, strict=True))
