"""Random term sheets, with references that share neither the parser nor any numerics with the solver."""

import itertools
from typing import NamedTuple

import numpy as np
from scipy.stats import norm, poisson

import pde
from benchmarks.families import family
from pde.reference import closed_form, monte_carlo

MOST_COUNT = 3


def market_for(random, harsh, **more):
    """And a life in years."""
    if harsh:
        rate, dividend_yield = random.uniform(-0.03, 0.15, 2)
        volatility, life = np.exp(random.uniform(np.log([0.04, 0.05]), np.log([1.0, 8.0])))
    else:
        rate, dividend_yield, volatility, life = random.uniform([0, 0, 0.1, 0.5], [0.07, 0.04, 0.5, 3])
    return pde.Market(100, rate, volatility, dividend_yield, **more), float(life)


class Line(NamedTuple):
    """A clause, as a user writes it and as Python functions of the spot, a count and a flag."""

    keys: dict
    dates: list
    when: object
    pay: object
    following: object


def random_line(random, times, level):
    a, b = sorted((level(), level()))
    amount, count = round(random.uniform(-5, 10), 2), int(random.integers(1, MOST_COUNT + 1))
    conditions = [
        (None, lambda s, n, f: True),
        (f"spot >= {a}", lambda s, n, f: s >= a),
        (f"spot < {b}", lambda s, n, f: s < b),
        (f"{a} <= spot <= {b}", lambda s, n, f: (s >= a) & (s <= b)),
        (f"n >= {count} or spot > {b}", lambda s, n, f: (n >= count) | (s > b)),
        (f"not flag and spot / {a} > 1", lambda s, n, f: (f == 0) & (s > a)),
    ]
    payments = [
        (amount, lambda s, n, f: amount),
        (f"{amount} * n", lambda s, n, f: amount * n),
        (f"spot - {a}", lambda s, n, f: s - a),
        (f"flag * max({b} - spot, 0) + 1", lambda s, n, f: f * np.maximum(b - s, 0) + 1),
        (f"min(abs(spot - {a}), {b} - {a})", lambda s, n, f: np.minimum(np.abs(s - a), b - a)),
        (f"spot ** 0.5 if spot < {a} else -n", lambda s, n, f: np.where(s < a, s**0.5, -n)),
    ]
    effects = [
        ({}, lambda n, f: (n, f)),
        ({"end": True}, None),
        ({"set": {"n": f"min(n + 1, {MOST_COUNT})"}}, lambda n, f: (min(n + 1, MOST_COUNT), f)),
        ({"set": {"n": 0}}, lambda n, f: (0, f)),
        ({"set": {"flag": "1 - flag"}}, lambda n, f: (n, 1 - f)),
    ]
    (when, applies), (pay, paid), (effect, following) = (
        listed[random.integers(len(listed))] for listed in (conditions, payments, effects)
    )
    choice = random.choice([None, None, "holder", "issuer"])
    if following is None and when is None:
        choice = choice or "holder"
    dates = (
        times if random.random() < 0.6 else [time for time in times if random.random() < 0.5] or times[-1:]
    )
    keys = {"times": dates, "when": when, "pay": pay, "choice": choice, **effect}
    return Line(keys, dates, applies, paid, following), [a, b, 2 * a - b]


class Watch(NamedTuple):
    """A level below the spot that raises the flag or ends the sheet, and a risk of default that pays 40."""

    level: float = 0.0
    ends: bool = False
    intensity: float = 0.0
    stock_falls: float = 0.0


def densities(market, watch, starts, x, length):
    """Of the stock's logarithm, discounted; and the part of that which never met the watched level."""
    intensity, mean, deviation = (0, 0, 0) if not market.jumps else vars(market.jumps).values()
    drift = (
        market.rate - market.dividend_yield - market.volatility**2 / 2 + watch.intensity * watch.stock_falls
    )
    drift -= intensity * np.expm1(mean + deviation**2 / 2)
    density = 0.0
    for count in range(int(poisson.isf(1e-11, intensity * length)) + 1 if intensity else 1):
        variance = market.volatility**2 * length + count * deviation**2
        gaps = x[:, None] - starts - drift * length - count * mean
        density += (
            poisson.pmf(count, intensity * length)
            * np.exp(-(gaps**2) / (2 * variance))
            / np.sqrt(2 * np.pi * variance)
        )
    density *= np.exp(-(market.rate + watch.intensity) * length)
    if not watch.level:
        return density, density
    above = np.maximum(x - np.log(watch.level / 100), 0)[:, None] * np.maximum(
        starts - np.log(watch.level / 100), 0
    )
    return density, density * -np.expm1(-2 * above / (market.volatility**2 * length))


