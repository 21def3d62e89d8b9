"""Telling a table of bonds from one of options."""

from collections.abc import Collection, Mapping

from pde.base import checks
from pde.base.errors import InputError, silenced
from pde.books import vocabulary as of_options
from pde.books import wording
from pde.books.bonds.vocabulary import IDENTIFIERS, RATES, TITLES
from pde.files.frames import frame_sheet
from pde.files.tables import Dialect, Sheet, heading

_NEEDED = {"coupon", "maturity"}
_OPTION_TITLES = {
    "strike": of_options.TITLES["strike"],
    "symbol": ("option symbol", "contract symbol", "symbol"),
}
"""Of a workbook with both, the first sheet is read, be it of options or of bonds."""
_OF_OPTIONS = ("strike", "spot", "volatility")


def _is_of_bonds(header: list[str], chosen: Collection[str]) -> bool:
    """`chosen` are the fields that the user gave a value or named a column for."""
    headings = set(map(heading, header))

    def has(name: str, titles: Collection[str]) -> bool:
        return name in chosen or not headings.isdisjoint(map(heading, titles))

    def has_of_options(name: str) -> bool:
        return has(name, of_options.TITLES[name]) or name in map(wording.field_of, header)

    if not (has("coupon", TITLES["coupon"]) and has("maturity", TITLES["maturity"])):
        return False
    if has("coupon", set(TITLES["coupon"]) - set(RATES)):
        return not has_of_options("strike")
    return has("", IDENTIFIERS) and not any(map(has_of_options, _OF_OPTIONS))


def bond_sheet(
    source: object, dialect: Dialect, given: Mapping[str, object], named: Mapping[str, object]
) -> Sheet | None:
    """The table, if it has a coupon and a maturity but no strike."""
    titles = TITLES | _OPTION_TITLES | {checks.plain(name): (str(title),) for name, title in named.items()}
    needed = _NEEDED - set(map(checks.plain, given)) or {"price"}

    def fits(found: set[str]) -> bool:
        return needed <= found or not found.isdisjoint(_OPTION_TITLES)

    def opened() -> Sheet:
        return frame_sheet(source, titles, dialect) or Sheet(source, titles, fits, dialect)

    try:
        with silenced():
            header = opened().header
    except InputError:
        return None  # the reader of options says what is wrong
    return opened() if _is_of_bonds(header, set(map(checks.plain, (*given, *named)))) else None
