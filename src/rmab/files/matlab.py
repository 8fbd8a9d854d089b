"""The program that reads a .mat file, and prints a pickle of its arms' variables or of an error.

A variable becomes an array, a large sparse matrix, or None if it is neither or is not needed.
"""

import math
import pickle
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from scipy.io import loadmat, matlab, whosmat
from scipy.sparse import csc_array, issparse

from rmab.errors import InputError, TooLargeError
from rmab.files.limits import MAX_NUMBERS, require_room
from rmab.files.names import field_name
from rmab.files.stack import stays_sparse

_SPARE_BYTES = 2**28
_BYTES_PER_ENTRY = 32
_ENTRIES_PER_BYTE = 8
_MOST_HIDDEN = MAX_NUMBERS // 5

_Variable = tuple[str, bool, Callable[[], Any]]
"""Its name, whether it is a struct, and how to load it in the form that `loadmat` gives."""


class _Allowance:
    """Counts the entries that are about to be read, and lets the process grow by just so much."""

    def __init__(self, source: str) -> None:
        self.source, self._entries, self.file_bytes = source, 0, Path(source).stat().st_size
        self._bytes = psutil.Process().memory_info().vms + _SPARE_BYTES + 2 * self.file_bytes
        self.spend(0)

    def spend(self, entries: int, hidden: int = 0) -> None:
        """`hidden` entries may come on top, as cells, structs and sparse matrices declare none."""
        self._entries += entries
        if hasattr(psutil, "RLIMIT_AS"):
            cap = self._bytes + _BYTES_PER_ENTRY * (min(self._entries, MAX_NUMBERS) + hidden)
            with suppress(ValueError, OSError):
                _, hard = psutil.Process().rlimit(psutil.RLIMIT_AS)
                psutil.Process().rlimit(psutil.RLIMIT_AS, (cap, hard))
        require_room(self._entries, self.source)


def _arms(source: str) -> list[dict[str, Any]]:
    """The variables of the file or, if they hold no transitions, of each element of its struct."""
    with Path(source).open("rb") as file:
        is_hdf5 = matlab.matfile_version(file)[0] == 2
    allowance = _Allowance(source)
    variables = list(_in_hdf5(allowance) if is_hdf5 else _in_classic(allowance))
    top = _plain_fields(
        {name: field_name(name) and load() for name, _, load in variables}, allowance
    )
    if not _has_transitions(top):
        structs = [load() for _, is_struct, load in variables if is_struct]
        structs = [s for s in structs if {"P", "P0"} & set(map(field_name, s.dtype.names or ()))]
        if len(structs) == 1:
            fields = (dict(zip(item.dtype.names, item, strict=True)) for item in structs[0].flat)
            return [_plain_fields(item, allowance) for item in fields]
    return [top]


def _has_transitions(fields: dict[str, Any]) -> bool:
    matrices = [value for key, value in fields.items() if field_name(key) in ("P", "P0")]
    return any(value is not None and math.prod(value.shape) > 1 for value in matrices)


def _in_classic(allowance: _Allowance) -> Iterator[_Variable]:
    """SciPy cannot list a file that holds an object, such as a string, but can list its parts."""

    def load(part: Any, name: str, shape: tuple[int, ...], kind: str) -> Any:
        hidden = min(_ENTRIES_PER_BYTE * allowance.file_bytes, _MOST_HIDDEN)
        allowance.spend((sum if kind == "sparse" else math.prod)(map(abs, shape)), hidden)
        return loadmat(part, appendmat=False, variable_names=[name])[name]

    with Path(allowance.source).open("rb") as file:
        is_old = matlab.matfile_version(file)[0] == 0
        parts = (
            [allowance.source] if is_old else [part for _, part in matlab.varmats_from_mat(file)]
        )
    for part in parts:
        try:
            listed = whosmat(part, appendmat=False, chars_as_strings=False)
        except TypeError:
            yield loadmat(part)["None"][0][0].decode(), False, lambda: None
        else:
            yield from ((e[0], e[2] == "struct", partial(load, part, *e)) for e in listed)


