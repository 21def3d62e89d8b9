"""How well a fit gives its quotes back, and the curves that show what it is."""

import math

import numpy as np

from pde.market.black import implied_deviations
from pde.market.quote_table import OUTSIDE, Columns, has_any_spread, left_out_in_words, quote_table
from pde.models.surface.fit import Fit
from pde.models.surface.search import staleness

ENOUGH_INSIDE = 0.9
"""With a smaller share of its quotes inside their spreads, a fit warns."""
CURVE_POINTS = 101


def quotes(fit: Fit) -> Columns:
    """A row for each. An expiry with no sound bid has no slice, and so no fitted volatilities."""
    fitted, left_out = [], []
    for smile in fit.every_smile:
        volatility, reasons = np.full(len(smile.k), np.nan), np.full(len(smile.k), "no bids")
        if smile.time in fit.expiries:
            index = fit.expiries.index(smile.time)
            target, volatility = fit.targets[index], fit.fitted[index]
            reasons[:] = np.where(staleness(target, target.misses(fit.implied[index])) > 1, "stale", "")
        reasons[smile.is_stale] = "stale"
        reasons[smile.is_crossed] = "crossed"
        fitted.append(volatility)
        left_out.append(reasons)
    return quote_table(fit.every_smile, fitted, left_out)


def not_met(table: Columns) -> Columns:
    """The quotes that are not inside their spreads, the furthest outside first."""
    distance = np.maximum(table["bid"] - table["fitted"], table["fitted"] - table["ask"])
    rows = np.flatnonzero(table["status"] != "inside")
    return {name: column[rows[np.argsort(-distance[rows])]] for name, column in table.items()}


def complaint(table: Columns) -> str:
    """What a user must be told of a fit, if anything."""
    missed = not_met(table)
    count, total = len(missed["status"]), len(table["status"])
    worst = zip(*(missed[name][:3] for name in ("moved", "strike", "expiry")), strict=True)
    listed = ", ".join(
        f"{100 * move:+.2f} at strike {strike:g} and {time:.3g} years"
        for move, strike, time in worst
        if move == move
    )
    ending = f"; the most, in volatility points: {listed}" * bool(listed)
    ending += ". `solution.fit` or `pde calibrate` lists them all"
    if not has_any_spread(table):
        cause = "as they allow arbitrage or need an extreme local volatility"
        return f"volatility: {count:,} of {total:,} quotes were moved, {cause}{ending}" if count else ""
    outside = np.count_nonzero(missed["status"] == OUTSIDE)
    if outside == count <= (1 - ENOUGH_INSIDE) * total:
        return ""
    left_out = f"{words} were left out, and " if (words := left_out_in_words(missed["status"])) else ""
    return f"volatility: of {total:,} quotes, {left_out}{outside:,} are priced outside their spreads{ending}"


def curves(fit: Fit) -> Columns:
    """For each expiry, over its two-sided quotes: the smile, the local volatility that leads up to it, and
    the density of the stock."""
    mass, stiffness, source = fit.nodes.equation
    rows = []
    for target, one, z in zip(fit.targets, fit.slices, fit.values[1:], strict=True):
        smile = target.smile
        quoted = np.arcsinh(target.k[smile.is_two_sided] / smile.deviation)
        k = smile.deviation * np.sinh(
            np.linspace(quoted.min(initial=-1), quoted.max(initial=1), CURVE_POINTS)
        )
        deviations, _ = implied_deviations(k, fit.nodes.reader(k).values(z))
        # By Breeden and Litzenberger (1978), the density is the price's second derivative in the strike.
        bend = (stiffness * np.transpose([np.roll(z, 1), z, np.roll(z, -1)])).sum(axis=1) + source
        density = np.maximum(np.interp(k, fit.nodes.k, bend / mass.sum(axis=1)), 0.0) * np.exp(-1.5 * k)
        implied = deviations / math.sqrt(smile.time) / np.interp(k, target.k, target.scale)
        strikes = target.forward * np.exp(k) + fit.forwards.escrow(smile.time)
        rows.append(
            (np.full(len(k), smile.time), strikes, implied, one.volatility(k), density / target.forward)
        )
    names = ("expiry", "strike", "implied", "local", "density")
    return {name: np.concatenate(column) for name, column in zip(names, zip(*rows, strict=True), strict=True)}
