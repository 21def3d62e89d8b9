"""The table that a study returns."""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from pde.base.arrays import Array
from pde.files import disk, writers


def shown(value: Any, column: str = "") -> str:
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return ""
    if not isinstance(value, float):
        return str(value)
    if column in ("change", "error", "true_error", "difference", "standard_error"):
        return f"{value:.2e}"
    return {"order": f"{value:.2f}", "seconds": f"{value:.4f}"}.get(column, f"{value + 0:.8g}")


class Table:
    """Rows as dicts. `table["price"]` is a column, `table[0]` a row, and None marks what does not apply."""

    def __init__(self, rows: Sequence[dict[str, Any]]) -> None:
        self.rows = list(rows)

    @classmethod
    def of_columns(cls, columns: Mapping[str, Array]) -> "Table":
        listed = [np.asarray(column).tolist() for column in columns.values()]
        return Table([dict(zip(columns, row, strict=True)) for row in zip(*listed, strict=True)])

    @property
    def columns(self) -> list[str]:
        return list(self.rows[0]) if self.rows else []

    def __len__(self) -> int:
        return len(self.rows)

    def __iter__(self) -> Iterator[dict[str, Any]]:
        return iter(self.rows)

    def __getitem__(self, key: int | str) -> Any:
        if not isinstance(key, str):
            return self.rows[key]
        return np.array([math.nan if row[key] is None else row[key] for row in self.rows])

    def to_dict(self) -> dict[str, Any]:
        return {"rows": self.rows}

    def to_pandas(self) -> Any:
        import pandas

        return pandas.DataFrame(self.rows)

    def _attributes(self) -> dict[str, Any]:
        return {}

    def save(self, path: disk.PathLike, overwrite: bool = False) -> None:
        """As .csv, .json or .h5."""
        if disk.writable(path, writers.SUFFIXES).suffix.lower() == ".json":
            writers.check_target(path, overwrite)
            with disk.replacing(path) as draft:
                draft.write(f"{writers.to_json(self.to_dict())}\n".encode())
            return
        with writers.table_file(path, type(self).__name__.lower(), overwrite, **self._attributes()) as append:
            append({name: self[name] for name in self.columns or ["row"]})

    def __repr__(self) -> str:
        columns = [[name, *(shown(row[name], name) for row in self.rows)] for name in self.columns]
        padded = [[cell.rjust(max(map(len, column))) for cell in column] for column in columns]
        return "\n".join("  ".join(line) for line in zip(*padded, strict=True))
