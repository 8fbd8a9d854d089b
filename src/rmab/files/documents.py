"""YAML and JSON as plain data: dicts, lists, None, and every other scalar as the text typed.

Leaving scalars as text keeps `no`, `007` and `1e-6` for the caller to interpret.
"""

import json
from pathlib import Path
from typing import Any

from rmab.arms.words import shown
from rmab.errors import InputError, TooLargeError
from rmab.files.limits import MAX_DEPTH, MAX_VALUES, reading, require_within
from rmab.files.text import read_text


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
        unique = dict(pairs)
        if len(unique) < len(pairs):
            parse_document(text, source)  # JSON is YAML too, and that parser knows the line
            raise InputError(f"{source}: a key appears twice; keep one")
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
