"""What a user's files and folders hold now, in a form that can be compared later."""

import hashlib
import os
import re
import sys
from collections import deque
from collections.abc import Iterator
from pathlib import Path

_LARGE_BYTES = 2**26
_MOST_FILES = 2_000
_NOT_DATA = re.compile(
    r".*\.(py[cwi]?|ipynb|md|rst|tex|bib|aux|pdf|png|svg|html|docx|pptx|log|out|err|swp|bak)|.*~"
)
_RESULTS = "tables", "parts", "figures", "logs", "provenance.json"
_SWEEP_FILE = re.compile(rb"""(^|[{,])\s*["']?ask["']?\s*:""", re.MULTILINE)


def content_digest(path: Path) -> str | None:
    """The SHA-256 of a file, or of the names in a folder. None if there is nothing to read.

    A very large file is known by its size and age instead.
    """
    try:
        if path.is_dir():
            names = sorted(entry.name for entry in path.iterdir() if not _is_by_product(entry))
            return hashlib.sha256(os.fsencode("/".join(names))).hexdigest()
        if not path.is_file():
            return None
        status = path.stat()
        if status.st_size > _LARGE_BYTES:
            return f"{status.st_size} bytes, written at {status.st_mtime_ns}"
        with path.open("rb") as stream:
            return hashlib.file_digest(stream, "sha256").hexdigest()
    except (OSError, ValueError):
        return None


def data_digests(folder: Path) -> dict[str, str | None]:
    """The data files in and below the folder, by their paths from it.

    Code can use these unseen: a C library may open one, or the code may ask whether it exists.
    """
    digests: dict[str, str | None] = {}
    for file in files_below(folder):
        name = file.relative_to(folder).as_posix()
        if file.suffix in (".yaml", ".yml"):  # Python reads these, so an edit is seen elsewhere
            if not os.access(file, os.R_OK) or not _SWEEP_FILE.search(file.read_bytes()):
                digests[name] = "present"
        elif file.suffix == ".py" and file.stem in sys.stdlib_module_names:
            digests[name] = "present"  # it takes the place of a module that is loaded already
        elif not _NOT_DATA.fullmatch(file.name.lower()):
            digests[name] = content_digest(file)
    return digests


def files_below(folder: Path) -> Iterator[Path]:
    """The user's files, the nearest first. There is a limit, since this may be a home folder."""
    waiting, visited, count = deque([folder]), {folder}, 0
    while waiting and count < _MOST_FILES:
        try:
            entries = sorted(waiting.popleft().iterdir())
        except OSError:
            continue
        for entry in entries:
            if _is_by_product(entry):
                continue
            if os.path.isfile(entry):  # noqa: PTH113  # Path's raises where it may not look
                count += 1
                yield entry
            elif entry.resolve() not in visited:
                visited.add(entry.resolve())
                waiting.append(entry)


def _is_by_product(path: Path) -> bool:
    """Whether it is hidden, a cache, a Python environment, or a folder of rmab's results."""
    if path.name.startswith(".") or path.name in ("__pycache__", "node_modules"):
        return True
    if path.name in _RESULTS and os.path.lexists(path.parent / ".settings"):
        return True
    if not os.path.isdir(path):  # noqa: PTH112
        return False

    def holds(*names: str) -> bool:
        return any(os.path.lexists(path / name) for name in names)

    if holds("pyvenv.cfg", "conda-meta"):
        return True
    if holds("logs") and holds(".settings", "points", "parts", "tables"):
        return True
    return any(path.glob("sweeps/*/plan.json")) or (holds("plan.json") and holds("rows.json"))
