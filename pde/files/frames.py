"""A pandas DataFrame read as a table. pandas itself is imported only by those who have one."""

import datetime as dt
from collections.abc import Iterable, Iterator, Mapping
from typing import TYPE_CHECKING, TypeGuard

import numpy as np

from pde.base.errors import InputError
from pde.files.cells import Cell
from pde.files.tables import Dialect, Row, Sheet, heading

if TYPE_CHECKING:
    import pandas


def is_frame(source: object) -> "TypeGuard[pandas.DataFrame]":
    return hasattr(source, "iloc") and hasattr(source, "columns")


def _cell(value: object) -> Cell:
    if isinstance(value, list | tuple | np.ndarray):  # pairs of a time and an amount
        return " ".join(":".join(map(str, pair)) if np.iterable(pair) else str(pair) for pair in value)
    if value is None or type(value).__name__ == "NAType" or value != value:
        return ""
    if isinstance(value, dt.timedelta):
        return f"{value / dt.timedelta(days=1)!r}d"
    if isinstance(value, dt.datetime):
        return dt.datetime.combine(value.date(), value.timetz())
    return value if isinstance(value, dt.date | float) or type(value) is int else str(value).strip()


class FrameSheet(Sheet):
    """Its lines are the rows' positions, from 0. Named levels of the index count as columns."""

    def __init__(
        self, frame: "pandas.DataFrame", titles: Mapping[str, Iterable[str]], dialect: Dialect
    ) -> None:
        self.levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
        self.frame, self._whole = frame, frame.reset_index(self.levels) if self.levels else frame
        self.name, self.dialect, self.layout, self.start, self.above = "the DataFrame", dialect, ",", 0, []
        self._titles, self._key = {name: list(map(heading, known)) for name, known in titles.items()}, heading
        self.header = [
            " ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in self._whole.columns
        ]
        self.columns = self._match(list(self.header))

    def refusal(self, problem: str, line: int | None = None) -> InputError:
        return InputError("", problem, self.name)

    def rows(self) -> Iterator[Row]:
        for line, row in enumerate(self._whole.itertuples(index=False, name=None)):
            yield line, list(map(_cell, row))

    def size(self) -> int:
        return max(len(self.frame), 1)
