"""The rows of an .xlsx workbook, with what a spreadsheet shows of each cell; and writing one."""

import datetime as dt
import itertools
import math
import re
import zipfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

import numpy as np

from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.files.cells import Cell, PerCent, printable
from pde.files.disk import BLOCK

MOST_UNPACKED = 2_000_000_000
MOST_ROWS = 1_048_575
_CREATOR = "option-pde"


@contextmanager
def _reading(path: Path) -> Iterator[None]:
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in many ways
        problem = "it is damaged, or not an .xlsx workbook; save it again as .xlsx or CSV"
        raise InputError("", problem, str(path)) from error


def sheet_names(path: Path) -> tuple[list[str], list[str]]:
    """The visible worksheets, with the one that was last open first; and the hidden ones."""
    import openpyxl

    with _reading(path), open(path, "rb") as file:
        if sum(entry.file_size for entry in zipfile.ZipFile(file).infolist()) > MOST_UNPACKED:
            problem = f"unpacked it is past the limit of {MOST_UNPACKED:,} bytes; save it as CSV"
            raise InputError("", problem, str(path))
        workbook = openpyxl.load_workbook(file, read_only=True)
        sheets = sorted(workbook.worksheets, key=lambda sheet: sheet is not workbook.active)
        visible = [sheet.title for sheet in sheets if sheet.sheet_state == "visible"]
        return visible, [sheet.title for sheet in sheets if sheet.title not in visible]


def _has_formulas(path: Path) -> bool:
    with zipfile.ZipFile(path) as archive:
        for name in (name for name in archive.namelist() if "worksheets/" in name):
            with archive.open(name) as part:
                tail = b""
                while block := part.read(BLOCK):
                    if re.search(rb"<(\w+:)?f[ >/]", tail + block):
                        return True
                    tail = block[-16:]
    return False


def rows(path: Path, name: str) -> Iterator[list[Cell]]:
    """A formula gives its stored value, or its own text if it has none."""
    import openpyxl
    from openpyxl.worksheet._read_only import ReadOnlyWorksheet

    with _reading(path), open(path, "rb") as file, open(path, "rb") as again:
        sheet = openpyxl.load_workbook(file, read_only=True, data_only=True)[name]
        assert isinstance(sheet, ReadOnlyWorksheet)
        sheet.reset_dimensions()  # some programs record too small a size
        formulas: Iterator[tuple[object, ...]] = itertools.repeat(())
        if _has_formulas(path):
            written = openpyxl.load_workbook(again, read_only=True)[name]
            assert isinstance(written, ReadOnlyWorksheet)
            written.reset_dimensions()
            formulas = written.iter_rows(values_only=True)
        for stored, typed in zip(sheet.iter_rows(), formulas, strict=False):
            row = [_shown(cell.value, cell.number_format) for cell in stored]
            for at, formula in enumerate(typed):
                # A formula that gave empty text has the type of text.
                if formula is not None and stored[at].value is None and stored[at].data_type == "n":
                    row[at] = str(getattr(formula, "text", formula))
            yield row


def _shown(value: object, number_format: str | None) -> Cell:
    if isinstance(value, int | float) and not isinstance(value, bool):
        if "%" not in (number_format or ""):
            return value
        scales = "%" in re.sub(r'"[^"]*"|[\\_*].', "", number_format or "")  # a quoted sign is only a label
        if scales or "%" in re.sub(r"[_*].", "", number_format or ""):
            return PerCent(value if scales else value / 100)
        return value
    return "" if value is None else value if isinstance(value, dt.date) else str(value)


def is_ours(path: Path) -> bool:
    """One that a spreadsheet has saved since holds the user's work too."""
    import openpyxl

    try:
        with _reading(path), open(path, "rb") as file:
            properties = openpyxl.load_workbook(file, read_only=True).properties
    except InputError:
        return False
    return properties.creator == _CREATOR and not properties.lastModifiedBy


@contextmanager
def writing(file: BinaryIO, title: str) -> Iterator[Callable[[Mapping[str, Array | Sequence[object]]], None]]:
    """Gives a function that appends columns. Text is marked as text, so that none is run as a formula."""
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    workbook = openpyxl.Workbook(write_only=True)
    workbook.properties.creator = _CREATOR
    sheet = workbook.create_sheet(title)
    count = 0

    def stored(value: object) -> object:
        value = value.value if isinstance(value, PerCent) else value
        if isinstance(value, int | float):
            return value if math.isfinite(value) else None if value != value else str(value)
        if isinstance(value, dt.date) and not getattr(value, "tzinfo", None):
            return value
        cell = WriteOnlyCell(sheet, printable(str(value)))
        cell.data_type = "s"
        cell.quotePrefix = str(value).startswith(("=", "+", "-", "@"))
        return cell

    def append(columns: Mapping[str, Array | Sequence[object]]) -> None:
        nonlocal count
        listed = [each.tolist() if isinstance(each, np.ndarray) else each for each in columns.values()]
        if not count:
            sheet.append(list(map(stored, columns)))
        if (count := count + len(listed[0])) > MOST_ROWS:
            raise InputError("output", f"a worksheet holds {MOST_ROWS:,} rows; write .csv or .h5")
        for row in zip(*listed, strict=True):
            sheet.append(list(map(stored, row)))

    try:
        yield append
    except BaseException:
        sheet.close()
        raise
    workbook.save(file)
