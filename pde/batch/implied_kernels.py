"""The search for implied volatilities, between its rounds of pricing.

It is a bracketed secant search on a height that is nearly straight in the volatility. Each price is only as
accurate as the distance still to go calls for, so the early ones are cheap.
"""

import math
from typing import Any

import numpy as np

from pde.base.arrays import Array
from pde.compiled.cache import allocating, helper, kernel
from pde.compiled.memory import empty
from pde.market.black import implied_deviation
from pde.terms.calendar import SAME_TIME
from pde.terms.settings import FINEST_TOLERANCE

OK, TOO_LOW, TOO_HIGH, INDETERMINATE, MISSING = range(5)
ACCURACY = 2e-4
VAGUEST = 0.005
"""A volatility that the price pins down no better than this is indeterminate."""
LOWEST_DEVIATION, HIGHEST_DEVIATION = 1e-6, 10.0

SEARCH = np.dtype(
    [
        (name, "f8")
        for name in ("volatility", "error", "lowest", "highest", "quote", "ceiling", "target", "slope")
    ]
    + [(name, "f8") for name in ("low", "high", "last_trial", "last_price", "last_noise", "finest")]
    + [("status", "i8"), ("measured", "i8")]
)
"""The answer so far; the prices at no and at endless volatility; the quote's height and that height's slope,
with whether it was measured near the answer; the bracket; the last price that counted; the finest
tolerance."""


@helper
def _attainable(contract: Any, payouts: Array) -> tuple[float, float, float, bool]:
    """The prices at zero and endless volatility, today's value of the final stock, and
    whether cash drops it.
    """
    sign, strike, expiry = contract.sign, contract.strike, contract.expiry
    rate, dividend_yield, last, escrow, drops_cash = (
        contract.rate,
        contract.dividend_yield,
        contract.first,
        0.0,
        False,
    )
    while last < contract.last and payouts[last].time <= expiry + SAME_TIME and expiry > 0:
        escrow += contract.escrowed * payouts[last].cash * math.exp(-rate * payouts[last].time)
        drops_cash, last = drops_cash or (payouts[last].cash > 0 and not contract.escrowed), last + 1
    stock, lowest, start = contract.spot - escrow, 0.0, 0.0
    for index in range(contract.first, last + 1):
        end = min(payouts[index].time, expiry) if index < last else expiry
        ratio = rate * strike / (dividend_yield * stock)  # between dividends, the gain turns once at most
        turn = (
            math.log(ratio) / (rate - dividend_yield)
            if 0 < ratio < np.inf and rate != dividend_yield
            else 0.0
        )
        for time in (start, min(max(turn, start), end), end):
            if contract.american or (index == last and time == end):
                lowest = max(
                    lowest,
                    sign
                    * (stock * math.exp(-dividend_yield * time) + escrow - strike * math.exp(-rate * time)),
                )
        if index < last:
            cash = payouts[index].cash * math.exp(-rate * end)
            stock = max(
                payouts[index].kept * stock
                - (0.0 if contract.escrowed else cash * math.exp(dividend_yield * end)),
                0.0,
            )
            escrow, start = escrow - contract.escrowed * cash, end
    whole = contract.spot if contract.american or drops_cash else stock
    amount, loss = (whole, dividend_yield) if sign > 0 else (strike, rate)
    highest = amount * max(math.exp(-loss * expiry), 1.0 * contract.american) if expiry > 0 else lowest
    return lowest + 0.0, highest, stock * math.exp(-dividend_yield * expiry), drops_cash


@helper
def _height(search: Any, price: float) -> float:
    """The time value rises as a square from nothing, and nears its ceiling as a Gaussian's tail."""
    share = (price - search.lowest) / (search.ceiling - search.lowest)
    return math.sqrt(-math.log1p(-min(max(share, 0.0), 1 - 1e-15)))


