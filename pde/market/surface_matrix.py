"""A surface's keys, from a matrix of strikes or moneyness by expiries, either way round."""

import datetime as dt
import itertools
import re
from collections.abc import Iterable, Sequence
from statistics import median
from typing import NamedTuple

from pde.base import checks, spelling
from pde.base.checks import Moment
from pde.base.errors import InputError, warn
from pde.base.parts import Keys
from pde.files import cells, disk
from pde.files.cells import Cell
from pde.files.columns import Conventions, settle
from pde.files.tables import HEADER_WITHIN, Dialect, Row, Sheet
from pde.market.volatility import MOST_EXPIRIES, MOST_TABLE_VALUES

MOST_YEARS = 50
LATEST_FIRST_EXPIRY = 5
"""In years. An axis of bare numbers that starts later is not the expiries."""
MOST_VOLATILITY = 5.0
"""A bare number above this is a per cent."""
LONGEST_TEXT = 300

# These are matched against `_text`, which is in lower case.
_UNIT = r"days?|dte|dias?|weeks?|months?|mes|meses|years?|yrs?|anos"
_TIME = rf"\b(t|tau|ttm|time|term|tenors?|expir\w*|maturit\w*|dates?|plazo|vencimiento|{_UNIT})\b"
_STRIKE = r"\b(k|strikes?|ejercicio)\b"
_OF_SPOT = (
    r"(%|per ?cent) (of )?(the )?spot|\b(k|strike) ?/ ?(s|s0|spot)\b|relative strike|strikes?\W*(in )?%"
)
_OF_FORWARD = r"(forward|fwd)\W*moneyness|(%|\bof|\bk ?/|strike ?/|moneyness)\W*(f|fwd|forward)\b|\batmf"
_LEVEL = rf"{_STRIKE}|moneyness|delta|{_OF_SPOT}"
_ATM = r"atm[fs]?\s*(?:([+-].*%))?"
_DELTA = r"[+-]?\d+ ?(d|δ|delta)? ?(p|c|put|call|rr|bf|fly)|[+-]?\d+ ?(d|δ|delta)|(rr|bf) ?\d*d?"
_FORWARD = r"(imp\w*|atm)?\W*(forward|fwd)s?( price)?( \(.*\))?\W*"
_SPOT = r"\b(?:spot(?: price| ref\w*)?|underlying price)\b"
_FIGURE = r"\d++(?:[.,]\d++|[\s'’]\d{3}\b)*+"
_TODAY = r"\b(as ?of|(valuation|quote|trade|pricing) date)\b"
_UNUSED = r"\b(rates?|yields?|div(?!/)|dividends?)\b"
_NOT_READ = {
    "deltas": r"\bdeltas?\b",
    "log-moneyness": r"\b(log|ln)\W*(moneyness|strike|k\b)",
    "spot over strike": r"\b(s|spot) ?/ ?(k|strike)\b",
}
_USE_STRIKES = "give strikes, or strikes over the spot such as 90%"


class _Placed(NamedTuple):
    line: int
    cell: Cell


class _Axis(NamedTuple):
    title: str
    labels: list[_Placed]
    forwards: list[_Placed]


def read_matrix(path: disk.PathLike) -> Keys | None:
    """None if the file does not look like a matrix."""
    try:
        sheet = Sheet(path, {}, lambda _: False, Dialect(), starts=lambda row: len(_labelled(row)) > 1)
    except InputError:
        return None
    sheet.start, sheet.header = 0, []  # only the layout was wanted; the title rows are read too
    header = _find_header(list(itertools.islice(sheet.rows(), HEADER_WITHIN)))
    return None if header is None else _Matrix(sheet, header).as_keys()


def _text(cell: Cell) -> str:
    text = re.sub(r"(?<=[a-z])(?=[A-Z][a-z])|[_\s]+", " ", str(cell)[:LONGEST_TEXT])
    return spelling.unaccented(text).lower().replace("−", "-").replace("–", "-")


def _words(row: Iterable[Cell]) -> str:
    return " ".join(_text(cell) for cell in row if cell != "" and not _is_label(cell))


