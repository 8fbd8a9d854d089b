"""What each result was made from, kept in the folder beside it.

Snakemake's own records stay behind when a folder is copied or renamed. Without them it takes any
file that exists to be current, and it cannot tell when a file has been swapped for another. So a
finished job leaves a receipt, with hashes of its settings, code, inputs and outputs, and a result
is current only if its receipt matches.
"""

import hashlib
import json
from pathlib import Path

_REASONS = {
    "settings": "its settings or arm files have changed",
    "code": "its code has changed",
    "inputs": "its inputs have changed",
    "outputs": "it is not as its job left it",
}


def write(folder: Path, task: str, inputs: list[Path], outputs: list[Path]) -> None:
    """Record that the task has just made the outputs, which are in the folder, from the inputs."""
    file = _receipt_file(folder, outputs)
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(json.dumps(_receipt(task, inputs, outputs)), encoding="utf-8")


def why_stale(folder: Path, task: str, inputs: list[Path], outputs: list[Path]) -> str | None:
    """Why the outputs are not known to be what the task would make now, or None if they are."""
    try:
        recorded = dict(json.loads(_receipt_file(folder, outputs).read_bytes()))
    except (OSError, ValueError, TypeError):
        return "there is no record of how it was made"
    present = _receipt(task, inputs, outputs)
    for part, reason in _REASONS.items():
        if recorded.get(part) != present[part]:
            return reason
    return None


def _receipt_file(folder: Path, outputs: list[Path]) -> Path:
    return folder / ".receipts" / f"{outputs[0].relative_to(folder)}.json"


def _receipt(task: str, inputs: list[Path], outputs: list[Path]) -> dict[str, object]:
    call = json.loads(task)
    code = call.pop("code")
    return {
        "settings": hashlib.sha256(json.dumps(call).encode()).hexdigest(),
        "code": code,
        "inputs": [_content(path) for path in inputs],
        "outputs": [_content(path) for path in outputs],
    }


def _content(path: Path) -> object:
    """A file's hash; those of a folder's visible files; or None if there is neither."""
    try:
        if path.is_dir():
            visible = [file for file in path.iterdir() if not file.name.startswith(".")]
            return {file.name: _content(file) for file in visible}
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except OSError:
        return None
