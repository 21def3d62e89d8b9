"""Grid refinement: how a price or a Greek converges, and how fast."""

import dataclasses
import math
import time
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from pde import reference
from pde.base import checks, parts, progress
from pde.base.errors import AccuracyWarning, InputError, warn
from pde.files import disk, documents
from pde.files.results import Table
from pde.market.settings import Settings, check_size
from pde.market.trade import trade_of
from pde.pricing.runs import Run
from pde.solver.answers import grid_for
from pde.solver.solution import GREEKS, solve_with
from pde.studies.sources import as_run

MOST_LEVELS = 16
ORDER_RANGE = (0.3, 4.5)
ORDER_DRIFT = 0.6
"""The most that the last two observed orders may differ for the convergence to count as regular."""


@dataclass(frozen=True)
class Study:
    """The keys of a run file's `refine` section."""

    levels: int = 5
    axis: str = "both"
    quantity: str = "price"
    schemes: Any = None
    variants: Any = None

    def __post_init__(self) -> None:
        checks.settle(
            self,
            levels=lambda field, levels: checks.count(field, levels, 2, MOST_LEVELS),
            axis=lambda field, name: checks.choice(field, name, ("both", "space", "time")),
            quantity=lambda field, name: checks.choice(field, name, ("price", *GREEKS)),
            schemes=checks.optional(
                lambda field, names: checks.each(
                    field, [names] if isinstance(names, str) else names, lambda _, name: name
                )
            ),
        )
        if self.variants is not None and not (
            isinstance(self.variants, Mapping) and all(isinstance(v, Mapping) for v in self.variants.values())
        ):
            raise InputError(
                "variants", "give each variant a label and its solver keys, as in `fast: {scheme: bdf2}`"
            )


class Verdict(NamedTuple):
    order: float | None
    extrapolated: float | None
    """Richardson's value at the observed order; None if convergence is too irregular."""
    warning: str = ""


class Refinement(Table):
    """A row per level of each variant. `order` and `extrapolated` are the first variant's."""

    def __init__(
        self,
        rows: list[dict[str, Any]],
        verdicts: dict[str, Verdict],
        study: Study,
        exact: float | None,
        run: str,
    ) -> None:
        super().__init__(rows)
        self.verdicts, self.quantity, self.axis, self.exact, self._run = (
            verdicts,
            study.quantity,
            study.axis,
            exact,
            run,
        )
        self.order, self.extrapolated, _ = next(iter(verdicts.values()))

    def _figures(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in ("order", "extrapolated", "exact", "quantity", "axis")}

    def to_dict(self) -> dict[str, Any]:
        verdicts = {label: verdict._asdict() for label, verdict in self.verdicts.items()}
        return {"levels": self.rows, **self._figures(), "variants": verdicts}

    def _attributes(self) -> dict[str, Any]:
        figures = {name: math.nan if value is None else value for name, value in self._figures().items()}
        return figures | {"run": self._run}

    def plot(self, path: disk.PathLike | None = None) -> Any:
        from pde.plots.studies import refinement

        return refinement(self, path)


def refine(option: Any, market: Any = None, **keywords: Any) -> Refinement:
    """Solve on grids that double. Takes an option and a market, or a run file.

    The keywords are `levels`, `axis` (both, space or time), `quantity` (price or a Greek), `schemes`,
    `variants` (labels with solver keywords), and those of `pde.solve`, whose grid is the coarsest.
    """
    own = {key: keywords.pop(key) for key in vars(Study()) if key in keywords}
    run = as_run(option, market, keywords).changed(
        {f"refine.{key}": value for key, value in own.items() if value is not None}
    )
    study = run.section("refine", Study)
    option, market = run.option(), run.market()
    ladders = {}
    for label, variant in _variants(run, study).items():
        with variant.located():
            ladders[label] = _ladder(option, market, variant.settings(), study)
    exact = _exact(option, market, study.quantity)
    total, done = sum(grid.space_steps * grid.time_steps for grids in ladders.values() for grid in grids), 0
    rows, verdicts = [], {}
    for label, grids in ladders.items():
        # Solved once untimed, so that no level's time includes loading the kernels.
        getattr(solve_with(option, market, grids[0]), study.quantity)
        found: list[dict[str, Any]] = []
        for grid in grids:
            with run.located():
                found.append(_level(label, option, market, grid, study.quantity, exact, found))
            done += grid.space_steps * grid.time_steps
            progress.report("Refining", done / total)
        verdicts[label] = _judge(found, study.quantity)
        if verdicts[label].warning:
            warn(f"{label}: {verdicts[label].warning}", AccuracyWarning)
        rows += found
    described = {"market": market, "option": option, "solver": run.settings(), "refine": study}
    return Refinement(rows, verdicts, study, exact, documents.dump(parts.describe(described)))


