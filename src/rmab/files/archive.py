"""The arrays of a .npz file. Every header is checked before any array is allocated."""

import io
import math
import warnings
from pathlib import Path
from typing import Any
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile

from numpy.lib import format as npy

from rmab.errors import InputError
from rmab.files.limits import require_room
from rmab.files.names import require_arm_fields

_HEADER_BYTES = 2**14


def read_archive(path: Path, source: str) -> dict[str, Any]:
    """The arrays that are fields of an arm. Others are never opened."""
    try:
        with ZipFile(path) as archive, warnings.catch_warnings(action="ignore"):
            members = {name.removesuffix(".npy"): name for name in archive.namelist()}
            keys = require_arm_fields((n.removesuffix(".npy") for n in archive.namelist()), source)
            wanted = {key: members[key] for key in keys.values()}
            entries = (_entries(archive, name, f"{source}: {key}") for key, name in wanted.items())
            require_room(sum(entries), source)
            return {key: _array(archive, name) for key, name in wanted.items()}
    except (InputError, MemoryError, PermissionError):
        raise
    except Exception as error:  # zipfile, zlib and NumPy raise a dozen kinds on damaged bytes
        raise InputError(
            f"{source}: not a readable .npz file ({str(error)[:100]}); save it again with "
            "numpy.savez"
        ) from None


def _array(archive: ZipFile, name: str) -> Any:
    with archive.open(name) as member:
        array = npy.read_array(member, allow_pickle=False)
    if array.dtype.kind == "U":  # NumPy does not check that text is Unicode
        array.tobytes().decode("utf-32-be" if array.dtype.str[0] == ">" else "utf-32-le")
    return array


def _entries(archive: ZipFile, name: str, what: str) -> int:
    """The size that the header of a member declares, in doubles."""
    if archive.getinfo(name).compress_type not in (ZIP_STORED, ZIP_DEFLATED):
        raise ValueError("unusual compression")  # the other methods inflate without bound
    with archive.open(name) as member:
        header = io.BytesIO(member.read(_HEADER_BYTES))
    first_version = npy.read_magic(header) == (1, 0)
    read = npy.read_array_header_1_0 if first_version else npy.read_array_header_2_0
    shape, _, dtype = read(header)
    if dtype.hasobject:
        raise InputError(
            f"{what} holds Python objects, which are pickled and could run code; save numbers "
            "as a dense array of floats (.toarray() if sparse), and labels with dtype=str"
        )
    return math.prod(max(1, abs(n)) for n in shape) * max(1, math.ceil(dtype.itemsize / 8))
