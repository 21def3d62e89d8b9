"""Grid refinement: how a price or a Greek converges, and how fast.

If the error goes as h^p and each level halves h, two successive changes d1 and d2 give the observed order
p = log2(d1 / d2). Richardson's extrapolation then adds d2 / (2^p - 1) to the last value.
"""

import dataclasses
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, NamedTuple

from pde import reference
from pde.base import checks, parts, progress
from pde.base.errors import AccuracyWarning, InputError, warn
from pde.files import disk
from pde.files.results import Drawn, Record, Table
from pde.market.market import Market
from pde.pricing.runs import Run
from pde.pricing.solve import problem_for, solve_with
from pde.results.greeks import GREEKS, OF_OPTIONS_ALONE
from pde.results.titles import title_of
from pde.studies.sources import as_run, dotted
from pde.terms.equation import Equation
from pde.terms.option import Option
from pde.terms.settings import Settings, check_size
from pde.terms.sheet import OnTheStock

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_LEVELS = 16
ORDER_RANGE = (0.3, 4.5)
ROUNDING = 1e-12
SMALLEST_SCALE = 1e-3
"""A change is only rounding if it is that share of the value, or of this scale where the value is smaller."""
ORDER_DRIFT = 0.6
"""The most that the last two observed orders may differ for the convergence to count as regular."""


@dataclass(frozen=True)
class Study:
    """The keys of a run file's `refine` section."""

    levels: int = 5
    axis: str = "both"
    quantity: str = "price"
    schemes: Sequence[object] | None = None
    variants: Mapping[str, Mapping[str, object]] | None = None

    def __post_init__(self) -> None:
        checks.settle(
            self,
            levels=lambda field, levels: checks.count(field, levels, 2, MOST_LEVELS),
            axis=checks.one_of("both", "space", "time"),
            quantity=checks.one_of("price", *GREEKS),
            schemes=checks.optional(_one_or_more),
        )
        variants = {} if self.variants is None else self.variants
        if not isinstance(variants, Mapping) or not all(isinstance(v, Mapping) for v in variants.values()):
            mend = "give each variant a label and its solver keys, as in `fast: {scheme: bdf2}`"
            raise InputError("variants", mend)


def _one_or_more(field: str, names: object) -> tuple[object, ...]:
    return checks.each(field, [names] if isinstance(names, str) else names, lambda _, name: name)


class Verdict(NamedTuple):
    order: float | None
    extrapolated: float | None
    """Richardson's value at the observed order; None if convergence is too irregular."""
    warning: str = ""


class Refinement(Drawn):
    """A row per level of each variant. `order` and `extrapolated` are the first variant's."""

    def __init__(
        self,
        rows: list[Record],
        verdicts: dict[str, Verdict],
        quantity: str,
        axis: str,
        exact: float | None,
        run: parts.Keys,
    ) -> None:
        super().__init__(rows)
        self.verdicts = verdicts
        self.quantity = quantity
        self.axis = axis
        self.exact = exact
        self._run = run
        self.order, self.extrapolated, _ = next(iter(verdicts.values()))

    def _figures(self) -> Record:
        return {name: getattr(self, name) for name in ("order", "extrapolated", "exact", "quantity", "axis")}

    def to_dict(self) -> Record:
        verdicts = {label: verdict._asdict() for label, verdict in self.verdicts.items()}
        return {"levels": self.rows, **self._figures(), "variants": verdicts}

    def _attributes(self) -> Record:
        figures = {name: math.nan if value is None else value for name, value in self._figures().items()}
        return figures | {"run": self._run}

    def plot(self, path: disk.PathLike | None = None) -> "Figure":
        from pde.plots import studies

        axis = "time" if self.axis == "time" else "space"
        # Along one axis, the other's error would hide the true one's fall.
        known = self.exact is not None and self.axis == "both"
        variants = []
        for label, verdict in self.verdicts.items():
            steps, errors, seconds = (
                self[name][self["variant"] == label]
                for name in (f"{axis}_steps", "true_error" if known else "change", "seconds")
            )
            order = None if verdict.extrapolated is None else verdict.order
            variants.append(studies.Convergence(label, steps, errors, seconds, order))
        measure = f"error in {self.quantity}" if known else f"change in {self.quantity} from the level before"
        return studies.refinement(title_of(self._run), variants, axis, measure, path)


