"""One run over a grid of values of its keys, into one HDF5 file."""

import contextlib
import functools
import hashlib
import json
import math
import os
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import CancelledError
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, TypedDict

import numpy as np

from grids import Grid, TimeGrid
from payoffs.base import Claim
from pde.base import checks, parts, progress, spelling
from pde.base.arrays import Array
from pde.base.errors import AccuracyWarning, InputError, inside, silenced, warn
from pde.base.workers import workers
from pde.engine.schemes import Scheme
from pde.files import disk, hdf5, stored_runs
from pde.files.results import Table
from pde.files.writers import distinct
from pde.market.market import Market
from pde.market.volatility import VolatilityModel
from pde.pricing.runs import SUBJECTS, Run
from pde.pricing.solve import kind_of_solution
from pde.results.greeks import GREEKS
from pde.studies.sources import as_run
from pde.terms.boundaries import Boundary
from pde.version import __version__

if TYPE_CHECKING:
    import pandas
    import xarray

MOST_POINTS = 1_000_000
MOST_AXES = 16
CHUNK_POINTS = 16
STEP_ROUNDING = 1e-9
"""A range keeps its end if it misses it by this share of a step."""
_SECTIONS = ("market", *SUBJECTS, "solver")
WORTH_PROCESSES = 3.0
"""Seconds of work that repay starting them."""


Points = tuple[int, list[dict[str, object]]]
"""The first point's number, and each point's values by key."""


class Solved(TypedDict):
    start: int
    rows: list[list[float]]
    statuses: list[str]


@dataclass(frozen=True, repr=False)
class Sweep:
    """`values[name]` and `status` have one dimension for each of `axes`."""

    axes: dict[str, list[object]]
    values: dict[str, Array]
    status: Array
    path: Path | None
    resumed: int
    """The points that an interrupted sweep had already finished."""

    @property
    def failed(self) -> int:
        return int(np.count_nonzero(self.status != "ok"))

    def _coordinates(self) -> dict[str, Array]:
        """Each axis is named by its key's last word, or by the whole key where two would clash."""
        short = [key.rpartition(".")[2] for key in self.axes]
        wanted = [
            name if short.count(name) == 1 and name.isidentifier() else key
            for name, key in zip(short, self.axes, strict=True)
        ]
        safe = [name.replace(".", "_").replace("/", "_") for name in wanted]
        names = distinct(safe, list(self._arrays()))
        return dict(zip(names, map(_labels, self.axes.values()), strict=True))

    def _arrays(self) -> dict[str, Array]:
        return self.values | {"status": self.status}

    def _columns(self) -> dict[str, Array]:
        coordinates = self._coordinates()
        places = dict(zip(coordinates, np.meshgrid(*coordinates.values(), indexing="ij"), strict=True))
        return {name: array.ravel() for name, array in (places | self._arrays()).items()}

    def to_xarray(self) -> "xarray.Dataset":
        """With a dimension for each key, so that `.sel(spot=38)` works. It needs xarray."""
        import xarray

        coordinates = self._coordinates()
        arrays = {name: (list(coordinates), array) for name, array in self._arrays().items()}
        return xarray.Dataset(arrays, coordinates)

    def to_pandas(self) -> "pandas.DataFrame":
        """A row for each point. It needs pandas."""
        import pandas

        return pandas.DataFrame(self._columns())

    def __repr__(self) -> str:
        shape = " × ".join(f"{len(values)} {key}" for key, values in self.axes.items())
        return f"Sweep({shape}; {self.failed:,} failed)"

    def _repr_html_(self) -> str:
        return Table.of_columns(self._columns())._repr_html_()


def _axis(key: str, given: object) -> list[object]:
    if not isinstance(given, Mapping):
        return list(checks.each(key, given, lambda _, value: value))
    with inside(key):
        bounds = parts.keyed(given, ("from", "to", "count", "step"))
        start, stop = (checks.number(end, bounds.get(end)) for end in ("from", "to"))
        if ("count" in bounds) == ("step" in bounds):
            raise InputError("count", "give either a count or a step")
        if "count" in bounds:
            values: Array = np.linspace(start, stop, checks.count("count", bounds["count"], 1, MOST_POINTS))
        else:
            step = math.copysign(checks.positive("step", bounds["step"]), stop - start)
            if (stop - start) / step >= MOST_POINTS:
                raise InputError("step", f"it gives over {MOST_POINTS:,} points, the limit; widen it")
            values = start + step * np.arange(math.floor((stop - start) / step + STEP_ROUNDING) + 1)
    return [float(f"{value:.14g}") for value in values]  # so that 0.3 is found as 0.3


