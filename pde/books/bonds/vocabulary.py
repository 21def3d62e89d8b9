"""What lists of bonds call their columns, and how they describe what is no fixed-coupon bond."""

import re

NAMES_WITH_A_COUPON = ("gilt name", "conventional gilts")
"""Columns whose cells begin with the coupon, as in `4¼% Treasury Gilt 2032`."""
RATES = ("interest rate", "rate")
"""These are a coupon only beside one of the `IDENTIFIERS`, since a table of options has them too."""
IDENTIFIERS = ("cusip", "isin", "isin code", "sedol", "security type", "issuer", "bond")
TITLES: dict[str, tuple[str, ...]] = {
    "coupon": (
        "coupon", "coupon rate", "cpn", "cpn rate", "coupon pct", "coupon percent", "annual coupon",
        "coupon/yield", "cupon", "kupon", *NAMES_WITH_A_COUPON, *RATES,
    ),
    "maturity": (
        "maturity date", "maturity", "redemption date", "final maturity", "mat date", "maturity dt",
        "matures", "vencimiento", "fecha de vencimiento", "falligkeit", "years to maturity",
        "time to maturity",
    ),
    "price": (
        "clean price", "price", "market price", "mid price", "mid", "end of day", "closing price",
        "close price", "close", "last price", "px last", "last", "current price", "mark", "precio", "kurs",
    ),
    "yield": (
        "yield to maturity", "ytm", "redemption yield", "gross redemption yield", "yield", "yld",
        "rendimiento",
    ),
    "frequency": (
        "frequency", "coupon frequency", "payment frequency", "cpn freq", "coupon freq", "freq",
        "coupons per year", "payments per year",
    ),
    "face": (
        "face", "face value", "face amount", "par value", "par amount", "par", "par held", "nominal",
        "nominal value", "nominal amount", "principal", "principal amount", "original face",
    ),
    "factor": ("factor", "current factor", "pool factor", "principal factor", "paydown factor"),
    "quantity": (),  # it may be a face or a count of bonds, and so is read only if it is named
    "convention": ("convention", "market convention"),
    "day_count": ("day count", "day count convention", "day count basis", "accrual basis"),
    "issued": (
        "dated date", "accrual date", "interest accrual date", "accrual start", "issued", "issue date",
        "first issue date",
    ),
    "first_coupon": ("first coupon", "first coupon date", "first payment date", "first interest date"),
    "settlement_days": ("settlement days", "settle days", "settlement lag"),
    "settlement_date": ("settlement date", "settle date", "settlement dt", "settle dt", "value date"),
    "calendar": ("calendar",),
    "ex_coupon_days": ("ex coupon days", "ex dividend days", "ex div days"),
    "date": (
        "valuation date", "as of", "as of date", "price date", "pricing date", "close of business date",
        "date", "fecha",
    ),
    "call_date": ("next call date", "call date", "next call", "first call date"),
    "call_price": ("next call price", "call price", "first call price"),
    "put_date": ("next put date", "put date", "next put", "first put date"),
    "put_price": ("next put price", "put price", "first put price"),
    "spread": ("spread",),
}  # fmt: skip
"""The headings that each field may have, the best first."""
OTHER_MEANINGS = {
    "price": re.compile("dirty|full|gross|invoice|cost|purchase", re.IGNORECASE),
    "yield": re.compile("worst|call|current|running|real|discount", re.IGNORECASE),
}
"""A heading is matched without its brackets, but these words in them make it something else."""
RIGHTS = ("call", "put")
RATE_FIELDS = ("coupon", "yield", "spread")
DATE_FIELDS = ("maturity", "issued", "first_coupon", "date", "settlement_date", "call_date", "put_date")
NUMBER_FIELDS = (*RATE_FIELDS, "price", "face", "factor", "quantity", "call_price", "put_price")
QUANTITIES = re.compile("^(quantity|qty|units|shares|position|(numberof|noof)?bonds)(held)?$")
SCALES = {
    1e9: r"billions?|bn|bln|bil",
    1e6: r"millions?|mm|mn|mln|mio|mil?l|000[, ']?000(?:'?s)?",
    1e3: r"thousands?|thous|ths|k|1?,?000(?:'?s)?",
}
"""What the heading of a face may say of its unit."""
UNCLEAR_SCALE = "m|mil"
"""Thousands on some desks, and millions on others."""
FEATURES = re.compile(
    r"sink|amorti[sz](?!ed)|\bstep|make ?whole|\bmwc?\b|conver(?:sion|tible)"
    r"|exchangeable|reset|refix|float|\bfrn\b"
    r"|index(?:ation)? (?:ratio|factor|lag)|inflation|\bcpi\b|quoted margin|reference (?:rate|index)|\bpik\b"
    r"|coupon (?:schedule|cap|floor|formula)|extendi?a?ble|pre ?refund|(?:average|avg) life"
    r"|\b(?:call|put)s? ?(?:sched|date|dt|price|px|type|freq)|\b(?:par|next|first) (?:call|put)"
)
"""The words of a heading whose column is not read, though it would change the numbers."""
FLAGS = {"call": re.compile(r"\bcallable|^calls?$"), "put": re.compile(r"\bputt?able|^puts?$")}
"""These add nothing where the right's own date is read."""
NONE = ("n", "no", "false", "none", "0", "0.0")
FREQUENCIES = {
    1: ("annual", "annually", "yearly", "a", "1y", "12m"),
    2: ("semiannual", "semiannually", "semi", "halfyearly", "s", "sa", "s/a", "6m"),
    4: ("quarterly", "q", "3m"),
    12: ("monthly", "m", "1m"),
}
AS_OF = re.compile(
    r"\bas (?:of|at|on)\b|\b(?:valuation|pricing|price|data) date\b|\bprices for\b|^date\b", re.IGNORECASE
)
"""What stands before the valuation date in a title row. A fund's `Inception Date` is not it."""