def by_quadrature(lines, levels, times, market, watch, panels):
    """Gauss's rule on panels that end at every level, one clause at a time from the last."""
    spread = market.volatility * times[-1] ** 0.5
    drift = abs(market.rate - market.dividend_yield) * times[-1] + watch.intensity * times[-1]
    reach = 6.5 * spread + spread**2 + drift + (3.0 if market.jumps else 0.0)
    levels = np.log(np.array([level for level in (*levels, watch.level) if level > 0]) / 100)
    edges = np.union1d(np.linspace(-reach, reach, panels), levels[np.abs(levels) < reach])
    points, weights = np.polynomial.legendre.leggauss(3)
    x = (edges[:-1, None] + np.diff(edges)[:, None] * (points + 1) / 2).ravel()
    weights, spots = np.outer(np.diff(edges) / 2, weights).ravel(), 100 * np.exp(x)
    values, step = np.zeros((MOST_COUNT + 1, 2, len(x))), times[0]
    later = densities(market, watch, x, x, step) if len(times) > 1 else None
    for time in reversed(times):
        for line in (line for line in reversed(lines) if time in line.dates):
            passed = values.copy()
            for n, f in itertools.product(range(MOST_COUNT + 1), range(2)):
                taken = line.pay(spots, n, f) + (passed[line.following(n, f)] if line.following else 0)
                choose = {"holder": np.maximum, "issuer": np.minimum}.get(line.keys["choice"])
                taken = choose(taken, passed[n, f]) if choose else taken
                values[n, f] = np.where(line.when(spots, n, f), taken, passed[n, f])
        density, untouched = later if time > step else densities(market, watch, np.zeros(1), x, step)
        touched = 0.0 if watch.ends else (values[:, 1:] * weights) @ (density - untouched)
        values = (values * weights) @ untouched + touched
        if watch.intensity:
            values += 40 * watch.intensity * -np.expm1(-(both := market.rate + watch.intensity) * step) / both
    return values[0, 0, 0]


@family
def sheet(random, harsh):
    """Random clauses with a count and a flag; and in turn a watched level, jumps, or a risk of default."""
    kind = random.integers(5)
    jumps = (
        pde.Jumps(*random.uniform([0.1, -0.2, 0.1], [1.5, 0.05, 0.25])) if kind == 3 and not harsh else None
    )
    market, life = market_for(random, harsh, jumps=jumps)
    count = int(random.choice([1, 2, 4, 6, 12]))
    times = [life * (index + 1) / count for index in range(count)]
    pool = [
        100.0,
        *(100 * np.exp(market.volatility * life**0.5 * random.normal(0, 0.7, 3))).round(2).tolist(),
    ]
    drawn = [
        random_line(random, times, lambda: pool[random.integers(4)]) for _ in range(random.integers(2, 6))
    ]
    lines, levels = [line for line, _ in drawn], [level for _, own in drawn for level in own]
    lines.append(
        Line(
            {"times": times[-1:], "pay": 50, "choice": None},
            times[-1:],
            lambda *_: True,
            lambda *_: 50,
            lambda *state: state,
        )
    )
    clauses, watch = [line.keys for line in lines], Watch()
    if kind in (1, 2):
        watch = Watch(min(pool) if min(pool) < 100 else 97.0, ends=kind == 2)
        effect = {"end": True} if watch.ends else {"set": {"flag": 1}}
        clauses.insert(0, {"during": [0, life], "when": f"spot <= {watch.level}", **effect})
    if kind == 4:
        watch = Watch(
            intensity=random.uniform(0.01, 0.3 if harsh else 0.08), stock_falls=random.choice([0, 0.3, 1])
        )
        default = {"intensity": watch.intensity, "stock_falls": watch.stock_falls, "pay": 40, "end": True}
        clauses.append({"during": [0, life], **default})
    coarse, fine = (by_quadrature(lines, levels, times, market, watch, panels) for panels in (500, 900))
    with pde.base.errors.silenced():
        terms = pde.TermSheet(clauses, {"n": 0, "flag": 0})
    return (
        terms,
        market,
        fine,
        2 * abs(fine - coarse) + 2e-5 * any(line.keys["choice"] for line in lines) + 1e-7,
    )


