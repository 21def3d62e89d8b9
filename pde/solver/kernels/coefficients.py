"""The arrays that feed the march, built a pack at a time."""

from typing import Any

import numpy as np

from pde.compiled.cache import inlined, kernel
from pde.compiled.packs import WIDTH, exp, expm1, fetch, put, size, splat, where


@kernel
def scaled_exponential(x: Any, scale: Any) -> Any:
    result = np.empty_like(x)
    for row in range(len(x)):
        for first in range(0, x.shape[1], WIDTH):
            put(result, row, first, fetch(scale, 0, first) * exp(fetch(x, row, first)))
    return result


@inlined
def _excess(h: Any, inverse: Any, ratio: Any) -> Any:
    """(exp(h) - 1 - h) / h, given 1 / h and exp(h)."""
    series = h * (1 / 2 + h * (1 / 6 + h * (1 / 24 + h * (1 / 120 + h * (1 / 720)))))
    return where(size(h) < 0.02, series, (ratio - 1.0 - h) * inverse)


@kernel
def fitted_stencil(x: Any, exponentials: Any, diffusion: Any, growth: Any) -> Any:
    """Three-point weights for diffusion·(u'' - u') + growth·u' that are exact on 1, x and exp(x).

    With growth equal to diffusion this is the heat equation's usual stencil, times 1 + O(h**2).
    """
    nodes, lanes = x.shape
    bands, last_cell = np.empty((1, 3, nodes, lanes)), np.ones((2, lanes))
    for i in range(nodes - 1):
        for first in range(0, lanes, WIDTH):
            a = fetch(diffusion, 0, first)
            drift = fetch(growth, 0, first) - a
            h = fetch(x, i + 1, first) - fetch(x, i, first)
            inverse, ratio = 1.0 / h, fetch(exponentials, i + 1, first) / fetch(exponentials, i, first)
            excess = _excess(h, inverse, ratio)
            flux = (a - drift * excess) / (excess + fetch(last_cell, 1, first))
            below, above = flux * fetch(last_cell, 0, first), (flux + drift) * inverse
            put(bands, i, first, below)
            put(bands, nodes + i, first, 0.0 - below - above)
            put(bands, 2 * nodes + i, first, above)
            put(last_cell, 0, first, inverse)
            put(last_cell, 1, first, 0.0 - _excess(0.0 - h, 0.0 - inverse, 1.0 / ratio))
    bands[0, :, 0] = 0.0
    bands[0, :, -1] = 0.0
    return bands


@kernel
def fitted_steps(fractions: Any, weights: Any, length: Any, growth: Any) -> tuple[Any, Any]:
    """Step scales that carry exp(growth·t) without error, and exp(growth·t) - 1 after each step."""
    scale, rise = np.empty((len(weights), len(length))), np.empty((len(weights), len(length)))
    for first in range(0, len(length), WIDTH):
        span, rate = fetch(length, 0, first), fetch(growth, 0, first)
        current = previous = splat(0.0)
        for k in range(len(weights)):
            new = expm1(rate * span * fractions[k])
            change = new - weights[k, 0] * current - weights[k, 1] * previous
            fitted = change / (rate * (weights[k, 2] * (1.0 + new) + weights[k, 3] * (1.0 + current)))
            # No growth leaves nothing to fit, and a steep decay on a coarse grid cannot be fitted.
            put(scale, k, first, where((fitted > 0.0) & (size(rate * span) > 1e-12), fitted, span))
            put(rise, k, first, new)
            current, previous = new, current
    return scale, rise


@kernel
def exponential_path(fractions: Any, start: Any, end: Any) -> Any:
    """From exp(start) to exp(end) at a steady rate, a row for each fraction of the way."""
    path = np.empty((len(fractions), len(start)))
    for k in range(len(fractions)):
        for first in range(0, len(start), WIDTH):
            origin = fetch(start, 0, first)
            put(path, k, first, exp(origin + (fetch(end, 0, first) - origin) * fractions[k]))
    return path


@kernel
def straight_edges(exponentials: Any, values: Any, rise: Any) -> Any:
    """Each end's value after every step, if the values go on beyond it as a straight line in exp(x)."""
    nodes, lanes = values.shape
    edges = np.empty((len(rise), 2, lanes))
    for first in range(0, lanes, WIDTH):
        for side, (end, inner) in enumerate(((0, 1), (nodes - 1, nodes - 2))):
            value, place = fetch(values, end, first), fetch(exponentials, end, first)
            change = value - fetch(values, inner, first)
            change = where(size(change) > 1e-13 * size(value), change, 0.0)  # `rise` can magnify rounding
            growing = change * place / (place - fetch(exponentials, inner, first))
            for k in range(len(rise)):
                put(edges, 2 * k + side, first, value + growing * fetch(rise, k, first))
    return edges


@kernel
def linear_floor(discount: Any, frame: Any, terms: Any) -> Any:
    """The march's four floor terms: discount * (a, b * frame, c, d * frame) for `terms` a, b, c, d."""
    floor = np.empty((len(discount), 4, discount.shape[1]))
    for k in range(len(discount)):
        for first in range(0, discount.shape[1], WIDTH):
            cash = fetch(discount, k, first)
            stock = cash * fetch(frame, k, first)
            for term in range(4):
                put(floor, 4 * k + term, first, (stock if term % 2 else cash) * fetch(terms, term, first))
    return floor
