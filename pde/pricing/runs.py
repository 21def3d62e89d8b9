"""Run files: a market, an option, solver settings and where to write the results."""

import dataclasses
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pde.base import checks, parts, spelling
from pde.base.errors import InputError, warn
from pde.files import cells, disk, documents
from pde.market.market import Market
from pde.market.option import Option
from pde.market.settings import Settings
from pde.solver.solution import PLOT_KINDS, Solution, solve_with

SECTIONS = ("market", "option", "solver", "output", "refine", "sweep")
HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"


def _path(name: str, given: Any) -> Path:
    if not isinstance(given, str | Path) or not str(given).strip() or "\0" in str(given):
        raise InputError(name, f"got {checks.shown(given)}; give a file's name")
    return Path(given).expanduser()


@dataclass(frozen=True)
class Output:
    file: Any = None
    plot: Any = None
    overwrite: bool = False
    plot_kind: str = "summary"

    def __post_init__(self) -> None:
        checks.settle(self, file=checks.optional(_path), plot=checks.optional(_path), overwrite=checks.flag)
        checks.settle(self, plot_kind=lambda name, kind: checks.choice(name, kind, PLOT_KINDS))


@dataclass(frozen=True)
class Run:
    sections: dict[str, Any]
    folder: Path = Path()
    source: str = ""
    lines: documents.Lines = field(default_factory=dict)

    @contextmanager
    def located(self) -> Iterator[None]:
        """Give the file and line of whichever field is refused in this block."""
        try:
            yield
        except InputError as error:
            solver_key = error.field.partition(".")[0] in (
                entry.name for entry in dataclasses.fields(Settings)
            )
            name = f"solver.{error.field}" if solver_key else error.field
            path = tuple(map(checks.plain, name.split(".")))
            lines = [self.lines[path[:end]] for end in range(len(path), 0, -1) if path[:end] in self.lines]
            place = f"{self.source}:{lines[0]}" if lines and lines[0] else ""
            raise InputError(name, error.problem, error.place or place) from None

    def section(self, name: str, factory: Any, required: bool = False) -> Any:
        given = self.sections.get(name)
        with self.located():
            if given is None and required:
                raise InputError(name, "missing; `pde example` prints a whole run file", self.source)
            return parts.construct(name, factory, {} if given is None else given)

    def market(self) -> Market:
        return self.with_history_measured().section("market", Market, required=True)

    def with_history_measured(self) -> "Run":
        """With a volatility in place of the price history, if any, whose path is relative to the run file."""
        quote: Any = self.sections
        for key in ("market", "volatility"):
            quote = parts.split(quote, key)[0] if isinstance(quote, Mapping) else None
        history, rest = parts.split(quote, "history") if isinstance(quote, Mapping) else (None, {})
        if history is None:
            return self
        from pde.files.history import volatility_from

        with self.located():
            rest["history"] = self.folder / _path("market.volatility.history", history)
            measured = volatility_from("market.volatility", rest)
        return self.changed({"market.volatility": measured})

    def option(self) -> Option:
        return self.section("option", Option, required=True)

    def settings(self) -> Settings:
        return self.section("solver", Settings)

    def output(self) -> Output:
        output = self.section("output", Output)
        file, plot = (name and self.folder / name for name in (output.file, output.plot))
        return dataclasses.replace(output, file=file, plot=plot)

    def changed(self, values: Mapping[str, Any]) -> "Run":
        """With each dotted key, such as `market.spot`, set to its value."""
        sections, lines = self.sections, self.lines
        for key, value in values.items():
            path = str(key).split(".")
            if checks.plain(path[0]) == "sweep":  # its own keys are dotted
                path = str(key).split(".", 1)
            sections = parts.keyed(_with_value(sections, path, value, key), SECTIONS)
            plain = tuple(map(checks.plain, path))
            lines = {at: line for at, line in lines.items() if at[: len(plain)] != plain} | {plain: 0}
        return dataclasses.replace(self, sections=sections, lines=lines)

    def solve(self) -> Solution:
        with self.located():
            return solve_with(self.option(), self.market(), self.settings())

    def solve_and_write(self, output: Output) -> Solution:
        if output.plot:
            disk.writable(output.plot, disk.PICTURE_SUFFIXES)
        if output.file:
            from pde.files.hdf5 import check_replaceable

            check_replaceable(output.file, output.overwrite)
        solution = self.solve()
        with self.located():
            if output.plot:
                solution.plot(output.plot, output.plot_kind)
            if output.file:
                solution.save(output.file, output.overwrite)
        return solution