def refine(option: object, market: object = None, **keywords: object) -> Refinement:
    """Solve on grids that double, and measure how fast the answer converges.

    Args:
        option: An option, a contract or an equation; or a run file or mapping.
        market: Its market, unless it is an equation or a run.
        **keywords: `levels`; `axis` ("both", "space" or "time"); `quantity` ("price" or a Greek); `schemes`;
            `variants`, labels each with solver keywords; and those of `solve`, whose grid is the coarsest.

    Returns:
        A table with a row for each grid, the observed `order` and the `extrapolated` value.

    Example:
        >>> study = pde.refine(pde.Option(pde.Call(100), 1), pde.Market(100, 0.05, 0.2), scheme="implicit")
        >>> round(study.order)
        1
    """
    own = {key: keywords.pop(key) for key in vars(Study()) if key in keywords}
    run = as_run(option, market, keywords).changed(dotted("refine", own))
    study = run.section("refine", Study)
    option, market = run.subject()
    if not isinstance(option, Option):
        greeks = [name for name in GREEKS if name not in OF_OPTIONS_ALONE and isinstance(option, OnTheStock)]
        checks.choice("refine.quantity", study.quantity, ("price", *greeks))
    quantity = "middle" if isinstance(option, Equation) else study.quantity
    ladders = {}
    variants = _variants(run, study)
    any_explicit = any(variant.settings().scheme.explicitness for variant in variants.values())
    for label, variant in variants.items():
        with variant.located():
            ladders[label] = _ladder(option, market, variant.settings(), study, any_explicit)
    exact = _exact(option, market, quantity)
    total = sum(_work(grid) for grids in ladders.values() for grid in grids)
    done = 0
    rows = []
    verdicts = {}
    for label, grids in ladders.items():
        # Solved once untimed, so that no level's time includes loading the kernels.
        _level(label, option, market, grids[0], quantity, exact, [])
        found: list[Record] = []
        for grid in grids:
            with run.located():
                found.append(_level(label, option, market, grid, quantity, exact, found))
            done += _work(grid)
            progress.report("Refining", done / total)
        verdicts[label] = _judge(found, quantity)
        if verdicts[label].warning:
            warn(f"{label}: {verdicts[label].warning}", AccuracyWarning)
        rows += found
    described = {run.subject_name: option, "solver": run.settings(), "refine": study}
    described = {"market": market, **described} if market else described
    return Refinement(rows, verdicts, quantity, study.axis, exact, parts.describe_keys(described))


def _work(grid: Settings) -> int:
    return (grid.space_steps or 0) * (grid.time_steps or 0)


def _variants(run: Run, study: Study) -> dict[str, Run]:
    found = {}
    for label, keys in (study.variants or {"": {}}).items():
        varied = run.changed({f"solver.{key}": value for key, value in keys.items()})
        for scheme in study.schemes or [None]:
            variant = varied if scheme is None else varied.changed({"solver.scheme": scheme})
            chosen = variant.settings().scheme
            own = vars(chosen).items()
            details = [f"{key}={value}" for key, value in own if value != getattr(type(chosen), key, None)]
            name = " ".join([getattr(chosen, "name", type(chosen).__name__), *details])
            found[f"{label}, {name}" if label and scheme else str(label) or name] = variant
    return found