@allocating
def begin(contracts: Array, payouts: Array, quotes: Array) -> tuple[Array, Array]:
    """The searches, and the rows that need the solver.

    Those contracts get a first volatility and tolerance.
    """
    searches, rows, count = empty(len(quotes), SEARCH), empty(len(quotes), np.int64), 0
    for row in range(len(quotes)):
        contract, search, quote = contracts[row], searches[row], quotes[row]
        search.lowest, search.highest, stock, drops_cash = _attainable(contract, payouts)
        search.volatility = search.error = search.last_trial = search.last_price = search.last_noise = np.nan
        rounding, search.status = 1e-12 * max(contract.spot, contract.strike), OK
        if quote != quote:
            search.status = MISSING
        elif quote <= search.lowest + rounding:
            search.status = TOO_LOW if quote < search.lowest - rounding else INDETERMINATE
        elif quote >= search.highest:
            search.status = TOO_HIGH
        if search.status != OK:
            continue
        # Black's formula inverted is the answer for a European quote, and a first guess for the others.
        root, bond = math.sqrt(contract.expiry), contract.strike * math.exp(-contract.rate * contract.expiry)
        deviation, slope = implied_deviation(quote, contract.sign, max(stock, 1e-6 * contract.spot), bond)
        vega = max(slope * root, 1e-300)
        search.volatility, search.error = deviation / root, rounding / 1000 / vega
        if not (contract.american or drops_cash):
            continue
        search.finest, search.error = max(contract.tolerance / 50, FINEST_TOLERANCE * contract.spot), np.inf
        if min(quote - search.lowest, search.highest - quote) > search.finest:
            # Starting a little off the guess makes the second price measure the slope.
            most = HIGHEST_DEVIATION / root
            trial = contract.volatility = min(max(1.03 * search.volatility, min(0.01, most / 4)), most / 2)
            search.quote, search.ceiling, search.low, search.high, search.measured = (
                quote,
                search.highest,
                0.0,
                np.inf,
                0,
            )
            search.target = _height(search, quote)
            search.slope = min(
                max(vega / (2 * search.target * (search.highest - quote)), search.target / trial / 3),
                1 / trial,
            )
            loose = min(max(vega * trial / 300, 4 * contract.tolerance), (quote - search.lowest) / 30)
            contract.tolerance, rows[count], count = max(loose, search.finest), row, count + 1
    return searches, rows[:count]


@helper
def _learn_slope(search: Any, trial: float, price: float, noise: float) -> float:
    """Returns the price's height. A secant counts only if the two prices differ by more than their errors."""
    height, last_height = _height(search, price), _height(search, search.last_price)
    secant = (height - last_height) / (trial - search.last_trial)
    clear = secant > 0 and height > 0 and abs(price - search.last_price) > 2 * (noise + search.last_noise)
    if clear:
        search.slope, search.measured = secant, max(height, last_height) < 3 * search.target
    if height > 0 and (clear or not noise > search.last_noise / 2):
        search.last_trial, search.last_price, search.last_noise = trial, price, noise
    return height


@allocating
def improve(searches: Array, contracts: Array, rows: Array, prices: Array, errors: Array) -> Array:
    """Take in each row's price, and choose its next volatility and tolerance. Returns the rows that go on."""
    going, count = empty(len(rows), np.int64), 0
    for index in range(len(rows)):
        search, contract, noise = searches[rows[index]], contracts[rows[index]], errors[index]
        trial, target, miss = contract.volatility, search.target, prices[index] - search.quote
        low = search.low = max(trial, search.low) if miss < -noise else search.low
        high = search.high = min(trial, search.high) if miss > noise else search.high
        height = _learn_slope(search, trial, prices[index], noise)
        better = trial + (target - height) / search.slope
        sound = height > 0 and max(low, trial / 3) < better < min(high, 3 * trial)
        if not sound:
            better = min((trial + high) / 2, 2 * trial) if miss < 0 else max((low + trial) / 2, trial / 3)
        step, vega = abs(better - trial), 2 * target * (search.ceiling - search.quote) * search.slope
        blur = noise / vega
        resolved = blur <= 1.25 * ACCURACY or contract.tolerance <= search.finest
        near = sound and step < min(4 * ACCURACY, 0.02 * trial) + blur
        close = near and resolved and search.measured and abs(height - target) < 0.3 * target
        if near and not search.measured:
            better = trial + min(max(8 * blur, 0.03 * trial), 0.2 * trial, target / search.slope)
        least, most = (
            LOWEST_DEVIATION / math.sqrt(contract.expiry),
            HIGHEST_DEVIATION / math.sqrt(contract.expiry),
        )
        search.volatility = contract.volatility = min(max(better, least), most)
        wanted = min(
            vega * (ACCURACY if near else max(ACCURACY, step**2)),
            max(abs(miss), search.quote - search.lowest) / 8,
        )
        contract.tolerance = max(wanted, search.finest)
        if trial >= most and miss < -noise:
            search.status, search.highest = TOO_HIGH, prices[index]
        elif (
            close
            or high - low < ACCURACY
            or (trial <= least and miss > 0)
            or (near and resolved and blur > VAGUEST)
        ):
            search.error = blur + step / 3 if close else high - low
        elif noise < np.inf:
            going[count], count = rows[index], count + 1
    return going[:count]


@kernel
def finish(searches: Array) -> None:
    for search in searches:
        if search.status == OK and not search.error < VAGUEST:
            search.status = INDETERMINATE
        if search.status != OK:
            search.volatility = search.error = np.nan
