"""YAML and JSON as plain data: dicts, lists, None, and every other scalar as the text typed.

Leaving scalars as text keeps `no`, `007` and `1e-6` for the caller to interpret.
"""

import json
import re
from pathlib import Path
from typing import Any

from rmab.errors import InputError, TooLargeError
from rmab.files.limits import MAX_DEPTH, MAX_VALUES, require_within
from rmab.files.text import read_text, reading, shown

_JSON_TOKEN = re.compile(r'("(?:[^"\\]|\\.)*+")(\s*:)?|[{}]')


def read_document(path: str | Path) -> Any:
    """The content of a JSON file (by its suffix) or a YAML file."""
    path = Path(path)
    parse = _parse_json if path.suffix.lower() == ".json" else parse_document
    with reading(path):
        document = parse(read_text(path), str(path))
    if document is None:
        raise InputError(f"{path}: the file is empty")
    return document


def parse_document(text: str, source: str) -> Any:
    """The content of YAML text, or None if it has none. Messages call it `source`."""
    from rmab.files.safe_yaml import parse_yaml

    _require_few_values(sum(map(text.count, ",\n")), source)
    return parse_yaml(text, source)


def _require_few_values(count: int, source: str) -> None:
    require_within(count, MAX_VALUES, source, "values", "save large arrays as .npz")


def _parse_json(text: str, source: str) -> Any:
    def mapping(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        if len(unique := dict(pairs)) < len(pairs):
            _refuse_repeated_key(text, source)
        return unique

    _require_few_values(sum(map(text.count, ",[{")), source)
    try:
        document = json.loads(
            text, object_pairs_hook=mapping, parse_float=str, parse_int=str, parse_constant=str
        )
        return _plain(document, MAX_DEPTH)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source}, line {error.lineno}, column {error.colno}: not valid JSON at "
            f"{shown(text[error.pos : error.pos + 20])}: {error.msg}; JSON takes double quotes, "
            "and no comments or trailing commas"
        ) from None
    except RecursionError:
        raise TooLargeError(f"{source}: nested past the limit of {MAX_DEPTH} levels") from None


def _plain(value: Any, levels: int) -> Any:
    """`value` with its booleans as text, if it is nested at most `levels` deep."""
    if not isinstance(value, list | dict):
        return str(value).lower() if isinstance(value, bool) else value
    if levels == 0:
        raise RecursionError
    if isinstance(value, dict):
        return {key: _plain(item, levels - 1) for key, item in value.items()}
    return [item if type(item) is str else _plain(item, levels - 1) for item in value]


def _refuse_repeated_key(text: str, source: str) -> None:
    """Find the line of a repeated key, which the `json` module does not tell."""
    open_objects: list[set[str]] = []
    for token in _JSON_TOKEN.finditer(text):
        if token[0] == "{":
            open_objects.append(set())
        elif token[0] == "}":
            open_objects.pop()
        elif token[2]:
            if (key := json.loads(token[1])) in open_objects[-1]:
                line = text.count("\n", 0, token.start()) + 1
                raise InputError(
                    f"{source}, line {line}: the key {shown(key)} appears twice; keep one"
                )
            open_objects[-1].add(key)
