"""The one reader of tables: delimited text in any common dialect, and .xlsx."""

import contextlib
import csv
import functools
import importlib.util
import itertools
import re
import weakref
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass
from types import ModuleType
from typing import IO

from pde.base import checks, spelling
from pde.base.errors import InputError, warn
from pde.files import disk, workbooks
from pde.files.cells import Cell, dates_in, numbers_in

HEADER_WITHIN = 60
SURE_HEADER = 3
"""A row with this many of the usual headings is the header, whatever the words of another suggest."""
MOST_COLUMNS = 500
LONGEST_HEADING = 100
MOST_LINE = 1_000_000
_DELIMITERS = (",", ";", "\t", "|")
_DELIMITER_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "space": " "}
_DECIMAL_MARKS = {"point": ".", "comma": ","}
_XLS_SIGNATURE = b"\xd0\xcf\x11\xe0"
_ZIP_SIGNATURE = b"PK\x03\x04"
_WORKBOOK_BYTES_A_ROW = 50
_PADDING = " \t\r\n\u00a0\u200b\ufeff\x1a"

Row = tuple[int, list[Cell]]
"""A line number and that line's cells."""


@functools.cache
def _own_csv() -> ModuleType:
    """A second copy of csv's parser. Raising the shared one's limit on a cell would raise the user's too."""
    spec = importlib.util.find_spec("_csv")
    assert spec and spec.loader
    parser = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(parser)
    parser.field_size_limit(MOST_LINE)
    return parser


def _delimiter(field: str, given: object) -> str:
    named = _DELIMITER_NAMES.get(str(given).lower(), given)
    if not isinstance(named, str) or len(named) != 1 or named in '"\r\n':
        raise InputError(field, f"got {checks.shown(given)}; give one character, or comma, semicolon or tab")
    return named


def _decimal(field: str, given: object) -> str:
    return given if given in (".", ",") else _DECIMAL_MARKS[checks.choice(field, given, _DECIMAL_MARKS)]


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
            date_order=checks.optional(checks.one_of(*spelling.DATE_ORDERS)),
        )


def heading(cell: object) -> str:
    """A column's title without case, accents, punctuation or a unit in brackets."""
    return _heading(text) if len(text := str(cell)) <= LONGEST_HEADING else text


@functools.lru_cache(maxsize=4096)
def _heading(cell: str) -> str:
    text = spelling.unaccented(re.sub(r"(?<=.)[(\[].*?[)\]]", "", cell.strip())).casefold()
    return re.sub(r"[\W_]+", "", text)


