"""The variables of a .mat file.

SciPy's reader can crash on damaged bytes, so a child process runs it and hands back a .npz file.
"""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from rmab.errors import InputError, TooLargeError
from rmab.files.archive import read_archive

REFUSED, TOO_LARGE = 64, 65
"""The exit codes with which the child has printed a message."""

_SECONDS = 300


def read_matlab(path: Path) -> dict[str, Any]:
    """The variables that are fields of an arm, as dense arrays."""
    with TemporaryDirectory() as folder:
        converted = Path(folder, "arrays.npz")
        child = _convert(path, converted)
        if child.returncode == 0:
            return read_archive(converted, str(path))
    if child.returncode in (REFUSED, TOO_LARGE):
        kind = TooLargeError if child.returncode == TOO_LARGE else InputError
        raise kind(child.stdout.decode(errors="replace"))
    cause = child.stderr.decode(errors="replace").strip().rpartition("\n")[2][:100]
    raise InputError(
        f"{path}: not a readable MATLAB file ({cause or 'it is damaged'}); save it again with "
        "save('arm.mat', 'P0', 'P1', 'R', '-v7')"
    )


def _convert(path: Path, target: Path) -> subprocess.CompletedProcess[bytes]:
    # The child imports from where this process does, and -P keeps the working folder out.
    command = [sys.executable, "-P", "-m", "rmab.files.matlab_child", str(path), str(target)]
    imports = os.pathsep.join(str(folder) for folder in sys.path if folder)
    environment = os.environ | {"PYTHONPATH": imports, "OPENBLAS_NUM_THREADS": "1"}
    try:
        return subprocess.run(
            command,
            env=environment,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            timeout=_SECONDS,
        )
    except subprocess.TimeoutExpired:
        raise TooLargeError(
            f"{path}: not read within the limit of {_SECONDS} seconds; save only P0, P1 and R"
        ) from None
