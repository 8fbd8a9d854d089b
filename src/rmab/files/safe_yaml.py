"""Plain data from the events of PyYAML's parser, so that no tag constructs an object."""

from typing import Any

import yaml

from rmab.arms.words import shown
from rmab.errors import InputError, TooLargeError
from rmab.files.limits import MAX_ALIASED_VALUES, MAX_DEPTH

_NULLS = {"", "~", "null", "Null", "NULL"}
_TAGS = {None, "!"} | {
    f"tag:yaml.org,2002:{kind}" for kind in ("str", "int", "float", "bool", "null", "seq", "map")
}
_CHARACTERS_PER_VALUE = 32


def parse_yaml(text: str, source: str) -> Any:
    """The one document in `text`, or None."""
    try:
        return _Builder(text, source).document()
    except yaml.MarkedYAMLError as error:
        if "nesting depth" in str(error.problem):  # libyaml looks ahead, and may stop first
            raise TooLargeError(f"{source}: nested past the limit of {MAX_DEPTH} levels") from None
        raise InputError(_syntax_message(error, text, source)) from None
    except (yaml.YAMLError, UnicodeError):
        odd = yaml.reader.Reader.NON_PRINTABLE.search(text)
        line = text.count("\n", 0, odd.start() if odd else 0) + 1
        character = f" {odd[0]!r}" if odd else ""
        raise InputError(
            f"{source}, line {line}: YAML does not allow the character{character}; remove it"
        ) from None


def _syntax_message(error: yaml.MarkedYAMLError, text: str, source: str) -> str:
    number = error.problem_mark.line if error.problem_mark else 0
    line = "".join(text.split("\n", number + 1)[number : number + 1])
    begun = (
        f" {error.context} from line {error.context_mark.line + 1}" if error.context_mark else ""
    )
    mend = "check brackets, quotes and indents"
    if "\t" in line:
        mend = "indent with spaces, not tabs"
    elif "\xa0" in text:
        mend = "replace the file's no-break spaces by ordinary ones"
    return (
        f"{source}, line {number + 1}: not valid YAML at {shown(line.strip())}: "
        f"{error.problem}{begun}; {mend}"
    )


class _Builder:
    """Builds values by recursive descent, counting what aliases would expand to."""

    def __init__(self, text: str, source: str) -> None:
        self._next: Any = getattr(yaml, "CBaseLoader", yaml.BaseLoader)(text).get_event
        self._source = source
        self._anchors: dict[str, tuple[Any, int, int]] = {}  # value, size, height
        self._size = self._aliased = self._deepest = 0

    def document(self) -> Any:
        content = None
        while not isinstance(event := self._next(), yaml.StreamEndEvent):
            if isinstance(event, yaml.NodeEvent) and (value := self._value(event, 0)) is not None:
                if content is not None:
                    raise InputError(
                        f"{self._place(event)}: a second document begins; remove the '---' "
                        "above it, and write several arms as a list"
                    )
                content = value
        return content

    def _value(self, event: Any, depth: int) -> Any:
        if type(event) is yaml.AliasEvent:
            return self._alias(event, depth)
        if event.anchor is None:
            return self._written(event, depth)
        size, deepest, self._deepest = self._size, self._deepest, depth
        value = self._written(event, depth)
        self._anchors[event.anchor] = value, self._size - size, self._deepest - depth
        self._deepest = max(deepest, self._deepest)
        return value

    def _written(self, event: Any, depth: int) -> Any:
        if event.tag not in _TAGS:
            raise InputError(
                f"{self._place(event)}: the tag {shown(event.tag)} is not read; write plain "
                "lists and numbers (from NumPy, dump array.tolist())"
            )
        if type(event) is yaml.ScalarEvent:
            self._size += 1 + len(event.value) // _CHARACTERS_PER_VALUE
            return None if event.implicit[0] and event.value in _NULLS else event.value
        self._size += 1
        self._reach(depth + 1, event)
        if type(event) is yaml.MappingStartEvent:
            return self._mapping(depth + 1)
        items = []
        while type(event := self._next()) is not yaml.SequenceEndEvent:
            items.append(self._value(event, depth + 1))
        return items

    def _mapping(self, depth: int) -> dict[str, Any]:
        own: dict[str, Any] = {}
        merged: dict[str, Any] = {}
        while type(event := self._next()) is not yaml.MappingEndEvent:
            if type(event) is not yaml.ScalarEvent:
                raise InputError(f"{self._place(event)}: a key must be a word, as in 'P0: ...'")
            key = self._value(event, depth) or event.value
            if key in own:
                raise InputError(
                    f"{self._place(event)}: the key {shown(key)} appears twice; keep one"
                )
            value = self._value(self._next(), depth)
            if key == "<<" and event.implicit[0]:
                self._merge(merged, value, event)
            else:
                own[key] = value
        return merged | own

    def _merge(self, merged: dict[str, Any], value: Any, event: Any) -> None:
        for mapping in reversed(value if isinstance(value, list) else [value]):
            if not isinstance(mapping, dict):
                raise InputError(f"{self._place(event)}: '<<' must be followed by a mapping")
            merged.update(mapping)

    def _alias(self, event: Any, depth: int) -> Any:
        if event.anchor not in self._anchors:
            raise InputError(
                f"{self._place(event)}: the alias {shown('*' + event.anchor)} has no finished "
                "anchor before it; define one, or put the text in quotes"
            )
        value, size, height = self._anchors[event.anchor]
        self._size += size
        self._aliased += size
        if self._aliased > MAX_ALIASED_VALUES:
            raise TooLargeError(
                f"{self._place(event)}: aliases expand past the limit of "
                f"{MAX_ALIASED_VALUES:,} values; use fewer aliases"
            )
        self._reach(depth + height, event)
        return value

    def _reach(self, depth: int, event: Any) -> None:
        if depth > MAX_DEPTH:
            raise TooLargeError(
                f"{self._place(event)}: nested past the limit of {MAX_DEPTH} levels"
            )
        self._deepest = max(self._deepest, depth)

    def _place(self, event: Any) -> str:
        return f"{self._source}, line {event.start_mark.line + 1}"
