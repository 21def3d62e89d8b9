"""One run over a grid of values of its keys, into one HDF5 file."""

import functools
import hashlib
import json
import math
import os
import time
from collections.abc import Iterator, Mapping
from concurrent.futures import CancelledError
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from grids import Grid, TimeGrid
from payoffs.base import Claim
from pde.base import checks, parts, progress, spelling
from pde.base.arrays import Array
from pde.base.errors import AccuracyWarning, InputError, inside, silenced, warn
from pde.base.workers import workers
from pde.engine.schemes import Scheme
from pde.files import disk, documents, hdf5
from pde.files.writers import distinct
from pde.market.boundaries import Boundary
from pde.pricing.runs import Run, read_run
from pde.pricing.sensitivities import GREEKS
from pde.version import __version__

MOST_POINTS = 1_000_000
MOST_AXES = 16
CHUNK_POINTS = 16
WORTH_PROCESSES = 3.0
"""Seconds of work that repay starting them."""


@dataclass(frozen=True)
class Sweep:
    """`values[name]` and `status` have one dimension for each of `axes`."""

    axes: dict[str, list[Any]]
    values: dict[str, Array]
    status: Array
    path: Path
    resumed: int
    """The points that an interrupted sweep had already finished."""

    @property
    def failed(self) -> int:
        return int(np.count_nonzero(self.status != "ok"))


def _axis(key: str, given: Any) -> list[Any]:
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
            values = start + step * np.arange(math.floor((stop - start) / step + 1e-9) + 1)
    return [float(f"{value:.14g}") for value in values]  # so that 0.3 is found as 0.3


def _axes(run: Run, over: Any) -> dict[str, list[Any]]:
    given = over or run.sections.get("sweep")
    with run.located(), inside("sweep"):
        if not isinstance(given, Mapping) or not given:
            raise InputError(
                "", "give keys with their values, such as `market.spot: [34, 36, 38]`", run.source
            )
        axes = {str(key): _axis(str(key), values) for key, values in _flattened(given)}
        for key in axes:
            checks.choice(key, key.partition(".")[0], ("market", "option", "solver"))
        if (points := math.prod(map(len, axes.values()))) > MOST_POINTS or len(axes) > MOST_AXES:
            raise InputError(
                "",
                f"{points:,} points on {len(axes)} axes are past the limit "
                f"of {MOST_POINTS:,} on {MOST_AXES}; split it",
            )
    # A wrong key would fail at every point, so it is refused now. A wrong value fails only its own points.
    first = run.changed({key: values[0] for key, values in axes.items()})
    for build in (first.market, first.option, first.settings):
        try:
            build()
        except InputError as error:
            swept = any(checks.plain(error.field).startswith(checks.plain(key)) for key in axes)
            if error.problem.startswith("unknown key") or (
                error.problem.startswith(("missing", "unknown", "no such")) and not swept
            ):
                raise
    return axes


