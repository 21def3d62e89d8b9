"""Whether a table's numbers are decimals, per cents or basis points."""

from collections.abc import Sequence

from pde.files import cells
from pde.market.curve_files import headings
from pde.market.curve_files.entries import CurveSheet, Entry
from pde.market.curve_files.options import UNITS, option

HIGHEST_DECIMAL = 0.2
"""Between this and 1, a rate is as likely a low per cent as a high decimal."""
LOWEST_DECIMAL = -0.05
HIGHEST_PER_CENT = 100.0
_NAMES = {"percent": "per cents", "decimal": "decimals", "bp": "basis points"}


def has_sign(entry: Entry) -> bool:
    """Whether the cell is written as a per cent, and so is a decimal once it is read."""
    return "%" in str(entry.cell)


def divisor(
    table: CurveSheet, read: Sequence[Entry], every_day: Sequence[Entry], given: str | None, are_factors: bool
) -> float:
    """What turns the bare numbers among `read` into decimals. Other days' quotes may tell."""
    bare = [entry for entry in read if not has_sign(entry)]
    if not bare:
        table.notes.append("in per cents")
        return 1.0
    numbers = [table.number("quote", entry.cell, entry.line) for entry in bare]
    if are_factors and not given:
        # A heading's per cent sign would be of the rates beside them.
        per_hundred = max(numbers) > 50
        table.notes.append("per 100" if per_hundred else "per 1")
        return 100.0 if per_hundred else 1.0
    if unit := given or headings.said(headings.UNITS, bare[0].series, bare[0].label, *_captions(table)):
        table.notes.append(f"in {_NAMES[unit]}")
        return UNITS[unit]
    unit = _by_size(numbers)
    if unit != "percent" and max(numbers) <= HIGHEST_PER_CENT:
        series = {entry.series for entry in bare}
        others = {entry.cell for entry in every_day if entry.series in series and not has_sign(entry)}
        history = [min(found.values(), key=abs) for cell in others if (found := cells.numbers_in(cell))]
        unit = _by_size(history)
    largest = max(numbers, key=abs)
    # The Treasury's two decimals of a per cent were this small in 2021.
    if unit == "decimal" and table.is_treasurys and all(round(number, 2) == number for number in numbers):
        unit = None
    if unit is None:
        other = f"{largest:g} basis points" if largest > HIGHEST_PER_CENT else f"{100 * largest:g}%"
        mend = f"give {option('unit')}, one of: {', '.join(UNITS)}"
        raise table.refusal(f"a rate of {largest:g} may be {largest:g}% or {other}; {mend}")
    table.notes.append(
        f"in {_NAMES[unit]}, so {largest:g} is {100 * largest / UNITS[unit]:g}% (by their size; --unit)"
    )
    return UNITS[unit]


def _captions(table: CurveSheet) -> list[str]:
    """A title that names two units, as of rates and their changes, settles nothing."""
    return [text for text in table.captions if len(headings.all_said(headings.UNITS, text)) == 1]


def _by_size(numbers: Sequence[float]) -> str | None:
    if max(numbers) > HIGHEST_PER_CENT:
        return None
    if max(numbers) > 1 or min(numbers) < LOWEST_DECIMAL:
        return "percent"
    return "decimal" if max(numbers) <= HIGHEST_DECIMAL else None
