"""YAML as plain data, with the line of every key. No tag builds an object."""

import contextlib
import io
import itertools
import re

from ruamel.yaml import YAML, events, nodes
from ruamel.yaml.error import YAMLError
from ruamel.yaml.nodes import Node

from pde.base import checks
from pde.base.errors import InputError, warn

MOST_BYTES = 1_000_000
MOST_DEPTH = 20
MOST_VALUES = 50_000
"""That aliases may add."""
_TOO_DEEP = f"nesting is past the limit of {MOST_DEPTH} levels; flatten it"
_CORE = "tag:yaml.org,2002:"
_SCALARS = ("str", "timestamp", "int", "float", "bool", "null")
_NUMBER_WITH_COMMA = re.compile(r"[+-]?\d+(,\d{3})*,\d+(\.\d+)?([eE]-?\d+)? ?%?")
# What word processors and web pages put in place of plain characters.
_SPACES = str.maketrans("\u00a0\u202f\u2009", "   ", "\ufeff\u200b\x1a")
_QUOTED = re.compile(
    r"""(?<![^\s:\[{,])("(?:[^"\\\n]|\\.)*"|'(?:[^'\n]|'')*'|[“„”][^“”"\n]*[”“"]|‘[^’\n]*’)(?![^\s:\]},])"""
)

Lines = dict[tuple[str, ...], int]


def _tidied(text: str) -> str:
    """With plain quotes, spaces and bullets. What stands between quotes is left as it was typed."""
    pieces = _QUOTED.split(text)
    pieces[::2] = [piece.translate(_SPACES) for piece in pieces[::2]]
    pieces[1::2] = [
        piece if piece[0] in "\"'" else "'{}'".format(piece[1:-1].replace("'", "''"))
        for piece in pieces[1::2]
    ]
    return re.sub(r"(?m)^([ \t]*)[–−](?=\s)", r"\1-", "".join(pieces))


def parse(text: str, source: str) -> tuple[object, Lines]:
    """Text pasted from a page or a chat is tidied first. A tab is as wide as it takes to line up."""
    text = re.sub(r"(?m)^```\w*[ \t]*$", "", _tidied(text))
    for width in (2, 4) if "\t" in text else ():
        with contextlib.suppress(InputError):
            return _parse(text.replace("\t", " " * width), source)
    return _parse(text.expandtabs(), source)


def _parse(text: str, source: str) -> tuple[object, Lines]:
    reader = _Reader(source)
    try:
        _check_limits(text, source)
        documents = [node for node in reader.yaml.compose_all(text) if node.tag != _CORE + "null"]
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        context = getattr(error, "context_mark", None)
        problem = getattr(error, "problem", None) or getattr(error, "reason", "it cannot be read")
        earlier = context and mark and context.line != mark.line
        start = f", which starts on line {context.line + 1}" if context and earlier else ""
        problem = f"broken YAML{start}: {problem}; check the indentation, brackets and quotes"
        raise InputError("", problem, f"{source}:{mark.line + 1}" if mark else source) from None
    except AssertionError:  # how the library rejects a version directive that it does not know
        raise InputError("", "broken YAML: remove the %YAML line", source) from None
    if len(documents) > 1:
        raise reader.refusal(documents[1], (), "a second document starts here; keep one run in each file")
    return reader.read(documents[0], ()) if documents else None, reader.lines


def _check_limits(text: str, source: str) -> None:
    """Count the values as if every alias were written out, without doing so."""
    total = added = 0
    sizes = {}
    unclosed = []
    for event in YAML(typ="safe", pure=True).parse(text):
        place = f"{source}:{event.start_mark.line + 1}"
        if isinstance(event, events.CollectionStartEvent):
            unclosed.append((event.anchor, total))
            sizes[event.anchor] = MOST_VALUES + 1  # an alias inside its own anchor never ends
            total += 1
        elif isinstance(event, events.CollectionEndEvent):
            anchor, start = unclosed.pop()
            sizes[anchor] = total - start
        elif isinstance(event, events.AliasEvent):
            total += sizes.get(event.anchor, 1)
            added += sizes.get(event.anchor, 1)
        elif isinstance(event, events.ScalarEvent):
            total += 1
        if len(unclosed) > MOST_DEPTH:
            raise InputError("", _TOO_DEEP, place)
        if added > MOST_VALUES:
            problem = f"with aliases expanded it is past the limit of {MOST_VALUES:,} values; shorten it"
            raise InputError("", problem, place)