def _in_hdf5(allowance: _Allowance) -> Iterator[_Variable]:
    """Version 7.3 keeps arrays transposed, text as UTF-16, and cells as references."""
    import h5py

    def member(group: Any, name: str) -> Any:
        if not isinstance(group.get(name, getlink=True), h5py.HardLink):
            raise ValueError("it links to other data")
        return group[name]

    def data(dataset: Any) -> Any:
        if dataset.external or dataset.is_virtual:
            raise ValueError("it links to other files")
        allowance.spend(dataset.size * max(1, dataset.dtype.itemsize // 8))
        return np.asarray(dataset[()]).T

    def kind(node: Any) -> str:
        return np.bytes_(node.attrs.get("MATLAB_class", "")).decode()

    def load(node: Any) -> Any:
        if "MATLAB_object_decode" in node.attrs:
            return None
        if node.attrs.get("MATLAB_empty"):
            return np.empty(0)
        if "MATLAB_sparse" in node.attrs:
            parts: list[Any] = [
                data(member(node, n)) if n in node else [] for n in ("data", "ir", "jc")
            ]
            allowance.spend(rows := int(node.attrs["MATLAB_sparse"]))
            return csc_array(tuple(parts), (rows, len(parts[2]) - 1))
        if isinstance(node, h5py.Group):  # in an array of structs, each field is a bare cell array
            fields = {name: member(node, name) for name in node if field_name(name)}
            is_array = bool(fields) and not any(map(kind, fields.values()))
            columns = [load(item).flat if is_array else [load(item)] for item in fields.values()]
            return np.array(list(zip(*columns, strict=True)), [(name, object) for name in fields])
        values = data(node)
        if kind(node) == "char":
            return np.array([row.astype("<u2").tobytes().decode("utf-16-le") for row in values])
        if h5py.check_ref_dtype(node.dtype):
            return np.fromiter((load(node.file[ref]) for ref in values.flat), object, values.size)
        return values

    file = h5py.File(allowance.source, "r", locking=False)
    for name in (name for name in file if not name.startswith("#")):
        node = member(file, name)
        yield name, kind(node) == "struct", partial(load, node)


def _plain_fields(variables: dict[str, Any], allowance: _Allowance) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for key, value in variables.items():
        field = field_name(key)
        is_pair = field in ("P", "R") and np.size(value) == 2 and value.dtype == object
        if is_pair and all(map(_is_large_sparse, value.flat)):  # the MDP toolbox's P{action}
            fields |= {
                f"{field}{action}": _plain(value.flat[action], allowance) for action in (0, 1)
            }
        else:
            fields[key] = _plain(value, allowance) if field else None
    return fields


def _is_large_sparse(value: Any) -> bool:
    return issparse(value) and stays_sparse(min(value.shape), value.nnz)


def _plain(value: Any, allowance: _Allowance, in_cell: bool = False) -> Any:
    """Small sparse matrices made dense, and the items of a cell array stacked on a first axis."""
    if issparse(value):
        matrix = csc_array(value)
        matrix.check_format(full_check=True)
        matrix.sum_duplicates()
        keep = _is_large_sparse(matrix) and not in_cell
        allowance.spend(matrix.nnz + sum(matrix.shape) if keep else math.prod(matrix.shape))
        return matrix.tocsr() if keep else matrix.toarray()
    if value is None or value.dtype.names:
        return None
    if value.dtype.kind == "U":
        return np.strings.rstrip(value)  # the rows of a char matrix are padded
    if value.dtype != object:
        return value
    items = [_plain(item, allowance, in_cell=True) for item in value.flat]
    if any(item is None for item in items) or len({item.shape for item in items}) != 1:
        return None
    return np.stack([item.squeeze() for item in items])


def _answer(source: str) -> list[dict[str, Any]] | InputError:
    """Damage shows as an uncaught error or a crash."""
    warnings.simplefilter("ignore")
    try:
        return _arms(source)
    except InputError as error:
        return error
    except MemoryError:
        return TooLargeError(
            f"{source}: unpacks to more than its headers declare or memory allows; save P0, P1 "
            "and R again as plain variables, outside any struct or cell"
        )


if __name__ == "__main__":
    pickle.dump(_answer(sys.argv[1]), sys.stdout.buffer, protocol=5)
