"""A book's value and Greeks, and its profit under moves of the market, by pricing every option again."""

import functools
import itertools
import os
from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from pde.base import checks, parts
from pde.base.arrays import Array
from pde.base.errors import InputError, silenced, warn
from pde.base.workers import Workers, workers
from pde.batch.arrays import count_on_the_strike
from pde.batch.book import Book
from pde.batch.evaluation import evaluate
from pde.books.chunking import PRICES_FOR_GREEKS, worker_chunks
from pde.books.doubts import BookWarnings
from pde.books.markets import GivenMarket, one_contract_on, read_market
from pde.books.rows import Layout
from pde.books.vocabulary import NUMBERS
from pde.files import disk
from pde.files.results import Drawn, Record, Table
from pde.files.tables import Dialect, Row
from pde.market.surface import Surface
from pde.positions.holdings import Holdings, open_statement
from pde.positions.moves import Move, Scenario, move_for, refitted_move
from pde.results.greeks import WITH_ERRORS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SPOT_MOVES = (-0.2, -0.1, -0.05, 0.0, 0.05, 0.1, 0.2)
VOLATILITY_MOVES = (-0.05, 0.0, 0.05, 0.1)
DAYS = (0.0, 7.0)
MOST_SCENARIOS = 10_000
MOST_LISTED = 1000
CHUNK_PRICES = 200_000
FEWEST_CHUNK_ROWS = 200
_TOTALS = ("value", "error", *WITH_ERRORS)


class _Summed(NamedTuple):
    rows: int
    totals: dict[str, Array]
    profits: Array
    failures: list[Record]
    inputs: dict[str, Array]
    on_the_strike: int
    has_americans: bool
    notes: dict[str, str]


def _moves_of(layout: Layout, scenarios: list[Scenario], pool: Workers) -> list[Move]:
    """The shared market is moved once for each scenario, and not for each chunk."""
    with silenced():
        contract = one_contract_on(layout.market) if layout.market else None
        market = contract.market if contract else layout.curves
        if not (contract and market and isinstance(market.model, Surface)):
            return [move_for(market, scenario) for scenario in scenarios]
    work = functools.partial(refitted_move, contract)
    moves = list(pool.in_order(work, scenarios, "Fitting", len(scenarios)))
    if misfits := [move for move in moves if move.misfit]:
        count = f"in {len(misfits):,} of {len(moves):,} scenarios the fit misses more quotes than today's"
        worst = max(misfits, key=lambda move: move.misfit)
        most = f"the most is {100 * worst.misfit:.2g} points, with {worst.scenario}"
        warn(f"market.volatility: {count}, as held quotes may allow arbitrage after a move; {most}")
    return moves


def _profits(book: Book, today: Mapping[str, Array], moves: list[Move]) -> tuple[Array, Array]:
    """Each option's profit in each scenario, and its largest error as a multiple of its tolerance."""
    profits = np.empty((len(moves), len(book)))
    worst = today["error"]
    for profit, move in zip(profits, moves, strict=True):
        moved = evaluate(move.of(book)) if any(move.scenario) else today
        profit[:] = moved["price"] - today["price"]
        worst = np.maximum(worst, moved["error"])
    return profits, worst / book["tolerance"]


