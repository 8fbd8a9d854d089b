"""A sweep's provenance.json, which also covers the files that users' code read as it ran."""

import json
from pathlib import Path
from typing import Any

from rmab.sweeps.pipeline import provenance
from rmab.sweeps.store import read_records


def run(
    inputs: list[Path], outputs: list[Path], *, config: dict[str, Any], own_code: dict[str, str]
) -> None:
    """Add to `own_code`, which has what is read on import, what the table's points read."""
    folder = inputs[0].parent
    rows = json.loads((folder / "rows.json").read_text(encoding="utf-8"))
    records = read_records(folder.glob("points/*.jsonl"))
    used = (records[row["key"]]["reads"] for row in rows)
    distinct = {id(reads): reads for reads in used if reads}
    files = {
        (Path(name).name, digest)
        for reads in distinct.values()
        for name, digest in reads["files"].items()
        if digest
    }
    hashes = dict(own_code)
    for name, digest in sorted(files - {(Path(n).name, d) for n, d in own_code.items()}):
        hashes[f"{name} ({digest[:8]})" if name in hashes else name] = digest
    provenance.run(inputs, outputs, config=config, own_code=hashes)
