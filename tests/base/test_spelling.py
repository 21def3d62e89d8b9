import datetime as dt

import pytest

from pde.base import spelling


@pytest.mark.parametrize(
    "text, number",
    [
        ("6%", 0.06),
        ("24,79 %", 0.2479),
        ("0,2", 0.2),
        ("1e-4", 1e-4),
        ("$1,234.50", 1234.5),
        ("1.234,50 €", 1234.5),
        ("1 234,5", 1234.5),
        ("−0.5", -0.5),
        ("(2.5)", -2.5),
    ],
)
def test_numbers(text, number):
    assert spelling.read_number(text) == number


@pytest.mark.parametrize(
    "text", ["2026-06-19", "19/06/2026", "6/19/2026", "19 de junio de 2026", "Jun 19, 2026", "19-JUN-26"]
)
def test_dates(text):
    assert spelling.read_date(text) == dt.date(2026, 6, 19)


def test_text_with_two_readings_is_not_guessed():
    with pytest.raises(spelling.Ambiguous, match="1234 or 1.234"):
        spelling.read_number("1,234")
    with pytest.raises(spelling.Ambiguous, match="2026-03-04 or 2026-04-03"):
        spelling.read_date("03/04/2026")


def test_a_partial_date_is_not_completed():
    with pytest.raises(ValueError, match="not a date"):
        spelling.read_date("June 2026")
