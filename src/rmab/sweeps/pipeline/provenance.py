"""provenance.json: what made these results."""

import hashlib
import json
import platform
import subprocess
from importlib import metadata
from pathlib import Path
from typing import Any

from rmab._support.output import write_text
from rmab.sweeps.pipeline import PROJECT

_PACKAGES = (
    "rmab numpy scipy numba gmpy2 python-flint highspy pandas matplotlib seaborn pydantic snakemake"
)


def run(
    inputs: list[Path], outputs: list[Path], *, config: dict[str, Any], own_code: dict[str, str]
) -> None:
    """Write the versions, the settings, and a checksum of each table and of the user's code."""
    record = {
        "versions": {"python": platform.python_version()}
        | {name: metadata.version(name) for name in _PACKAGES.split()},
        "platform": f"{platform.system()} {platform.machine()}",
        "commit": _commit(),
        "seed": config["seed"],
        "config": config,
        "own_code": own_code,
        "sha256": {table.name: hashlib.sha256(table.read_bytes()).hexdigest() for table in inputs},
    }
    write_text(outputs[0], json.dumps(record, indent=2) + "\n")


def _commit() -> str | None:
    """The checkout's commit, marked if it has edits; or the commit that pip installed."""
    if (PROJECT / ".git").exists():
        command = ["git", "describe", "--always", "--dirty", "--abbrev=40", "--exclude=*"]
        try:
            return subprocess.check_output(command, cwd=PROJECT, text=True).strip()
        except (OSError, subprocess.CalledProcessError):
            return None
    origin = json.loads(metadata.distribution("rmab").read_text("direct_url.json") or "{}")
    return origin.get("vcs_info", {}).get("commit_id")


def of_sweep(
    inputs: list[Path], outputs: list[Path], *, config: dict[str, Any], own_code: dict[str, str]
) -> None:
    """Add to `own_code`, which has what is read on import, what the table's points read."""
    from rmab.sweeps.store import read_records  # slow to import, and `run` does without it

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
    run(inputs, outputs, config=config, own_code=hashes)
