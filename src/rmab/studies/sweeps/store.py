"""Finished points, kept by a key that covers everything their numbers depend on."""

import hashlib
import json
from collections.abc import Iterable
from functools import cache
from pathlib import Path
from typing import Any

from rmab.code_hashes import computing_hash
from rmab.own_code import found, is_code
from rmab.own_code.sources import data_hashes
from rmab.studies.recipe import file_digests
from rmab.studies.sweeps.points import NAMING_KEYS, Point, names_in

Record = dict[str, Any]
"""`key`, `result` and `seconds`; perhaps `warnings` and `error`; and `batch` once read back."""


def point_keys(ask: str, seed: int, points: list[Point]) -> list[str]:
    """From the parameters, the seed, rmab's code, and the content of the user's files."""
    code = computing_hash()
    own = {source for point in points for source in point["model"]}
    own |= set(filter(is_code, {name for point in points for name in names_in(point)}))
    names = {name: f"{Path(name).name} {content}" for name, content in file_digests(own).items()}
    keys, data_named = [], cache(_data_named)
    for point in points:
        named = [names.get(name, name) for name in names_in(point)]
        others = {key: value for key, value in point.items() if key not in NAMING_KEYS}
        texts = frozenset(v for key, v in others.items() if "." in key and isinstance(v, str))
        data = [data_named(name, texts) for name in filter(is_code, names_in(point)) if texts]
        keys.append(digest([ask, seed, code, named, others, data]))
    return keys


def _data_named(code: str, texts: frozenset[str]) -> list[str]:
    """The hashes of the files, beside a user's code, that its arguments name."""
    folder = found(code).address.folder
    return sorted(data_hashes(folder, texts).values()) if folder else []


def digest(value: Any) -> str:
    """A short hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]


def read_records(files: Iterable[Path]) -> dict[str, Record]:
    """By key. A success outranks a failure, and a file that is cut short counts as absent."""
    records: dict[str, Record] = {}
    for file in sorted(files):
        try:
            lines = [json.loads(line) for line in file.read_text(encoding="utf-8").splitlines()]
        except ValueError:
            continue
        for record in lines:
            if record["key"] not in records or "error" in records[record["key"]]:
                records[record["key"]] = record | {"batch": file.stem}
    return records