def _axes(run: Run, over: object) -> tuple[dict[str, list[object]], dict[str, object]]:
    """Each key's values; and the same with each range left a range, which is far quicker to write out."""
    given = over or run.sections.get("sweep")
    with run.located(), inside("sweep"):
        if not isinstance(given, Mapping) or not given:
            mend = "give keys with their values, such as `market.spot: [34, 36, 38]`"
            raise InputError("", mend, run.source)
        flat = dict(_flattened(given))
        axes = {key: _axis(key, values) for key, values in flat.items()}
        for key in axes:
            checks.choice(key, key.partition(".")[0], _SECTIONS)
        if (points := math.prod(map(len, axes.values()))) > MOST_POINTS or len(axes) > MOST_AXES:
            limit = f"the limit of {MOST_POINTS:,} on {MOST_AXES}"
            raise InputError("", f"{points:,} points on {len(axes)} axes are past {limit}; split it")
    _refuse_wrong_keys(run, axes)
    return axes, {key: values if isinstance(values, Mapping) else axes[key] for key, values in flat.items()}


def _refuse_wrong_keys(run: Run, axes: Mapping[str, list[object]]) -> None:
    """A wrong key would fail at every point, so it is refused now. A wrong value fails only its own."""
    first = run.changed({key: values[0] for key, values in axes.items()})
    for build in (first.subject, first.settings):
        try:
            build()
        except InputError as error:
            swept = any(checks.plain(error.field).startswith(checks.plain(key)) for key in axes)
            if error.problem.startswith("unknown key" if swept else ("missing", "unknown", "no such")):
                raise


