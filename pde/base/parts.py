"""Objects from names and mappings, and back: the one bridge between run files and Python."""

import dataclasses
import datetime as dt
import functools
import inspect
from collections.abc import Callable, Iterable, Mapping
from typing import Protocol, TypeVar, cast, runtime_checkable

import numpy as np

from pde.base import checks, spelling
from pde.base.errors import InputError, inside

T = TypeVar("T")
Keys = dict[str, object]
PYTHON_OBJECT = "python-object"
"""The type that stands, in a stored run, for a part that only Python can give."""


@runtime_checkable
class SelfDescribing(Protocol):
    def as_keys(self) -> Keys:
        """The keys that build this object in a run file, where they are not simply its fields."""


def keyed(mapping: object, known: Iterable[str]) -> Keys:
    """The mapping under the known spelling of each key. Any other key is refused."""
    if not isinstance(mapping, Mapping):
        raise InputError("", f"got {checks.shown(mapping)}; give keys and values, from: {', '.join(known)}")
    names = {checks.plain(name): name for name in known}
    found = {}
    for key, value in mapping.items():
        if (name := names.get(checks.plain(key))) is None:
            spelt = [name.rstrip("_") for name in names.values()]  # Python's own `from` is `from_`
            raise InputError(str(key), f"unknown key; {checks.suggestion(key, spelt)}")
        if name in found:
            raise InputError(str(key), f"{name} is given twice; remove one")
        found[name] = value
    return found


def split(mapping: Mapping[str, object], key: str, default: object = None) -> tuple[object, Keys]:
    """One key's value, however the key is spelt, and the rest."""
    wanted = {name: value for name, value in mapping.items() if checks.plain(name) == checks.plain(key)}
    rest = {name: value for name, value in mapping.items() if name not in wanted}
    return keyed(wanted, [key]).get(key, default), rest


def has_key(mapping: object, *keys: str) -> bool:
    return isinstance(mapping, Mapping) and any(checks.plain(key) in keys for key in mapping)


_signature = functools.lru_cache(maxsize=256)(inspect.signature)


def construct(field: str, factory: Callable[..., T], given: object) -> T:
    """Call `factory` with a mapping's keys as its arguments."""
    if isinstance(factory, type) and isinstance(given, factory):
        return cast(T, given)
    parameters = _signature(factory).parameters
    with inside(field):
        arguments = keyed(given, parameters)
        for name, parameter in parameters.items():
            if parameter.default is parameter.empty and arguments.get(name) is None:
                raise InputError(name, f"missing; add `{name}: ...`")
        return factory(**arguments)


def construct_named(field: str, factory: Callable[..., T], name: str, given: object) -> T:
    """`construct`, where only one `type` will do, so that a mapping may leave it out."""
    if isinstance(given, dict):
        stated, given = split(given, "type", name)
        checks.choice(f"{field}.type", stated, [name])
    return construct(field, factory, given)


def named(base: type) -> dict[str, type]:
    """Every subclass that declares a name, users' own among them."""
    found: dict[str, type] = {}
    subclass: type
    for subclass in base.__subclasses__():
        if "name" in vars(subclass):
            found[vars(subclass)["name"]] = subclass
        found |= named(subclass)
    return found


def part(field: str, base: Callable[..., T], given: object) -> T:
    """An object of the class `base`, from itself, its name, or a mapping with its `type` and arguments."""
    assert isinstance(base, type)
    if isinstance(given, base):
        return cast(T, given)
    classes = named(base)
    with inside(field):
        name, arguments = split(given, "type") if isinstance(given, Mapping) else (given, {})
        if name is None:
            raise InputError("type", f"missing; choose from: {', '.join(classes)}")
        if name == PYTHON_OBJECT:
            problem = "this was a Python object, which a file cannot hold; give it in Python again"
            raise InputError("", problem)
        chosen = classes[checks.choice("type" if isinstance(given, Mapping) else "", name, classes)]
    return cast(T, construct(field, chosen, arguments))


def describe(value: object) -> object:
    """Plain data that builds `value` again."""
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, dt.date):
        return value.isoformat()
    if isinstance(value, dt.timedelta):
        return f"{value / spelling.DAY!r}d"
    if isinstance(value, spelling.Tenor):
        return f"{value.months}m" if value.months % 12 else f"{value.months // 12}y"
    if value is None or isinstance(value, str | int | float):
        return value
    if isinstance(value, tuple | list):
        return [describe(item) for item in value]
    return describe_keys(value)


def describe_keys(value: object) -> Keys:
    """`describe`, for a mapping or an object."""
    if isinstance(value, SelfDescribing):
        value = value.as_keys()
    if isinstance(value, Mapping):
        return {key: describe(item) for key, item in value.items()}
    name = vars(type(value)).get("name")
    if not dataclasses.is_dataclass(value) or not (name or type(value).__module__.startswith("pde.")):
        return {"type": PYTHON_OBJECT, "class": type(value).__name__}
    fields = {field.name: getattr(value, field.name) for field in dataclasses.fields(value) if field.init}
    described = {key.rstrip("_"): describe(item) for key, item in fields.items() if item is not None}
    is_implied = vars(type(value)).get("_type_is_implied")  # as its keys are read when they have no type
    return {"type": name, **described} if name and not is_implied else described


Clock = Callable[[str, dt.date | dt.timedelta], float]
"""From a field's name and its date or length of time to years from today."""


def with_years(value: T, years: Clock, field: str = "") -> T:
    """`value` with every date and length of time inside it replaced by its years."""
    return cast(T, _with_years(value, years, field))


def _with_years(value: object, years: Clock, field: str) -> object:
    if isinstance(value, dt.date | dt.timedelta):
        return years(field, value)
    if isinstance(value, tuple):
        items = tuple(
            item if type(item) is float else _with_years(item, years, f"{field}.{index}")
            for index, item in enumerate(value)
        )
        return value if all(new is old for new, old in zip(items, value, strict=True)) else items
    kind: type = type(value)
    if not (fields := _init_fields(kind)):
        return value
    with inside(field):
        old = {name: getattr(value, name) for name in fields}
        changed = {
            name: new
            for name, item in old.items()
            if type(item) not in (float, str, type(None))
            and (new := _with_years(item, years, name)) is not item
        }
        return type(value)(**old | changed) if changed else value


@functools.lru_cache(maxsize=256)
def _init_fields(kind: type) -> tuple[str, ...]:
    return tuple(f.name for f in dataclasses.fields(kind) if f.init) if dataclasses.is_dataclass(kind) else ()
