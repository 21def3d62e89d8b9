"""The one reader of tables: delimited text in any common dialect, and .xlsx."""

import csv
import itertools
import re
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from payoffs import checks, spelling
from payoffs.checks import InputError
from pde.errors import warn
from pde.files import disk

HEADER_WITHIN = 60
MOST_COLUMNS = 500
MOST_UNPACKED = 2_000_000_000
_DELIMITERS = (",", ";", "\t", "|")

Row = tuple[int, list[Any]]
"""A line number and that line's cells."""


def _delimiter(field: str, given: Any) -> str:
    named = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}.get(
        str(given).lower(), given
    )
    if not isinstance(named, str) or len(named) != 1 or named in '"\r\n':
        raise InputError(field, f"got {checks.shown(given)}; give one character, or comma, semicolon or tab")
    return named


def _decimal(field: str, given: Any) -> str:
    return (
        given
        if given in (".", ",")
        else {"point": ".", "comma": ","}[checks.choice(field, given, ("point", "comma"))]
    )


@dataclass(frozen=True)
class Dialect:
    """What the user says of a file. Whatever is left out is worked out from the file."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    sheet: str | None = None

    def __post_init__(self) -> None:
        checks.settle(
            self,
            delimiter=checks.optional(_delimiter),
            decimal=checks.optional(_decimal),
            date_order=checks.optional(
                lambda field, name: checks.choice(field, name, ("day-first", "month-first"))
            ),
        )


def heading(cell: Any) -> str:
    """A column's title without case, accents, punctuation or a unit in brackets."""
    text = spelling.unaccented(re.sub(r"(?<=.)[(\[].*?[)\]]", "", str(cell).strip())).casefold()
    return re.sub(r"[\W_]+", "", text)


def _tidy(cell: Any) -> Any:
    if not isinstance(cell, str):
        return "" if cell is None else cell
    return cell.strip(" \t\r\n\u00a0\u200b\ufeff\x1a")


