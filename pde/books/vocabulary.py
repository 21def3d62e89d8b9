"""What vendors call their columns, and how they write title rows.

Rules as data, for any vendor.
"""

import re

from pde.files.columns import DAYS

TITLES: dict[str, tuple[str, ...]] = {
    "kind": (
        "kind", "option type", "call/put", "put/call", "c/p", "cp", "cp flag", "right", "type", "tipo",
        "tipo de opcion", "flag", "p/c", "call put flag", "put or call", "call or put", "opt type",
        "option typ",
        "optn tp", "contract type", "option right", "side",
    ),
    "spot": (
        "spot", "spot price", "underlying price", "stock price", "precio del subyacente", "s", "s0",
        "underlying last", "underlying last price", "underlying close", "underlying value", "und price",
        "undrlyg pric", "active underlying price", "stk px", "index price", "underlying",
    ),
    "strike": (
        "strike", "strike price", "exercise price", "precio de ejercicio", "k", "strike pr", "strk pric",
    ),
    "expiry": (
        "expiry", "expiry date", "expiration", "expiration date", "maturity", "time to expiry", "years",
        "vencimiento", "fecha de vencimiento", "plazo", "t", *DAYS, "exdate", "exp date", "expire date",
        "expir date", "expiry dt", "xpry dt", "maturity date", "exp", "expires", "time to maturity", "ttm",
        "last trade date or contract month",
    ),
    "rate": ("rate", "interest rate", "risk free rate", "tasa", "tasa de interes", "r"),
    "volatility": (
        "volatility", "sigma", "volatilidad", "implied volatility", "impl volatility", "implied vol", "iv",
        "vol",
    ),
    "dividend_yield": ("dividend yield", "div yield", "yield", "rendimiento", "tasa de dividendos", "q"),
    "forward": ("forward", "forward price", "fwd", "fwd price", "implied forward", "precio forward"),
    "exercise": ("exercise", "exercise style", "style", "estilo", "ejercicio"),
    "barrier": (
        "barrier", "barrier level", "barrier price", "knock level", "knock out level", "knock in level",
        "ko level", "ki level", "barrera", "nivel de barrera",
    ),
    "barrier_type": ("barrier type", "knock type", "barrier kind", "tipo de barrera"),
    "rebate": ("rebate", "cash rebate", "rebate amount", "barrier rebate"),
    "tolerance": ("tolerance",),
    "date": ("date", "valuation date", "quote date", "as of", "fecha"),
    "day_count": ("day count",),
    "dividends": ("dividends", "dividendos"),
    "dividend_model": ("dividend model",),
    "price": ("price", "option price", "premium", "mid", "quote", "prima", "precio", "mid price", "midpoint"),
    "bid": ("bid", "bid price", "best bid", "best bid price", "bid px", "bid 1545", "bid eod"),
    "ask": (
        "ask", "ask price", "best ask", "best ask price", "offer", "best offer", "offer price", "ask px",
        "ask 1545", "ask eod",
    ),
    "last": (
        "mark", "mark price", "settle", "settlement", "settlement price", "settle pr", "last", "last price",
        "last sale", "last trade", "last traded price", "ltp", "close", "close price", "ultimo",
    ),
    "quantity": (
        "filled", "filled qty", "filled quantity", "net quantity", "net qty", "net position", "quantity",
        "qty", "position", "pos", "contracts", "units", "cantidad", "quantidade", "qtd", "qtde", "anzahl",
        "menge", "stuck", "quantite", "shares",
    ),
    "long": ("long quantity", "long qty", "quantity long", "qty long", "long position", "long", "buy qty",
        "buy quantity", "bought"),
    "short": ("short quantity", "short qty", "quantity short", "qty short", "short position", "short",
        "sell qty", "sell quantity", "sold"),
    "side": (
        "side", "long/short", "l/s", "buy/sell", "b/s", "buy or sell", "long or short", "direction",
        "quantity direction", "position side", "action", "trans code", "transaction", "transaction type",
        "trade type", "instruction", "compra/venta", "c/v", "lado", "sentido", "operacion", "operacao",
        "kauf/verkauf", "k/v", "richtung", "sens",
    ),
    "multiplier": (
        "multiplier", "mult", "contract multiplier", "trade value multiplier", "contract size", "lot size",
        "multiplicador", "multiplikator", "kontraktgrosse",
    ),
    "value": ("market value", "mkt val", "current value", "position value", "mark value", "net liq", "value"),
    "currency": ("currency", "ccy", "currency primary", "instrument currency", "moneda", "moeda", "wahrung"),
    "underlying": (
        "underlying", "underlying symbol", "ticker", "root", "root symbol", "chain symbol", "symbol",
        "subyacente", "secid",
    ),
}  # fmt: skip
"""The headings that each field may have, the best first."""
_EXPIRY = "expiry|expiration|maturity|expires|expire|expiring|exp|vencimiento"
_PRICE = "price|px|prc|precio"
_UNDERLYING = "underlying|underlier|und|stock|share|asset|index|subyacente|accion"
_OF_A_QUOTE = f"{_PRICE} option opt opcion contract market mkt current quote quoted premium"
WORDINGS: dict[str, tuple[tuple[str, ...], str]] = {
    "kind": (
        ("call put", "option|opt|contract|opcion type|kind|right|tipo"), "option type flag indicator code",
    ),
    "spot": (
        ("spot|contado", f"{_UNDERLYING} {_PRICE}|level|value|last|close|closing|mid|mark"),
        f"{_UNDERLYING} {_PRICE} level value last close closing current market mkt reference ref",
    ),
    "strike": (
        ("strike|striking|strk", f"exercise|ejercicio {_PRICE}"),
        f"{_PRICE} option opt opcion contract exercise level value",
    ),
    "expiry": (
        (f"{_EXPIRY} date|datetime|fecha", _EXPIRY, "days|months|years|time remaining|left", "ttm|tte|tenor"),
        "option opt opcion contract time date calendar remaining left days months years yrs dias meses anos",
    ),
    "rate": (
        ("risk free", "riskfree|riskless|rf|rfr", "interest|interes rate|tasa", "tasa libre riesgo"),
        "rate tasa interest interes annual annualized annualised continuous domestic",
    ),
    "volatility": (
        ("volatility|volatilidad|sigma|iv", "implied|impl|annual|annualized|annualised vol"),
        "implied impl implicita annual annualized annualised option",
    ),
    "dividend_yield": (
        ("dividend|dividends|div|dividendos yield|rate|tasa|rendimiento",),
        f"{_UNDERLYING} annual annualized annualised continuous",
    ),
    "forward": (("forward|fwd",), f"{_UNDERLYING} {_PRICE} level value implied synthetic outright market"),
    "exercise": (
        ("exercise|ejercicio style|type|estilo|tipo", "option|opcion style|estilo"), "option opcion",
    ),
    "date": (
        ("valuation|valoracion|pricing|quote|observation|snapshot|current date|datetime|fecha",), "time",
    ),
    "bid": (("bid",), f"{_OF_A_QUOTE} best closing"),
    "ask": (("ask|asking|asked|offer",), f"{_OF_A_QUOTE} best closing"),
    "last": (
        ("mark", "settle|settlement", "last|latest|ultimo", "close|closing|cierre"),
        f"{_OF_A_QUOTE} trade traded sale",
    ),
    "price": (
        (f"{_PRICE}|premium|prima|mid|midpoint", "option|opt|opcion value|quote"),
        f"{_OF_A_QUOTE} observed",
    ),
}  # fmt: skip
"""For headings that are not in `TITLES`: each field's forms, the best first, and the other words it may have.

A heading needs one word from each choice of a form, and may have no word that is not listed for it.
"""
FILLERS = "of the to in for at or until till de del la el al usd eur gbp inr mxn"
QUOTE_DATES = (
    "quote datetime", "quote time", "data date", "as of date", "effective date", "pricing date",
    "snapshot date", "trade date", "trad dt", "timestamp",
)  # fmt: skip
"""These date a quote. In a book of positions they may date the trade, and so are not read."""
QUOTES = ("price", "bid", "ask", "last")
POSITION = ("quantity", "long", "short", "side", "multiplier", "value", "currency", "underlying")
DEFAULTS: dict[str, float | str] = {
    "dividend_yield": 0.0,
    "exercise": "european",
    "tolerance": float("nan"),
    "day_count": "act/365",
    "dividends": "",
    "dividend_model": "spot",
    "multiplier": float("nan"),
    "underlying": "",
}
BARRIER = ("barrier_type", "barrier", "rebate")
OPTIONAL = (*DEFAULTS, *BARRIER, "date", "forward", *QUOTES[1:], *POSITION[1:])
NUMBERS = (
    "spot", "strike", "rate", "volatility", "dividend_yield", "forward", "tolerance", *QUOTES, "quantity",
    "long", "short", "multiplier", "value", "barrier", "rebate",
)  # fmt: skip
BY_UNDERLYING = ("spot", "volatility", "dividend_yield", "multiplier")
"""These may be given a value for each underlying."""
EXOTIC = re.compile(
    "barr?ier|barrera|knock|rebate|payoff|asian|averaging|fixing|lookback|digital|binary|bermudan|"
    "exercisedates|exercisefrom|strike2|lowerstrike|upperstrike|foreignrate|^(lower|upper)(level)?$"
)
"""Headings that suggest a contract which a book does not price."""
EXOTIC_BESIDE_A_BARRIER = re.compile("monitor|observation|window|lower|upper|parisian")
IN_THOUSANDTHS = {"exdate", "secid", "optionid", "bestoffer"}
"""Headings of OptionMetrics, whose strikes are in thousandths."""

LABELS = {
    "spot": r"(?:spot|last|underlying)(?: (?:price|index|stock|value))?|(?:index|stock) price",
    "expiry": r"expir(?:y|ation|es)(?: date)?|vencimiento",
    "date": r"(?:quote |trade |valuation )?date|as o[fn]|fecha",
}
"""What stands before each of these in a title row."""
