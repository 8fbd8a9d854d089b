"""YAML and JSON as plain data: dicts, lists, None, and every other scalar as the text typed.

Leaving scalars as text keeps `no`, `007` and `1e-6` for the caller to interpret. YAML is built from
the events of PyYAML's parser, so that no tag constructs an object.
"""

import json
from pathlib import Path
from typing import Any

import yaml

from rmab.arms.words import shown
from rmab.errors import InputError, TooLargeError
from rmab.files.limits import MAX_ALIASED_VALUES, MAX_DEPTH, MAX_VALUES, reading, require_within
from rmab.files.text import read_text

_NULLS = {"", "~", "null", "Null", "NULL"}
_KINDS = "str", "int", "float", "bool", "null", "seq", "map"
_TAGS = {None, "!", *(f"tag:yaml.org,2002:{kind}" for kind in _KINDS)}
_CHARACTERS_PER_VALUE = 32


def read_document(path: str | Path) -> Any:
    """The content of a JSON file (by its suffix) or a YAML file."""
    path = Path(path)
    with reading(path):
        document = parse_document(read_text(path), str(path), path.suffix.lower() == ".json")
    if document is None:
        raise InputError(f"{path}: the file is empty")
    return document


def parse_document(text: str, source: str, is_json: bool = False) -> Any:
    """The content of the text, or None if it has none. Messages call it `source`."""
    values = sum(map(text.count, ",[{" if is_json else ",\n"))
    require_within(values, MAX_VALUES, source, "values", "save large arrays as .npz")
    try:
        content = _parse_json(text, source) if is_json else _YamlBuilder(text, source).document()
        return _plain(content, MAX_DEPTH)
    except (RecursionError, yaml.YAMLError, UnicodeError) as error:
        if isinstance(error, RecursionError) or "nesting depth" in str(error):
            raise TooLargeError(f"{source}: nested past the limit of {MAX_DEPTH} levels") from None
        raise InputError(f"{source}, {_yaml_fault(error, text)}") from None


def _parse_json(text: str, source: str) -> Any:
    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(dict(pairs)) < len(pairs):
            parse_document(text, source)  # JSON is YAML too, and that parser knows the line
            raise InputError(f"{source}: a key appears twice; keep one")
        return dict(pairs)

    try:
        return json.loads(
            text, object_pairs_hook=mapping, parse_float=str, parse_int=str, parse_constant=str
        )
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source}, line {error.lineno}, column {error.colno}: not valid JSON at "
            f"{shown(text[error.pos : error.pos + 20])}: {error.msg}; JSON takes double quotes, "
            "and no comments or trailing commas"
        ) from None


def _plain(value: Any, levels: int) -> Any:
    """`value` with its booleans as text, if it is nested at most `levels` deep."""
    if not isinstance(value, list | dict):
        return str(value).lower() if isinstance(value, bool) else value
    if levels == 0:
        raise RecursionError
    if isinstance(value, dict):
        return {key: _plain(item, levels - 1) for key, item in value.items()}
    return [item if type(item) is str else _plain(item, levels - 1) for item in value]


def _yaml_fault(error: Exception, text: str) -> str:
    if not isinstance(error, yaml.MarkedYAMLError):
        odd = yaml.reader.Reader.NON_PRINTABLE.search(text)
        number = text.count("\n", 0, odd.start() if odd else 0) + 1
        return f"line {number}: YAML does not allow the character {odd and odd[0]!r}; remove it"
    number = error.problem_mark.line + 1 if error.problem_mark else 1
    line = "".join(text.split("\n", number)[number - 1 : number])
    fault = f"not valid YAML at {shown(line.strip())}: {error.problem}"
    if error.context_mark:
        fault += f" {error.context} from line {error.context_mark.line + 1}"
    if "\t" in line or "\xa0" in text:
        return f"line {number}: {fault}; indent with spaces, not tabs or no-break spaces"
    return f"line {number}: {fault}; check brackets, quotes and indents"


class _YamlBuilder:
    """Builds values by recursive descent, counting what aliases would expand to."""

    def __init__(self, text: str, source: str) -> None:
        self._next: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)(text).get_event
        self._source = source
        self._anchors: dict[str, tuple[Any, int]] = {}  # value and size
        self._size = self._aliased = 0

    def document(self) -> Any:
        content = None
        while not isinstance(event := self._next(), yaml.StreamEndEvent):
            value = self._value(event) if isinstance(event, yaml.NodeEvent) else None
            if value is not None and content is not None:
                raise self._fault(event, "a second document begins; write several arms as a list")
            content = value if content is None else content
        return content

    def _value(self, event: Any) -> Any:
        if type(event) is yaml.AliasEvent:
            return self._alias(event)
        if event.tag not in _TAGS:
            advice = "write plain lists and numbers (from NumPy, dump array.tolist())"
            raise self._fault(event, f"the tag {shown(event.tag)} is not read; {advice}")
        size_before = self._size
        self._size += 1
        if type(event) is yaml.ScalarEvent:
            self._size += len(event.value) // _CHARACTERS_PER_VALUE
            value: Any = None if event.implicit[0] and event.value in _NULLS else event.value
        elif type(event) is yaml.MappingStartEvent:
            value = self._mapping()
        else:
            value = []
            while type(item := self._next()) is not yaml.SequenceEndEvent:
                value.append(self._value(item))
        if event.anchor is not None:
            self._anchors[event.anchor] = value, self._size - size_before
        return value

    def _mapping(self) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while type(event := self._next()) is not yaml.MappingEndEvent:
            if type(event) is not yaml.ScalarEvent:
                raise self._fault(event, "a key must be a word, as in 'P0: ...'")
            key, value = self._value(event) or event.value, self._value(self._next())
            if key in own:
                raise self._fault(event, f"the key {shown(key)} appears twice; keep one")
            if key != "<<" or not event.implicit[0]:
                own[key] = value
                continue
            for mapping in reversed(value if isinstance(value, list) else [value]):
                if not isinstance(mapping, dict):
                    raise self._fault(event, "'<<' must be followed by a mapping")
                merged.update(mapping)
        return merged | own

    def _alias(self, event: Any) -> Any:
        if event.anchor not in self._anchors:
            cause = f"the alias {shown('*' + event.anchor)} has no finished anchor before it"
            raise self._fault(event, f"{cause}; define one, or put the text in quotes")
        value, size = self._anchors[event.anchor]
        self._size += size
        self._aliased += size
        unit = "values that aliases expand to"
        require_within(self._aliased, MAX_ALIASED_VALUES, self._source, unit, "use fewer aliases")
        return value

    def _fault(self, event: Any, cause: str) -> InputError:
        return InputError(f"{self._source}, line {event.start_mark.line + 1}: {cause}")
