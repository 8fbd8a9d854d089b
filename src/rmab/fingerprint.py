"""A hash of the code that a module can run, so that results are redone when it changes."""

import hashlib
import re
from functools import cache
from pathlib import Path

_SOURCE = Path(__file__).parent.parent
_IMPORT = re.compile(r"^\s*from (rmab[\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)


@cache
def code_hash(module: str) -> str:
    """Covers the module, all of rmab that it imports at any depth, and templates beside them."""
    seen, waiting = set(), [module]
    while waiting:
        if (name := waiting.pop()) not in seen:
            seen.add(name)
            waiting += _imports(name)
    files = [file for name in sorted(seen) if (file := _file(name))]
    files += [page for file in files if (page := file.with_suffix(".html")).exists()]
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:16]


@cache
def _file(module: str) -> Path | None:
    path = _SOURCE.joinpath(*module.split("."))
    return next(filter(Path.is_file, (path.with_suffix(".py"), path / "__init__.py")), None)


@cache
def _imports(module: str) -> list[str]:
    """What the module imports from, and each imported name, in case that is a module too."""
    if module == "rmab" or not (file := _file(module)):
        return []
    return [
        name
        for source, names in _IMPORT.findall(file.read_text(encoding="utf-8"))
        for name in (source, *(f"{source}.{word}" for word in re.findall(r"\w+", names)))
    ]