def _with_value(holder: Any, path: list[str], value: Any, key: str) -> Any:
    if not path:
        return value
    if isinstance(holder, list | tuple):
        if not path[0].isdecimal() or int(path[0]) >= len(holder):
            raise InputError(key, f"{path[0]!r} is not a place in this list; give 0 to {len(holder) - 1}")
        return [
            _with_value(item, path[1:], value, key) if i == int(path[0]) else item
            for i, item in enumerate(holder)
        ]
    if not isinstance(holder, Mapping):
        holder = parts.describe(holder)
    if not isinstance(holder, Mapping):
        # A bare name is short for {type: name}, and a bare number for {value: number}.
        bare = "type" if isinstance(holder, str) and holder[:1].isalpha() else "value"
        holder = (
            {}
            if holder is None or checks.plain(path[0]) in ("history", "times", "values")
            else {bare: holder}
        )
    old, rest = parts.split(holder, path[0])
    return rest | {path[0]: _with_value(old, path[1:], value, key)}


def read_run(source: Any) -> Run:
    """From a YAML file, a stored solution, or the same content as a mapping."""
    if isinstance(source, Run):
        return source
    if isinstance(source, Mapping):
        return Run(parts.keyed(source, SECTIONS))
    path = disk.existing(source)
    data, lines = documents.parse(_text_of(path), str(path))
    if not isinstance(data, Mapping):
        fault = "it is empty" if data is None else "it holds no keys"
        raise InputError(
            "", f"{fault}; a run file needs `market:` and `option:`, as `pde example` shows", str(path)
        )
    with Run({}, source=str(path), lines=lines).located():
        return Run(parts.keyed(_with_dates_settled(data, path), SECTIONS), path.parent, str(path), lines)


def _with_dates_settled(data: Any, path: Path) -> Any:
    """A date such as 05/01/2026 is read in the order that the file's other dates show, if they show one."""

    def with_each_date(value: Any, change: Callable[[str], Any]) -> Any:
        if isinstance(value, Mapping):
            return {key: with_each_date(item, change) for key, item in value.items()}
        if isinstance(value, list):
            return [with_each_date(item, change) for item in value]
        return change(value) if isinstance(value, str) and spelling.looks_like_date(value) else value

    dates: list[str] = []
    with_each_date(data, dates.append)
    unclear = {date for date in dates if len(set(cells.dates_in(date).values())) > 1}
    if not unclear or len(shown := cells.conventions_shown(dates, cells.dates_in)) != 1:
        return data
    order = shown.pop()
    warn(f"{path}: {min(unclear)} is read {order}, as the file's other dates are written")
    return with_each_date(
        data, lambda date: cells.dates_in(date)[order].isoformat() if date in unclear else date
    )


def _text_of(path: Path) -> str:
    with open(path, "rb") as file:
        stored = file.read(len(HDF5_SIGNATURE)) == HDF5_SIGNATURE
    if stored:
        from pde.files.hdf5 import reading

        with reading(path) as stored_file:
            return str(stored_file.attrs["run"])
    if path.stat().st_size > documents.MOST_BYTES:
        raise InputError(
            str(path), f"it is past the limit of {documents.MOST_BYTES:,} bytes for a run file; shorten it"
        )
    return path.read_text(encoding=disk.encoding_of(path))


def run(source: disk.PathLike | Mapping[str, Any]) -> Solution:
    """Solve a run file, or the same content as a mapping, and write the outputs that it names."""
    described = read_run(source)
    return described.solve_and_write(described.output())
