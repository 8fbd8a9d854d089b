"""YAML and JSON as plain data: dicts, lists, None, and every other scalar as the text typed.

Leaving scalars as text keeps `no`, `007` and `1e-6` for the caller to interpret.
"""

import json
import re
from pathlib import Path
from typing import Any

import yaml

from rmab._support.errors import InputError, TooLargeError
from rmab._support.memory import require_memory
from rmab.problem.labels.words import shown
from rmab.readers.file_limits import (
    MAX_ALIASED_VALUES,
    MAX_DEPTH,
    MAX_VALUES,
    reading,
    require_within,
)
from rmab.readers.text import read_text

_TAG = "tag:yaml.org,2002:"
_KINDS = "str", "int", "float", "bool", "null", "seq", "map"
_TAGS = {None, "!", *(_TAG + kind for kind in _KINDS)}
_CHARACTERS_PER_VALUE = 32
_BYTES_PER_NODE = 500.0
_SafeLoader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)


class Unquoted(str):
    """A setting that was typed without quotes, and so may be a number, true or false."""


def read_document(path: str | Path, unquoted: type[str] = str) -> Any:
    """The content of a JSON file (by its suffix) or a YAML file."""
    path = Path(path)
    with reading(path):
        is_json = path.suffix.lower() == ".json"
        document = parse_document(read_text(path), str(path), is_json, unquoted)
    if document is None:
        raise InputError(f"{path}: the file is empty")
    return document


def parse_document(text: str, source: str, is_json: bool = False, unquoted: type[str] = str) -> Any:
    """The content of the text, or None if it has none. Messages call it `source`.

    A value that has no quotes gets the type `unquoted`.
    """
    values = sum(map(text.count, ",[{" if is_json else ",\n"))
    require_within(values, MAX_VALUES, source, "values", "save large arrays as .npz")
    if not is_json:
        require_memory(_BYTES_PER_NODE * values, f"reading {source} as YAML")
    try:
        parse = _parse_json if is_json else _parse_yaml
        return _plain(parse(text, source, unquoted), MAX_DEPTH, unquoted)
    except (RecursionError, yaml.YAMLError, UnicodeError) as error:
        if isinstance(error, RecursionError) or "nesting depth" in str(error):
            raise TooLargeError(f"{source}: nested past the limit of {MAX_DEPTH} levels") from None
        raise InputError(f"{source}, {_yaml_fault(error, text)}") from None


def parse_setting(text: str, source: str) -> Any:
    """The value of one `--set`."""
    return parse_document(text, source, unquoted=Unquoted)


def _parse_json(text: str, source: str, unquoted: type[str]) -> Any:
    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(dict(pairs)) < len(pairs):
            parse_document(text, source)  # JSON is YAML too, and that parser knows the line
            raise InputError(f"{source}: a key appears twice; keep one")
        return dict(pairs)

    try:
        return json.loads(
            text,
            object_pairs_hook=mapping,
            parse_float=unquoted,
            parse_int=unquoted,
            parse_constant=unquoted,
        )
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source}, line {error.lineno}, column {error.colno}: not valid JSON at "
            f"{shown(text[error.pos : error.pos + 20])}: {error.msg}; JSON takes double quotes, "
            "and no comments or trailing commas"
        ) from None


def _plain(value: Any, levels: int, unquoted: type[str]) -> Any:
    """`value` with its booleans as text, if it is nested at most `levels` deep."""
    if not isinstance(value, list | dict):
        return unquoted(str(value).lower()) if isinstance(value, bool) else value
    if levels == 0:
        raise RecursionError
    if isinstance(value, dict):
        return {key: _plain(item, levels - 1, unquoted) for key, item in value.items()}
    return [item if type(item) is str else _plain(item, levels - 1, unquoted) for item in value]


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


class _Loader(yaml.composer.Composer, _SafeLoader):  # type: ignore[misc]
    """Resolves only null and `<<`. Keys are text, and none may appear twice.

    It composes in Python, where deep nesting is an error and no crash, and aliases can be counted.
    """

    yaml_implicit_resolvers: dict[Any, Any] = {}  # noqa: RUF012

    def __init__(self, text: str, source: str, unquoted: type[str]) -> None:
        _SafeLoader.__init__(self, text)
        yaml.composer.Composer.__init__(self)
        self.source, self.unquoted = source, unquoted
        self._flattened: set[yaml.MappingNode] = set()
        self._sizes: dict[str, int] = {}  # of each finished anchor
        self._size = self._aliased = 0

    def compose_node(self, parent: Any, index: Any) -> Any:
        event, size_before = self.peek_event(), self._size
        if isinstance(event, yaml.AliasEvent):
            self._count_alias(event)
            return super().compose_node(parent, index)
        if event.tag not in _TAGS:
            advice = "write plain lists and numbers (from NumPy, dump array.tolist())"
            raise _fault(self.source, event, f"the tag {shown(event.tag)} is not read; {advice}")
        self._size += 1 + len(getattr(event, "value", "")) // _CHARACTERS_PER_VALUE
        if event.anchor is None:
            return super().compose_node(parent, index)
        self.anchors.pop(event.anchor, None)  # YAML lets a name be used again
        self._sizes.pop(event.anchor, None)
        node = super().compose_node(parent, index)
        self._sizes[event.anchor] = self._size - size_before
        return node

    def _count_alias(self, event: Any) -> None:
        if event.anchor not in self._sizes:
            cause = f"the alias {shown('*' + event.anchor)} has no finished anchor before it"
            raise _fault(self.source, event, f"{cause}; define one, or put the text in quotes")
        self._size += self._sizes[event.anchor]
        self._aliased += self._sizes[event.anchor]
        unit = "values that aliases expand to"
        require_within(self._aliased, MAX_ALIASED_VALUES, self.source, unit, "use fewer aliases")

    def construct_unquoted(self, node: yaml.Node) -> Any:
        return self.unquoted(self.construct_scalar(node))

    def flatten_mapping(self, node: yaml.MappingNode) -> None:
        if node in self._flattened:  # it now holds merged keys, which its own may repeat
            return
        self._flattened.add(node)
        keys = set()
        for position, (key, value) in enumerate(node.value):
            if not isinstance(key, yaml.ScalarNode):
                raise _fault(self.source, key, "a key must be a word, as in 'P0: ...'")
            if key.tag == _TAG + "merge":
                continue
            if key.value in keys:
                raise _fault(
                    self.source, key, f"the key {shown(key.value)} appears twice; keep one"
                )
            keys.add(key.value)
            node.value[position] = yaml.ScalarNode(_TAG + "str", key.value), value
        super().flatten_mapping(node)


_Loader.add_implicit_resolver(_TAG + "null", re.compile(r"(~|null|Null|NULL|)\Z"), ["", *"~nN"])
_Loader.add_implicit_resolver(_TAG + "merge", re.compile(r"<<\Z"), ["<"])
_Loader.add_implicit_resolver(_TAG + "unquoted", re.compile(""), None)
for _kind in ("unquoted", "int", "float", "bool", "merge"):
    _Loader.add_constructor(_TAG + _kind, _Loader.construct_unquoted)


def _parse_yaml(text: str, source: str, unquoted: type[str]) -> Any:
    loader, content = _Loader(text, source, unquoted), None
    while loader.check_node():
        node = loader.get_node()
        value = loader.construct_document(node)
        if value is not None and content is not None:
            raise _fault(source, node, "a second document begins; write several arms as a list")
        content = value if content is None else content
    return content


def _fault(source: str, part: Any, cause: str) -> InputError:
    return InputError(f"{source}, line {part.start_mark.line + 1}: {cause}")
