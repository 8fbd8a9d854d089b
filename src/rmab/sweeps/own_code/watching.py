"""The files that users' code reads, as Python's audit events tell them."""

import os
import sys
import sysconfig
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from functools import cache
from importlib.util import source_from_cache
from pathlib import Path
from typing import Any

from rmab._support.kernel_cache import cache_root
from rmab.sweeps.own_code.addresses import is_installed
from rmab.sweeps.own_code.digests import content_digest

_SYSTEM = "/proc", "/sys", "/etc", "/usr/share", "/usr/lib", "/dev/null", "/dev/urandom"
_NOT_THE_USERS = tuple(
    os.path.join(folder, "")  # noqa: PTH118
    for folder in (*_SYSTEM, sysconfig.get_path("stdlib"), Path(__file__).parents[2])
)
_CACHES = ".nbi", ".nbc", ".pyc"
_STARTS = {"subprocess.Popen", "os.system", "os.fork", "os.posix_spawn", "os.spawn"}
_EVENTS = {"open", "os.listdir", "os.scandir", "sqlite3.connect", *_STARTS}


@dataclass
class Seen:
    """What some code did with files."""

    read: dict[Path, str | None] = field(default_factory=dict)
    """Each file or folder, with its digest when it was first read. None if it was missing."""
    relative: dict[Path, Path] = field(default_factory=dict)
    """For those that were named by a relative path, the folder that was current."""
    written: set[Path] = field(default_factory=set)
    replaced: set[Path] = field(default_factory=set)
    """Those written from their start, so that what they held before does not matter."""
    started_a_process: bool = False


installed_packages: set[Path] = set()
"""The installed packages that are named as code, and so count as the user's."""

_watchers: list[Seen] = []
_hashing: set[int] = set()
"""The threads that are taking a digest, for which they open files too."""


@contextmanager
def watching() -> Iterator[Seen]:
    """Note the user's files that are read within, by any thread."""
    _add_hook()
    _watchers.append(Seen())
    try:
        yield _watchers[-1]
    finally:
        _watchers.pop()


def note(path: Path) -> None:
    """Count this file or folder as read, whether or not it exists."""
    file = path.absolute()
    if not is_users(file):
        return
    for seen in _watchers:
        if file not in seen.read and file not in seen.replaced:
            _hashing.add(threading.get_ident())
            try:
                seen.read[file] = content_digest(file)
            finally:
                _hashing.remove(threading.get_ident())
        if not path.is_absolute():
            seen.relative[file] = Path.cwd()


def is_users(file: Path) -> bool:
    """Whether the file is no part of Python, a library, rmab or the system."""
    if file.suffix in _CACHES or file.parent.suffix in (".egg-info", ".dist-info"):
        return False
    if any(map(file.is_relative_to, installed_packages)):
        return True
    if f"{file}{os.sep}".startswith(_NOT_THE_USERS) or is_installed(file):
        return False
    return "__pycache__" not in file.parts and not file.is_relative_to(cache_root())


@cache
def _add_hook() -> None:
    sys.addaudithook(_hear)  # Python has no way to remove one


def _hear(event: str, arguments: tuple[Any, ...]) -> None:
    if event not in _EVENTS or not _watchers or threading.get_ident() in _hashing:
        return
    if event in _STARTS:
        for seen in _watchers:
            seen.started_a_process = True
        return
    if isinstance(arguments[0], int):  # a file that is open already
        return
    path = Path(os.fsdecode(arguments[0] or "."))
    if event == "open":
        _opened(path, flags=arguments[2])
    elif event == "sqlite3.connect":
        note(Path(str(path).removeprefix("file:").partition("?")[0]))
    elif not _is_search_for_modules():
        note(path)


def _opened(path: Path, flags: int) -> None:
    if flags & (os.O_WRONLY | os.O_RDWR) and is_users(path.absolute()):
        for seen in _watchers:
            seen.written.add(path.absolute())
            if flags & (os.O_TRUNC | os.O_EXCL):
                seen.replaced.add(path.absolute())
    if flags & os.O_WRONLY or os.path.isdir(path):  # noqa: PTH112
        return
    if path.suffix == ".pyc":  # an import reads this in place of the source
        with suppress(ValueError):
            path = Path(source_from_cache(path))
    note(path)


def _is_search_for_modules() -> bool:
    """Whether it is the import system that lists a folder."""
    caller = sys._getframe(1).f_back
    module = str(caller.f_globals.get("__name__")) if caller else ""
    return module.startswith(("importlib", "rmab.sweeps.own_code.importing"))
