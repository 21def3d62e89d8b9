"""The margin account of a written call or put, by the rules in Climent Hernández 2001."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from payoffs import Call, Put
from pde.base import checks
from pde.base.errors import InputError, unsupported
from pde.files import disk
from pde.files.results import Drawn, Record
from pde.market.market import Market
from pde.positions.position import Position, position_in
from pde.positions.replay import Close, Replay, history_keys, replay

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _levels(close: Close, payoff: Call | Put, position: Position, covered: bool) -> tuple[float, float]:
    """What is required, and what must be maintained."""
    rules = position.margin
    spot = close.spot
    gain = payoff.sign * (spot - payoff.strike)
    out_of_the_money = max(-gain, 0.0)
    if covered:
        required = rules.covered * spot + max(gain, 0.0) - close.price
    else:
        required = close.price + max(rules.naked * spot - out_of_the_money, rules.naked_least * spot)
    share = rules.covered_maintenance if covered else rules.naked_maintenance
    return -position.quantity * required, -position.quantity * max(share * spot - out_of_the_money, 0.0)


class MarginAccount(Drawn):
    """A row for each close. `call` is the money paid in that day, and `balance` includes it."""

    content = "margin account"

    def __init__(self, replay: Replay, position: Position, covered: bool) -> None:
        assert isinstance(payoff := replay.followed.payoff, Call | Put)
        levels = [_levels(close, payoff, position, covered) for close in replay.closes]
        balance = earlier = first = levels[0][0]
        rows = []
        for close, (required, maintenance) in zip(replay.closes, levels, strict=True):
            variation = required - earlier
            earlier = required
            call = max(first - (balance - variation), 0.0) if balance - variation < maintenance else 0.0
            balance += call - variation
            owed = {"required": required, "maintenance": maintenance, "variation": variation}
            rows.append(close.row(**owed, balance=balance, call=call))
        super().__init__(rows)
        self.calls = int((self["call"] > 0).sum())
        self.called = float(self["call"].sum())
        self._title = f"{'Covered' if covered else 'Naked'} margin of {position.quantity:g} × {replay.title}"

    def _attributes(self) -> Record:
        return {"calls": self.calls, "called": self.called}

    def plot(self, path: disk.PathLike | None = None) -> "Figure":
        from pde.plots import positions

        account = {name: self[name] for name in ("balance", "required", "maintenance")}
        panels = {"spot": {"": self["spot"]}, "account": account}
        return positions.along(self._title, self["date"], panels, path, self["call"])


def margin(
    option: object,
    market: Market | None = None,
    *,
    along: disk.PathLike,
    quantity: float | None = None,
    covered: bool = False,
    rules: Mapping[str, object] | None = None,
    **keywords: object,
) -> MarginAccount:
    """Follow the margin account of a written call or put. These are a textbook's rules, and no broker's.

    Args:
        option: An option; or a run file or mapping, whose `position` section gives defaults.
        market: Its market, unless it is a run.
        along: A file of dated closes. Its first row is today.
        quantity: Units of the option: a negative number.
        covered: Whether the stock is held on margin against it.
        rules: Shares of the spot: `naked`, `naked_least`, `naked_maintenance`, `covered`,
            `covered_maintenance`.
        **keywords: Those of `solve`, and those of `historical_volatility` that say how to read a file.

    Example:
        >>> _ = open("closes.csv", "w").write("date,close\\n2026-01-05,100\\n2026-01-06,112\\n")
        >>> option, market = pde.Option(pde.Call(100), 0.25), pde.Market(100, 0.05, 0.2)
        >>> pde.margin(option, market, along="closes.csv", quantity=-100).calls
        1
    """
    reading = history_keys(keywords)
    run, position = position_in(option, market, {"quantity": quantity, "margin": rules}, keywords)
    with run.located():
        if position.quantity > 0:
            problem = f"margin is for a written option; give {-position.quantity:g}"
            raise InputError("position.quantity", problem)
        if type(run.option().payoff) not in (Call, Put):
            raise unsupported("option.payoff", "margin on anything but a call or a put", "give one of those")
    return MarginAccount(replay(run, along, reading), position, checks.flag("covered", covered))
