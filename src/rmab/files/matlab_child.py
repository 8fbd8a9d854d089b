"""The program that `matlab.py` runs: it converts the arm in a .mat file to a .npz file."""

import math
import sys
import warnings
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from scipy.io import loadmat, whosmat
from scipy.sparse import issparse

from rmab.errors import InputError, TooLargeError
from rmab.files.limits import MAX_NUMBERS, require_room
from rmab.files.matlab import REFUSED, TOO_LARGE
from rmab.files.names import field_name, require_arm_fields

_SPARE_BYTES = 2**28
_BYTES_PER_ENTRY = 32
_ENTRIES_PER_BYTE = 8
_MOST_HIDDEN = MAX_NUMBERS // 5


def convert(source: str, target: str) -> None:
    """Write the fields of the arm in `source` to `target`, as plain dense arrays."""
    _cap_memory(_SPARE_BYTES)
    listed = whosmat(source, appendmat=False, chars_as_strings=False)
    structs = [entry for entry in listed if entry[1:] == ((1, 1), "struct")]
    in_struct = len(structs) == 1 and not any(field_name(name) for name, _, _ in listed)
    if not in_struct:
        require_arm_fields([name for name, _, _ in listed], source)
    wanted = structs if in_struct else [entry for entry in listed if field_name(entry[0])]
    _allow(_declared(wanted, source), source)
    variables = loadmat(source, appendmat=False, variable_names=[name for name, _, _ in wanted])
    if in_struct:
        struct = variables[structs[0][0]][0, 0]
        variables = {name: struct[name] for name in struct.dtype.names}
    fields = {key: variables[key] for key in require_arm_fields(variables, source).values()}
    _allow(sum(map(_entries, fields.values())), source)
    np.savez(target, **{key: _plain(value, f"{source}: {key}") for key, value in fields.items()})


def _declared(variables: list[tuple[str, tuple[int, ...], str]], source: str) -> int:
    """The entries that the headers declare, and a share for cells and structs, which do not."""
    entries = sum(math.prod(map(abs, shape)) for _, shape, _ in variables)
    if any(kind in ("cell", "struct") for _, _, kind in variables):
        return max(entries, min(_ENTRIES_PER_BYTE * Path(source).stat().st_size, _MOST_HIDDEN))
    return entries


def _allow(entries: int, source: str) -> None:
    """Refuse so many entries, or let the process grow by what they need."""
    _cap_memory(_SPARE_BYTES + _BYTES_PER_ENTRY * min(entries, MAX_NUMBERS))
    require_room(entries, source)


def _cap_memory(more: int) -> None:
    """Make allocations fail past `more` further bytes, on systems that can."""
    if hasattr(psutil, "RLIMIT_AS"):
        process = psutil.Process()
        _, hard = process.rlimit(psutil.RLIMIT_AS)
        with suppress(ValueError, OSError):
            process.rlimit(psutil.RLIMIT_AS, (process.memory_info().vms + more, hard))


def _entries(value: Any) -> int:
    return sum(map(_entries, value.flat)) if value.dtype == object else math.prod(value.shape)


def _plain(value: Any, what: str) -> Any:
    """Sparse matrices made dense, and the items of a cell array stacked on a first axis."""
    if issparse(value):
        matrix = value.tocsc()
        matrix.check_format(full_check=True)
        return matrix.toarray()
    if value.dtype.names:
        raise InputError(f"{what} is a struct or an object; save it as a plain array")
    if value.dtype.kind == "U":
        return np.strings.rstrip(value)  # the rows of a char matrix are padded
    if value.dtype != object:
        return value
    items = [_plain(item, what) for item in value.flat]
    if len({item.shape for item in items}) != 1:
        raise InputError(f"{what} is a cell array with empty or unequal cells; make them alike")
    return np.stack([item.squeeze() for item in items])


def main(source: str, target: str) -> int:
    """Convert, and return the exit code. Damage shows as an uncaught error or a crash."""
    warnings.simplefilter("ignore")
    try:
        convert(source, target)
    except InputError as error:
        message, code = str(error), TOO_LARGE if isinstance(error, TooLargeError) else REFUSED
    except MemoryError:
        message = (
            f"{source}: unpacks to more than its headers declare or memory allows; save P0, P1 "
            "and R again as plain variables, outside any struct or cell"
        )
        code = TOO_LARGE
    else:
        return 0
    sys.stdout.buffer.write(message.encode(errors="replace"))
    return code


if __name__ == "__main__":
    sys.exit(main(*sys.argv[1:]))
