"""Run files: a market, a contract, solver settings and where to write the results."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypeVar

from pde.base import checks, parts, spelling
from pde.base.errors import InputError, warn
from pde.files import cells, disk, documents
from pde.files.stored import StoredSolution
from pde.market.curve_files.options import RATE_FIELDS, is_table
from pde.market.market import Market
from pde.pricing.solve import solve_with
from pde.results.solution import PLOT_KINDS, BaseSolution
from pde.terms import autocallable, convertible  # noqa: F401 (so that a run file can name them)
from pde.terms.equation import Equation
from pde.terms.instruments import Instrument, instrument
from pde.terms.option import Option
from pde.terms.settings import Settings

T = TypeVar("T")
SUBJECTS: dict[str, type] = {"option": Option, "contract": Instrument, "equation": Equation}
"""What a run can solve, by its section."""
SECTIONS = ("market", *SUBJECTS, "solver", "output", "position", "refine", "sweep")
_FILE_KEYS = (
    "market.volatility.history",
    "market.volatility.file",
    *(f"market.{rate}.{key}" for rate in RATE_FIELDS for key in ("file", "quotes")),
)


def _path(name: str, given: object) -> Path:
    if not isinstance(given, str | Path) or not str(given).strip() or "\0" in str(given):
        raise InputError(name, f"got {checks.shown(given)}; give a file's name")
    return Path(given).expanduser()


@dataclass(frozen=True)
class Output:
    file: Path | None = None
    plot: Path | None = None
    overwrite: bool = False
    plot_kind: str = "summary"

    def __post_init__(self) -> None:
        path = checks.optional(_path)
        checks.settle(self, file=path, plot=path, overwrite=checks.flag, plot_kind=checks.one_of(*PLOT_KINDS))

    def check(self) -> None:
        """Refuse, before any work is done, what could not be written."""
        if self.plot:
            disk.writable(self.plot, disk.PICTURE_SUFFIXES)
        if self.file:
            StoredSolution.check_target(self.file, self.overwrite)


@dataclass(frozen=True)
class Run:
    sections: parts.Keys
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

    def section(self, name: str, factory: Callable[..., T], required: bool = False) -> T:
        given = self.sections.get(name)
        with self.located():
            if given is None and required:
                raise InputError(name, "missing; `pde example` prints a whole run file", self.source)
            return parts.construct(name, factory, {} if given is None else given)

    def value_at(self, key: str) -> object:
        """At a dotted key, or None."""
        found: object = self.sections
        for word in key.split("."):
            found = parts.split(found, word)[0] if isinstance(found, Mapping) else None
        return found

    def market(self) -> Market:
        return self._with_paths_resolved().section("market", Market, required=True)

    def _files(self) -> dict[str, object]:
        """Each key that names one of the market's files, and that name. A rate may be a bare path."""
        named = {key: name for key in _FILE_KEYS if isinstance(name := self.value_at(key), str | Path)}
        bare = {f"market.{rate}.file": self.value_at(f"market.{rate}") for rate in RATE_FIELDS}
        return {**named, **{key: name for key, name in bare.items() if is_table(name)}}

    def _with_paths_resolved(self) -> "Run":
        """Paths are relative to the run file."""
        named = self._files()
        with self.located():
            resolved = self.changed({key: self.folder / _path(key, name) for key, name in named.items()})
        return dataclasses.replace(resolved, lines=self.lines)

    def reads_files_by(self, keys: Iterable[str]) -> bool:
        """Whether a change of these keys may change what is read from the market's files."""
        holders = [key.rpartition(".")[0] for key in self._files()]
        holders += ["market.date"] * any(holder != "market.volatility" for holder in holders)
        return any(checks.plain(key).startswith(checks.plain(holder)) for key in keys for holder in holders)

    def with_files_read(self) -> "Run":
        """With the contents of the market's files in their place, so that it needs no disk."""
        keys = {key.rpartition(".")[0] for key in self._files()}
        market = self.market() if keys else None
        keys |= {"market.date"} if market and market.date else set()  # which a file may have given
        return self.changed({key: parts.describe(getattr(market, key.partition(".")[2])) for key in keys})

    def option(self) -> Option:
        return self.section("option", Option, required=True)

    def part(self, name: str) -> object:
        if name == "contract":
            with self.located():
                return instrument(name, self.sections.get(name))
        return self.market() if name == "market" else self.section(name, SUBJECTS[name], required=True)

    @property
    def subject_name(self) -> str:
        """The section that holds what is to be solved."""
        given = [name for name in SUBJECTS if self.sections.get(name) is not None] or ["option"]
        if len(given) > 1:
            with self.located():
                raise InputError(given[1], f"a run holds only one of {given[0]} and {given[1]}; remove one")
        return given[0]

    @property
    def subject_type(self) -> type:
        """As far as it can be told without checking the rest of its section."""
        kind, given = SUBJECTS[self.subject_name], self.sections.get(self.subject_name)
        if isinstance(given, kind):
            return type(given)
        name = checks.plain(self.value_at(f"{self.subject_name}.type"))
        return next((found for own, found in parts.named(kind).items() if checks.plain(own) == name), kind)

    def subject(self) -> tuple[object, Market | None]:
        """What is to be solved, and its market if it takes one."""
        takes_market = self.subject_name != "equation" or self.sections.get("market") is not None
        return self.part(self.subject_name), self.market() if takes_market else None

    def settings(self) -> Settings:
        return self.section("solver", Settings)

    def output(self) -> Output:
        output = self.section("output", Output)
        file, plot = (name and self.folder / name for name in (output.file, output.plot))
        return dataclasses.replace(output, file=file, plot=plot)

    def changed(self, values: Mapping[str, object]) -> "Run":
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

    def solve(self) -> BaseSolution:
        with self.located():
            return solve_with(*self.subject(), self.settings())

    def solve_and_write(self, output: Output) -> BaseSolution:
        output.check()
        solution = self.solve()
        with self.located():
            if output.plot:
                solution.plot(output.plot, output.plot_kind)
            if output.file:
                solution.save(output.file, output.overwrite)
        return solution