def _tenor(cell: Cell) -> str | None:
    text = "1d" if _text(cell) in ("on", "o/n") else _text(cell).replace(",", ".")
    return None if spelling.read_length_of_time(text) is None else text


def _is_date(cell: Cell) -> bool:
    """A spreadsheet's day count is not taken for one here, since it may be a strike."""
    eight_digits = re.fullmatch(r"20\d{6}", str(cell))
    return bool((eight_digits or not cells.numbers_in(cell)) and cells.dates_in(cell))


def _is_time(cell: Cell) -> bool:
    return bool(_tenor(cell)) or _is_date(cell)


def _is_label(cell: Cell) -> bool:
    if cells.numbers_in(cell) or re.fullmatch(rf"{_ATM}|atm ?[+-] ?\d+\w*|{_DELTA}", _text(cell)):
        return True
    return _is_time(cell)


def _labelled(row: Sequence[Cell]) -> list[int]:
    return [at for at, cell in enumerate(row) if _is_label(cell)]


def _is_aside(title: str) -> bool:
    """Whether a row or column holds market data, and not volatilities."""
    return bool(re.fullmatch(_FORWARD, title) or re.match(rf"{_SPOT}|{_TODAY}|.*{_UNUSED}", title))


def _find_header(top: Sequence[Row]) -> int | None:
    """The widest row of labels after a corner, above a row that has its own label under that corner."""
    labelled = [
        (index, places)
        for index, (_, row) in enumerate(top)
        if (places := _labelled(row)) and not (_is_aside(_words(row[: places[0]])) and len(places) < 2)
        if not re.fullmatch(rf"{_FORWARD}|{_SPOT}\W*|{_UNUSED}\W*", _words(row[: places[0]]))
    ]
    widths = {
        index: len(places)
        for (index, places), (_, below) in itertools.pairwise(labelled)
        if below[0] < places[0] <= below[-1]
    }
    if not widths:
        return None
    header = max(widths, key=widths.__getitem__)
    labels_in = dict(labelled)
    # A row of numbers whose own label is missing or mistyped must not pass for the header.
    while header and all(cells.numbers_in(top[header][1][at]) for at in labels_in[header]):
        row, above = top[header][1], top[header - 1][1]
        if re.search(f"{_TIME}|{_LEVEL}", _words(row)):
            break
        if not set(labels_in[header]) <= set(labels_in.get(header - 1, ())):
            under_headings = len(above) == len(row) and all(above) and not _labelled(above)
            return None if under_headings and not _words(row) else header
        header -= 1
    return header if labels_in[header][0] else None


def _in_proportion(row: Sequence[Cell], shares: Sequence[Cell]) -> bool:
    """As the strikes are that a terminal prints under its row of moneyness."""
    pairs = zip(map(cells.rough_number, row), map(cells.rough_number, shares), strict=True)
    spots = [strike / share if share else 0.0 for strike, share in pairs]
    return len(spots) > 1 and max(spots) < 1.002 * min(spots)


def _date_in(text: str) -> str | None:
    """The longest run of words that is a date."""
    words = text.split()[:16]
    runs = (" ".join(words[at : at + size]).strip(",;:()") for size in (5, 4, 3, 2, 1) for at in range(16))
    return next((run for run in runs if _is_date(run)), None)


def _years(time: Moment) -> float:
    """Near enough to put times of one kind in order."""
    if isinstance(time, dt.date):
        return time.toordinal() / 365
    return time / spelling.DAY / 365 if isinstance(time, dt.timedelta) else time


