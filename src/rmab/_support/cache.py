"""Machine code on disk, safe to share between processes and cluster nodes.

Numba's own cache numbers its files and lists them in an index, so two processes that compile at
once can leave an entry that points to the wrong code. Here there is no index. A file's name is a
hash of all that decides its content, it appears whole or not at all, and it begins with a checksum
of its name and content. A file that is missing, damaged or cannot be written costs only time.
"""

import hashlib
import os
import time
import uuid
from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from pathlib import Path
from typing import Any

_CHECKSUM_BYTES = 32
_KEEP_SECONDS = 7 * 24 * 3600
"""How long entries of a kernel's other versions are kept: another installation may use them."""


class CacheEntries:
    """The cache entries of one version of a kernel, one for each set of types and machine."""

    def __init__(self, function: Callable[..., Any], code_key: str) -> None:
        self._folders = _folders(Path(function.__code__.co_filename))
        self._kernel = f"{function.__module__}.{function.__name__}"
        self._version = f"{self._kernel}-{code_key}"

    @cached_property
    def exist(self) -> bool:
        """Whether an earlier process has compiled this version."""
        for folder in self._folders:
            with suppress(OSError):
                if any(folder.glob(f"{self._version}-*.kernel")):
                    return True
        return False

    def read(self, variant: str) -> bytes | None:
        """What was written for this description of types and machine, if it is intact."""
        name = self._name(variant)
        for folder in self._folders:
            with suppress(OSError):
                stored = (folder / name).read_bytes()
                content = stored[_CHECKSUM_BYTES:]
                if stored[:_CHECKSUM_BYTES] == _checksum(name, content):
                    return content
        return None

    def write(self, variant: str, content: bytes) -> None:
        """Store in the first folder that can take it, if any can."""
        name = self._name(variant)
        for folder in self._folders:
            draft = folder / f"{self._kernel}-{uuid.uuid4().hex}.draft"
            try:
                folder.mkdir(parents=True, exist_ok=True)
                draft.write_bytes(_checksum(name, content) + content)
                draft.replace(folder / name)
            except OSError:
                with suppress(OSError):
                    draft.unlink()
            else:
                self._remove_old_versions(folder)
                return

    def _name(self, variant: str) -> str:
        return f"{self._version}-{hashlib.sha256(variant.encode()).hexdigest()[:16]}.kernel"

    def _remove_old_versions(self, folder: Path) -> None:
        with suppress(OSError):
            for file in folder.glob(f"{self._kernel}-*"):
                is_old = file.stat().st_mtime < time.time() - _KEEP_SECONDS
                if is_old and not file.name.startswith(self._version):
                    file.unlink()


def _folders(source: Path) -> list[Path]:
    """`NUMBA_CACHE_DIR` if it is set; else beside the source, and then the user's cache."""
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    if chosen:
        return [Path(chosen, "rmab")]
    folders = [source.parent / "__pycache__"]
    with suppress(RuntimeError):  # no home folder
        folders.append(Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache", "rmab"))
    return folders


def _checksum(name: str, content: bytes) -> bytes:
    return hashlib.sha256(name.encode() + content).digest()