def _flattened(given: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Keys may be dotted or nested."""
    for key, value in given.items():
        if isinstance(value, Mapping) and not {"from", "to"} & set(map(checks.plain, value)):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _solve_points(
    run: Run, names: tuple[str, ...], classes: list[type], chunk: tuple[int, list[dict[str, Any]]]
) -> dict[str, Any]:
    """The user's `classes` are passed only so that another process comes to know their names."""
    rows, statuses = [], []
    for point in chunk[1]:
        try:
            with silenced(), np.errstate(all="ignore"):
                varied = run.changed(point)
                solution, settings = varied.solve(), varied.settings()
                row = [float(getattr(solution, name)) for name in names]
            tolerance = settings.tolerance_at(solution.market.spot)
            short = settings.asks_for_accuracy and not solution.error <= tolerance
            status = f"tolerance not met: the error may be {solution.error:.3g}" if short else "ok"
        except InputError as error:
            row, status = [math.nan] * len(names), f"{error.field}: {error.problem}"
        except CancelledError:
            raise
        except Exception as error:  # a user's own payoff may raise anything; the other points go on
            row, status = [math.nan] * len(names), f"{type(error).__name__}: {error}"
        rows.append(row)
        statuses.append(status)
    return {"start": chunk[0], "rows": rows, "statuses": statuses}


class _Journal:
    """Finished chunks, a line each, beside the output. Appending a line cannot damage the earlier ones."""

    def __init__(self, output: Path, fingerprint: str) -> None:
        self.path = output.with_name(
            f"{output.name}.{hashlib.sha256(fingerprint.encode()).hexdigest()[:12]}.journal"
        )

    def read(self) -> Iterator[dict[str, Any]]:
        if self.path.exists():
            with open(self.path, encoding="utf-8", errors="replace") as file:
                for line in file:
                    try:
                        yield json.loads(line)
                    except ValueError:  # cut short by the interruption, so that chunk is done again
                        continue

    def add(self, chunk: dict[str, Any]) -> None:
        with disk.failing_clearly(self.path), open(self.path, "a", encoding="utf-8") as file:
            file.write("\n" + json.dumps(chunk))
            file.flush()
            os.fsync(file.fileno())


def sweep(
    source: Any,
    output: disk.PathLike | None = None,
    *,
    over: Mapping[str, Any] | None = None,
    all_greeks: bool = False,
    threads: int | None = None,
    scheduler: str | None = None,
    overwrite: bool = False,
) -> Sweep:
    """Solve a run at every combination of the values in its `sweep` section, or in `over`.

    Run again after an interruption, it goes on from where it stopped.
    """
    run = read_run(source)
    axes = _axes(run, over)
    run = run if any("volatility" in key for key in axes) else run.with_files_read()
    if output is None and not run.source:
        raise InputError("output", "missing; give the HDF5 file to write")
    target = disk.writable(output or Path(run.source).with_suffix(".sweep.h5"))
    hdf5.check_replaceable(target, overwrite)
    names, shape = ("price", "error", *GREEKS[: None if all_greeks else 5]), tuple(map(len, axes.values()))
    sections = {name: part for name, part in run.sections.items() if name in ("market", "option", "solver")}
    described = documents.dump(parts.describe(sections | {"sweep": axes}))
    # What a Python object computes cannot be fingerprinted, so such a sweep never trusts an old journal.
    unknowable = str(time.time_ns()) if parts.PYTHON_OBJECT in described else ""
    journal = _Journal(target, f"{__version__}{names}{described}{unknowable}")
    table, status = (
        np.full((math.prod(shape), len(names)), np.nan),
        np.full(math.prod(shape), "", dtype=object),
    )

    def take(chunk: dict[str, Any]) -> None:
        points = slice(chunk["start"], chunk["start"] + len(chunk["rows"]))
        table[points], status[points] = chunk["rows"], chunk["statuses"]

    def points(start: int) -> tuple[int, list[dict[str, Any]]]:
        places = np.transpose(
            np.unravel_index(np.arange(start, min(start + CHUNK_POINTS, len(status))), shape)
        )
        return start, [{key: axes[key][i] for key, i in zip(axes, place, strict=True)} for place in places]

    for chunk in journal.read():
        take(chunk)
    resumed = int(np.count_nonzero(status != ""))
    starts = [start for start in range(0, len(status), CHUNK_POINTS) if not status[start]]
    work = functools.partial(
        _solve_points, Run(sections, run.folder.absolute()), names, _users_classes(described)
    )
    for done, chunk in enumerate(_finished(work, map(points, starts), len(starts), threads, scheduler), 1):
        journal.add(chunk)
        take(chunk)
        progress.report("Sweeping", 1 - (len(starts) - done) * CHUNK_POINTS / len(status))
    result = Sweep(
        axes,
        {name: table[:, k].reshape(shape) for k, name in enumerate(names)},
        status.reshape(shape),
        target,
        resumed,
    )
    _write(result, described, overwrite)
    journal.path.unlink(missing_ok=True)
    if result.failed:
        warn(
            f"{result.failed:,} of {status.size:,} points failed, the first with {status[status != 'ok'][0]}",
            AccuracyWarning,
        )
    return result


def _users_classes(run: str) -> list[type]:
    """Those that the run may name."""
    return [
        found
        for base in (Claim, Boundary, Grid, TimeGrid, Scheme)
        for name, found in parts.named(base).items()
        if found.__module__.partition(".")[0] not in ("pde", "grids", "payoffs")
        and checks.plain(name) in checks.plain(run)
    ]


def _finished(
    work: Any, chunks: Iterator[Any], count: int, threads: Any, scheduler: str | None
) -> Iterator[dict[str, Any]]:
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


def _labels(values: list[Any]) -> Array:
    described = parts.describe(values)
    try:
        if not any(isinstance(value, bool) for value in described):
            return np.array(
                [spelling.read_number(value) if isinstance(value, str) else value + 0 for value in described]
            )
    except (TypeError, ValueError):
        pass
    return np.array([value if isinstance(value, str) else json.dumps(value) for value in described])


def _write(result: Sweep, run: str, overwrite: bool) -> None:
    short = [key.rpartition(".")[2] for key in result.axes]
    wanted = [
        name if short.count(name) == 1 and name.isidentifier() else key
        for name, key in zip(short, result.axes, strict=True)
    ]
    names = distinct(
        [name.replace(".", "_").replace("/", "_") for name in wanted], [*result.values, "status"]
    )
    with hdf5.writing(result.path, "sweep", overwrite) as file:
        file.attrs["run"] = run
        for name, (key, values) in zip(names, result.axes.items(), strict=True):
            hdf5.add_axis(file, name, _labels(values), key=key)
        for name, array in (result.values | {"status": result.status}).items():
            hdf5.add_array(file, name, array, names)