def _variants(run: Run, study: Study) -> dict[str, Run]:
    found = {}
    for label, keys in (study.variants or {"": {}}).items():
        varied = run.changed({f"solver.{key}": value for key, value in keys.items()})
        for scheme in study.schemes or [None]:
            variant = varied if scheme is None else varied.changed({"solver.scheme": scheme})
            chosen = variant.settings().scheme
            details = [
                f"{key}={value}"
                for key, value in vars(chosen).items()
                if value != getattr(type(chosen), key, None)
            ]
            name = " ".join([getattr(chosen, "name", type(chosen).__name__), *details])
            found[f"{label}, {name}" if label and scheme else str(label) or name] = variant
    return found


def _ladder(option: Any, market: Any, settings: Settings, study: Study) -> list[Settings]:
    """Every level's settings, all checked before any is solved."""
    trade, explicit = trade_of(option, market), bool(settings.scheme.explicitness)
    space_factor = 1 if study.axis == "time" else 2
    time_factor = 4 if explicit and space_factor == 2 else 1 if study.axis == "space" else 2
    base = dataclasses.replace(settings, tolerance=None)
    if not settings.fixes_grid:
        # One error should lead: where those of space and time nearly cancel, no order shows.
        finer = {"both": (4, 8) if settings.scheme.order > 1 else (8, 2), "space": (4, 64), "time": (32, 4)}[
            study.axis
        ]
        space, steps = grid_for(trade, Settings())
        if explicit:
            base = dataclasses.replace(base, space_steps=space * (8 if study.axis == "time" else 4))
        else:
            base = dataclasses.replace(base, space_steps=space * finer[0], time_steps=steps * finer[1])
    space, steps = grid_for(trade, base)
    last = study.levels - 1
    try:
        check_size(space * space_factor**last, steps * time_factor**last)
    except InputError as error:
        raise InputError(
            "refine.levels", f"{study.levels} levels are too many, as the last has {error}"
        ) from None
    if explicit and base.time_steps is None:
        _, needed = grid_for(trade, dataclasses.replace(base, space_steps=space * space_factor**last))
        steps = max(steps, math.ceil(needed / time_factor**last))
    grids = [
        dataclasses.replace(base, space_steps=space * space_factor**k, time_steps=steps * time_factor**k)
        for k in range(study.levels)
    ]
    for grid in grids:
        grid_for(trade, grid)
    return grids


def _exact(option: Any, market: Any, quantity: str) -> float | None:
    try:
        return (
            reference.closed_form(option, market)
            if quantity == "price"
            else getattr(reference.black_scholes(option, market), quantity)
        )
    except reference.NotApplicable:
        return None


def _level(
    label: str,
    option: Any,
    market: Any,
    grid: Settings,
    quantity: str,
    exact: float | None,
    earlier: list[dict[str, Any]],
) -> dict[str, Any]:
    start = time.perf_counter()
    solution = solve_with(option, market, grid)
    value = getattr(solution, quantity)
    seconds = time.perf_counter() - start
    change = value - earlier[-1][quantity] if earlier else None
    ratio = abs(earlier[-1]["change"] / change) if len(earlier) > 1 and change else 0.0
    return {
        "variant": label,
        "space_steps": grid.space_steps,
        "time_steps": grid.time_steps,
        "price": solution.price,
        quantity: value,
        "change": change,
        "true_error": None if exact is None else value - exact,
        "order": math.log2(ratio) if 0 < ratio < math.inf else None,
        "seconds": seconds,
    }


def _judge(levels: list[dict[str, Any]], quantity: str) -> Verdict:
    last, before = levels[-1], levels[-2]
    order = last["order"]
    if abs(last["change"]) <= 1e-12 * max(abs(last[quantity]), 1e-3):
        return Verdict(None, last[quantity])
    if len(levels) < 3:
        return Verdict(None, None, "an order takes three levels to observe; add one")
    if order is None or not ORDER_RANGE[0] < order < ORDER_RANGE[1]:
        fault = "the changes do not shrink at a steady rate"
    elif last["change"] * before["change"] < 0:
        fault = "the last two changes have opposite signs"
    elif before["order"] is not None and abs(order - before["order"]) > ORDER_DRIFT:
        fault = f"the observed order went from {before['order']:.2f} to {order:.2f}"
    else:
        return Verdict(order, last[quantity] + last["change"] / (2**order - 1))
    return Verdict(order, None, f"convergence is too irregular to extrapolate: {fault}")
