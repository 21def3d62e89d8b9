"""Index options that expire in the morning, beside those that expire in the afternoon."""

import pytest

from tests.books.quotes import MARKET, implied, is_flat, quote, warned

AT_THE_CLOSE = MARKET | {"date": "2026-03-17 16:00"}
MORNING, AFTERNOON = 3 - 6.5 / 24, 3
LAYOUTS = {
    "symbol,price": "{root}260320{kind[0]}00100000,{price}",
    "Expiration,Contract,price": "Fri Mar 20 2026,{root}  260320{kind[0]}00100000,{price}",
    "description,price": "{root} 20MAR26 100 {kind},{price}",
    "underlying,root,kind,strike,expiry,price": "SPX,{root},{kind},100,2026-03-20,{price}",
    "symbol,kind,strike,expiry,price": "{root},{kind},100,2026-03-20,{price}",
}


def chain(lives, header="symbol,price", yields=(0, 0)):
    rows = (
        LAYOUTS[header].format(root=root, kind=kind.upper(), price=quote(days, kind, 100, dividend_yield))
        for (root, days), dividend_yield in zip(lives.items(), yields, strict=False)
        for kind in ("call", "put")
    )
    return "\n".join([header, *rows])


@pytest.mark.parametrize("header", LAYOUTS)
@pytest.mark.parametrize("expiry_time", ["16:00", None])
def test_each_has_its_own_time_and_forward(header, expiry_time):
    text = chain({"SPX": MORNING, "SPXW": AFTERNOON}, header, yields=(0.01, 0.08))
    found = implied(text, AT_THE_CLOSE, expiry_time=expiry_time, forward="parity")
    assert is_flat(found) and found.sources["expiry_time"].startswith("09:30 New York for SPX")
    assert found.columns["yield_used"] == pytest.approx([0.01, 0.01, 0.08, 0.08], abs=1e-4)


@pytest.mark.parametrize("morning, afternoon", [("NDX", "NDXP"), ("RUT", "RUTW"), ("DJX", "DJXW")])
def test_other_roots(morning, afternoon):
    assert is_flat(
        implied(chain({morning: MORNING, afternoon: AFTERNOON}), AT_THE_CLOSE, expiry_time="16:00")
    )


@pytest.mark.parametrize("root, days", [("VIX", MORNING), ("VIXW", MORNING), ("SPXL", 3), ("XSP", 3)])
def test_a_root_with_no_twin(root, days):
    assert is_flat(implied(chain({root: days}), AT_THE_CLOSE, expiry_time="16:00"))


@pytest.mark.parametrize(
    "date, expiry_time",
    [
        ("2026-03-17 20:00 UTC", "16:00 America/New_York"),
        ("2026-03-17 20:00 UTC", "20:00"),
        ("2026-03-17 15:00 CT", None),
    ],
)
def test_the_morning_is_new_yorks_on_any_clock(date, expiry_time):
    text = chain({"SPX": MORNING, "SPXW": AFTERNOON})
    assert is_flat(implied(text, MARKET | {"date": date}, expiry_time=expiry_time))


def test_a_clock_with_no_zone_that_is_not_new_yorks():
    chicago = MARKET | {"date": "2026-03-17 15:00"}
    assert is_flat(implied(chain({"SPX": MORNING}), chicago, expiry_time="08:30"))
    with warned("taken as New York's"):
        implied(chain({"SPX": MORNING}), chicago, expiry_time="15:00")


def test_whole_days_stay_whole_but_the_forwards_part():
    text = chain({"SPX": 3, "SPXW": 3}, yields=(0.01, 0.08))
    assert is_flat(implied(text, MARKET | {"date": "2026-03-17"}, forward="parity"))


def test_the_name_of_an_index_is_not_a_root():
    text = chain({"SPX": AFTERNOON}, "symbol,kind,strike,expiry,price")
    assert is_flat(implied(text, AT_THE_CLOSE, expiry_time="16:00"))
    weekly = f"description,price\nSPX 18MAR26 100 C,{quote(1)}\nSPX 27MAR26 100 C,{quote(10)}\n"
    assert is_flat(implied(weekly, AT_THE_CLOSE))


def test_an_expirys_own_time_is_kept():
    text = f"symbol,expiry,price\nSPX260320C00100000,2026-03-20 16:00,{quote(3)}\n"
    assert is_flat(implied(text, AT_THE_CLOSE, expiry_time="16:00"))