class _Reader:
    def __init__(self, source: str) -> None:
        self.source = source
        self.yaml = YAML(typ="safe", pure=True)
        self.lines: Lines = {}

    def refusal(self, node: Node, path: tuple[str, ...], problem: str) -> InputError:
        return InputError(".".join(path), problem, f"{self.source}:{node.start_mark.line + 1}")

    def read(self, node: Node, path: tuple[str, ...]) -> object:
        self.lines.setdefault(tuple(map(checks.plain, path)), node.start_mark.line + 1)
        kind = str(node.tag).removeprefix(_CORE)
        if len(path) > MOST_DEPTH:
            raise self.refusal(node, path[:2], _TOO_DEEP)
        if kind == "map" and isinstance(node, nodes.MappingNode):
            return self._mapping(node, path)
        if kind == "seq" and isinstance(node, nodes.SequenceNode):
            items = self._items(node, path)
            return [self.read(item, (*path, str(index))) for index, item in enumerate(items)]
        if kind not in _SCALARS or not isinstance(node, nodes.ScalarNode):
            problem = f"the tag {node.tag} is not allowed, as a run file holds only data; remove it"
            raise self.refusal(node, path, problem)
        if kind in ("str", "timestamp"):
            return node.value
        try:
            return self.yaml.constructor.construct_object(node)
        except (ValueError, KeyError, IndexError):
            return node.value

    def _mapping(self, node: Node, path: tuple[str, ...]) -> dict[str, object]:
        found: dict[str, object] = {}
        inherited: dict[str, object] = {}
        for key, value in _pairs(node):
            if key.tag == _CORE + "merge":
                for parent in reversed(value.value) if isinstance(value, nodes.SequenceNode) else [value]:
                    if not isinstance(parent, nodes.MappingNode):
                        raise self.refusal(key, path, "`<<` takes keys and values; point it at a mapping")
                    inherited |= self._mapping(parent, path)
                continue
            if not isinstance(key, nodes.ScalarNode):
                raise self.refusal(key, path, "a key must be a plain name")
            inner = (*path, key.value)
            spelt = tuple(map(checks.plain, inner))
            if key.value in found:
                problem = f"duplicate key, first given on line {self.lines[spelt]}; remove one"
                raise self.refusal(key, inner, problem)
            self.lines[spelt] = key.start_mark.line + 1
            found[key.value] = self.read(value, inner)
        return inherited | found

    def _items(self, node: Node, path: tuple[str, ...]) -> list[Node]:
        """In `[0,25, 0,5]` the commas with no space after them are decimal commas.

        A line's end is no such space: `[34,36,` and then `38,40]` are four numbers.
        """
        items = list(node.value)
        if not getattr(node, "flow_style", False):
            return items
        split = [i for i in range(1, len(items)) if _split_number(items[i - 1], items[i])]
        gaps = [pair for pair in itertools.pairwise(items) if not _adjoin(*pair)]
        spaced = any(left.end_mark.line == right.start_mark.line for left, right in gaps)
        # No list of whole numbers has `05` in it, or 0 in every other place.
        decimal = any(re.match(r"0\d", items[i].value) for i in split) or all(
            items[i - 1].value in ("0", "-0") or "%" in items[i].value for i in split
        )
        if not split or not (spaced or (gaps and decimal and len(split) > 1)):
            return items
        text = f"{items[split[0] - 1].value},{items[split[0]].value}"
        if len(split) == 1 or any(i + 1 in split for i in split):
            problem = f"{text} may be one number or two; use a decimal point, or a space after the comma"
            raise self.refusal(node, path, problem)
        if not decimal:
            place = f"{self.source}:{node.start_mark.line + 1}"
            warn(f"{place}: {text} is read as one number; for two, put a space after the comma")
        for i in reversed(split):
            items[i - 1 : i + 1] = [_rejoined(items[i - 1], items[i])]
        return items


def _pairs(mapping: Node) -> list[tuple[Node, Node]]:
    """Its keys and values. In `{rate: 0,05}` YAML takes the decimals for a key with no value."""
    pairs: list[tuple[Node, Node]] = []
    for key, value in mapping.value:
        bare = getattr(mapping, "flow_style", False) and value.tag == _CORE + "null"
        if bare and pairs and _split_number(pairs[-1][1], key):
            pairs[-1] = pairs[-1][0], _rejoined(pairs[-1][1], key)
        else:
            pairs.append((key, value))
    return pairs


def _adjoin(left: Node, right: Node) -> bool:
    return bool(right.start_mark.index == left.end_mark.index + 1)


def _split_number(left: Node, right: Node) -> bool:
    """Whether YAML took the comma inside one number for a separator."""
    plain = all(isinstance(node, nodes.ScalarNode) and not node.style for node in (left, right))
    if not plain or not _adjoin(left, right):
        return False
    return bool(_NUMBER_WITH_COMMA.fullmatch(f"{left.value},{right.value}")) and "." not in right.value[:3]


def _rejoined(left: Node, right: Node) -> Node:
    return nodes.ScalarNode(_CORE + "str", f"{left.value},{right.value}", left.start_mark, right.end_mark)


def dump(data: object) -> str:
    yaml = YAML(typ="safe", pure=True)
    yaml.sort_base_mapping_type_on_output = False  # type: ignore[assignment]
    yaml.dump(data, text := io.StringIO())
    return text.getvalue()