def _flattened(given: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    """Keys may be dotted or nested."""
    for key, value in given.items():
        if isinstance(value, Mapping) and not {"from", "to"} & set(map(checks.plain, value)):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _solve_points(run: Run, names: tuple[str, ...], classes: list[type], chunk: Points) -> Solved:
    """The user's `classes` are passed only so that another process comes to know their names."""
    rows = []
    statuses = []
    for point in chunk[1]:
        row = [math.nan] * len(names)
        try:
            with silenced(), np.errstate(all="ignore"):
                varied = run.changed(point)
                solution, settings = varied.solve(), varied.settings()
                row = [solution._figure(name) for name in names]
            short = settings.asks_for_accuracy and not solution.error <= solution._result.tolerance
            status = f"tolerance not met: the error may be {solution.error:.3g}" if short else "ok"
        except InputError as error:
            status = f"{error.field}: {error.problem}"
        except CancelledError:
            raise
        except Exception as error:  # a user's own payoff may raise anything; the other points go on
            status = f"{type(error).__name__}: {error}"
        rows.append(row)
        statuses.append(status)
    return {"start": chunk[0], "rows": rows, "statuses": statuses}


class _Journal:
    """Finished chunks, a line each, beside the output. Appending a line cannot damage the earlier ones."""

    def __init__(self, output: Path, fingerprint: str) -> None:
        digest = hashlib.sha256(fingerprint.encode()).hexdigest()[:12]
        self.path = output.with_name(f"{output.name}.{digest}.journal")

    def read(self) -> Iterator[Solved]:
        if self.path.exists():
            with open(self.path, encoding="utf-8", errors="replace") as file:
                for line in file:
                    with contextlib.suppress(ValueError):  # cut short, so that chunk is done again
                        yield json.loads(line)

    def add(self, chunk: Solved) -> None:
        with disk.failing_clearly(self.path), open(self.path, "a", encoding="utf-8") as file:
            file.write("\n" + json.dumps(chunk))
            file.flush()
            os.fsync(file.fileno())


def _market_second(function: Callable[..., Sweep]) -> Callable[..., Sweep]:
    """Lets a market follow its option, where a run file is followed by the output."""

    @functools.wraps(function)
    def with_market(*arguments: object, **keywords: object) -> Sweep:
        if len(arguments) > 1 and isinstance(arguments[1], Market):
            return function(arguments[0], *arguments[2:], market=arguments[1], **keywords)
        return function(*arguments, **keywords)

    return with_market


@_market_second
def sweep(
    source: object,
    output: disk.PathLike | None = None,
    *,
    over: Mapping[str, object] | None = None,
    market: Market | None = None,
    all_greeks: bool = False,
    threads: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> Sweep:
    """Solve a run at every combination of the values in its `sweep` section, or in `over`.

    Call it as `sweep(run, output)` or as `sweep(option, market, output)`. Run again after an interruption,
    it goes on from where it stopped.

    Args:
        source: A run file or mapping; or an option, followed by its market.
        output: The HDF5 file to write. A run file's default is beside it; otherwise none is written.
        over: Dotted keys, each with a list of values or with `from`, `to` and a `step` or a `count`.
        all_greeks: Whether to add vanna, volga, dual delta and elasticity.
        threads: How many cores to use. The default is all.
        scheduler: A Dask cluster's address, or its `Client`.
        overwrite: Whether to replace a file that this package did not write.

    Example:
        >>> option, market = pde.Option(pde.Put(40), 1, "american"), pde.Market(36, 0.06, 0.2)
        >>> pde.sweep(option, market, over={"market.spot": [36, 38]}).values["price"].round(2)
        array([4.49, 3.26])
    """
    run = as_run(source, market, {})
    axes, as_given = _axes(run, over)
    run = run if run.reads_files_by(axes) else run.with_files_read()
    output = output or (Path(run.source).with_suffix(".sweep.h5") if run.source else None)
    if target := disk.writable(output) if output else None:
        hdf5.check_replaceable(target, overwrite)
    shape = tuple(map(len, axes.values()))
    names = kind_of_solution(run.subject_type).swept
    names += GREEKS[5:] if all_greeks and "delta" in names else ()
    sections = {name: part for name, part in run.sections.items() if name in _SECTIONS}
    keys = parts.describe_keys(sections | {"sweep": as_given})
    described = json.dumps(keys)
    # What a Python object computes cannot be fingerprinted, so such a sweep never trusts an old journal.
    unknowable = str(time.time_ns()) if parts.PYTHON_OBJECT in described else ""
    journal = _Journal(target, f"{__version__}{names}{described}{unknowable}") if target else None
    table = np.full((math.prod(shape), len(names)), np.nan)
    status = np.full(len(table), "", dtype=object)

    def take(chunk: Solved) -> None:
        points = slice(chunk["start"], chunk["start"] + len(chunk["rows"]))
        table[points] = chunk["rows"]
        status[points] = chunk["statuses"]

    def points(start: int) -> Points:
        numbers = np.arange(start, min(start + CHUNK_POINTS, len(status)))
        places = np.transpose(np.unravel_index(numbers, shape))
        return start, [{key: axes[key][i] for key, i in zip(axes, place, strict=True)} for place in places]

    for chunk in journal.read() if journal else ():
        take(chunk)
    resumed = int(np.count_nonzero(status != ""))
    starts = [start for start in range(0, len(status), CHUNK_POINTS) if not status[start]]
    portable = Run(sections, run.folder.absolute())
    work = functools.partial(_solve_points, portable, names, _users_classes(described))
    for done, chunk in enumerate(_finished(work, map(points, starts), len(starts), threads, scheduler), 1):
        if journal:
            journal.add(chunk)
        take(chunk)
        progress.report("Sweeping", 1 - (len(starts) - done) * CHUNK_POINTS / len(status))
    values = {name: table[:, k].reshape(shape) for k, name in enumerate(names)}
    result = Sweep(axes, values, status.reshape(shape), target, resumed)
    if target and journal:
        _write(result, target, keys, overwrite)
        journal.path.unlink(missing_ok=True)
    if result.failed:
        first = status[status != "ok"][0]
        warn(f"{result.failed:,} of {status.size:,} points failed, the first with {first}", AccuracyWarning)
    return result


def _users_classes(run: str) -> list[type]:
    """Those that the run may name."""
    return [
        found
        for base in (Claim, Boundary, Grid, TimeGrid, Scheme, VolatilityModel)
        for name, found in parts.named(base).items()
        if found.__module__.partition(".")[0] not in ("pde", "grids", "payoffs")
        and checks.plain(name) in checks.plain(run)
    ]


def _finished(
    work: Callable[[Points], Solved],
    chunks: Iterator[Points],
    count: int,
    threads: int | None,
    scheduler: str | None,
) -> Iterator[Solved]:
    """Local work starts in this process, which also shows whether more processes would pay."""
    if scheduler is None:
        for done, chunk in enumerate(chunks, 1):
            start = time.perf_counter()
            yield work(chunk)
            if done > 1 and threads != 1 and (time.perf_counter() - start) * (count - done) > WORTH_PROCESSES:
                break
        else:
            return
    with workers(threads, scheduler, processes=True) as pool:
        yield from pool.as_done(work, chunks)


def _labels(values: list[object]) -> Array:
    described = [parts.describe(value) for value in values]
    if all(isinstance(value, str) or type(value) in (int, float) for value in described):
        with contextlib.suppress(TypeError, ValueError):
            return np.array([spelling.read_number(v) if isinstance(v, str) else v for v in described])
    return np.array([value if isinstance(value, str) else json.dumps(value) for value in described])


def _write(result: Sweep, path: Path, run: parts.Keys, overwrite: bool) -> None:
    coordinates = result._coordinates()
    with hdf5.writing(path, "sweep", overwrite) as file:
        stored_runs.write(file, run)
        for name, key in zip(coordinates, result.axes, strict=True):
            hdf5.add_axis(file, name, coordinates[name], key=key)
        for name, array in result._arrays().items():
            hdf5.add_array(file, name, array, list(coordinates))