def _with_value(holder: object, path: list[str], value: object, key: str) -> object:
    if not path:
        return value
    if isinstance(holder, list | tuple):
        if not path[0].isdecimal() or int(path[0]) >= len(holder):
            raise InputError(key, f"{path[0]!r} is not a place in this list; give 0 to {len(holder) - 1}")
        return [
            _with_value(item, path[1:], value, key) if i == int(path[0]) else item
            for i, item in enumerate(holder)
        ]
    if dataclasses.is_dataclass(holder):  # its parts stay as they are, since some may be Python functions
        name = vars(type(holder)).get("name")
        holder = ({"type": name} if name else {}) | {
            f.name: getattr(holder, f.name) for f in dataclasses.fields(holder) if f.init
        }
    if is_table(holder):
        holder = {"file": holder}
    if not isinstance(holder, Mapping):
        # A bare name is short for {type: name}, and a bare number for {value: number}.
        bare = "type" if isinstance(holder, str) and holder[:1].isalpha() else "value"
        whole = checks.plain(path[0]) in ("history", "times", "values", "type", "file", "quotes")
        holder = {} if holder is None or whole else {bare: holder}
    old, rest = parts.split(holder, path[0])
    return rest | {path[0]: _with_value(old, path[1:], value, key)}


def read_run(source: object) -> Run:
    """From a YAML file, standard input, a stored solution, or the same content as a mapping."""
    if isinstance(source, Run):
        return source
    if isinstance(source, Mapping):
        return Run(parts.keyed(source, SECTIONS))
    with disk.readable(source) as (path, name):
        data, lines = _parsed(path, name)
    if not isinstance(data, Mapping):
        fault = "it is empty" if data is None else "it holds no keys"
        raise InputError(
            "", f"{fault}; a run file needs `market:` and `option:`, as `pde example` shows", name
        )
    with Run({}, source=name, lines=lines).located():
        folder = Path() if name == disk.STANDARD_INPUT else path.parent
        return Run(parts.keyed(_with_dates_settled(data, name), SECTIONS), folder, name, lines)


def _with_dates_settled(data: object, source: str) -> object:
    """A date such as 05/01/2026 is read in the order that the file's other dates show, if they show one."""

    def with_each_date(value: object, change: Callable[[str], object]) -> object:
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
    warn(f"{source}: {min(unclear)} is read {order}, as the file's other dates are written")
    return with_each_date(
        data, lambda date: cells.dates_in(date)[order].isoformat() if date in unclear else date
    )


def _parsed(path: Path, name: str) -> tuple[object, documents.Lines]:
    if disk.is_hdf5(path):
        from pde.files import hdf5, stored_runs

        with hdf5.reading(path) as file:
            return stored_runs.read(file, name)
    if path.stat().st_size > documents.MOST_BYTES:
        raise InputError(
            name, f"it is past the limit of {documents.MOST_BYTES:,} bytes for a run file; shorten it"
        )
    return documents.parse(path.read_text(encoding=disk.encoding_of(path)), name)


def run(source: disk.PathLike | Mapping[str, object]) -> BaseSolution:
    """Solve a run, and write the outputs that it names.

    Args:
        source: A YAML run file, a saved solution, or the same content as a mapping.

    Example:
        >>> market, option = {"spot": 100, "rate": "5%", "volatility": "20%"}, {"payoff": {"type": "call",
        ...     "strike": 100}, "expiry": 1}
        >>> round(pde.run({"market": market, "option": option}).price, 2)
        10.45
    """
    described = read_run(source)
    return described.solve_and_write(described.output())
