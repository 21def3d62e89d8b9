"""The manual's code runs, its links lead somewhere, and its table of contracts is true."""

import dataclasses
import re
import shlex
import shutil

import numpy as np
import pytest

import pde
from tests.common import ROOT, RUNS, refused, written

PAGES = {path.name: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", PAGES[page].read_text("utf-8"), re.DOTALL)


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page, "python")])
def test_the_python_runs(page, capsys):
    shutil.copytree(RUNS, "runs")
    code = "\n".join(blocks(page, "python"))
    exec(code, {"__name__": "example"})
    assert bool(capsys.readouterr().out) == ("print(" in code)


@pytest.mark.parametrize(
    "text", [text for page in PAGES for text in blocks(page, "yaml") if text[0] != "#"], ids=len
)
@pytest.mark.filterwarnings("ignore:.* read .* maturities of")
def test_the_run_files_run(text):
    shutil.copytree(RUNS, "runs")
    solution = pde.run(written("run.yaml", text))
    assert solution.error <= 1e-3 and (
        "contract" in text or solution.price == pytest.approx(4.4867, abs=1e-3)
    )


@pytest.mark.parametrize("page", [page for page in PAGES if "\npde " in "\n" + "".join(blocks(page, "sh"))])
def test_the_commands_run_and_print_what_is_shown(page, command):
    shutil.copytree(RUNS, "runs")
    for text in blocks(page, "yaml"):
        if named := re.match(r"# (\S+)", text):
            written(named[1], text)
    printed = ""
    for line in "".join(blocks(page, "sh")).splitlines():
        words, _, target = line.partition(" > ")
        done = command(*shlex.split(words)[1:])
        assert done.code == 0, done.err
        printed += done.out
        if target:
            written(target, done.out)
    for figure in re.findall(r"\d\.\d{4}(?=\d{3})", "".join(blocks(page, "text"))):
        assert figure in printed


@pytest.mark.parametrize("page", PAGES)
def test_links_lead_somewhere(page):
    for target, heading in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", PAGES[page].read_text("utf-8")):
        path = PAGES[page].parent / (target or page)
        assert path.exists(), target
        if heading:
            assert f"# {heading.replace('-', ' ')}" in path.read_text("utf-8").lower(), heading


CONTRACTS = {
    "call or put": pde.Option(pde.Put(100), 1),
    "portfolio": pde.Option(pde.Strangle(90, 110), 1),
    "function": pde.Option(lambda spot: np.maximum(110 - spot, 0) ** 2 / 20, 1),
    "digital": pde.Option(pde.CashOrNothing("put", 90, 10), 1),
    "continuous barrier": pde.Option(pde.Put(100), 1, barrier=pde.Barrier("down-and-in", 85)),
    "barrier on dates": pde.Option(pde.Put(100), 1, barrier=pde.Barrier("up-and-out", 115, times=[0.3, 0.6])),
    "asian": pde.Option(pde.Asian("call", 100), 1),
    "lookback": pde.Option(pde.Lookback("call"), 1),
    "chooser": pde.Option(pde.Chooser(100, 0.3), 1),
    "compound": pde.Option(pde.Compound("call", 5, pde.Option(pde.Put(100), 2)), 1),
    "forward-start": pde.Option(pde.ForwardStart("call", 0.3), 1),
    "shout": pde.Option(pde.Shout("call", 100), 1),
}
STYLES = {"european": "european", "bermudan": [0.25, 0.5], "american": "american"}
PLAIN = pde.Market(100, 0.05, 0.25)
FEATURES = {
    "curves": {"rate": pde.Curve([0.4, 1], [0.02, 0.04]), "volatility": pde.Curve([0.4, 1], [0.35, 0.3])},
    "proportional dividends": {"dividends": [pde.Dividend(0.4, fraction=0.04)]},
    "cash dividends": {"dividends": [(0.4, 4)]},
    "escrowed dividends": {"dividends": [(0.4, 4)], "dividend_model": "escrowed"},
}


def support_table():
    section = PAGES["contracts.md"].read_text("utf-8").split("## What is supported")[1].split("## ")[0]
    header, _, *rows = (
        line.strip("| ").split(" | ")
        for line in section.splitlines()
        if line.startswith("|") and line.count("|") == 9
    )
    assert header == ["contract", *STYLES, *FEATURES] and [row[0] for row in rows] == list(CONTRACTS)
    return {row[0]: dict(zip(header, row, strict=True)) for row in rows}


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("contract", CONTRACTS)
def test_the_table_of_what_is_supported(contract, style, feature):
    row = support_table()[contract]
    option = dataclasses.replace(CONTRACTS[contract], exercise=STYLES[style])
    market = dataclasses.replace(PLAIN, **FEATURES[feature])
    if row[style] == "no" or row[feature] in ("no", f"not {style}"):
        with refused("is not supported"):
            pde.solve(option, market)
        return
    solution, plain = pde.solve(option, market), pde.solve(option, PLAIN)
    assert np.isfinite(list(solution.to_dict().values())).all() and solution.error <= 1e-3
    assert abs(solution.price - plain.price) > 0.01, "the feature was ignored"


HESTON = {"volatility": pde.Heston(0.06, 2, 0.05, 0.3, -0.5)}
JUMPS = {"jumps": pde.Jumps(0.5, -0.1, 0.15)}
MODELS = {
    "cev": {"volatility": pde.CEV(2, 0.5)},
    "local": {"volatility": pde.Local([80, 120], [1], [[0.35, 0.25]])},
    "surface": {"volatility": pde.Surface([80, 100, 120], [1], [[0.33, 0.3, 0.28]])},
    "jumps": JUMPS,
    "heston": HESTON,
    "heston with jumps": HESTON | JUMPS,
    "sabr": {"volatility": pde.SABR(2, 0.5, 0.4, -0.3)},
    "slv": {
        "volatility": pde.StochasticLocal(
            0.06, 2, 0.05, 0.2, -0.5, pde.Surface([80, 100, 120], [1], [[0.33, 0.3, 0.28]])
        )
    },
}
USES = {
    "payoff of the spot": ["portfolio"],
    "barriers": ["continuous barrier", "barrier on dates"],
    "chooser, compound": ["chooser", "compound"],
    "asian, lookback, forward-start, shout": ["asian", "lookback", "forward-start", "shout"],
    "discrete dividends": ["call or put"],
    "hedging along paths": ["call or put"],
}


@pytest.mark.parametrize("model", MODELS)
def test_the_table_of_models(model):
    text = PAGES["contracts.md"].read_text("utf-8")
    header, row = (
        re.search(rf"^\| {name} \| (.*) \|$", text, re.MULTILINE)[1].split(" | ") for name in ("model", model)
    )
    assert header == list(USES)

    def price(use, contract, market):
        market = dataclasses.replace(market, **FEATURES["cash dividends"] if "dividends" in use else {})
        if "hedging" in use:
            return pde.hedge(
                CONTRACTS[contract], market, quantity=1, paths=50, rebalances=4, tolerance=0.01
            ).mean
        return pde.solve(CONTRACTS[contract], market, tolerance=0.01).price

    for use, answer in zip(header, row, strict=True):
        for contract in USES[use]:
            if answer == "no":
                with refused("is not supported"):
                    price(use, contract, dataclasses.replace(PLAIN, **MODELS[model]))
            else:
                assert (
                    abs(
                        price(use, contract, dataclasses.replace(PLAIN, **MODELS[model]))
                        - price(use, contract, PLAIN)
                    )
                    > 0.01
                )
