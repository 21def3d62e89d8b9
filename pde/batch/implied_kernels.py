"""The search for implied volatilities, between its rounds of pricing.

It is a bracketed secant search. With p the price's share of the way from its value at no volatility to its
value at endless volatility, the search runs on the *height* √(-log(1 - p)), which is nearly straight in the
volatility. Each price is only as accurate as the distance still to go calls for, so the early ones are cheap.

Black's formula, inverted, answers for a European quote and gives the others their first guess. The unnamed
factors below are safeguards: they bound a step, or choose a trial's tolerance.
"""

import math
from typing import Any

import numpy as np

from pde.base.arrays import Array
from pde.compiled.cache import allocating, helper, kernel
from pde.compiled.memory import empty
from pde.market.black import implied_deviation
from pde.terms.calendar import SAME_TIME
from pde.terms.precision import FINEST_TOLERANCE

OK, TOO_LOW, TOO_HIGH, INDETERMINATE, MISSING = range(5)
ACCURACY = 2e-4
"""The error in volatility that the search aims for."""
VAGUEST = 0.005
"""A volatility that the price pins down no better than this is indeterminate."""
LOWEST_DEVIATION, HIGHEST_DEVIATION = 1e-6, 10.0
ROUNDING = 1e-12
"""Of a quote, as a share of the spot or the strike."""

SEARCH = np.dtype(
    [(name, "f8") for name in ("volatility", "error", "lowest", "highest", "quote", "ceiling")]
    + [(name, "f8") for name in ("target", "slope", "low", "high", "last_trial", "last_price", "last_noise")]
    + [("finest", "f8"), ("status", "i8"), ("measured", "i8")]
)
"""One quote's search.

volatility, error   the answer so far
lowest, highest     the prices at no and at endless volatility; `ceiling` is the latter as it was at the start
target, slope       the quote's height, and the height's slope; `measured` says that it was, near the answer
low, high           the bracket
last_*              the last trial that counted, its price, and that price's error
finest              the finest tolerance to ask for
"""


@helper
def _attainable(contract: Any, payouts: Array) -> tuple[float, float, float, bool]:
    """The prices at no and at endless volatility, the final stock's value today, and whether cash drops it.

    With no volatility the stock's path is known. Between two dividends the discounted gain from exercise
    turns once at most, so the best time is that turn or either end.
    """
    sign, strike, expiry = contract.sign, contract.strike, contract.expiry
    rate, dividend_yield = contract.rate, contract.dividend_yield
    last = contract.first
    escrow = lowest = start = 0.0
    drops_cash = False
    while last < contract.last and payouts[last].time <= expiry + SAME_TIME and expiry > 0:
        escrow += contract.escrowed * payouts[last].cash * math.exp(-rate * payouts[last].time)
        drops_cash |= payouts[last].cash > 0 and not contract.escrowed
        last += 1
    stock = contract.spot - escrow
    for index in range(contract.first, last + 1):
        end = min(payouts[index].time, expiry) if index < last else expiry
        ratio = rate * strike / (dividend_yield * stock)
        turns = 0 < ratio < np.inf and rate != dividend_yield
        turn = math.log(ratio) / (rate - dividend_yield) if turns else 0.0
        for time in (start, min(max(turn, start), end), end):
            if contract.american or (index == last and time == end):
                gain = stock * math.exp(-dividend_yield * time) + escrow - strike * math.exp(-rate * time)
                lowest = max(lowest, sign * gain)
        if index < last:
            cash = payouts[index].cash * math.exp(-rate * end)
            drop = 0.0 if contract.escrowed else cash * math.exp(dividend_yield * end)
            stock = max(payouts[index].kept * stock - drop, 0.0)
            escrow -= contract.escrowed * cash
            start = end
    whole = contract.spot if contract.american or drops_cash else stock
    amount, loss = (whole, dividend_yield) if sign > 0 else (strike, rate)
    highest = amount * max(math.exp(-loss * expiry), 1.0 * contract.american) if expiry > 0 else lowest
    return lowest + 0.0, highest, stock * math.exp(-dividend_yield * expiry), drops_cash


@helper
def _height(search: Any, price: float) -> float:
    """The time value rises as a square from nothing, and nears its ceiling as a Gaussian's tail."""
    share = (price - search.lowest) / (search.ceiling - search.lowest)
    return math.sqrt(-math.log1p(-min(max(share, 0.0), 1 - 1e-15)))


