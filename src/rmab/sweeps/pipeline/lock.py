"""One run at a time in a folder.

The lock belongs to the operating system, which releases it when the process ends, however it ends.
It is taken on a descriptor, not with `FileLock`, so that it lasts while Snakemake outlives rmab.
"""

import os
import warnings
from pathlib import Path

from filelock import lock_descriptor

from rmab._support.errors import InputError, RmabWarning

_held: dict[Path, int] = {}


def held_locks() -> list[int]:
    """The descriptors of this process's locks. A child that inherits them keeps them alive."""
    return list(_held.values())


def hold_lock(folder: str | Path) -> None:
    """Lock the folder for the rest of this process."""
    file = Path(folder).resolve() / ".lock"
    if file in _held:
        return
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{folder} cannot be the output folder: {error.strerror}") from None
    descriptor = os.open(file, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        is_taken = not lock_descriptor(descriptor, blocking=False)
    except OSError as error:
        message = f"{file.parent} cannot be locked ({error.strerror}): start one run at a time"
        warnings.warn(message, RmabWarning, stacklevel=2)
        is_taken = False
    if is_taken:
        os.close(descriptor)
        raise InputError(
            f"{file.parent} is locked by another run that is still alive; wait for it, stop it, "
            "or choose another --out"
        )
    _held[file] = descriptor
