"""Hashes of rmab's own code, so that results are redone when it changes.

Drawing has a hash of its own, so that a new plot style reruns no simulation.
"""

import hashlib
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parents[1]
_COMPUTES_NOTHING = "report", "cli", "project"


@cache
def computing_hash() -> str:
    """Covers all code that can change a number."""
    return hash_of_code(_PACKAGE, without=_COMPUTES_NOTHING)


@cache
def drawing_hash() -> str:
    """Covers the figures and pages, and the computing code, which they call."""
    return hash_of_code(_PACKAGE, without=("cli", "project"))


def hash_of_code(package: Path, without: tuple[str, ...]) -> str:
    """A hash of the package's sources and templates, outside the folders named."""
    digest = hashlib.sha256()
    for file in sorted([*package.rglob("[!.]*.py"), *package.rglob("[!.]*.html")]):
        name = file.relative_to(package)
        if name.parts[0] not in without:
            digest.update(name.as_posix().encode() + b"\0" + file.read_bytes())
    return digest.hexdigest()[:16]