@silenced()  # whatever a market has to say is said once, and not by every chunk
def _sum_chunk(layout: Layout, signed: bool, moves: list[Move], rows: list[Row]) -> _Summed:
    chunk = Holdings(rows, layout, signed)
    at, book = chunk.options()
    lowest = min(moves, key=lambda move: move.scenario)
    for move in (lowest, max(moves, key=lambda move: move.scenario.volatility_move)):
        for field, row, problem in move.of(book).faults():
            chunk.problems.setdefault(int(at[row]), f"with {move.scenario}: {field}: {problem}")
    sound = np.flatnonzero(~np.isin(at, list(chunk.problems)))
    at, book = at[sound], book.take(sound)
    priced = evaluate(book, greeks=True)
    profits, worst = _profits(book, priced, moves)
    for row in np.flatnonzero(~(worst <= 1)).tolist():
        chunk.problems[int(at[row])] = f"tolerance not met: the error may be {worst[row]:.3g} times as large"
    weights = chunk.weights[at]
    kept = worst <= 1
    greeks = [weights * priced[name] for name in WITH_ERRORS]
    figures = np.transpose([weights * priced["price"], np.abs(weights) * priced["error"], *greeks])
    shares = chunk.shares()
    of_shares = np.zeros((len(shares), len(_TOTALS)))
    of_shares[:, _TOTALS.index("value")] = worth = (chunk.weights * chunk.numbers("spot"))[shares]
    of_shares[:, _TOTALS.index("delta")] = chunk.weights[shares]
    spot_moves = np.array([move.scenario.spot_move for move in moves])
    underlyings = np.array(chunk.values["underlying"], dtype=str)[np.append(at[kept], shares)]
    names, which = np.unique(underlyings, return_inverse=True)
    totals = np.zeros((len(names), len(_TOTALS)))
    np.add.at(totals, which, np.vstack([figures[kept], of_shares]))
    return _Summed(
        rows=len(rows),
        totals=dict(zip(names.tolist(), totals, strict=True)),
        profits=profits[:, kept] @ weights[kept] + spot_moves * worth.sum(),
        failures=[{"line": rows[row][0], "problem": why} for row, why in sorted(chunk.problems.items())],
        inputs={name: chunk.numbers(name) for name in NUMBERS if name in chunk.values},
        on_the_strike=count_on_the_strike(book, priced["gamma"]),
        has_americans=bool(book["american"].any()),
        notes=chunk.notes,
    )


def _named(totals: Array) -> dict[str, float]:
    return dict(zip(_TOTALS, totals.tolist(), strict=True))


class Risk(Drawn):
    """A row for each scenario, with the book's profit in it.

    Attributes:
        totals: The book's `value`, a bound on its `error`, and its Greeks.
        underlyings: A table of the same for each underlying.
        worst: The row with the least profit.
        failed: How many rows of the book are left out of all these. `failures` lists the first thousand.
    """

    def __init__(
        self,
        scenarios: list[Scenario],
        profits: Array,
        totals: Mapping[str, Array],
        failures: list[Record],
        failed: int,
        source: str,
        sources: dict[str, str],
    ) -> None:
        outcomes = zip(scenarios, profits.tolist(), strict=True)
        super().__init__([scenario._asdict() | {"profit": profit} for scenario, profit in outcomes])
        self.totals = _named(np.sum(list(totals.values()), axis=0))
        self.underlyings = Table([{"underlying": name, **_named(totals[name])} for name in sorted(totals)])
        self.worst: Record = {**self.rows[profits.argmin()], "name": str(scenarios[profits.argmin()])}
        self.failures = Table(failures)
        self.failed = failed
        self.sources = sources
        self._source = source

    def _attributes(self) -> Record:
        return {**self.totals, "failed": self.failed, "worst": self.worst["name"]}

    def to_dict(self) -> Record:
        lists = {"underlyings": self.underlyings.rows, "scenarios": self.rows, "failures": self.failures.rows}
        return {"totals": self.totals, "worst": self.worst, "failed": self.failed, **lists}

    def plot(self, path: disk.PathLike | None = None) -> "Figure":
        """A heat map for each count of days."""
        from pde.plots import positions

        axes = [np.unique(self[name]) for name in Scenario._fields]
        left_out = f", without {self.failed:,} rows that failed" * bool(self.failed)
        title = f"Profit of {os.path.basename(self._source)}{left_out}"
        title += f"\nWorst: {self.worst['profit']:,.6g} with {self.worst['name']}"
        return positions.heat_map(title, axes, self["profit"].reshape([len(axis) for axis in axes]), path)


