"""Pictures of refinements, comparisons and books."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter

from pde import reference
from pde.base.arrays import Array
from pde.base.errors import InputError
from pde.files import disk
from pde.plots.canvas import COLOURS, GREY, canvas, literal

if TYPE_CHECKING:
    from pde.studies.comparison import Comparison
    from pde.studies.refinement import Refinement

MOST_CURVES = 8
_MARKERS = "osD^v<>"


def refinement(study: "Refinement", path: disk.PathLike | None) -> Figure:
    exact, axis = study.exact is not None, "time" if study.axis == "time" else "space"
    measure = f"error in {study.quantity}" if exact else f"change in {study.quantity} from the level before"
    with canvas(path, 12, 4.4) as figure:
        by_step, by_time = figure.subplots(1, 2, sharey=True)
        lines = []
        for index, label in enumerate(study.verdicts):
            rows = study["variant"] == label
            errors = np.abs(study["true_error" if exact else "change"][rows])
            known = (errors > 0) & (errors < np.inf)
            # Past this an error is only "blown up", and would flatten everything else.
            steps, errors = 1 / study[f"{axis}_steps"][rows][known], np.minimum(errors[known], 1e100)
            style = {
                "marker": _MARKERS[index % len(_MARKERS)],
                "markersize": 5,
                "color": COLOURS[index % len(COLOURS)],
            }
            order = study.verdicts[label].order if study.verdicts[label].extrapolated is not None else None
            by_step.plot(
                steps, errors, label=literal(label) + (f" (order {order:.2f})" if order else ""), **style
            )
            by_time.plot(study["seconds"][rows][known], errors, **style)
            lines += [(steps, errors)] if len(steps) > 1 else []
        if lines:
            _reference_slopes(by_step, lines)
            for axes in (by_step, by_time):
                axes.set(xscale="log", yscale="log")
                axes.xaxis.set_minor_formatter(NullFormatter())
            ticks = max((steps for steps, _ in lines), key=len)
            ticks = ticks[:: -(-len(ticks) // 6)]
            by_step.set_xticks(ticks, [f"1/{1 / step:.0f}" for step in ticks])
            by_step.set_xticks([], minor=True)
            decades = np.log10(np.divide(*by_time.get_xlim()[::-1]))
            by_time.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5) if decades < 2.2 else (1,)))
            by_time.xaxis.set_major_formatter("{x:g}")
        by_step.set(title="Error against step", xlabel=f"1 / {axis} steps", ylabel=measure)
        by_time.set(title="Error against time", xlabel="seconds")
        figure.legend(loc="outside right upper")
    return figure


def _reference_slopes(axes: Any, lines: list[tuple[Array, Array]]) -> None:
    steps, errors = min(lines, key=lambda line: line[1][-1])
    for order, dashes in ((1, "--"), (2, ":")):
        axes.plot(
            steps, errors[-1] / 3 * (steps / steps[-1]) ** order, dashes, color=GREY, label=f"slope {order}"
        )


def comparison(study: "Comparison", path: disk.PathLike | None) -> Figure:
    """The trees as their steps grow; where no tree applies, each reference beside the solver."""
    methods = [
        method for method in dict.fromkeys(row["method"] for row in study) if method in reference.TREES
    ]
    with canvas(path, 11 if methods else 7, 4.4) as figure:
        if not methods:
            _side_by_side(figure.subplots(), study)
            return figure
        prices, errors = figure.subplots(1, 2)
        most = max(row["steps"] or 0 for row in study)
        for method in methods:
            least = min(row["steps"] for row in study if row["method"] == method)
            first = 10 if _tree_prices(study, method, [10])[0].size else least
            prices.plot(*_tree_prices(study, method, range(first, first + 111)), linewidth=1, label=method)
            counts, values = _tree_prices(
                study, method, np.geomspace(first, np.clip(most, 20 * first, 5000 + first), 45)
            )
            errors.loglog(counts, np.maximum(np.abs(values - study.price), 1e-16), ".-", linewidth=1)
        prices.axhline(study.price, color="black", linewidth=1.2, label=f"solver, {study.price:.7g}")
        prices.set(title="Trees close in on the solver's price", xlabel="tree steps", ylabel="price")
        prices.legend()
        errors.axhline(
            max(study.error, 1e-16),
            color="black",
            linestyle="--",
            linewidth=1.2,
            label="the solver's error estimate",
        )
        errors.set(title="Distance from the solver's price", xlabel="tree steps", ylabel="|tree − solver|")
        errors.legend()
    return figure


def _tree_prices(study: "Comparison", method: str, counts: Any) -> tuple[Array, Array]:
    found = {}
    for count in sorted({reference.trees.steps_taken(method, min(int(count), 99_999)) for count in counts}):
        try:
            found[count] = reference.tree(study.solution.option, study.solution.market, count, method)
        except InputError:  # too few steps for valid probabilities
            continue
    return np.array(list(found)), np.array(list(found.values()))


def _side_by_side(axes: Any, study: "Comparison") -> None:
    names = ["solver", *(row["method"] for row in study)]
    bars = [study.error, *(2 * (row["standard_error"] or 0) for row in study)]
    axes.errorbar([study.price, *(row["price"] for row in study)], names, xerr=bars, fmt="o", capsize=4)
    axes.axvline(study.price, color=GREY, linewidth=0.8)
    axes.margins(y=0.4)
    axes.invert_yaxis()
    axes.set(title="Bars: the solver's error, and two standard errors of Monte Carlo", xlabel="price")


def smile(
    strike: Array, spot: Array, expiry: Array, volatility: Array, implied: bool, path: disk.PathLike
) -> Figure:
    one_spot, expiries = len(np.unique(spot)) == 1, np.unique(expiry)
    across = strike if one_spot else strike / spot
    with canvas(path, 7.5, 4.6) as figure:
        axes = figure.subplots()
        if len(expiries) > MOST_CURVES:
            figure.colorbar(axes.scatter(across, 100 * volatility, c=expiry, s=9), label="years to expiry")
        elif len(expiries):
            for years in expiries:
                rows = np.flatnonzero(expiry == years)
                rows = rows[np.argsort(across[rows])]
                axes.plot(
                    across[rows],
                    100 * volatility[rows],
                    "o-",
                    markersize=4,
                    linewidth=1,
                    label=f"{years:.3g}",
                )
            axes.legend(title="years to expiry")
        axes.set(
            title="Volatility smile",
            xlabel="strike" if one_spot else "strike / spot",
            ylabel=f"{'implied ' * implied}volatility, %",
        )
    return figure
