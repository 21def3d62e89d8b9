"""Objects from names and mappings, and back: the one bridge between run files and Python."""

import dataclasses
import datetime as dt
import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Any

import numpy as np

from payoffs import Portfolio, checks
from payoffs.base import Claim, as_payoff
from payoffs.checks import InputError

PYTHON_OBJECT = "python-object"
"""The type that stands, in a stored run, for a part that only Python can give."""


def keyed(mapping: Any, known: Iterable[str]) -> dict[str, Any]:
    """The mapping under the known spelling of each key. Any other key is refused."""
    if not isinstance(mapping, Mapping):
        raise InputError("", f"got {checks.shown(mapping)}; give keys and values, from: {', '.join(known)}")
    names = {checks.plain(name): name for name in known}
    found = {}
    for key, value in mapping.items():
        if (name := names.get(checks.plain(key))) is None:
            raise InputError(str(key), f"unknown key; {checks.suggestion(key, names.values())}")
        if name in found:
            raise InputError(str(key), f"{name} is given twice; remove one")
        found[name] = value
    return found


def split(mapping: Mapping[Any, Any], key: str, default: Any = None) -> tuple[Any, dict[Any, Any]]:
    """One key's value, however the key is spelt, and the rest."""
    wanted = {name: value for name, value in mapping.items() if checks.plain(name) == checks.plain(key)}
    rest = {name: value for name, value in mapping.items() if name not in wanted}
    return keyed(wanted, [key]).get(key, default), rest


def construct(field: str, factory: Any, given: Any) -> Any:
    """Call `factory` with a mapping's keys as its arguments."""
    if isinstance(factory, type) and isinstance(given, factory):
        return given
    parameters = inspect.signature(factory).parameters
    with checks.inside(field):
        arguments = keyed(given, parameters)
        for name, parameter in parameters.items():
            if parameter.default is parameter.empty and arguments.get(name) is None:
                raise InputError(name, f"missing; add `{name}: ...`")
        return factory(**arguments)


def named(base: Any) -> dict[str, type]:
    """Every subclass that declares a name, users' own among them."""
    found = {}
    for subclass in base.__subclasses__():
        if "name" in vars(subclass):
            found[subclass.name] = subclass
        found |= named(subclass)
    return found


def part(field: str, base: type, given: Any) -> Any:
    """An object of type `base`, from itself, its name, or a mapping with its `type` and arguments."""
    if isinstance(given, base):
        return given
    classes = named(base)
    with checks.inside(field):
        name, arguments = split(given, "type") if isinstance(given, Mapping) else (given, {})
        if name is None:
            raise InputError("type", f"missing; choose from: {', '.join(classes)}")
        if name == PYTHON_OBJECT:
            raise InputError(
                "", "this was a Python object, which a file cannot hold; give it in Python again"
            )
        chosen = classes[checks.choice("type" if isinstance(given, Mapping) else "", name, classes)]
        if chosen is Portfolio:
            arguments = {
                key: checks.each(key, legs, _leg) for key, legs in keyed(arguments, ["legs"]).items()
            }
    return construct(field, chosen, arguments)


def claim(field: str, given: Any) -> Claim:
    return part(field, Claim, given) if isinstance(given, Claim | Mapping | str) else as_payoff(field, given)


def _leg(field: str, leg: Any) -> Any:
    if not isinstance(leg, Mapping):
        return claim(field, leg) if isinstance(leg, str) else leg
    quantity, payoff = split(leg, "quantity", 1)
    return quantity, claim(field, payoff)


def describe(value: Any) -> Any:
    """Plain data that builds `value` again."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, dt.date):
        return value.isoformat()
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, tuple | list):
        return [describe(item) for item in value]
    if isinstance(value, Mapping):
        return {key: describe(item) for key, item in value.items()}
    if isinstance(value, Portfolio):
        return {"type": value.name, "legs": [describe(leg) | {"quantity": held} for held, leg in value.legs]}
    name = vars(type(value)).get("name")
    own_data = type(value).__module__.startswith("pde.")
    if not dataclasses.is_dataclass(value) or not (name or own_data):
        return {"type": PYTHON_OBJECT, "class": type(value).__name__}
    fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value) if field.init}
    described = {key: describe(item) for key, item in fields.items() if item is not None}
    return ({"type": name} | described if described else {"type": name}) if name else described


def with_years(value: Any, years: Callable[[str, dt.date], float], field: str = "") -> Any:
    """`value` with every date inside it replaced by its time in years."""
    if isinstance(value, dt.date):
        return years(field, value)
    if isinstance(value, tuple):
        items = tuple(with_years(item, years, f"{field}.{index}") for index, item in enumerate(value))
        return value if all(new is old for new, old in zip(items, value, strict=True)) else items
    if not dataclasses.is_dataclass(value) or isinstance(value, type):
        return value
    with checks.inside(field):
        old = {entry.name: getattr(value, entry.name) for entry in dataclasses.fields(value) if entry.init}
        new = {name: with_years(item, years, name) for name, item in old.items()}
        return value if all(new[name] is old[name] for name in old) else type(value)(**new)