def mean_extreme(market, step, count, side):
    """Of the stock over its dates and today, as a share of today's, by Spitzer's identity."""
    k = np.arange(1, count + 1)
    mean = (market.rate - market.dividend_yield - market.volatility**2 / 2) * step * k
    deviation = market.volatility * np.sqrt(step * k)
    terms = norm.cdf(-side * mean / deviation)
    terms += np.exp(mean + deviation**2 / 2) * norm.cdf(side * (mean / deviation + deviation))
    means = [1.0]
    for n in k:
        means.append(terms[:n] @ means[::-1] / n)
    return means[-1]


def black(forward, strike, deviation):
    d = np.log(forward / strike) / deviation + deviation / 2
    return forward * norm.cdf(d) - strike * norm.cdf(d - deviation)


def target_forward(market, step, count, strike, target, last_share, cells):
    """The trapezoid rule on even spots, whose step the gains share. At the target it takes both sides."""
    width = target / cells
    reach = (
        6 * market.volatility * (step * count) ** 0.5
        + abs(market.rate - market.dividend_yield) * step * count
    )
    offsets = np.arange(
        int((100 * np.exp(-reach) - strike) / width), int((100 * np.exp(reach) - strike) / width)
    )
    spots, gains, gained = strike + width * offsets, np.maximum(offsets, 0), np.arange(cells + 1)[:, None]
    paid = np.where(offsets > 0, 1, 2) * width * offsets
    at_target = last_share * (target - width * gained)

    def density(starts):
        drift = (market.rate - market.dividend_yield - market.volatility**2 / 2) * step
        weights = np.exp(-market.rate * step) * width / spots[:, None]
        return weights * norm.pdf(np.log(spots[:, None] / starts), drift, market.volatility * step**0.5)

    values, later = np.zeros((cells + 1, len(spots))), density(spots)
    for date in range(count, 0, -1):
        going_on = paid + values[np.minimum(gained + gains, cells), np.arange(len(spots))]
        share = np.heaviside(gained + offsets - cells, 0.5)
        values = (share * at_target + (1 - share) * going_on) @ (
            later if date > 1 else density(np.array([100.0]))
        )
    return values[0, 0]


@family
def running_sheet(random, harsh):
    """A cliquet, a geometric average, a lookback, a range with two running numbers, or a target forward."""
    market, life = market_for(random, harsh)
    kind, count = random.integers(5), int(random.choice([2, 4, 6, 12, 20]))
    step, discount, carry = life / count, np.exp(-market.rate * life), market.rate - market.dividend_yield
    times, deviation = {"every": step, "to": life}, market.volatility * step**0.5
    if kind == 0:
        floor, cap = random.uniform([-1, 0.2], [0.1, 1.5]) * min(deviation, 0.5)
        clause = {
            "times": times,
            "pay": f"100 * min(max(spot / last - 1, {floor}), {cap})",
            "set": {"last": "spot"},
        }
        each = (
            floor
            + black(np.exp(carry * step), 1 + floor, deviation)
            - black(np.exp(carry * step), 1 + cap, deviation)
        )
        truth = 100 * each * np.exp(-market.rate * step * np.arange(1, count + 1)).sum()
        return pde.TermSheet([clause], {"last": 100}), market, truth, 1e-9
    if kind == 1:  # paid later than its last fixing, so that the kink is at one level of the sum
        strike, delay = 100 * np.exp(random.normal(0, deviation)), random.choice([0, step])
        paid = {"times": [life + delay], "pay": f"max(exp(logs / {count}) - {strike}, 0)"}
        terms = pde.TermSheet([{"times": times, "set": {"logs": "logs + log(spot)"}}, paid], {"logs": 0})
        variance = deviation**2 * (count + 1) * (2 * count + 1) / (6 * count)
        forward = 100 * np.exp((carry - market.volatility**2 / 2) * step * (count + 1) / 2 + variance / 2)
        return (
            terms,
            market,
            discount * np.exp(-market.rate * delay) * black(forward, strike, variance**0.5),
            1e-9,
        )
    if kind in (2, 3):
        count = count if kind == 2 else min(count, 4)
        highest, lowest = (100 * mean_extreme(market, life / count, count, side) for side in (1, -1))
        state = {"high": 100, "low": 100} if kind == 3 else {"high": 100}
        watch = {"high": "max(high, spot)", "low": "min(low, spot)"}
        clauses = [
            {"times": {"every": life / count, "to": life}, "set": {name: watch[name] for name in state}}
        ]
        clauses.append({"times": [life], "pay": "high - low" if kind == 3 else "high - spot"})
        truth = discount * (highest - (lowest if kind == 3 else 100 * np.exp(carry * life)))
        return pde.TermSheet(clauses, state), market, truth, 1e-9
    market = pde.Market(100, market.rate / 2, random.uniform(0.06, 0.2), market.dividend_yield / 2)
    count, step = min(count, 12), 1 / 12
    strike, target, last_share = random.uniform(95, 102), random.uniform(12, 35), random.choice([0, 1])
    times, gain = {"every": step, "to": count * step}, f"max(spot - {strike}, 0)"
    clauses = [
        {
            "times": times,
            "when": f"gained + {gain} >= {target}",
            "pay": f"{last_share} * ({target} - gained)",
            "end": True,
        },
        {
            "times": times,
            "pay": f"{gain} - 2 * max({strike} - spot, 0)",
            "set": {"gained": f"gained + {gain}"},
        },
    ]
    prices = [
        target_forward(market, step, count, strike, target, last_share, cells) for cells in (40, 80, 160)
    ]
    coarse, fine = np.array(prices[1:]) + np.diff(prices) / 3
    return (
        pde.TermSheet(clauses, {"gained": 0}, notional=100 * count),
        market,
        fine,
        abs(fine - coarse) + 1e-6,
    )