def _axis(field: str, given: object, usual: tuple[float, ...], **limits: float) -> list[float]:
    given = usual if given is None else given
    listed = given if np.iterable(given) and not isinstance(given, str) else [given]
    return sorted(set(checks.each(field, listed, lambda _, move: checks.number(field, move, **limits))))


def risk(
    book: object,
    *,
    spot_moves: Iterable[float | str] | None = None,
    volatility_moves: Iterable[float | str] | None = None,
    days: Iterable[float | str] | None = None,
    values: Mapping[str, object] | None = None,
    columns: Mapping[str, str] | None = None,
    market: GivenMarket | None = None,
    expiry_time: object = None,
    threads: int | None = None,
    scheduler: str | None = None,
    **dialect: object,
) -> Risk:
    """Total a book's value and Greeks, and price it again under every combination of some moves.

    The other arguments are those of `price_book`. A row that fails is left out, with a warning.

    Args:
        book: As for `price_book`, with a `quantity` column and perhaps `side`, `multiplier` and
            `underlying`; or a broker's statement of options and shares.
        spot_moves: Shares of every spot, such as -0.1 or "-10%".
        volatility_moves: Added to every volatility: 0.05 is five points. Under a model, it is the
            shift that vega is for.
        days: That pass, of 365 a year.

    Example:
        >>> import pandas
        >>> book = pandas.DataFrame({"kind": ["call", "put"], "quantity": [-10, -10]})
        >>> given = {"spot": 100, "strike": 100, "expiry": 1, "rate": 0.05, "volatility": 0.2}
        >>> round(pde.risk(book, values=given).totals["value"], 1)
        -160.2
    """
    axes = (
        _axis("spot_moves", spot_moves, SPOT_MOVES, above=-1, at_most=4),
        _axis("volatility_moves", volatility_moves, VOLATILITY_MOVES, at_least=-1, at_most=1),
        _axis("days", days, DAYS, at_least=0),
    )
    if (count := int(np.prod([len(axis) for axis in axes]))) > MOST_SCENARIOS:
        problem = f"{count:,} scenarios are past the limit of {MOST_SCENARIOS:,}; give fewer moves"
        raise InputError("spot_moves", problem)
    scenarios = [Scenario(*scenario) for scenario in itertools.product(*axes)]
    reading = parts.construct("", Dialect, dialect)
    shared = None if market is None else read_market(market)
    listing, layout = open_statement(book, reading, values or {}, columns or {}, expiry_time, shared)
    source = listing.sheet.name
    notes: dict[str, str] = {}
    totals: dict[str, Array] = defaultdict(lambda: np.zeros(len(_TOTALS)))
    failures: list[Record] = []
    profits = np.zeros(count)
    rows = failed = 0
    book_warnings = BookWarnings(source, shared)
    with workers(threads, scheduler) as pool:
        work = functools.partial(_sum_chunk, layout, listing.signed, _moves_of(layout, scenarios, pool))
        most_rows = max(CHUNK_PRICES // count, FEWEST_CHUNK_ROWS)
        chunks, expected = worker_chunks(listing, layout, pool, count + PRICES_FOR_GREEKS, most_rows)
        for summed in pool.in_order(work, chunks, "Scenarios", expected):
            for name, figures in summed.totals.items():
                totals[name] += figures
            profits += summed.profits
            rows += summed.rows
            failed += len(summed.failures)
            failures += summed.failures[: MOST_LISTED - len(failures)]
            book_warnings.note(summed.inputs, {}, summed.on_the_strike, summed.has_americans)
            notes = summed.notes | notes
    first = "; the first is on line {line}: {problem}".format(**failures[0]) if failures else ""
    if failed == rows:
        raise listing.sheet.refusal(f"no row could be priced{first}")
    for note in notes.values():
        warn(f"{source}: {note}")
    book_warnings.warn(rows)
    if failed:
        warn(f"{source}: {failed:,} of {rows:,} rows failed and are left out of every total{first}")
    return Risk(scenarios, profits, totals, failures, failed, source, listing.sources)