NAMES = re.compile("name|desc|^(security(des)?|holdings?|bond|issue|instrument|conventionalgilts)$")
CLASSES = re.compile("type|class|sector|category")
"""These two find the headings of the columns that say what a row is."""
TICKERS = {
    "a floating-rate note": "tf|ccts|ccteu",
    "inflation-linked": "tii|ukti|dbri|obli|oat[e€]?i|btps?[e€]i|spgbe?i|jgbi",
}
"""Each counts alone, or before a coupon: `TF Bank` is an issuer."""
FLOATING_COUPON = re.compile(r"\S +(?<!\bdu )(?:float|var)(?: +\d|$)|\S +f +\d\d?/\d\d?/\d\d", re.IGNORECASE)
"""As in `JPM Float 04/22/27`, where it stands for the coupon, and not as in `Var Energi`."""
NOT_FIXED = {
    "a floating-rate note": ("frns?|floating|floaters?|fltg?|(?:variable|var) rate", "float|variable"),
    "inflation-linked": (
        r"tips|tii|ukti|dbri|oat ?[e€]i|oati|btp ?[e€]i|cpi|inflation|infl|index.linked|i/l|linkers?",
        "indexed",
    ),
    "a perpetual": ("perp|perpetuals?|undated", "perpetuity"),
    "a step-up or pay-in-kind bond": ("step.?up|pik", "step|stepped"),
    "a convertible": ("convertibles?", "cv"),
    "a pool of loans": ("umbs|tba|pass.through", "mbs|cmbs|abs|cmo|(?:mortgage|asset).backed"),
    "cash or a derivative": (r"^\w{3} cash$|cash collateral", "derivatives?|futures?|swaps?|fx"),
}  # fmt: skip
"""The words that show it in any of the `NAMES`, and more that do only in the `CLASSES`: issuers have them.

A bare `Cash` is not among them, as it is also a type of account. Cash has no maturity, and fails for that.
"""
