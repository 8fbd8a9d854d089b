"""What a file may be, and how much it may hold. It is refused before the memory is spent."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile

from rmab._support.errors import InputError, TooLargeError
from rmab._support.memory import require_memory

MAX_TEXT_BYTES = 500_000_000
MAX_ARRAY_FILE_BYTES = 2_100_000_000
MAX_DEPTH = 32
MAX_VALUES = 20_000_000  # written out in a YAML or JSON document, or in the cells of a sheet
MAX_ALIASED_VALUES = 5_000_000
MAX_NUMBERS = 250_000_000  # in all the dense arrays of a file: one arm of 11,000 states
MAX_ARMS = 2_000_000

SAVE = "save('arm.mat', 'P0', 'P1', 'R', '-v7')"
_SAVEZ = "numpy.savez('arm.npz', P0=P0, P1=P1, R=R)"
_FOREIGN = {  # suffixes, and what to do
    ".xlsb .numbers": "Save As and choose CSV",
    ".pkl .pickle .joblib .pt": f"a pickle can run code, so use {_SAVEZ}",
    ".h5 .hdf5": f"use {SAVE}",
    ".npy": f"it holds one array, and an arm needs more, so use {_SAVEZ}",
    ".parquet .feather .rds .rdata": "export the table as CSV",
    ".zip .gz .bz2 .xz .tar": "unpack it first",
}


def require_within(count: int, limit: int, place: str, unit: str, advice: str) -> None:
    """Raise `TooLargeError` if `count` is past `limit`."""
    if count > limit:
        raise TooLargeError(f"{place}: {count:,} {unit} is past the limit of {limit:,}; {advice}")


def require_room(numbers: int, place: str) -> None:
    """Refuse dense arrays that are past the limit or do not fit in the free memory."""
    require_within(numbers, MAX_NUMBERS, place, "array entries", "use fewer states or arms")
    require_memory(2 * 8 * numbers, f"{place}: reading {numbers:,} array entries")


@contextmanager
def reading(path: Path) -> Iterator[None]:
    """Turn the system's refusals to read `path` into errors that name it."""
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{path}: no such file; check the name and the folder") from None
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror or error}") from None
    except MemoryError:
        raise TooLargeError(f"{path}: holds, or declares, more than memory allows") from None


@contextmanager
def unpacking(path: Path | str, kind: str, writer: str) -> Iterator[None]:
    """Turn the dozen kinds of error that libraries raise on damaged bytes into one."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (
        InputError,
        MemoryError,
        PermissionError,
        FileNotFoundError,
        KeyboardInterrupt,
        SystemExit,
    ):
        raise
    except BaseException as error:  # a panic in Calamine is no Exception
        raise InputError(
            f"{path}: not a readable {kind} ({str(error)[:100]}); save it again with {writer}"
        ) from None


def open_zip(file: Path | BinaryIO) -> ZipFile:
    """A zip archive whose members cannot unpack to more than they declare."""
    archive = ZipFile(file)
    if any(member.compress_type not in (ZIP_STORED, ZIP_DEFLATED) for member in archive.infolist()):
        raise ValueError("unusual compression")
    return archive


def require_readable(path: Path, limit: int) -> None:
    """Refuse anything but an ordinary file of 1 to `limit` bytes, and formats that are not read."""
    size = path.stat().st_size
    if not path.is_file():
        raise InputError(f"{path}: not an ordinary file; name a file saved on disk")
    if size == 0:
        raise InputError(f"{path}: the file is empty")
    require_within(size, limit, str(path), "bytes", "split the file")
    for suffixes, advice in _FOREIGN.items():
        if path.suffix.lower() in suffixes.split():
            raise InputError(f"{path}: this format is not read; {advice}")