class Sheet:
    """A table under any title rows. Its rows can be read many times, and are never all held at once.

    `titles` maps each wanted column to the headings it may have, the best first. `fits` says whether a row
    with these wanted columns is the header; `starts` spots the first data row of a table with no such row.
    """

    def __init__(
        self,
        path: disk.PathLike,
        titles: Mapping[str, Iterable[str]],
        fits: Callable[[set[str]], bool],
        dialect: Dialect,
        starts: Callable[[list[Any]], bool] = lambda cells: False,
    ) -> None:
        self.path, self.dialect = disk.existing(path), dialect
        self._titles = {name: [heading(title) for title in known] for name, known in titles.items()}
        with open(self.path, "rb") as file:
            signature = file.read(4)
        if signature == b"\xd0\xcf\x11\xe0":
            raise self.refusal("it is an old .xls workbook, or a locked one; save it as .xlsx or CSV")
        self._is_workbook = signature == b"PK\x03\x04"
        self._encoding = "" if self._is_workbook else disk.encoding_of(self.path, dialect.encoding)
        layouts = self._worksheets() if self._is_workbook else self._delimiters()
        tops = {layout: list(itertools.islice(self._raw(layout), HEADER_WITHIN)) for layout in layouts}
        found = [
            (layout, *row) for layout, top in tops.items() for row in top if fits(set(self._match(row[1])))
        ]
        headed = bool(found)
        if not headed:
            found = [(layout, *row) for layout, top in tops.items() for row in top if starts(row[1])]
        if not found:
            raise self._no_header(tops)
        # A title row can hold a wanted word too, but the header holds the most of them.
        self.layout, self._start, cells = (
            max(found, key=lambda entry: len(self._match(entry[2]))) if headed else found[0]
        )
        if self._is_workbook and len({entry[0] for entry in found}) > 1:
            warn(f"{self.path}: several sheets would do, so {self.layout!r} is read; --sheet chooses another")
        above = [row for line, row in tops[self.layout] if line < self._start]
        if not headed:
            self._start -= 1
            cells = above[-1] if above and len(above[-1]) == len(cells) else [""] * len(cells)
        if len(cells) > MOST_COLUMNS:
            raise self.refusal(f"it is past the limit of {MOST_COLUMNS} columns; remove some")
        self.header = [str(cell) for cell in cells]
        self.columns = self._match(cells, strict=True)

    def refusal(self, problem: str, line: int | None = None) -> InputError:
        return InputError("", problem, f"{self.path}:{line}" if line else str(self.path))

    def _match(self, cells: list[Any], strict: bool = False) -> dict[str, int]:
        headings, columns = [heading(cell) for cell in cells], {}
        for name, known in self._titles.items():
            if best := next((title for title in known if title in headings), None):
                if strict and headings.count(best) > 1:
                    raise self.refusal(
                        f"two columns are headed {cells[headings.index(best)]!r}; rename one", self._start
                    )
                columns[name] = headings.index(best)
        return columns

    def _no_header(self, tops: Mapping[str, list[Row]]) -> InputError:
        rows = [cells for top in tops.values() for _, cells in top]
        if not rows:
            return self.refusal("it is empty")
        best = max(rows, key=lambda cells: (len(self._match(cells)), len(cells)))
        return self.refusal(
            f"no header names the columns needed, among {', '.join(self._titles)}; "
            f"the likeliest row is {checks.shown(best)}"
        )

    def _delimiters(self) -> list[str]:
        if self.dialect.delimiter:
            return [self.dialect.delimiter]
        with open(self.path, encoding=self._encoding) as file:
            sample = file.read(4096)
        if stated := re.match(r'"?sep=(.)', sample, re.IGNORECASE):
            return [stated[1]]
        try:
            likeliest = [csv.Sniffer().sniff(sample, "".join(_DELIMITERS)).delimiter]
        except csv.Error:
            likeliest = []
        # A comma may be a decimal mark, so any other delimiter that the file holds is tried before it.
        others = [mark for mark in (*likeliest, *_DELIMITERS) if mark != "," and sample.count(mark) > 1]
        return list(dict.fromkeys([*others, *likeliest, *_DELIMITERS]))

    def _worksheets(self) -> list[str]:
        names = [name for _, (name,) in self._raw(None)]
        return [checks.choice("sheet", str(self.dialect.sheet), names)] if self.dialect.sheet else names

    def _raw(self, layout: str | None) -> Iterator[Row]:
        """The rows that hold anything, without the empty cells at their ends."""
        for line, row in self._workbook_rows(layout) if self._is_workbook else self._text_rows(layout or ","):
            cells = [_tidy(cell) for cell in row]
            while cells and cells[-1] == "":
                cells.pop()
            if cells:
                yield line, cells

    def _text_rows(self, delimiter: str) -> Iterator[Row]:
        with open(self.path, encoding=self._encoding) as file:
            reader, line = csv.reader(file, delimiter=delimiter, skipinitialspace=True), 1
            try:
                for cells in reader:
                    yield line, cells
                    line = reader.line_num + 1
            except csv.Error as error:
                raise self.refusal(f"{error}; look for a quote that is never closed", line) from None

    def _workbook_rows(self, name: str | None) -> Iterator[Row]:
        """A worksheet's rows; with no name, the worksheets' names."""
        import openpyxl

        try:
            with open(self.path, "rb") as file:
                if sum(entry.file_size for entry in zipfile.ZipFile(file).infolist()) > MOST_UNPACKED:
                    raise self.refusal(
                        f"unpacked it is past the limit of {MOST_UNPACKED:,} bytes; save it as CSV"
                    )
                workbook = openpyxl.load_workbook(file, read_only=True, data_only=True)
                if name is None:
                    yield from ((0, [sheet.title]) for sheet in workbook.worksheets)
                    return
                sheet: Any = workbook[name]
                sheet.reset_dimensions()  # some programs record too small a size
                yield from (
                    (line, list(row)) for line, row in enumerate(sheet.iter_rows(values_only=True), 1)
                )
        except InputError:
            raise
        except Exception as error:  # a damaged workbook fails in many ways
            raise self.refusal(
                "it is damaged, or not an .xlsx workbook; save it again as .xlsx or CSV"
            ) from error

    def rows(self) -> Iterator[Row]:
        """The data rows, padded to the header's width. A row may be longer, which its reader must refuse."""
        for line, cells in self._raw(self.layout):
            if line > self._start:
                yield line, cells + [""] * (len(self.header) - len(cells))

    def size(self) -> int:
        """About how many rows there are, for a progress bar."""
        if self._is_workbook:
            return max(self.path.stat().st_size // 50, 1)
        with open(self.path, "rb") as file:
            return max(sum(block.count(b"\n") for block in iter(lambda: file.read(1 << 20), b"")), 1)
