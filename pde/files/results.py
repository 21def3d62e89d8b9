"""The table that a study returns."""

import html
import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, ClassVar, overload

import numpy as np

from pde.base.arrays import Array
from pde.files import disk, writers

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

MOST_SHOWN = 60
Record = dict[str, object]


def shown(value: object, column: str = "") -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if not isinstance(value, float):
        return str(value)
    if column in ("change", "error", "true_error", "difference", "standard_error"):
        return f"{value:.2e}"
    return {"order": f"{value:.2f}", "seconds": f"{value:.4f}"}.get(column, f"{value + 0:.8g}")


def as_html(lines: Sequence[Sequence[str]]) -> str:
    """The first line is the header."""

    def row(line: Sequence[str], tag: str) -> str:
        return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in line) + "</tr>"

    rows = (row(line, "td" if index else "th") for index, line in enumerate(lines))
    return f"<table>{''.join(rows)}</table>"


class Table:
    """Rows as dicts. `table["price"]` is a column, `table[0]` a row, and None marks what does not apply."""

    content: ClassVar[str] = ""
    """What its HDF5 file says that it holds; by default, its class."""

    def __init__(self, rows: Sequence[Mapping[str, object]]) -> None:
        self.rows: list[Record] = [dict(row) for row in rows]

    @staticmethod
    def of_columns(columns: Mapping[str, Array]) -> "Table":
        return Table(records(columns))

    @property
    def columns(self) -> list[str]:
        return list(self.rows[0]) if self.rows else []

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[Record]:
        return iter(self.rows)

    @overload
    def __getitem__(self, key: int) -> Record: ...
    @overload
    def __getitem__(self, key: str) -> Array: ...
    def __getitem__(self, key: int | str) -> Record | Array:
        if not isinstance(key, str):
            return self.rows[key]
        return np.array([math.nan if row[key] is None else row[key] for row in self.rows])

    def to_dict(self) -> Record:
        """What `--json` prints."""
        return {"rows": self.rows, **self._attributes()}

    def to_pandas(self) -> "pandas.DataFrame":
        """The rows. It needs pandas, which is not installed with this package."""
        import pandas

        return pandas.DataFrame(self.rows)

    def _attributes(self) -> Record:
        return {}

    def save(self, path: disk.PathLike, overwrite: bool = False) -> None:
        """As .csv, .xlsx, .json or .h5."""
        if disk.writable(path, writers.SUFFIXES).suffix.lower() == ".json":
            writers.check_target(path, overwrite)
            with disk.replacing(path) as draft:
                draft.write(f"{writers.to_json(self.to_dict())}\n".encode())
            return
        content = self.content or type(self).__name__.lower()
        with writers.table_file(path, content, overwrite, **self._attributes()) as append:
            append({name: self[name] for name in self.columns or ["row"]})

    def _lines(self) -> list[list[str]]:
        """The header and the rows; of a long table, only its ends."""
        rows: Sequence[Mapping[str, object]] = self.rows
        if len(rows) > MOST_SHOWN:
            rows = [*rows[:5], dict.fromkeys(self.columns, "..."), *rows[-5:]]
        return [self.columns, *([shown(row[name], name) for name in self.columns] for row in rows)]

    def __repr__(self) -> str:
        columns = zip(*self._lines(), strict=True)
        padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
        return "\n".join("  ".join(line) for line in zip(*padded, strict=True))

    def _repr_html_(self) -> str:
        return as_html(self._lines())


class Drawn(Table, ABC):
    """A table with a picture."""

    @abstractmethod
    def plot(self, path: disk.PathLike | None = None) -> "Figure":
        """Draw it to a .png, .svg, .pdf or .jpg file; with no path, for `matplotlib.pyplot.show`."""


def records(columns: Mapping[str, Array]) -> list[Record]:
    listed = [np.asarray(column).tolist() for column in columns.values()]
    return [dict(zip(columns, row, strict=True)) for row in zip(*listed, strict=True)]
