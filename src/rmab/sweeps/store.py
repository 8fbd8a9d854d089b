"""Finished points. One is current if its key is, and if the files that it read are unchanged."""

import hashlib
import json
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

from rmab._support.code_hashes import computing_hash
from rmab._support.output import write_text
from rmab.sweeps.own_code import is_code
from rmab.sweeps.own_code.freshness import Inspection, own_names
from rmab.sweeps.points import MEASURES, NAMING_KEYS, Point, names_in
from rmab.sweeps.recipe import file_digests

Record = dict[str, Any]
"""`key`, `result` and `seconds`; perhaps `warnings` and `error`; and `batch` once read back.

`reads` and `data` tell what users' code depended on (see `freshness`), and are None without any.
"""

_SHARED = "reads", "data"
"""These are long, so a line leaves them out if they are those of the line before."""


def point_keys(ask: str, seed: int, points: list[Point]) -> list[str]:
    """From the parameters, the seed, rmab's code, and the files that the point names."""
    code = computing_hash()
    own = {source for point in points for source in point["model"]}
    own |= set(filter(is_code, {name for point in points for name in names_in(point)}))
    names = {name: f"{Path(name).name} {content}" for name, content in file_digests(own).items()}
    keys = []
    for point in points:
        named = [names.get(name, name) for name in names_in(point)]
        others = {k: value for k, value in point.items() if k not in (*NAMING_KEYS, MEASURES)}
        keys.append(digest([ask, seed, code, named, others]))
    return keys


def digest(value: Any) -> str:
    """A short hash of anything that JSON can hold."""
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:20]


def read_records(files: Iterable[Path]) -> dict[str, Record]:
    """By key. A success outranks a failure, and a file that is cut short counts as absent."""
    records: dict[str, Record] = {}
    for file in sorted(files):
        for record in _records_in(file):
            if record["key"] not in records or "error" in records[record["key"]]:
                records[record["key"]] = record | {"batch": file.stem}
    return records


def write_records(file: Path, records: Iterable[Record]) -> None:
    """A line for each."""
    lines, before = [], dict.fromkeys(_SHARED)
    for record in records:
        news = {k: v for k, v in record.items() if k not in _SHARED or v != before[k]}
        lines.append(json.dumps(news) + "\n")
        before = record
    write_text(file, "".join(lines))


def _records_in(file: Path) -> list[Record]:
    try:
        lines = [json.loads(line) for line in file.read_text(encoding="utf-8").splitlines()]
    except ValueError:
        return []
    records, shared = [], dict.fromkeys(_SHARED)
    for line in lines:
        records.append(shared | line)
        shared = {name: records[-1][name] for name in _SHARED}
    return records


def finished_points(points: dict[str, Point], folder: Path) -> dict[str, str]:
    """The batch that holds each of these points, if it succeeded and is current."""
    stored = read_records(folder.glob("points/*.jsonl"))
    records = {key: stored[key] for key in points if key in stored}
    # Points that ran together share one object for what they read, and so one verdict.
    all_reads = {id(r["reads"]): r["reads"] for r in records.values() if r["reads"]}
    inspection = Inspection(all_reads.values())
    verdicts: dict[tuple[int, tuple[str, ...]], bool] = {}
    finished = {}
    for key, record in records.items():
        reads, names = record["reads"], own_names(names_in(points[key]))
        group = id(reads), names
        if group not in verdicts:
            verdicts[group] = not reads or inspection.is_current(names, reads, record["data"])
        if verdicts[group] and "error" not in record:
            finished[key] = record["batch"]
    return finished


def drop_records(folder: Path, keys: Collection[str]) -> None:
    """Remove the old results of points that are to be computed again."""
    if keys:
        for file in list(folder.glob("points/*.jsonl")):
            records = _records_in(file)
            kept = [record for record in records if record["key"] not in keys]
            if not kept:
                file.unlink()
            elif len(kept) < len(records):
                write_records(file, kept)
