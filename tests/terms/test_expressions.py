"""Formulas are read as Python reads them, and nothing else is."""

import math
import random

import numpy as np
import pytest

import pde
from pde.terms.expressions import checked, evaluate, parsed
from tests.common import MARKET, refused

NAMES = {"spot": 97.5, "time": 0.75, "n": 3.0}


def formula(draw, depth):
    if not depth:
        return draw.choice([*NAMES, "2", "0.5", "100", "0"])
    a, b, c = (formula(draw, draw.randrange(depth)) for _ in range(3))
    sign = draw.choice(["<", "<=", ">", ">=", "==", "!="])
    return draw.choice(
        [
            f"{a} + {b} * {c}", f"({a} - {b}) / (1 + abs({c}))", f"-({a}) ** 2",
            f"min({a}, {b}, {c})", f"max({a}, {b})",
            f"log(1 + abs({a}))", f"exp(-min(abs({a}), 9))", f"({a} {sign} {b})",
            f"({a} < {b} <= {c})", f"(not {a})",
            f"({a} if {b} else {c})", f"({a} > 1 and {b} > 1 or {c} > 1)",
        ]
    )  # fmt: skip


@pytest.mark.parametrize("seed", range(4))
def test_random_formulas_have_pythons_own_values(seed):
    draw = random.Random(seed)
    for text in (formula(draw, 4) for _ in range(150)):
        expected = eval(text, {"exp": math.exp, "log": math.log}, NAMES)
        assert evaluate(parsed(text), NAMES) == pytest.approx(float(expected), rel=1e-12), text


LISTED = r"""spot n time min max abs log exp if else and or not in is lambda for import __import__ open os
None True ( ) , + - * / ** // % ^ & | ~ < > <= == = := . [ ] { } : ; ' " # \ @ 1 2.5 1e999 1j é ٣"""
WORDS = [*LISTED.split(), " ", "\n", "\0", "9" * 400]


@pytest.mark.filterwarnings("ignore::pde.InputWarning", "ignore::pde.AccuracyWarning")
@pytest.mark.parametrize("seed", range(4))
def test_any_text_is_priced_or_refused_by_its_clause(seed):
    draw, priced = random.Random(seed), 0
    for _ in range(1500):
        text = draw.choice(["", " "]).join(draw.choices(WORDS, k=draw.randint(1, 5)))
        try:
            sheet = pde.TermSheet([{"times": [1], "pay": text}], {"n": 2})
            assert math.isfinite(pde.solve(sheet, MARKET, tolerance=1).price), text
            priced += 1
        except pde.InputError as error:
            assert "clauses.0.pay" in error.field, text
    assert priced > 10


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("__import__('os').system('touch ran')", "not part of an expression"),
        ("open('ran', 'w')", "unknown function 'open'"),
        ("spot.real", "'spot.real' is not part"),
        ("[spot][0]", "not part of an expression"),
        ("spot ^ 2", r"write \*\* for a power"),
        ("spot = 100", "write =="),
        ("max(spot", "put it in quotes"),
        ("max(spot)", "two or more"),
        ("spot # - 100", "'#'"),
        ("2 * spot * 5%", "0.05 for 5%"),
        ("spot + " * 200 + "1", "1,401 characters, past the limit"),
        ("-" * 500 + "spot", "nested past the limit"),
    ],
    ids=lambda given: given[:20],
)
def test_a_refusal_names_the_word_and_the_mend(text, words, tmp_path):
    with refused(words):
        checked("pay", text)
    assert not list(tmp_path.iterdir())


def test_rounding_does_not_decide_a_condition():
    for text in ("0.1 + 0.2 == 0.3", "0.1 * 3 <= 0.3", "not (1 - 0.7 - 0.3 > 0)"):
        assert evaluate(parsed(text), {}) == 1


def test_a_condition_passes_by_what_has_no_value():
    with np.errstate(all="ignore"):
        found = evaluate(
            parsed("log(spot - 1) if spot > 1 and log(spot - 1) < 9 else 7"), {"spot": np.array([0.0, 2])}
        )
    assert found.tolist() == [7, 0]
