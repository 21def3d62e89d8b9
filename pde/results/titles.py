"""A contract and its market in a line of words, for the titles of pictures."""

from collections.abc import Mapping

_PER_CENT = ("rate", "volatility", "dividend_yield", "foreign_rate", "coupon")
_NAMED = (
    "strike",
    "lower",
    "upper",
    "level",
    "start",
    "end",
    "maturity",
    "expiry",
    "duration",
    "spot",
    *_PER_CENT,
)


def _figures(keys: Mapping[str, object]) -> list[str]:
    words = []
    for name in _NAMED:
        value, label = keys.get(name), name.replace("_", " ")
        if isinstance(value, Mapping):
            words.append(
                f"{label} {value.get('type', 'curve').replace('python-object', 'function')}"
                if "value" not in value
                else f"{label} {value['value']:.2%}"
            )
        elif isinstance(value, float | int) and (value or name in ("rate", "volatility")):
            words.append(f"{label} {100 * value:.4g}%" if name in _PER_CENT else f"{label} {value:.6g}")
        elif isinstance(value, str):
            words.append(f"{label} {value}")
    return words


def _section(run: Mapping[str, object], name: str) -> Mapping[str, object]:
    return section if isinstance(section := run.get(name), Mapping) else {}


def title_of(run: Mapping[str, object]) -> str:
    """From a run as plain data."""
    terms, market = _section(run, "option") or _section(run, "contract"), _section(run, "market")
    if not terms:
        return ", ".join(["Equation", *_figures(_section(run, "equation"))])
    payoff, barrier, exercise = (
        _section(terms, "payoff"),
        _section(terms, "barrier"),
        terms.get("exercise", ""),
    )
    kind = str(payoff.get("type", terms.get("type"))).replace("python-object", "custom payoff")
    name = (
        exercise if isinstance(exercise, str) else "bermudan",
        barrier.get("type"),
        terms.get("side"),
        kind,
        payoff.get("kind"),
    )
    contract = [
        " ".join(map(str, filter(None, name))).capitalize(),
        *_figures(payoff),
        *_figures(barrier),
        *_figures(terms),
    ]
    extras = [
        word
        for key, word in (
            ("dividends", "dividends"),
            ("jumps", "jumps"),
            ("second", "second asset"),
            ("short_rate", "Hull-White"),
        )
        if market.get(key)
    ]
    return f"{', '.join(contract)}; {', '.join([*_figures(market), *extras])}"
