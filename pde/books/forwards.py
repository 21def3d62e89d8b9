"""Whether a table's own forward is read, and what then gives way to it.

A forward F sets the row's yield, q = r - ln(F / S) / T. With no spot, S = F and so q = r: Black's model.
"""

from collections.abc import Collection
from statistics import median

from pde.base.errors import warn
from pde.books.listing import Listing
from pde.files import cells

FAR_FROM_SPOT = 5.0
"""A column this many times the spot, or this many times smaller, holds forward points or a forward rate."""


def _typical(listing: Listing, name: str, constants: dict[str, object]) -> float | None:
    at = listing.columns.get(name)
    found = [constants.get(name)] if at is None else [row[at] for row in listing.sample]
    numbers = [next(iter(readings.values())) for cell in found if (readings := cells.numbers_in(cell))]
    return median(numbers) if numbers else None


def _has_dividends(listing: Listing, constants: dict[str, object]) -> bool:
    if (at := listing.columns.get("dividends")) is None:
        return bool(constants.get("dividends"))
    return any(str(row[at]) not in ("", "0") for _, row in listing.rows())


def _why_unread(listing: Listing, constants: dict[str, object], chosen: bool, implied: bool) -> str:
    if _has_dividends(listing, constants):  # a forward does not say when they fall, which exercise turns on
        return "since there are dividends"
    if chosen:
        return ""
    if "dividend_yield" in constants:
        return "since the dividend_yield is given"
    mend = f"--column forward={listing.sources['forward']} reads it"
    if not implied:
        return f"since only quotes are read with their forward; {mend}"
    forward, spot = (_typical(listing, name, constants) for name in ("forward", "spot"))
    if forward and spot and not spot / FAR_FROM_SPOT < forward < spot * FAR_FROM_SPOT:
        return f"since {forward:g} is no forward price for a spot of {spot:g}; {mend}"
    return ""


def settle_forward(
    listing: Listing, constants: dict[str, object], chosen: Collection[str], implied: bool, parity: bool
) -> bool:
    """Keep or drop the forward. True if it also stands for the spot.

    Args:
        chosen: The fields that the user gave a value or named a column for.
    """
    if "forward" not in listing.columns and "forward" not in constants:
        return False
    if "forward" not in chosen and _typical(listing, "forward", constants) is None:
        at = listing.columns["forward"]
        if not any(cells.numbers_in(row[at]) for _, row in listing.rows()):
            listing.drop("forward")
            return False
    source = listing.sheet.name
    forward = listing.sources["forward"]
    as_spot = "spot" not in listing.columns and "spot" not in constants
    if as_spot:
        if _has_dividends(listing, constants):
            raise listing.sheet.refusal("dividends need a spot as well as a forward; add --set spot=VALUE")
        if "forward" in listing.columns:
            listing.columns["spot"] = listing.columns["forward"]
        else:
            constants["spot"] = constants["forward"]
        listing.sources["spot"] = "the forward, as in Black's model"
    reason = "" if parity or as_spot else _why_unread(listing, constants, "forward" in chosen, implied)
    if reason:
        warn(f"{source}: the forward, {forward}, is ignored, {reason}")
    if parity or reason:
        listing.drop("forward")
        constants.pop("forward", None)
    elif "dividend_yield" in listing.sources:
        ignored = f"the dividend_yield, {listing.sources['dividend_yield']}, is ignored"
        warn(f"{source}: {ignored}, since the forward, {forward}, sets it")
        listing.drop("dividend_yield")
        constants.pop("dividend_yield", None)
    return as_spot
