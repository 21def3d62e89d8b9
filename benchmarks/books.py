"""Seeded random books of options."""

import numpy as np

import pde


def usual(size, seed):
    """American options on a spot of 100, as a listed book might hold, with whole days to expiry."""
    random = np.random.default_rng(seed)
    return {
        "kind": np.where(random.random(size) < 0.64, "put", "call"),
        "spot": np.full(size, 100.0),
        "strike": random.uniform(70, 130, size).round(1),
        "expiry": random.integers(7, 1096, size) / 365,
        "rate": random.uniform(0.001, 0.1, size).round(4),
        "dividend_yield": random.uniform(0, 0.06, size).round(4),
        "volatility": random.uniform(0.1, 0.6, size).round(3),
        "exercise": np.full(size, "american"),
    }


def harsh(size, seed):
    """Volatility from 1% to 200%, a day to thirty years, and rates and yields of either sign."""
    random = np.random.default_rng(seed)
    volatility = np.exp(random.uniform(np.log(0.01), np.log(2), size))
    expiry = np.exp(random.uniform(0, np.log(30 * 365), size)).round() / 365
    # Half the strikes lie within reach of the spot, however small the deviation.
    spread = np.where(random.random(size) < 0.5, np.minimum(2 * volatility * np.sqrt(expiry), 0.7), 0.7)
    return usual(size, seed) | {
        "strike": 100 * np.exp(spread * random.uniform(-1, 1, size)),
        "expiry": expiry,
        "rate": random.uniform(-0.03, 0.15, size),
        "dividend_yield": np.where(random.random(size) < 0.2, 0.0, random.uniform(-0.04, 0.12, size)),
        "volatility": volatility,
    }


def schedules(size, stocks, seed):
    """A book's `dividends` column: three years of quarterly cash, which each of some stocks
    pays its own way.
    """
    random = np.random.default_rng([seed, 2])
    own = [
        " ".join(f"{(first + 91 * quarter) / 365:.5f}:{amount:.2f}" for quarter in range(12))
        for first, amount in zip(
            random.integers(1, 92, stocks), random.uniform(0.2, 1.3, stocks), strict=True
        )
    ]
    return [own[stock] for stock in random.integers(stocks, size=size)]


def rows(book):
    return [
        dict(zip(book, values, strict=True))
        for values in zip(*(c.tolist() for c in book.values()), strict=True)
    ]


def part(book, index):
    return {name: column[index] for name, column in book.items()}


def barriers(size, seed):
    """European options with each of the four single barriers, from 2% to 30% away."""
    random = np.random.default_rng([seed, 1])
    kinds = random.choice(["down-and-out", "down-and-in", "up-and-out", "up-and-in"], size)
    away = np.where(np.char.startswith(kinds, "up"), 1, -1) * random.uniform(2, 30, size)
    terms = {"barrier_type": kinds, "barrier": 100 + away, "rebate": random.choice([0.0, 2.0], size)}
    return usual(size, seed) | terms | {"exercise": np.full(size, "european")}


def as_objects(row):
    barrier = pde.Barrier(row["barrier_type"], row["barrier"], row["rebate"]) if "barrier" in row else None
    option = pde.Option(
        {"type": row["kind"], "strike": row["strike"]}, row["expiry"], row["exercise"], barrier
    )
    return option, pde.Market(row["spot"], row["rate"], row["volatility"], row["dividend_yield"])
