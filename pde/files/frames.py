"""A pandas or polars DataFrame read as a table. Each library is imported only by those who have one."""

import datetime as dt
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, TypeAlias, cast

import numpy as np

from pde.base.errors import InputError
from pde.files import disk
from pde.files.cells import Cell
from pde.files.tables import Dialect, Row, Sheet, heading

if TYPE_CHECKING:
    import pandas
    import polars

Frame: TypeAlias = "pandas.DataFrame | polars.DataFrame"
Titles = Mapping[str, Iterable[str]]


def _pair(pair: object) -> str:
    if isinstance(pair, Mapping):  # a polars struct
        pair = [value for value in pair.values() if value is not None]
    return ":".join(map(str, pair)) if isinstance(pair, list | tuple | np.ndarray) else str(pair)


def _cell(value: object) -> Cell:
    if isinstance(value, list | tuple | np.ndarray):  # pairs of a time and an amount
        return " ".join(map(_pair, value))
    if value is None or type(value).__name__ == "NAType" or value != value:
        return ""
    if isinstance(value, dt.timedelta):
        return f"{value / dt.timedelta(days=1)!r}d"
    if isinstance(value, dt.datetime):
        return dt.datetime.combine(value.date(), value.timetz())
    return value if isinstance(value, dt.date | float) or type(value) is int else str(value).strip()


class FrameSheet(Sheet, ABC):
    """Its lines are the rows' positions, from 0."""

    def __init__(self, header: list[str], length: int, titles: Titles, dialect: Dialect) -> None:
        self.name = "the DataFrame"
        self.dialect = dialect
        self.layout = ","
        self.start = 0
        self.above = []
        self.header = header
        self._length = length
        self._titles = {name: list(map(heading, known)) for name, known in titles.items()}
        self._key = heading
        self.columns = self._match(header)

    @abstractmethod
    def _tuples(self) -> Iterable[Sequence[object]]: ...

    @abstractmethod
    def answer(self, columns: Mapping[str, list[object]], lines: list[int], unfolded: bool) -> Frame:
        """The columns as a frame of the user's library, with a row for each of these lines.

        The first are the user's own, and keep their types, unless a chain's two sides were `unfolded`.
        """

    def refusal(self, problem: str, line: int | None = None) -> InputError:
        return InputError("", problem, self.name)

    def seek_header(self, wanted: Callable[[list[Cell]], bool]) -> bool:
        return wanted(list(self.header))

    def rows(self) -> Iterator[Row]:
        for line, row in enumerate(self._tuples()):
            yield line, list(map(_cell, row))

    def size(self) -> int:
        return max(self._length, 1)


class _PandasSheet(FrameSheet):
    """Named levels of the index count as columns, and the answer has the same index."""

    def __init__(self, frame: "pandas.DataFrame", titles: Titles, dialect: Dialect) -> None:
        self._frame = frame
        self._levels = [name for name in frame.index.names if name is not None and name not in frame.columns]
        self._whole = frame.reset_index(self._levels) if self._levels else frame
        names = self._whole.columns
        header = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name) for name in names]
        super().__init__(header, len(frame), titles, dialect)

    def _tuples(self) -> Iterable[Sequence[object]]:
        return self._whole.itertuples(index=False, name=None)

    def answer(self, columns: Mapping[str, list[object]], lines: list[int], unfolded: bool) -> Frame:
        import pandas

        found = pandas.DataFrame(columns)
        if not unfolded:
            width = len(self.header)
            renamed = zip(self._frame.columns, found.columns[len(self._levels) : width], strict=True)
            names = [old if str(old) == new else new for old, new in renamed]
            own = self._frame.iloc[lines].set_axis(names, axis=1).reset_index(drop=True)
            found = pandas.concat([own, found.iloc[:, width:]], axis=1)
        return found.set_axis(self._frame.index[lines])


class _PolarsSheet(FrameSheet):
    def __init__(self, frame: "polars.DataFrame", titles: Titles, dialect: Dialect) -> None:
        self._frame = frame
        super().__init__(frame.columns, len(frame), titles, dialect)

    def _tuples(self) -> Iterable[Sequence[object]]:
        return self._frame.iter_rows()

    def answer(self, columns: Mapping[str, list[object]], lines: list[int], unfolded: bool) -> Frame:
        import polars

        found = polars.DataFrame(columns).fill_nan(None)  # polars marks what is missing with null
        if unfolded:
            return found
        own = zip(self._frame[lines].iter_columns(), columns, strict=False)
        return found.with_columns(column.alias(name) for column, name in own)


def frame_sheet(source: object, titles: Titles, dialect: Dialect) -> FrameSheet | None:
    """None if the source is no DataFrame."""
    if hasattr(source, "iloc") and hasattr(source, "columns"):
        return _PandasSheet(source, titles, dialect)
    frame = _collected(source)
    return None if frame is None else _PolarsSheet(frame, titles, dialect)


def _collected(source: object) -> "polars.DataFrame | None":
    if hasattr(source, "lazy") and hasattr(source, "collect_schema"):  # eager or lazy
        return cast("polars.DataFrame", source.lazy().collect())
    return None


def reopenable(source: object) -> object:
    """A table that may be opened twice: standard input is copied, and a lazy frame is collected."""
    if isinstance(source, str | os.PathLike) and str(source) == "-":
        return disk.StandardInput()
    frame = _collected(source)
    return source if frame is None else frame