@family
def sheet_with_a_ceiling(random, harsh):
    """A level that grows at a steady rate, or a convertible that is called as soon as it would be converted.

    Either is a barrier option in other units.
    """
    market, life = market_for(random, harsh)
    level = 100 * np.exp(random.uniform(0.1, 1.5) * market.volatility * life**0.5)
    if random.random() < 0.6:
        growth, strike = (
            random.uniform(-0.5, 0.5) * market.volatility / life**0.5,
            random.uniform(0.7, 1) * 100,
        )
        ended = {
            "during": [0, life],
            "when": f"spot >= {level} * exp({growth} * time)",
            "pay": 3,
            "end": True,
        }
        terms = pde.TermSheet([ended, {"times": [life], "pay": f"max(spot - {strike}, 0)"}])
        gain = np.exp(growth * life)
        option = pde.Option(gain * pde.Call(strike / gain), life, barrier=pde.Barrier("up-and-out", level, 3))
        return (
            terms,
            market,
            closed_form(
                option, pde.Market(100, market.rate, market.volatility, market.dividend_yield + growth)
            ),
            1e-7,
        )
    rate, intensity = abs(market.rate), random.choice([0, random.uniform(0, 0.1)])
    terms = pde.Convertible(
        maturity=life, conversion_ratio=1, default_intensity=intensity, calls=[{"from": 0, "price": level}]
    )
    option = pde.Option(pde.Call(100) + 100, life, barrier=pde.Barrier("up-and-out", level, level))
    return (
        terms,
        pde.Market(100, rate, market.volatility),
        closed_form(option, pde.Market(100, rate + intensity, market.volatility)),
        1e-7,
    )


@family
def sheet_by_simulation(random, harsh):
    """Autocallables under the models that quadrature does not cover. The doubt is four standard errors."""
    changes = [
        {"volatility": pde.Heston(*random.uniform([0.02, 1, 0.02, 0.2, -0.8], [0.09, 3, 0.09, 0.5, 0]))},
        {"volatility": pde.CEV(random.uniform(1.5, 3), 0.5), "dividends": [pde.Dividend(0.5, 2)]},
        {"jumps": pde.Jumps(*random.uniform([0.1, -0.2, 0.1], [1.5, 0.05, 0.25]))},
        {"second": pde.SecondAsset(spot=70, volatility=0.3, correlation=random.uniform(-0.5, 0.9))},
    ][random.integers(4)]
    market = pde.Market(**{"spot": 100, "rate": 0.03, "volatility": 0.25} | changes)
    is_pair = "second" in changes
    terms = pde.Autocallable(
        times=[1, 2] if is_pair else {"every": 0.25, "to": 2 if harsh else 1},
        coupon=random.uniform(0.01, 0.04),
        coupon_level=random.uniform(0.6, 0.9),
        memory=not is_pair,
        barrier=random.uniform(0.5, 0.85),
        watched="maturity" if is_pair else random.choice(["dates", "continuous"]),
        worst_of=is_pair,
    )
    price, noise = monte_carlo(terms, market, seed=int(random.integers(1000)))
    return terms, market, price, 4 * noise