class _Matrix:
    """A sheet taken apart: the labels `down` its side and `across` its top, its `values` and its notes."""

    def __init__(self, sheet: Sheet, header: int) -> None:
        self.sheet = sheet
        rows = sheet.all_rows(checks.MOST_ITEMS)
        width = max(len(row) for _, row in rows)
        rows = [(line, row + [""] * (width - len(row))) for line, row in rows]
        self.line, self.header = rows[header]
        self.columns = _labelled(self.header)
        self.first = self.columns[0]
        self.notes: list[Row] = []
        self.body: list[Row] = []
        forwards = self._sort_rows(rows[:header] + rows[header + 1 :])
        above = rows[header - 1][1] if header else [""] * width
        self.spot, self.date = self._captions()
        self.down = self._side()
        top_title = _words(above[self.first :])
        if index_name := "" if _labelled(rows[header + 1][1]) else _words(rows[header + 1][1]):
            # As pandas writes two header rows: the corner names the columns, and the next row the index.
            top_title = f"{self.down.title} {top_title}"
            self.down = self.down._replace(title=index_name)
        self.across = _Axis(top_title, [_Placed(self.line, self.header[at]) for at in self.columns], forwards)
        self.values = [[_Placed(line, row[at]) for at in self.columns] for line, row in self.body]
        self.corner = f"{self.down.title} | {top_title}"
        self.remarks = " | ".join(_words(row) for _, row in self.notes)
        unit = re.search(rf"\b({_UNIT})\b", self.corner) or re.search(
            rf"(?:\bin |\()({_UNIT})\b", self.remarks
        )
        self.unit = unit[1] if unit else ""
        placed = itertools.chain(*self.values, self.down.labels, self.down.forwards, self.across.labels)
        figures = [(line, [cell]) for line, cell in (*placed, *forwards, *self.spot)]
        self.conventions = settle(sheet, lambda: [figures], numbers=[0], dates=[])

    def _sort_rows(self, rows: Sequence[Row]) -> list[_Placed]:
        """Into the body and the notes. Gives the row of forwards, if there is one."""
        forwards: list[_Placed] = []
        shares = [self.header[at] for at in self.columns]
        for line, row in rows:
            title = _words(row[: self.first])
            figures = [row[at] for at in self.columns if cells.numbers_in(row[at])]
            if re.fullmatch(_FORWARD, title) and len(figures) >= min(2, len(self.columns)):
                forwards = [_Placed(line, row[at]) for at in self.columns]
            elif line < self.line or _is_aside(title):
                self.notes.append((line, row))
            elif _labelled(row[: self.first]) and not all(cells.is_blank(row[at]) for at in self.columns):
                self.body.append((line, row))
            elif figures and (title or not _in_proportion([row[at] for at in self.columns], shares)):
                problem = f"{checks.shown(title)} is not an expiry or a strike; correct it, or remove the row"
                raise self.sheet.refusal(problem, line)
            else:
                self.notes.append((line, row))
        if not self.body:
            raise self.sheet.refusal("it holds no volatilities")
        if len(self.body) * len(self.columns) > MOST_TABLE_VALUES:
            raise self.sheet.refusal(f"it is past the limit of {MOST_TABLE_VALUES:,} values; thin them")
        return forwards

    def _captions(self) -> tuple[list[_Placed], list[_Placed]]:
        """The spots and the dates that the notes give."""
        spots, dates = [], []
        for line, row in self.notes:
            text = "|".join(cells.as_text(cell)[:LONGEST_TEXT] for cell in row).lower().replace("_", " ")
            if self.sheet.layout == ",":  # which splits a title such as `Spot: 5,432.10`
                text = re.sub(rf"({_SPOT}[^|\d]*\d+)\|(?=\d)", r"\1,", text)
            if spot := re.search(rf"(?<!of ){_SPOT}[\s|:=@$€£]*({_FIGURE})(?![\w%/-])", text):
                spots.append(_Placed(line, spot[1]))
            text = text.replace("|", " ")
            if said := re.search(rf"{_TODAY}|(^\s*|\d\W+)(date|fecha)\b", text):
                text = text[said.end() :].lstrip(":= ")
            elif line > self.line or re.search(
                r"expir|matur|div|settle|spot date|export|generat|print", text
            ):
                continue
            if sum(map(_is_date, row)) < 2 and (date := _date_in(text)):
                dates.append(_Placed(line, date))
        return spots, dates

    def _side(self) -> _Axis:
        """The rows' labels, from among the columns that are not volatilities."""
        axes: list[_Axis] = []
        forwards: list[_Placed] = []
        for at, title in enumerate(map(_text, self.header)):
            column = [_Placed(line, row[at]) for line, row in self.body]
            held = [cell for _, cell in column]
            counts_rows = not title and list(map(str, held)) == list(map(str, range(len(held))))
            if at in self.columns or counts_rows or not _labelled(held):
                continue
            if re.fullmatch(_FORWARD, title):
                forwards = column
            elif re.fullmatch(rf"{_SPOT}\W*", title):
                self.spot += [placed for placed in column if not cells.is_blank(placed.cell)]
            elif re.search(_TODAY, title) or (len(held) > 1 == len(set(held)) and _is_date(held[0])):
                self.date += [placed for placed in column if not cells.is_blank(placed.cell)]
            elif re.search(_UNUSED, title) and axes:
                warn(f"{self.sheet.name}: the column {title!r} is not read; give it in the market")
            elif (at < self.first and not axes) or _is_time(held[0]) or re.search(f"{_TIME}|{_LEVEL}", title):
                axes.append(_Axis(title, column, []))
            elif title:
                problem = f"{checks.shown(self.header[at])} is not an expiry or a strike"
                raise self.sheet.refusal(f"{problem}; correct it, or remove the column", self.line)
            else:
                problem = "has no heading above it; give one, and quote numbers that hold commas"
                line, cell = column[_labelled(held)[0]]
                raise self.sheet.refusal(f"{checks.shown(cell)} {problem}", line)
        if not axes:
            raise self.sheet.refusal("its rows have no expiries or strikes; put them first", self.line)
        # Of tenors and dates, the dates are the more exact, but only from a known day.
        best = min(axes, key=lambda axis: _is_date(axis.labels[0].cell) != bool(self.date))
        return best._replace(forwards=forwards)

    def as_keys(self) -> Keys:
        times_down = self._times_run_down()
        expiries, levels = (self.down, self.across) if times_down else (self.across, self.down)
        shown = cells.conventions_shown((cell for _, cell in expiries.labels + self.date), cells.dates_in)
        self.conventions = Conventions(self.conventions.decimal, shown.pop() if len(shown) == 1 else None)
        name, strikes = self._levels(levels.labels)
        times = self._times(expiries.labels)
        table = self._volatilities()
        smiles = table if times_down else list(zip(*table, strict=True))
        by_time = [at for at in self._rising(list(map(_years, times)), expiries.labels) if any(smiles[at])]
        by_strike = self._rising(strikes, levels.labels)
        keys: Keys = {"times": [times[at] for at in by_time]}
        keys["values"] = [[smiles[at][k] for k in by_strike if smiles[at][k]] for at in by_time]
        rows = [[strikes[k] for k in by_strike if smiles[at][k]] for at in by_time]
        if expiries.forwards:
            keys["forwards"] = forwards = [self._positive("forward", expiries.forwards[at]) for at in by_time]
        if name == "forward moneyness":
            if not expiries.forwards:
                problem = f"forward moneyness needs a Forward for each expiry; add them, or {_USE_STRIKES}"
                raise self.sheet.refusal(problem, self.line)
            name = "strikes"
            rows = [[share * forward for share in row] for row, forward in zip(rows, forwards, strict=True)]
        return keys | {name: rows} | self._market()

    def _times_run_down(self) -> bool:
        """By how the labels are written; or else by the corner's words, checked against the numbers."""
        down, across = ([cell for _, cell in axis.labels] for axis in (self.down, self.across))
        for side, labels in ((False, down), (True, across)):
            if any(
                not _is_time(cell) and re.search(r"%|atm|\d ?[dpc]|rr|bf", _text(cell)) for cell in labels
            ):
                return side
        timed = [any(map(_is_time, labels)) for labels in (down, across)]
        if all(timed):
            problem = "both its axes are times, or one is deltas"
            raise self.sheet.refusal(f"{problem}; along one, {_USE_STRIKES}", self.line)
        if any(timed):
            return timed[0]
        numbers = {True: list(map(cells.rough_number, down)), False: list(map(cells.rough_number, across))}
        plain = [side for side in numbers if self._plainly_times(numbers[side], numbers[not side])]
        time, level = (re.search(words, self.corner) for words in (_TIME, _LEVEL))
        if first := min(filter(None, (time, level)), key=re.Match.start, default=None):
            said = (first is time) == (first.start() < len(self.down.title))
            # A lone word may as well head the top row, so the numbers must not speak against it.
            possible = self._in_years(min(numbers[said])) <= LATEST_FIRST_EXPIRY
            if plain != [not said] or (time and level and possible):
                return said
            if not possible:
                return not said
        elif len(plain) == 1:
            return plain[0]
        mend = "name the rows and then the columns in the corner, as in Strike\\Years or Days\\Strike"
        raise self.sheet.refusal(f"it is not plain which axis is the expiries; {mend}", self.line)

    def _in_years(self, count: float) -> float:
        return count / {"d": 365, "w": 365 / 7, "m": 12}.get(self.unit[:1], 1)

    def _plainly_times(self, times: Sequence[float], strikes: Sequence[float]) -> bool:
        """Expiries start soon and at least double. Strikes lie close together, or far above any years."""
        soon = self._in_years(min(times)) <= 2 and self._in_years(max(times)) <= MOST_YEARS
        apart = max(strikes) < 1.6 * min(strikes) or min(strikes) > 2 * max(times)
        return soon and apart and min(times) > 0 and (len(times) == 1 or max(times) >= 2 * min(times))

    def _times(self, labels: Sequence[_Placed]) -> list[Moment]:
        if len(labels) > MOST_EXPIRIES:
            raise self.sheet.refusal(f"it is past the limit of {MOST_EXPIRIES} expiries; thin them")
        times: list[Moment] = []
        for line, cell in labels:
            with self.sheet.located(line):
                time = self.conventions.moment("expiry", _tenor(cell) or cell)
            if isinstance(time, float) and not _tenor(cell):
                time = self._in_years(time)
                if time > MOST_YEARS or (not self.unit and time >= 12 and _whole(labels)):
                    mend = "write Years, Months or Days in the corner, or give tenors such as 6M"
                    raise self.sheet.refusal(f"the expiry {time:g} may not be in years; {mend}", line)
            if _years(time) <= 0:
                raise self.sheet.refusal(
                    f"the expiry {checks.shown(cell)} is not after today; remove it", line
                )
            if times and isinstance(time, dt.date) != isinstance(times[0], dt.date):
                problem = f"{checks.shown(cell)} mixes dates with other expiries; give all as dates, or none"
                raise self.sheet.refusal(problem, line)
            times.append(time)
        return times

    def _levels(self, labels: Sequence[_Placed]) -> tuple[str, list[float]]:
        """Whether they are strikes, moneyness or forward moneyness; and their values."""
        texts = [_text(cell) for _, cell in labels]
        line = labels[0].line
        everything = f"{self.corner} | {self.remarks}"
        # A corner that says Strike outranks a passing word in a note, such as a company's name.
        words = self.corner if re.search(_STRIKE, self.corner) else everything
        for name, pattern in _NOT_READ.items():
            if re.search(pattern, words) or (
                name == "deltas" and any(re.fullmatch(_DELTA, t) for t in texts)
            ):
                raise self.sheet.refusal(f"a matrix by {name} is not supported; {_USE_STRIKES}", line)
        of_forward = re.search(_OF_FORWARD, " | ".join([everything, *texts]))
        said = of_forward or "moneyness" in words or re.search(_OF_SPOT, everything)
        bare = [cells.rough_number(text) for text in texts if cells.numbers_in(text) and "%" not in text]
        if not said and bare and min(bare) >= 0:
            if len(bare) == len(labels):
                return "strikes", [self._positive("strike", label) for label in labels]
            raise self.sheet.refusal("it mixes strikes with moneyness; give all as one or the other", line)
        signed = any(text[:1] == "+" or cells.rough_number(text, 1) <= 0 for text in texts)
        if signed and bare and any(bare) and "%" not in self.corner:
            problem = "signed numbers with no % may be log-moneyness, which is not supported"
            raise self.sheet.refusal(f"{problem}; {_USE_STRIKES}", line)
        unit = 100 if signed or (bare and median(bare) > 5) else 1
        shares = []
        for label, text in zip(labels, texts, strict=True):
            with self.sheet.located(label.line):
                if atm := re.fullmatch(_ATM, text):
                    share = 1 + self.conventions.number("moneyness", atm[1] or "0")
                else:
                    share = signed + self.conventions.number("moneyness", label.cell) / (
                        1 if "%" in text else unit
                    )
                shares.append(checks.number("moneyness", round(share, 12), above=0, at_most=20))
        if (max(shares) < 1 and median(shares) <= 0.5) or min(shares) > 2:
            problem = f"moneyness from {min(shares):.0%} to {max(shares):.0%} looks like deltas or strikes"
            raise self.sheet.refusal(f"{problem}; {_USE_STRIKES}", line)
        return "forward moneyness" if of_forward else "moneyness", shares

    def _volatilities(self) -> Sequence[Sequence[float]]:
        """Laid out as in the file, with zero for a blank."""
        words = f"{self.corner} | {self.remarks}"
        if re.search(r"\b(call|put|option) prices?|premium", words) and not re.search(r"\bvol|\biv\b", words):
            raise self.sheet.refusal("its title says that it holds prices; give implied volatilities")
        quoted = [placed for row in self.values for placed in row if not cells.is_blank(placed.cell)]
        numbers = {placed.cell: self._positive("volatility", placed) for placed in quoted}
        bare = [(numbers[cell], line, cell) for line, cell in quoted if "%" not in str(cell)]
        bare.sort(key=lambda entry: entry[0])
        if bare:
            least, middle, most = bare[0][0], bare[len(bare) // 2][0], bare[-1][0]
            said = re.search(r"\b(vol\w*|iv)\W*(in )?(%|per ?cent)", words)
            if (said or middle > MOST_VOLATILITY) and least > 1 and most <= 100 * MOST_VOLATILITY:
                numbers |= {cell: float(f"{value / 100:.15g}") for value, _, cell in bare}
            elif said or least >= 1 or middle > 1.5 or most > MOST_VOLATILITY:
                _, line, cell = bare[0] if middle > MOST_VOLATILITY and least <= 1 else bare[-1]
                problem = f"its volatilities run from {least:g} to {most:g}, so {checks.shown(cell)} may be"
                raise self.sheet.refusal(f"{problem} a decimal or a per cent; write each with a % sign", line)
        return [[numbers.get(cell, 0.0) for _, cell in row] for row in self.values]

    def _market(self) -> Keys:
        found: dict[str, set[object]] = {"spot": {self._positive("spot", placed) for placed in self.spot}}
        order = self.conventions.date_order
        readings = (cells.dates_in(cell) for _, cell in self.date)
        dates = [date for each in readings for key, date in each.items() if order not in each or key == order]
        found["date"] = {dt.date(date.year, date.month, date.day) for date in dates}
        for name, values in found.items():
            if len(values) > 1:
                listed = " or ".join(sorted(map(str, values))[:2])
                warn(
                    f"{self.sheet.name}: its {name} may be {listed}, so it is not read; give it in the market"
                )
        return {name: values.pop() for name, values in found.items() if len(values) == 1}

    def _positive(self, field: str, placed: _Placed) -> float:
        with self.sheet.located(placed.line):
            return checks.positive(field, self.conventions.number(field, placed.cell))

    def _rising(self, values: Sequence[float], labels: Sequence[_Placed]) -> list[int]:
        """The order that makes them rise."""
        order = sorted(range(len(values)), key=values.__getitem__)
        for earlier, later in itertools.pairwise(order):
            if values[earlier] == values[later]:
                twins = f"{str(labels[later].cell)!r} repeats {str(labels[earlier].cell)!r}"
                raise self.sheet.refusal(f"{twins}; give each once", labels[later].line)
        return order


def _whole(labels: Iterable[_Placed]) -> bool:
    return all(cells.rough_number(cell).is_integer() for _, cell in labels)
