"""What a result of users' code depends on, and whether all of that is still as it was.

Files are observed, not predicted. What Python cannot observe is in doubt, and counts too.
"""

import os
import sys
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import Any, TypedDict

from rmab.sweeps.own_code.addresses import address_of, is_code
from rmab.sweeps.own_code.code import forget, found
from rmab.sweeps.own_code.digests import content_digest, data_digests, files_below
from rmab.sweeps.own_code.script import seed_global_generators, started_in
from rmab.sweeps.own_code.watching import Seen, note, watching

_C_READERS = {"h5py", "tables", "netCDF4", "pyarrow", "polars", "duckdb", "pyreadstat"}
_C_FORMATS = {".h5", ".hdf5", ".hdf", ".he5", ".nc", ".mat", ".parquet", ".feather", ".arrow"}

Digests = dict[str, str | None]


class Reads(TypedDict):
    """The files that a computation used."""

    started_in: str
    folders: list[str]
    """Those of its code."""
    files: Digests
    """By full path, or else by the path from `started_in` if the code named it so."""
    written: list[str]


def own_names(names: Iterable[str]) -> tuple[str, ...]:
    """Those of these models and policies that are a user's code, in an order that a move keeps."""
    return tuple(dict.fromkeys(name for name in names if _is_own(name)))


@cache
def _is_own(name: str) -> bool:
    return is_code(name) and not name.startswith(("rmab.", "rmab:"))


def file_names_in(value: Any) -> list[str]:
    """The texts within an argument that look like the names of files."""
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        return [name for item in value for name in file_names_in(item)]
    looks_like_one = isinstance(value, str) and ("." in value or "/" in value)
    return [value] if looks_like_one and "\0" not in value else []


def folders_of(names: Iterable[str]) -> list[Path]:
    """The folders that hold this code."""
    folders = (address_of(name).folder for name in names)
    return list(dict.fromkeys(folder for folder in folders if folder))


@contextmanager
def observing(names: Collection[str], arguments: Any, seed: int) -> Iterator[Reads]:
    """Import the code afresh within, so that nothing that it read earlier is missed.

    The `Reads` are complete at the end.
    """
    start, folders = started_in(), folders_of(names)
    reads = Reads(started_in=str(start), folders=list(map(str, folders)), files={}, written=[])
    forget()
    seed_global_generators(seed)
    with watching() as seen:
        for name in file_names_in(arguments):
            for folder in (start, *folders):
                if os.path.isfile(folder / name):  # noqa: PTH113  # Path's refuses long texts
                    note(folder / name)
        yield reads
    for file in _in_doubt(seen, start, folders):
        seen.read.setdefault(file, content_digest(file))
    for file, digest in seen.read.items():
        is_from_start = seen.relative.get(file) == start
        reads["files"][str(file.relative_to(start) if is_from_start else file)] = digest
    reads["written"] = sorted(map(str, seen.written))


def _in_doubt(seen: Seen, start: Path, folders: list[Path]) -> set[Path]:
    """What another process may have run, and what a C library may have opened near the code."""
    files: set[Path] = set()
    has_workers = any(name.startswith("multiprocessing.popen_") for name in list(sys.modules))
    if seen.started_a_process or has_workers:
        files |= {f for folder in folders for f in files_below(folder) if f.suffix == ".py"}
    if _C_READERS & sys.modules.keys():
        for place in {start, *(folder.parent for folder in folders)}:
            files |= {
                file
                for file in _opened_by_c(place)
                if not any(map(file.is_relative_to, folders))  # those are counted as data
            }
    return files - seen.written


@cache
def _opened_by_c(folder: Path) -> list[Path]:
    return [file for file in files_below(folder) if file.suffix.lower() in _C_FORMATS]


def read_on_import(names: Iterable[str]) -> dict[Path, str]:
    """The digest of each of the user's files that is read when this code is imported."""
    names = own_names(names)
    if names:
        forget()
    with watching() as seen:
        for name in names:
            found(name)
    return {file: digest for file, digest in seen.read.items() if digest and file.is_file()}


class Inspection:
    """Compares what computations used with what the files hold now. It reads each file once."""

    def __init__(self, all_reads: Iterable[Reads] = ()) -> None:
        """An edit of a file that one of `all_reads` has concerns only those that have it."""
        self._digest = cache(content_digest)
        self._data = cache(data_digests)
        self._observed: set[str] = set()
        self._written: set[str] = set()
        for reads in all_reads:
            start = Path(reads["started_in"])
            self._observed.update(os.path.normpath(start / name) for name in reads["files"])
            self._written.update(map(os.path.normpath, reads["written"]))

    def data_beside(self, names: Iterable[str]) -> list[Digests]:
        """The data files in each folder of this code."""
        return [self._data(folder) for folder in folders_of(names)]

    def is_current(self, names: Collection[str], reads: Reads, data: list[Digests]) -> bool:
        """Whether this code, wherever it is now, would find what it found then."""
        before, now = list(map(Path, reads["folders"])), folders_of(names)
        if len(before) != len(now):
            return False
        moves = dict(zip(before, now, strict=True))
        named = {address_of(name).file for name in names}
        start = Path(reads["started_in"])
        return all(
            self._is_unchanged(Path(name), digest, start, moves, named)
            for name, digest in reads["files"].items()
        ) and all(map(self._has_same_data, before, now, data))

    def _is_unchanged(
        self,
        path: Path,
        digest: str | None,
        start: Path,
        moves: dict[Path, Path],
        named: set[Path | None],
    ) -> bool:
        """After a move there are several places at which the code may look. None may differ."""
        file = start / path
        from_start = _moved(file, start, started_in())
        if not path.is_absolute():
            likeliest = from_start
        elif moves:
            home = max(filter(file.is_relative_to, moves), default=next(iter(moves)))
            likeliest = _moved(file, home, moves[home])
        else:
            likeliest = file
        others = [] if likeliest in named else [file, from_start]
        return self._digest(likeliest) == digest and all(
            self._digest(other) in (digest, None) for other in others
        )

    def _has_same_data(self, before: Path, now: Path, data: Digests) -> bool:
        present = self._data(now)
        for name in data.keys() | present.keys():
            if data.get(name) == present.get(name) or str(before / name) in self._written:
                continue
            is_edit = name in data and name in present
            if not is_edit or str(before / name) not in self._observed:
                return False
        return True


def _moved(file: Path, before: Path, now: Path) -> Path:
    """Where the file is if it has kept its place beside a folder that moved."""
    if file.is_relative_to(before):
        return now / file.relative_to(before)
    return file if before == now else now / os.path.relpath(file, before)
