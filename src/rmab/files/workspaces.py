"""The variables of a .npz or .mat file. Only those that are called like a field are opened."""

import io
import math
import os
import pickle
import subprocess
import sys
from pathlib import Path
from typing import Any
from zipfile import ZipFile

from numpy.lib import format as npy

from rmab.arms.labels import Doubts
from rmab.errors import InputError, TooLargeError
from rmab.files.limits import SAVE, open_zip, require_room, unpacking
from rmab.files.names import field_name, without_namesakes

_HEADER_BYTES = 2**14
_SECONDS = 300


def read_npz(path: Path, doubts: Doubts) -> dict[str, Any]:
    """Every header is checked before any array is allocated."""
    with unpacking(path, ".npz file", "numpy.savez"), open_zip(path) as archive:
        members = {name.removesuffix(".npy"): name for name in archive.namelist()}
        entries = {key: _entries(archive, members[key], key) for key in members if field_name(key)}
        require_room(sum(count or 0 for count in entries.values()), str(path))
        variables = {key: entries.get(key) and _array(archive, members[key]) for key in members}
    return without_namesakes(variables, str(path), doubts)


def read_mat(path: Path, doubts: Doubts) -> list[dict[str, Any]] | dict[str, Any]:
    """The libraries can crash on damaged bytes, so a child process runs them."""
    # The child imports from where this process does, and -P keeps the working folder out.
    command = [sys.executable, "-P", "-Wignore", "-m", "rmab.files.matlab", str(path)]
    imports = os.pathsep.join(str(folder) for folder in sys.path if folder)
    environment = os.environ | {"PYTHONPATH": imports, "OPENBLAS_NUM_THREADS": "1"}
    try:
        child = subprocess.run(command, env=environment, capture_output=True, timeout=_SECONDS)
    except subprocess.TimeoutExpired:
        raise TooLargeError(f"{path}: not read within {_SECONDS} seconds; use {SAVE}") from None
    with unpacking(path, "MATLAB file", SAVE):
        if child.returncode != 0:
            cause = child.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise ValueError(cause or "it is damaged")
    answer = pickle.loads(child.stdout)  # of the child's own making
    if isinstance(answer, Exception):
        raise answer
    arms = [without_namesakes(variables, str(path), doubts) for variables in answer]
    for key, value in (item for variables in arms for item in variables.items()):
        fault = f"{path}: {key} is an object, a struct or an uneven cell array, and cannot be read"
        if value is None and (field_name(key) or "-")[0] in "PR":
            raise InputError(f"{fault}; save it as a plain array")
        if value is None and field_name(key) in ("name", "states"):
            doubts[key] = f"{fault}; save labels with cellstr()"
    return arms if len(arms) != 1 else arms[0]


def _array(archive: ZipFile, name: str) -> Any:
    with archive.open(name) as member:
        array = npy.read_array(member, allow_pickle=False)
    if array.dtype.kind == "U":  # NumPy does not check that text is Unicode
        array.tobytes().decode("utf-32-be" if array.dtype.str[0] == ">" else "utf-32-le")
    return array


def _entries(archive: ZipFile, name: str, key: str) -> int | None:
    """The size that the header of a member declares, in doubles; None if it is not to be read."""
    with archive.open(name) as member:
        header = io.BytesIO(member.read(_HEADER_BYTES))
    readers = {(1, 0): npy.read_array_header_1_0}
    shape, _, dtype = readers.get(npy.read_magic(header), npy.read_array_header_2_0)(header)
    if field_name(key) in ("further", "actions") and dtype.hasobject:
        return None
    if dtype.hasobject:
        raise InputError(
            f"{archive.filename}: {key} holds Python objects, which are pickled and could run code;"
            " save numbers as dense floats (.toarray() if sparse), and labels with dtype=str"
        )
    return math.prod(max(1, abs(n)) for n in shape) * max(1, math.ceil(dtype.itemsize / 8))
