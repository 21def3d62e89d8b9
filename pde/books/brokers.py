"""How brokers write a statement of positions. Rules as data, for any broker."""

import re

from pde.books.vocabulary import TITLES

MARKS: dict[str, tuple[str, ...]] = {
    "price": (
        "mark", "mark price", "market price", "mkt price", "current price", "mark per contract", "mid",
        "mid price", "midpoint",
    ),
    "last": (
        *(title for title in TITLES["last"] if not title.startswith("mark")), "closing price", "price",
        "option price", "quote", "precio", "preco", "kurs", "premium", "prima", "price per contract",
    ),
}  # fmt: skip
"""In a statement a bare `price` may be what was paid, so any other quote goes before it."""
NAMES = (
    "instrument", "financial instrument", "financial instrument description", "security", "contract",
    "option symbol", "simbolo", "ativo", "product", "description", "name",
)  # fmt: skip
"""Headings of the columns that name what is held, after those of the underlying."""
REMARKS = re.compile("note|comment|memo|remark")
"""Headings of columns that may speak of another contract than the row's own."""

LONG_WORDS = (
    "buy", "bought", "bot", "long", "purchase", "purchased", "bto", "btc", "cover", "held",
    "compra", "comprar", "comprado", "comprada", "largo", "larga", "titular",
    "kauf", "kaufen", "gekauft", "achat", "acheter", "acquisto", "koop",
)  # fmt: skip
SHORT_WORDS = (
    "sell", "sold", "sld", "short", "sshort", "sale", "sto", "stc", "write", "written", "writer",
    "venta", "vender", "vendido", "vendida", "corto", "corta", "lanzador", "venda", "lancador",
    "verkauf", "verkaufen", "verkauft", "leerverkauf", "stillhalter", "vente", "vendre", "vendita", "verkoop",
)  # fmt: skip
LONG_CODES = ("b", "l", "c", "k", "+", "1", "+1")
SHORT_CODES = ("s", "ss", "v", "-1")
"""These are too short to be trusted under any heading but a side's."""
SIDE_LIKE = re.compile(
    r"is(short|long|buy|sell)|(short|long|buy|sell)(flag|ind\w*)|.*(side|longshort|buysell)|debitcredit|drcr"
)
"""Headings that may tell the side in a code that is not read, and so get a warning."""
NOT_SIDES = re.compile("term$|holdingperiod")
"""Headings under which long and short are lengths of time."""

TYPES = re.compile(r"(sec(urity)?|asset|instrument|product|position)?(type|class|category)|kind|tipo|typ")
"""Headings of the columns that say what sort of thing is held."""
SHARES = re.compile(
    r"(common)?(stocks?|shares?)|stk|eq|equity|equities|etfs?(closedendfunds)?|adr|reit|mutualfunds?|"
    r"accion(es)?|acao|acoes|aktien?"
)
ON_FUTURES = re.compile("fs?op|futures?options?|options?onfutures?")
CASH = re.compile("(cashand)?moneymarket|forex")
"""Not `cash` alone, which is also a type of account."""
UNPRICED = re.compile(r".*(option|future|bond|fixedincome|warrant|cfd).*|opt|fut|fop|war|bill")
"""Sorts that are not shares, even under a plain ticker."""

TICKER = re.compile(r"(?P<ticker>[A-Z]{1,6}(?:[./-][A-Z]{1,2}| [A-Z])?)(?::\w+| US Equity)?")
OPTION_WORDS = re.compile(r"\d ?([CP]E?|call|put)\b|\b(call|put) \$?\d|^(call|put) ", re.IGNORECASE)
"""In a description that cannot be read, these show that it is not of shares."""
NO_POSITION = re.compile(
    r"(\w+ )?(sub-?)?totals?:?|totals? (for|of|in) .*|summe|gesamt|(.* )?cash( [&a].*| balance.*)?|"
    r"efectivo|pending activity|(\.?(usd|eur|gbp|chf|cad|jpy)){1,2}|\w+\*\*",
    re.IGNORECASE,
)
"""The names of the rows of cash and of totals."""
STATUS = re.compile("(order)?(status|state)|estado|datadiscriminator|levelofdetail")
NOT_HELD = re.compile(
    "cancell?ed|rejected|failed|working|closed|expired|queued|(pre)?submitted|replaced|"
    "pending(cancel|replace|submit|new)?|lot"
)
"""Under a `STATUS` heading: an order that was not filled, or a lot that another row has summed."""
HELD = re.compile("|ok|(fully)?(filled|executed)|completed?|settled|held|summary")
"""Any other status gets a warning. Even `open` may be said of an order, as well as of a position."""
OPEN_POSITIONS = "openpositions"
"""How the tag ends that starts each line of positions, in a statement of many tagged tables."""
