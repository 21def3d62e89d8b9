"""What a chain says outside its columns: in its title rows and the captions of its sections."""

import re
from collections.abc import Iterable

from pde.base import spelling
from pde.books.vocabulary import LABELS
from pde.files import cells
from pde.files.cells import Cell

LONGEST_CAPTION = 300


def kind_in(cell: Cell) -> str | None:
    """Of a caption such as `Calls` or `Put options`."""
    words = set(re.findall(r"\b(call|put)s?\b", str(cell).lower()))
    return words.pop() if len(words) == 1 else None


def date_in(text: str) -> str | None:
    """The longest run of words that is a date."""
    words = re.sub(r"\s(?:at|@)\s", " ", text[:LONGEST_CAPTION]).split()[:16]
    runs = (
        " ".join(words[start : start + size]).strip(",;()")
        for size in range(8, 0, -1)
        for start in range(len(words) - size + 1)
    )
    return next((run for run in runs if spelling.looks_like_date(run) and cells.dates_in(run)), None)


def _is_quote_line(name: str, last_price: str, change: str) -> bool:
    return not cells.numbers_in(name) and bool(cells.numbers_in(last_price)) and change[0] in "+-"


def in_titles(rows: Iterable[list[Cell]]) -> dict[str, str]:
    """The spot, the date, the expiry and the kind, where the rows above a table give them."""
    found: dict[str, str] = {}
    labels = "|".join(f"(?P<{name}>{label})" for name, label in LABELS.items())
    for row in rows:
        filled = [cells.as_text(cell).lstrip("'")[:LONGEST_CAPTION] for cell in row if cell != ""]
        line = " | ".join(filled)
        marks = list(re.finditer(rf"\b(?:{labels})\b[\s:=|]*", line, re.IGNORECASE))
        for mark, end in zip(marks, [*(mark.start() for mark in marks[1:]), len(line)], strict=False):
            name = str(mark.lastgroup)
            text = line[mark.end() : end].partition("|")[0]
            figures = [word for word in text.split() if cells.numbers_in(word.rstrip(","))]
            # A name such as `NIFTY 50` may stand before the figure, and the day's change after it.
            unsigned = [word.rstrip(",") for word in figures if word[0] not in "+-(" and "%" not in word]
            if value := (unsigned[-1] if unsigned else None) if name == "spot" else date_in(text):
                found.setdefault(name, value)
        if marks:
            continue
        if len(filled) == 3 and _is_quote_line(*filled):
            found.setdefault("spot", filled[1])
        elif (kind := kind_in(line)) and len(filled) == 1:
            found |= {"kind": kind} | ({"expiry": date} if (date := date_in(line)) else {})
        elif filled and (date := date_in(filled[0])) and ":" in date:
            found.setdefault("date", date)
    return found
