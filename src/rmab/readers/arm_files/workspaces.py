"""The variables of a .npz or .mat file. Only those that are called like a field are opened."""

import math
import os
import pickle
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np

from rmab._support.errors import InputError, TooLargeError
from rmab.problem.labels.alignment import Notes
from rmab.readers.arm_files.field_names import field_name, without_namesakes
from rmab.readers.file_limits import SAVE, open_zip, require_room, unpacking

_SECONDS = 300


def read_npz(path: Path) -> dict[str, Any]:
    """The size of the members, once unpacked, is checked before any is read."""
    with unpacking(path, ".npz file", "numpy.savez"), open_zip(path) as archive:
        sizes = {own.filename.removesuffix(".npy"): own.file_size for own in archive.infolist()}
        require_room(sum(sizes[key] for key in sizes if field_name(key)) // 8, str(path))
        with np.load(path, allow_pickle=False) as arrays:
            variables = {k: _array(arrays, k, path) if field_name(k) else None for k in sizes}
    shapes = [array.shape for array in variables.values() if array is not None]
    require_room(sum(math.prod(max(1, n) for n in shape) for shape in shapes), str(path))
    return without_namesakes(variables, str(path))


def read_mat(path: Path, notes: Notes) -> list[dict[str, Any]] | dict[str, Any]:
    """The libraries can crash on damaged bytes, so a child process runs them."""
    # The child imports from where this process does, and -P keeps the working folder out.
    command = [sys.executable, "-P", "-Wignore", "-m", "rmab.readers.arm_files.matlab", str(path)]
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
    arms = [without_namesakes(variables, str(path)) for variables in answer]
    unread = [key for variables in arms for key, value in variables.items() if value is None]
    for key in unread:
        field = field_name(key) or ""
        fault = f"{path}: {key} is an object, a struct or an uneven cell array, and cannot be read"
        if field.startswith(("P", "R")):
            raise InputError(f"{fault}; save it as a plain array")
        if field in ("name", "states"):
            notes[key] = f"{fault}; save labels with cellstr()"
    return arms if len(arms) != 1 else arms[0]


def _array(arrays: Any, key: str, path: Path) -> Any:
    try:
        array = arrays[key]
    except ValueError as error:
        if "Object arrays" not in str(error):
            raise
        if field_name(key) in ("further", "actions", "Q0", "Q1"):
            return None
        raise InputError(
            f"{path}: {key} holds Python objects, which are pickled and could run code;"
            " save numbers as dense floats (.toarray() if sparse), and labels with dtype=str"
        ) from None
    if array.dtype.kind == "U":  # NumPy does not check that text is Unicode
        array.tobytes().decode("utf-32-be" if array.dtype.str[0] == ">" else "utf-32-le")
    return array
