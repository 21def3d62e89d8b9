"""Difference weights on a logarithmic axis, a pack at a time.

Central differences are exact on 1, x and x². These are exponentially fitted: exact on 1, x and exp(x). With
the fitted time steps of `stages`, any straight line in y = exp(x) is then carried with no error on any grid.
"""

from typing import Any

from pde.base.arrays import Array
from pde.compiled.cache import inlined, kernel
from pde.compiled.packs import load, size, splat, store, where


@inlined
def _excess(h: Any, inverse: Any, ratio: Any) -> Any:
    """(exp(h) - 1 - h) / h, given 1 / h and exp(h). For a small h, a series avoids the cancellation."""
    series = h * (1 / 2 + h * (1 / 6 + h * (1 / 24 + h * (1 / 120 + h * (1 / 720)))))
    return where(size(h) < 0.02, series, (ratio - 1.0 - h) * inverse)


@kernel
def fitted_stencil(bands: Array, x: Array, y: Array, coefficients: Array) -> None:
    """Three-point weights for diffusion·(u'' - u') + growth·u' that are exact on 1, x and y = c·exp(x).

    `coefficients` holds the diffusion and the growth. When they are equal this is the heat equation's
    usual stencil, times 1 + O(h**2). `bands` receives the weights below, on and above each node in turn.
    """
    diffusion = load(coefficients, 0)
    drift = load(coefficients, 1) - diffusion
    last_inverse = last_excess = splat(x, 1.0)
    for i in range(len(x) - 1):
        h = load(x, i + 1) - load(x, i)
        inverse, ratio = 1.0 / h, load(y, i + 1) / load(y, i)
        excess = _excess(h, inverse, ratio)
        flux = (diffusion - drift * excess) / (excess + last_excess)
        below, above = flux * last_inverse, (flux + drift) * inverse
        store(bands, 3 * i, below)
        store(bands, 3 * i + 1, 0.0 - below - above)
        store(bands, 3 * i + 2, above)
        last_inverse, last_excess = inverse, 0.0 - _excess(0.0 - h, 0.0 - inverse, 1.0 / ratio)
    for band in range(3):
        store(bands, band, 0.0)
        store(bands, len(bands) - 1 - band, 0.0)