@helper
def _first_trial(search: Any, contract: Any, vega: float) -> None:
    """From Black's volatility and vega. Starting a little off it makes the second price measure the slope."""
    most = HIGHEST_DEVIATION / math.sqrt(contract.expiry)
    trial = contract.volatility = min(max(1.03 * search.volatility, min(0.01, most / 4)), most / 2)
    search.ceiling = search.highest
    search.low, search.high = 0.0, np.inf
    search.target = _height(search, search.quote)
    by_black = vega / (2 * search.target * (search.highest - search.quote))
    search.slope, search.measured = min(max(by_black, search.target / trial / 3), 1 / trial), False
    loose = min(max(vega * trial / 300, 4 * contract.tolerance), (search.quote - search.lowest) / 30)
    contract.tolerance = max(loose, search.finest)


@allocating
def begin(contracts: Array, payouts: Array, quotes: Array) -> tuple[Array, Array]:
    """The searches, and the rows that need the solver, whose contracts are set to their first trials."""
    searches, rows = empty(len(quotes), SEARCH), empty(len(quotes), np.int64)
    count = 0
    for row in range(len(quotes)):
        contract, search, quote = contracts[row], searches[row], quotes[row]
        search.lowest, search.highest, stock, drops_cash = _attainable(contract, payouts)
        search.volatility = search.error = search.last_trial = search.last_price = search.last_noise = np.nan
        search.quote, search.status = quote, OK
        rounding = ROUNDING * max(contract.spot, contract.strike)
        if quote != quote:
            search.status = MISSING
        elif quote <= search.lowest + rounding:
            search.status = TOO_LOW if quote < search.lowest - rounding else INDETERMINATE
        elif quote >= search.highest:
            search.status = TOO_HIGH
        if search.status != OK:
            continue
        root = math.sqrt(contract.expiry)
        bond = contract.strike * math.exp(-contract.rate * contract.expiry)
        deviation, slope = implied_deviation(quote, contract.sign, max(stock, 1e-6 * contract.spot), bond)
        vega = max(slope * root, 1e-300)
        search.volatility, search.error = deviation / root, rounding / 1000 / vega
        if not (contract.american or drops_cash):
            continue
        search.error = np.inf
        search.finest = max(contract.tolerance / 50, FINEST_TOLERANCE * contract.spot)
        if min(quote - search.lowest, search.highest - quote) > search.finest:
            _first_trial(search, contract, vega)
            rows[count] = row
            count += 1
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


@helper
def _next_trial(search: Any, contract: Any, price: float, noise: float) -> bool:
    """From a price and its error, set the contract's volatility and tolerance. False ends the search."""
    trial, target = contract.volatility, search.target
    miss = price - search.quote
    low = search.low = max(trial, search.low) if miss < -noise else search.low
    high = search.high = min(trial, search.high) if miss > noise else search.high

    # The secant's step, or bisection if that would leave the bracket.
    height = _learn_slope(search, trial, price, noise)
    better = trial + (target - height) / search.slope
    sound = height > 0 and max(low, trial / 3) < better < min(high, 3 * trial)
    if not sound:
        better = min((trial + high) / 2, 2 * trial) if miss < 0 else max((low + trial) / 2, trial / 3)

    step = abs(better - trial)
    vega = 2 * target * (search.ceiling - search.quote) * search.slope
    blur = noise / vega  # the price's error, in volatility
    resolved = blur <= 1.25 * ACCURACY or contract.tolerance <= search.finest
    near = sound and step < min(4 * ACCURACY, 0.02 * trial) + blur
    converged = near and resolved and search.measured and abs(height - target) < 0.3 * target
    if near and not search.measured:  # step aside, far enough to measure the slope
        better = trial + min(max(8 * blur, 0.03 * trial), 0.2 * trial, target / search.slope)
    root = math.sqrt(contract.expiry)
    least, most = LOWEST_DEVIATION / root, HIGHEST_DEVIATION / root
    search.volatility = contract.volatility = min(max(better, least), most)
    wanted = vega * (ACCURACY if near else max(ACCURACY, step**2))
    contract.tolerance = max(min(wanted, max(abs(miss), search.quote - search.lowest) / 8), search.finest)

    if trial >= most and miss < -noise:
        search.status, search.highest = TOO_HIGH, price
        return False
    hopeless = (trial <= least and miss > 0) or (near and resolved and blur > VAGUEST)
    if converged or hopeless or high - low < ACCURACY:
        search.error = blur + step / 3 if converged else high - low
        return False
    return noise < np.inf


@allocating
def improve(searches: Array, contracts: Array, rows: Array, prices: Array, errors: Array) -> Array:
    """Take in each row's price, and choose its next trial. Returns the rows that go on."""
    going = empty(len(rows), np.int64)
    count = 0
    for index in range(len(rows)):
        going[count] = row = rows[index]
        count += _next_trial(searches[row], contracts[row], prices[index], errors[index])
    return going[:count]


@kernel
def finish(searches: Array) -> None:
    for search in searches:
        if search.status == OK and not search.error < VAGUEST:
            search.status = INDETERMINATE
        if search.status != OK:
            search.volatility = search.error = np.nan
