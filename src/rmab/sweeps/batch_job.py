"""One job of a sweep. A point that fails is recorded as such, and the others go on."""

import json
import sys
import time
import traceback
import warnings
from pathlib import Path
from typing import NamedTuple

from rmab._support.errors import InputError, RmabWarning
from rmab.sweeps import answers
from rmab.sweeps.own_code import found, own_errors
from rmab.sweeps.own_code.freshness import Inspection, file_names_in, observing, own_names
from rmab.sweeps.own_code.script import as_a_script, fit_to_share
from rmab.sweeps.points import Point, names_in
from rmab.sweeps.recipe import is_file
from rmab.sweeps.store import Record, point_keys, write_records


class _Group(NamedTuple):
    """Points that use the same code of a user's, and name the same files."""

    code: tuple[str, ...]
    files: tuple[str, ...]


def run(inputs: list[Path], outputs: list[Path]) -> None:
    """Answer the points of the input file, and write a line for each."""
    batch = json.loads(inputs[0].read_text(encoding="utf-8"))
    ask, seed, points = batch["ask"], batch["seed"], batch["points"]
    groups: dict[_Group, list[Point]] = {}
    for point in points:
        groups.setdefault(_group_of(point), []).append(point)
    inspection = Inspection()
    data = {group: inspection.data_beside(group.code) for group in groups}  # before any code runs
    records = []
    for group, members in groups.items():
        if not group.code:
            records += [r | {"reads": None, "data": None} for r in _records(ask, members, seed)]
            continue
        # Code may keep what it has read, so each point depends on all that its group reads.
        answers.forget_shared_work()
        with observing(group.code, group.files, seed) as reads:
            for name in group.code:
                found(name)
            own = _records(ask, members, seed)
        records += [record | {"reads": reads, "data": data[group]} for record in own]
    write_records(outputs[0], records)


def _group_of(point: Point) -> _Group:
    code = own_names(names_in(point))
    if not code:
        return _Group((), ())
    arguments = [value for key, value in point.items() if "." in key]
    return _Group(code, (*filter(is_file, point["model"]), *file_names_in(arguments)))


def _records(ask: str, points: list[Point], seed: int) -> list[Record]:
    keys = point_keys(ask, seed, points)
    return [{"key": key, **_record(ask, p, seed)} for key, p in zip(keys, points, strict=True)]


def _record(ask: str, point: Point, seed: int) -> Record:
    start = time.perf_counter()
    with warnings.catch_warnings(record=True, action="always", category=RmabWarning) as caught:
        record = _attempt(ask, point, seed)
    for warning in caught or ():
        print(f"Point {point}: {warning.category.__name__}: {warning.message}", file=sys.stderr)
        message = fit_to_share(str(warning.message))
        if issubclass(warning.category, RmabWarning) and message not in record.get("warnings", ()):
            record.setdefault("warnings", []).append(message)
    return record | {"seconds": time.perf_counter() - start}


def _attempt(ask: str, point: Point, seed: int) -> Record:
    try:
        with own_errors(), as_a_script():
            return {"result": getattr(answers, ask)(point, seed)}
    except MemoryError:  # fail the whole job, which a cluster then retries with more memory
        raise
    except Exception as error:
        print(f"Point {point} failed:\n{traceback.format_exc()}", file=sys.stderr)
        cause = str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
        return {"result": {}, "error": fit_to_share(cause)}