def _ladder(
    option: object, market: object, settings: Settings, study: Study, any_explicit: bool
) -> list[Settings]:
    """Every level's settings, all checked before any is solved."""
    explicit = bool(settings.scheme.explicitness)

    def grid_for(chosen: Settings) -> tuple[int, int]:
        return problem_for(option, market, chosen).levels[0].size

    space_factor = 1 if study.axis == "time" else 2
    time_factor = 4 if explicit and space_factor == 2 else 1 if study.axis == "space" else 2
    base = dataclasses.replace(settings, tolerance=None)
    if not settings.fixes_grid:
        # One error should lead: where those of space and time nearly cancel, no order shows.
        finer = {
            "both": (4, 8 if settings.scheme.order > 1 else 1),
            "space": (4, 64),
            "time": (8 if any_explicit else 32, 4),
        }[study.axis]
        space, steps = grid_for(Settings())
        time_steps = None if explicit else steps * finer[1]
        base = dataclasses.replace(base, space_steps=space * finer[0], time_steps=time_steps)
    space, steps = grid_for(base)
    last = study.levels - 1
    try:
        check_size(space * space_factor**last, steps * time_factor**last)
    except InputError as error:
        problem = f"{study.levels} levels are too many, as the last has {error}"
        raise InputError("refine.levels", problem) from None
    if explicit and base.time_steps is None:
        _, needed = grid_for(dataclasses.replace(base, space_steps=space * space_factor**last))
        steps = max(steps, math.ceil(needed / time_factor**last))
    grids = [
        dataclasses.replace(base, space_steps=space * space_factor**k, time_steps=steps * time_factor**k)
        for k in range(study.levels)
    ]
    for grid in grids:
        grid_for(grid)
    return grids


def _exact(option: object, market: Market | None, quantity: str) -> float | None:
    if not isinstance(option, Option) or market is None:
        return None
    try:
        if quantity == "price":
            return reference.closed_form(option, market)
        return getattr(reference.black_scholes(option, market), quantity)
    except reference.NotApplicable:
        return None


def _level(
    label: str,
    option: object,
    market: object,
    grid: Settings,
    quantity: str,
    exact: float | None,
    earlier: list[Record],
) -> Record:
    start = time.perf_counter()
    solution = solve_with(option, market, grid)
    value = solution._figure(quantity)
    seconds = time.perf_counter() - start
    before = Table(earlier)
    change = value - float(before[quantity][-1]) if earlier else None
    ratio = abs(float(before["change"][-1]) / change) if len(earlier) > 1 and change else 0.0
    return {
        "variant": label,
        "space_steps": grid.space_steps,
        "time_steps": grid.time_steps,
        **({} if quantity == "middle" else {"price": solution._figure("price")}),
        quantity: value,
        "change": change,
        "true_error": None if exact is None else value - exact,
        "order": math.log2(ratio) if 0 < ratio < math.inf else None,
        "seconds": seconds,
    }


def _judge(levels: list[Record], quantity: str) -> Verdict:
    table = Table(levels)
    names = (quantity, "change", "order")
    before, last = ({name: float(table[name][row]) for name in names} for row in (-2, -1))
    order = None if math.isnan(last["order"]) else last["order"]
    if abs(last["change"]) <= ROUNDING * max(abs(last[quantity]), SMALLEST_SCALE):
        return Verdict(None, last[quantity])
    if len(levels) < 3:
        return Verdict(None, None, "an order takes three levels to observe; add one")
    if order is None or not ORDER_RANGE[0] < order < ORDER_RANGE[1]:
        fault = "the changes do not shrink at a steady rate"
    elif last["change"] * before["change"] < 0:
        fault = "the last two changes have opposite signs"
    elif abs(order - before["order"]) > ORDER_DRIFT:
        fault = f"the observed order went from {before['order']:.2f} to {order:.2f}"
    else:
        return Verdict(order, last[quantity] + last["change"] / (2**order - 1))
    return Verdict(order, None, f"convergence is too irregular to extrapolate: {fault}")
