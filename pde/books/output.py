"""Where a table's priced rows go: a file, a stream, the result or a DataFrame."""

import contextlib
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import IO, TYPE_CHECKING

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import InputError, warn
from pde.files import disk, writers
from pde.files.cells import Cell
from pde.files.frames import Frame, FrameSheet
from pde.files.results import Table
from pde.files.tables import Sheet

if TYPE_CHECKING:
    import pandas

Destination = disk.PathLike | IO[str] | None


@dataclass
class BookResult:
    """How many rows were priced, and how many failed.

    Attributes:
        columns: The whole table, when it is not written anywhere.
        sources: Which column, title or given value was used for each field.
    """

    rows: int = 0
    failed: int = 0
    first_problem: str = ""
    columns: dict[str, list[object]] = field(default_factory=dict)
    sources: dict[str, str] = field(default_factory=dict)

    def to_pandas(self) -> "pandas.DataFrame":
        """The columns. Give no output, or `keep=True`, for there to be any."""
        import pandas

        return pandas.DataFrame(self.columns)

    def __repr__(self) -> str:
        return f"BookResult({self.rows:,} rows, {self.failed:,} failed)"

    def _repr_html_(self) -> str:
        first = {name: np.array(column[:10], dtype=object) for name, column in self.columns.items()}
        return f"<p>{self!r}</p>{Table.of_columns(first)._repr_html_()}"


class Output:
    """Takes a table's rows a chunk at a time, and counts those that failed."""

    def __init__(self, sheet: Sheet, destination: Destination, overwrite: bool, keep: bool) -> None:
        self._sheet = sheet
        self._destination = destination
        self._overwrite = overwrite
        self._keeps = keep or destination is None or isinstance(sheet, FrameSheet)
        self._result = BookResult()
        self._lines: list[int] = []
        self._names: list[str] = []
        self._write: writers.Append | None = None
        self._path = destination if isinstance(destination, str | os.PathLike) else None
        if self._path:
            self._check(self._path)

    @property
    def rows(self) -> int:
        return self._result.rows

    def _check(self, target: disk.PathLike) -> None:
        path, sheet = disk.writable(target), self._sheet
        may_be_the_book = not (self._overwrite or isinstance(sheet, FrameSheet))
        if may_be_the_book and path.exists() and path.samefile(sheet.path):
            mend = "choose another name, or ask to overwrite it"
            raise InputError(str(target), f"this is the book itself; {mend}")
        writers.check_target(target, self._overwrite)

    def name_columns(self, header: list[str], added: list[str], repeated: Collection[str] = ()) -> None:
        """The results that are `repeated` say what the book's own column did, and so need no warning."""
        for name in set(header) & set(added) - set(repeated):
            warn(f"the book's own {name!r} column is kept as 'input_{name}'")
        self._names = writers.distinct([f"input_{name}" if name in added else name for name in header], added)

    def _appender(self) -> contextlib.AbstractContextManager[writers.Append | None]:
        to = self._destination
        if isinstance(to, str | os.PathLike):
            return writers.table_file(to, "book", self._overwrite) if to else contextlib.nullcontext()
        return contextlib.nullcontext(None if to is None else writers.stream_appender(to))

    @contextlib.contextmanager
    def writing(self) -> Iterator[None]:
        """A file is put in place only if this block ends well."""
        with self._appender() as self._write:
            yield
            if not self.rows:
                raise self._sheet.refusal("it has a header but no rows")

    def add(
        self,
        lines: list[int],
        own: Sequence[Sequence[Cell]],
        numbers: Mapping[int, Array],
        results: writers.Columns,
        failures: Mapping[int, str],
    ) -> None:
        """`own` are the user's columns. Outside CSV, those that were read as `numbers` are given as such."""
        result = self._result
        as_given: writers.Columns = {**dict(zip(self._names, own, strict=True)), **results}
        as_numbers = {**as_given, **{self._names[at]: column for at, column in numbers.items()}}
        if self._write:
            is_typed = self._path and not str(self._path).lower().endswith(".csv")
            self._write(as_numbers if is_typed else as_given)
        if self._keeps:
            writers.collector(result.columns)(as_numbers)
            self._lines += lines
        if failures and not result.failed:
            result.first_problem = f"line {lines[min(failures)]}: {failures[min(failures)]}"
        result.rows += len(lines)
        result.failed += len(failures)

    def answer(self, sources: dict[str, str], unfolded: bool = False) -> "BookResult | Frame":
        result = self._result
        result.sources = sources
        if not isinstance(self._sheet, FrameSheet):
            return result
        if result.failed:
            warn(f"{result.failed:,} of {result.rows:,} rows failed; their `status` says why")
        return self._sheet.answer(result.columns, self._lines, unfolded)