def _swallows_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines is rather the rows between two stray quotes."""
    for cell in cells:
        later = re.split(rf"[\n{re.escape(delimiter)}]", cell.partition("\n")[2])
        figures = any(numbers_in(piece) or dates_in(piece.strip()) for piece in later[:MOST_COLUMNS])
        if figures and cell.count(delimiter) >= len(cells) - 1:
            return True
    return False


class Sheet:
    """A table under any title rows. Its rows can be read many times, and are never all held at once.

    `titles` maps each wanted column to the headings it may have, the best first. `fits` says whether a row
    with these wanted columns is the header; `starts` spots the first data row of a table with no such row.
    `key` turns a cell into a heading. Of columns with like headings it takes the first. `guess` gives the
    column that an unusual heading may be; it helps to find the header, and adds nothing to `columns`.
    `no_table` is the refusal where there is no header, if a list of the columns would not help.
    """

    def __init__(
        self,
        path: object,
        titles: Mapping[str, Iterable[str]],
        fits: Callable[[set[str]], bool],
        dialect: Dialect,
        starts: Callable[[list[Cell]], bool] = lambda cells: False,
        key: Callable[[Cell], str] = heading,
        guess: Callable[[Cell], str | None] | None = None,
        no_table: str | None = None,
    ) -> None:
        opened = contextlib.ExitStack()
        weakref.finalize(self, opened.close)
        self.path, self.name = opened.enter_context(disk.readable(path))
        self.dialect = dialect
        self._key = key
        self._guess = guess
        self._no_table = no_table
        self._titles = {name: [heading(title) for title in known] for name, known in titles.items()}
        with open(self.path, "rb") as file:
            signature = file.read(4)
        if signature == _XLS_SIGNATURE:
            raise self.refusal("it is an old .xls workbook, or a locked one; save it as .xlsx or CSV")
        self._is_workbook = signature == _ZIP_SIGNATURE
        self._encoding = "" if self._is_workbook else disk.encoding_of(self.path, dialect.encoding)
        self._find_header(fits, starts)
        self.columns = self._match(self.header)

    def _find_header(self, fits: Callable[[set[str]], bool], starts: Callable[[list[Cell]], bool]) -> None:
        """Try each layout, which is a worksheet or a delimiter, on the first rows."""
        layouts = self._worksheets() if self._is_workbook else self._delimiters()
        faults: list[InputError] = []
        tops = {layout: self._top(layout, faults) for layout in layouts}
        candidates = [(layout, line, cells) for layout, top in tops.items() for line, cells in top]
        named = {(layout, line): set(self._match(cells)) for layout, line, cells in candidates}
        if self._guess and all(len(names) < SURE_HEADER for names in named.values()):
            for layout, line, cells in candidates:
                named[layout, line] |= self._titles.keys() & map(self._guess, cells)
        headed = [entry for entry in candidates if fits(named[entry[:2]])]
        found = headed or [entry for entry in candidates if starts(entry[2])]
        if not found:
            raise faults[0] if faults else self._no_header(tops)
        if self._is_workbook:
            if len({entry[0] for entry in found}) > 1:
                chosen = f"{found[0][0]!r} is read; --sheet chooses another"
                warn(f"{self.name}: several sheets would do, so {chosen}")
            found = [entry for entry in found if entry[0] == found[0][0]]
        # A title row can hold a wanted word too, but the header holds the most of them.
        best = max(found, key=lambda entry: len(named[entry[:2]])) if headed else found[0]
        self.layout, self.start, cells = best
        above = [row for line, row in tops[self.layout] if line < self.start]
        if not headed:
            self.start -= 1
            cells = above[-1] if above and len(above[-1]) == len(cells) else [""] * len(cells)
        self.header = [str(cell) for cell in cells]
        self.above = above if headed else []

    def refusal(self, problem: str, line: int | None = None) -> InputError:
        return InputError("", problem, f"{self.name}:{line}" if line else self.name)

    @contextlib.contextmanager
    def located(self, line: int | None = None) -> Iterator[None]:
        """A block in which a cell that cannot be read is refused with the table's name."""
        try:
            yield
        except (InputError, spelling.Ambiguous) as error:
            raise self.refusal(str(error), line) from None

    def headed_twice(self, title: str) -> InputError:
        return self.refusal(f"two columns are headed {title!r}; rename one", self.start)

    def headed_like(self, at: int) -> list[int]:
        """The columns with this one's heading, itself among them."""
        return [
            other for other, title in enumerate(self.header) if heading(title) == heading(self.header[at])
        ]

    def seek_header(self, wanted: Callable[[list[Cell]], bool]) -> bool:
        """Take the first such row, however far down, for the header. False if there is none."""
        for line, cells in self._raw(self.layout):
            if wanted(cells):
                self.start = line
                self.header = [str(cell) for cell in cells]
                self.above = []
                self.columns = self._match(cells)
                return True
        return False

    def rivals(self, name: str) -> list[str]:
        """The headings of the unused columns that could also have been this one."""
        unused = (title for at, title in enumerate(self.header) if at not in self.columns.values())
        return [title for title in unused if heading(title) in self._titles[name]]

    def _top(self, layout: str, faults: list[InputError]) -> list[Row]:
        """The first rows. A fault may come only of trying the wrong delimiter, so it is set aside."""
        top: list[Row] = []
        try:
            top.extend(itertools.islice(self._raw(layout), HEADER_WITHIN))
        except InputError as fault:
            faults.append(fault)
        return top

    def _match(self, cells: Iterable[Cell]) -> dict[str, int]:
        headings = [self._key(cell) for cell in cells]
        columns = {}
        for name, known in self._titles.items():
            if best := next((title for title in known if title in headings), None):
                columns[name] = headings.index(best)
        return columns

    def _no_header(self, tops: Mapping[str, list[Row]]) -> InputError:
        rows = [cells for top in tops.values() for _, cells in top]
        if not rows:
            return self.refusal("it is empty")
        if self._no_table:
            return self.refusal(self._no_table)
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
        visible, hidden = workbooks.sheet_names(self.path)
        chosen = self.dialect.sheet
        return [checks.choice("sheet", str(chosen), visible + hidden)] if chosen else visible

    def _raw(self, layout: str) -> Iterator[Row]:
        """The rows that hold anything, without the empty cells at their ends."""
        rows = (
            enumerate(workbooks.rows(self.path, layout), 1) if self._is_workbook else self._text_rows(layout)
        )
        for line, row in rows:
            cells = [cell.strip(_PADDING) if isinstance(cell, str) else cell for cell in row]
            while cells and cells[-1] == "":
                cells.pop()
            if len(cells) > MOST_COLUMNS:
                raise self.refusal(f"it is past the limit of {MOST_COLUMNS} columns; remove some", line)
            if cells:
                yield line, cells

    def _text_rows(self, delimiter: str) -> Iterator[tuple[int, list[str]]]:
        line, length = 1, 0  # of the row being read
        ended = False

        def lines(file: IO[str]) -> Iterator[str]:
            nonlocal length, ended
            while text := file.readline(MOST_LINE + 1):
                if (length := length + len(text)) > MOST_LINE:
                    problem = f"this row is past the limit of {MOST_LINE:,} characters"
                    raise self.refusal(f"{problem}; look for a quote that is never closed", line)
                yield text
            ended = True

        with open(self.path, encoding=self._encoding) as file:
            reader = _own_csv().reader(lines(file), delimiter=delimiter, skipinitialspace=True)
            for cells in reader:
                if ended or (reader.line_num > line and _swallows_rows(cells, delimiter)):
                    swallowed = "never closed" if ended else f"not closed until line {reader.line_num}"
                    raise self.refusal(f"a quote opens here and is {swallowed}; close it or remove it", line)
                yield line, cells
                line, length = reader.line_num + 1, 0

    def rows(self) -> Iterator[Row]:
        """The data rows, padded to the header's width. A row may be longer, which its reader must refuse."""
        for line, cells in self._raw(self.layout):
            if line > self.start:
                yield line, cells + [""] * (len(self.header) - len(cells))

    def all_rows(self, most: int) -> list[Row]:
        rows = list(itertools.islice(self.rows(), most + 1))
        if len(rows) > most:
            raise self.refusal(f"it is past the limit of {most:,} rows; shorten it")
        return rows

    def size(self) -> int:
        """About how many rows there are, for a progress bar."""
        if self._is_workbook:
            return max(self.path.stat().st_size // _WORKBOOK_BYTES_A_ROW, 1)
        with open(self.path, "rb") as file:
            return max(sum(block.count(b"\n") for block in iter(lambda: file.read(disk.BLOCK), b"")), 1)
