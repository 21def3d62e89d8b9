"""The three ways to look at a hedge, behind one call."""

from collections.abc import Sequence

from pde.base import checks
from pde.base.errors import InputError, warn
from pde.files import disk
from pde.market.market import Market
from pde.market.volatility import warn_if_per_cent
from pde.positions import simulation
from pde.positions.following import Followed
from pde.positions.ledger import Ledger
from pde.positions.neutral import NeutralHedge, neutral_hedge
from pde.positions.position import position_in
from pde.positions.replay import history_keys, replay
from pde.terms.option import Option


def hedge(
    option: object,
    market: Market | None = None,
    *,
    quantity: float | None = None,
    hedge_with: Sequence[Option] | None = None,
    neutral: str | Sequence[str] | None = None,
    along: disk.PathLike | None = None,
    paths: int | None = None,
    rebalances: int | None = None,
    seed: int = 0,
    real_volatility: float | str | None = None,
    drift: float | str | None = None,
    costs: float | str | None = None,
    **keywords: object,
) -> NeutralHedge | Ledger | simulation.HedgingError:
    """Hedge a position in an option: today, along a history of closes, or over simulated paths.

    Args:
        option: An option; or a run file or mapping, whose `position` section gives defaults.
        market: Its market, unless it is a run.
        quantity: Units of the option, negative if written.
        hedge_with: Other options on the stock.
        neutral: Some of "delta", "gamma" and "vega". The default is delta, and one more for each option.
        along: A file of dated closes, for the ledger of a delta hedge.
        paths: How many to simulate, for the distribution of a delta hedge's profit.
        rebalances: How many times the hedge is set on each path, at even intervals from today.
        seed: For the paths.
        real_volatility: That of the paths, as a decimal a year, if it is not the model's.
        drift: The stock's expected return with dividends, as a decimal a year. The default is the rate.
        costs: What trading the stock costs, as a share of the money traded.
        **keywords: Those of `solve`, and those of `historical_volatility` that say how to read a file.

    Returns:
        A table. Today's has `stock`, `options`, `cash` and `remaining`; a history's has `profit`; and that
        of paths has `mean` and `deviation`.

    Example:
        >>> round(pde.hedge(pde.Option(pde.Call(100), 1), pde.Market(100, 0.05, 0.2), quantity=-1000).stock)
        637
    """
    reading = history_keys(keywords)
    keys = {"quantity": quantity, "hedge_with": hedge_with, "costs": costs}
    run, position = position_in(option, market, keys, keywords)
    simulated = {"paths": paths, "rebalances": rebalances, "real_volatility": real_volatility, "drift": drift}
    ways = {"neutral": neutral, "along": along} | simulated
    asked = [name for name, value in ways.items() if value is not None]
    if len(asked) > 1 and asked[0] not in simulated:
        raise InputError(asked[1], f"it does not go with {asked[0]}; give one of neutral, along and paths")
    if position.hedge_with and asked and neutral is None:
        warn("position.hedge_with: it is left out, since a history or a path is hedged with the stock alone")
    if along is not None:
        return Ledger(replay(run, along, reading), position)
    if not asked or neutral is not None:
        return neutral_hedge(run, position, neutral)
    if paths is None or rebalances is None:
        missing = "paths" if paths is None else "rebalances"
        raise InputError(missing, "missing; a simulation needs both paths and rebalances")
    paths = checks.count("paths", paths, 2, simulation.MOST_PATHS)
    rebalances = checks.count("rebalances", rebalances, 1, simulation.MOST_REBALANCES)
    real = None if real_volatility is None else checks.not_negative("real_volatility", real_volatility)
    growth = None if drift is None else checks.number("drift", drift)
    warn_if_per_cent("volatility", real or 0.0)
    warn_if_per_cent("rate", growth or 0.0)
    with run.located():
        followed = Followed(run.option(), run.market(), run.settings())
    world = simulation.World(followed, real, growth, checks.count("seed", seed, 0, 2**53))
    return simulation.simulate(world, position, paths, rebalances)
