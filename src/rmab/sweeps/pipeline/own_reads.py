"""What a job of the reproduction read through users' code, kept beside its settings."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from rmab._support.output import write_text
from rmab.sweeps.own_code import found
from rmab.sweeps.own_code.freshness import Inspection, observing
from rmab.sweeps.own_code.script import as_a_script
from rmab.sweeps.store import digest


@contextmanager
def recording(kept: Path, names: Sequence[str], arguments: dict[str, Any]) -> Iterator[None]:
    """Run a job within, whose settings are kept in this file, and write down what it read."""
    record = _record_of(kept)
    record.unlink(missing_ok=True)
    data = Inspection().data_beside(names)
    with observing(names, arguments, arguments["seed"]) as reads:
        for name in names:
            found(name)
        with as_a_script():
            yield
    write_text(record, json.dumps({"reads": reads, "data": data}))


def edition(kept: Path, names: Sequence[str]) -> str:
    """A word for the job's settings. It is the kept one while those files are unchanged."""
    try:
        settings = json.loads(kept.read_text(encoding="utf-8"))
    except (FileNotFoundError, ValueError):
        return "first"
    try:
        record = json.loads(_record_of(kept).read_text(encoding="utf-8"))
    except (FileNotFoundError, ValueError):
        return digest(settings)
    is_current = Inspection([record["reads"]]).is_current(names, record["reads"], record["data"])
    return str(settings.get("edition")) if is_current else digest(settings)


def _record_of(kept: Path) -> Path:
    return kept.with_suffix(".reads")
