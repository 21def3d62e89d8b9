"""The margin account of a written call or put, by the rules in Climent Hernández 2001."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

from payoffs import Call, Put
from pde.base import checks
from pde.base.errors import InputError, unsupported
from pde.files import disk
from pde.files.results import Drawn, Record
from pde.market.market import Market
from pde.positions.position import MarginRules, Position, position_in
from pde.positions.replay import Close, Replay, history_keys, replay

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def _levels(close: Close, gain: float, rules: MarginRules, covered: bool) -> tuple[float, float]:
    """What is required and what must be maintained, for one unit that is `gain` in the money."""
    out, spot = max(-gain, 0.0), close.spot
    if covered:
        return rules.covered * spot + max(gain, 0.0) - close.price, max(
            rules.covered_maintenance * spot - out, 0.0
        )
    return close.price + max(rules.naked * spot - out, rules.naked_least * spot), max(
        rules.naked_maintenance * spot - out, 0.0
    )


class MarginAccount(Drawn):
    """A row for each close. `call` is the money paid in that day, and `balance` includes it."""

    content = "margin account"

    def __init__(self, replay: Replay, position: Position, covered: bool) -> None:
        assert isinstance(payoff := replay.followed.payoff, Call | Put)
        levels = [
            [
                -position.quantity * level
                for level in _levels(
                    close, payoff.sign * (close.spot - payoff.strike), position.margin, covered
                )
            ]
            for close in replay.closes
        ]
        rows, first = [], levels[0][0]
        balance = earlier = first
        for close, (required, maintenance) in zip(replay.closes, levels, strict=True):
            variation, earlier = required - earlier, required
            call = max(first - (balance - variation), 0.0) if balance - variation < maintenance else 0.0
            balance += call - variation
            figures = {
                "required": required,
                "maintenance": maintenance,
                "variation": variation,
                "balance": balance,
                "call": call,
            }
            rows.append(
                {
                    "date": close.date,
                    "spot": close.spot,
                    "price": close.price,
                    **figures,
                    "event": close.event,
                }
            )
        super().__init__(rows)
        self.calls, self.called = int((self["call"] > 0).sum()), float(self["call"].sum())
        self._title = f"{'Covered' if covered else 'Naked'} margin of {position.quantity:g} × {replay.title}"

    def _attributes(self) -> Record:
        return {"calls": self.calls, "called": self.called}

    def plot(self, path: disk.PathLike | None = None) -> "Figure":
        from pde.plots import positions

        account = {name: self[name] for name in ("balance", "required", "maintenance")}
        return positions.along(
            self._title, self["date"], {"spot": {"": self["spot"]}, "account": account}, path, self["call"]
        )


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
            raise InputError(
                "position.quantity", f"margin is for a written option; give {-position.quantity:g}"
            )
        if type(run.option().payoff) not in (Call, Put):
            raise unsupported("option.payoff", "margin on anything but a call or a put", "give one of those")
    return MarginAccount(replay(run, along, reading), position, checks.flag("covered", covered))
