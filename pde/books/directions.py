"""Whether a position is long or short, where a statement says so in words."""

import functools
import re
from collections.abc import Collection, Iterable

from pde.base import checks, spelling
from pde.base.errors import InputError, warn
from pde.books.brokers import LONG_CODES, LONG_WORDS, SHORT_CODES, SHORT_WORDS, SIDE_LIKE
from pde.files.cells import Cell
from pde.files.tables import heading

_WORDS = dict.fromkeys(LONG_WORDS, 1) | dict.fromkeys(SHORT_WORDS, -1)
_CODES = dict.fromkeys(LONG_CODES, 1) | dict.fromkeys(SHORT_CODES, -1)


@functools.lru_cache(maxsize=20_000)
def side_in(cell: Cell, codes: bool = True) -> int:
    """1 for long, -1 for short, and 0 for neither. The first word tells: `Sell to close`, `YOU BOUGHT`."""
    text = spelling.unaccented(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", str(cell))).casefold()
    if text in _CODES:
        return _CODES[text] if codes else 0
    first = re.match(r"(?:you )?([a-z]+)\b(?![ -]?term)", text.replace("_", " "))
    return _WORDS.get(first[1], 0) if first else 0


def read_side(field: str, cell: Cell) -> float:
    if not side_in(cell):
        fault = f"{checks.shown(cell)} is neither a purchase nor a sale" if cell != "" else "missing"
        raise InputError(field, f"{fault}; write buy or sell, or rename the column if it is no side")
    return side_in(cell)


class SideFinder:
    """Looks through every position for the column that gives its side, whatever its heading.

    A column is *sided* if it has a side's word, or is all codes with a sale among them. The first rule wins:
    1. a sided column with a side's heading;
    2. if no quantity is negative, a column with side words in most rows;
    3. if no quantity is negative, any filled column with a side's heading, whose unread cells then fail.
    """

    def __init__(self, header: list[str], places: Iterable[int], headed: list[int]) -> None:
        """Of the `places` to look in, the `headed` have a side's heading, the best first."""
        self._header = header
        self._headed = headed
        self._places = [*headed, *(at for at in places if at not in headed)]
        self._readings: set[tuple[int, ...]] = set()  # of a row: its quantity's sign, then each place's side
        self._word_counts = dict.fromkeys(self._places, 0)
        self._filled: set[int] = set()
        self._rows = 0
        self.signed = False
        """Whether any quantity is negative."""

    def note(self, row: list[Cell], negative: bool, names: Collection[int]) -> None:
        """A lone word among the `names` is a ticker, such as S, V or BOT."""
        said = {at: "" if at in names and " " not in str(row[at]) else row[at] for at in self._places}
        self._readings.add((-1 if negative else 1, *map(side_in, said.values())))
        for at, cell in said.items():
            self._word_counts[at] += abs(side_in(cell, codes=at in self._headed))
        self._filled.update(at for at in self._places if row[at] != "")
        self._rows += 1
        self.signed |= negative

    def choose(self, source: str) -> int | None:
        """The side's column. There is a warning if it is a guess, or if another says otherwise."""
        if not self._rows:
            return None
        signs, *columns = zip(*self._readings, strict=True)
        sides = dict(zip(self._places, columns, strict=True))
        sided = [at for at in self._places if self._word_counts[at] or (all(sides[at]) and -1 in sides[at])]
        ranked = [at for at in sided if at in self._headed]
        if not self.signed:  # so the sign can only be elsewhere
            ranked += [at for at in sided if 2 * self._word_counts[at] > self._rows]
            ranked += [at for at in self._headed if at in self._filled]
        if (chosen := ranked[0] if ranked else None) is not None:
            signs = sides[chosen]
            if chosen not in self._headed:
                warn(f"{source}: {self._header[chosen]!r} is taken for the side, so its sales are short")
        for at in self._places:
            title = self._header[at]
            opposed = any(side * sign < 0 for side, sign in zip(sides[at], signs, strict=True))
            suspect = at in self._filled and (at in self._headed or SIDE_LIKE.fullmatch(heading(title)))
            if opposed if at in sided else suspect and chosen is None:
                used = "the quantity's sign" if chosen is None else repr(self._header[chosen])
                mend = f"--column side={title!r} chooses it"
                warn(f"{source}: {title!r} looks like a side, but {used} is taken for that; {mend}")
        return chosen
