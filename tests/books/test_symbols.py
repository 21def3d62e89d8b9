import pytest

from pde.books.symbols import Asset, read_symbol


@pytest.mark.parametrize(
    "symbol, strike",
    [
        ("O:BRKB260417P00002500", 2.5),
        (".SPXW260417P5012.5", 5012.5),
        ("XRP_USDC-17APR26-0d625-P", 0.625),
        ("BTC-USD-260417-90000-P", 9e4),
        ("SPX Apr 17 '26 $5,000 Put", 5000),
    ],
)
def test_symbols(symbol, strike):
    assert read_symbol(symbol)[1:4] == ("put", "2026-04-17", strike)
    assert not read_symbol(symbol.replace("17", "37"))


@pytest.mark.parametrize(
    "text",
    [
        "XYZ   260417C00022500",
        "XYZ--260417C00022500",
        "-XYZ260417C22.5",
        "XYZ_041726C22.5",
        "XYZ/17J26C22.5:xcbf",
        "XYZ    APR2026 22.5 C [XYZ   260417C00022500 100]",
        "Xyz Corp call (XYZ260417C00022500)",
        "XYZ 17APR26 22.5 C",
        "XYZ 17 APR 26 22.5 CALL",
        "XYZ Apr17'26 22.5 CALL @AMEX",
        "XYZ APR 17 2026 $22.5 CALL",
        "XYZ April 17, 2026 22.50 Call",
        "XYZ 2026-04-17 Call $22.50",
        "XYZ 260417 22.50C",
        "XYZ $22.5 Call 17-Apr-2026",
        "CALL XYZ Apr 17 2026 22.5",
        "Sold 3 XYZ Apr 17 2026 22.5 Call @ 1.7",
        "SELL -1 XYZ 100 (Weeklys) 17 APR 26 22.5 CALL @1.70",
        "YOU SOLD OPENING TRANSACTION CALL (XYZ) XYZ CORP APR 17 26 $22.5 (100 SHS) (Margin)",
    ],
)
def test_one_contract_as_brokers_write_it(text):
    symbol = read_symbol(text)
    assert symbol[:4] == ("XYZ", "call", "2026-04-17", 22.5) and symbol.asset == Asset.US_LISTED


@pytest.mark.parametrize(
    "text",
    [
        "XYZ APR 26 105 C",
        "XYZ APR2026 105 C",
        "XYZ CORP APR 17 2026 105 CALL",
        "XYZ 17 APR 26 105/110 CALL",
        "XYZ260417C00105000 XYZ260417C00110000",
        "XYZ260417C105/110",
    ],
)
def test_no_contract_is_guessed_without_its_day_its_root_or_a_single_strike(text):
    assert read_symbol(text) is None
