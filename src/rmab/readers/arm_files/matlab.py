"""The program that reads a .mat file, and prints a pickle of its arms' variables or of an error.

A variable becomes an array, a sparse matrix, or None if it is neither or is not needed.
"""

import math
import pickle
import sys
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import psutil
from scipy.io import loadmat, matlab, whosmat
from scipy.sparse import csc_array, issparse

from rmab._support.errors import InputError
from rmab.readers.arm_files.field_names import field_name, has_usage
from rmab.readers.file_limits import MAX_NUMBERS, require_room

_SPARE_BYTES = 2**28
_BLOCK_BYTES, _MOST_INFLATION = 2**17, 4000
"""SciPy unpacks a block at a time, to 1,032 times its size at most, and makes copies of that."""
_BYTES_PER_ENTRY = 32
_ENTRIES_PER_BYTE = 8
_MOST_HIDDEN = MAX_NUMBERS // 5

_Variable = tuple[str, bool, Callable[[], Any]]  # name, whether a struct, and how to load it


class _Allowance:
    """Counts the entries that are about to be read, and lets the process grow by just so much."""

    def __init__(self, source: str) -> None:
        self.source, self._entries, self.file_bytes = source, 0, Path(source).stat().st_size
        self._bytes = psutil.Process().memory_info().vms + _SPARE_BYTES + 2 * self.file_bytes
        self._bytes += _MOST_INFLATION * min(self.file_bytes, _BLOCK_BYTES)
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
    version, allowance = matlab.matfile_version(source, appendmat=False)[0], _Allowance(source)
    variables = list(_in_hdf5(allowance) if version == 2 else _in_classic(allowance, version))
    loaded = {key: load() if field_name(key) else None for key, _, load in variables}
    top = _plain_fields(loaded, allowance)
    matrices = [top[key] for key in top if field_name(key) in ("P", "P0", "Q0")]
    if all(math.prod(np.shape(matrix)) == 1 for matrix in matrices):
        structs = [load() for _, is_struct, load in variables if is_struct]
        structs = [
            s for s in structs if {"P", "P0", "Q0"} & set(map(field_name, s.dtype.names or ()))
        ]
        if len(structs) == 1:
            fields = (dict(zip(item.dtype.names, item, strict=True)) for item in structs[0].flat)
            return [_plain_fields(item, allowance) for item in fields]
    return [top]


def _in_classic(allowance: _Allowance, version: int) -> Iterator[_Variable]:
    """SciPy cannot list a file that holds an object, such as a string, but can list its parts."""

    def load(part: Any, name: str, shape: tuple[int, ...], kind: str) -> Any:
        hidden = min(_ENTRIES_PER_BYTE * allowance.file_bytes, _MOST_HIDDEN)
        lengths = list(map(abs, shape))
        allowance.spend(sum(lengths) if kind == "sparse" else math.prod(lengths), hidden)
        return loadmat(part, appendmat=False, variable_names=[name])[name]

    with Path(allowance.source).open("rb") as file:
        parts = matlab.varmats_from_mat(file) if version else [("", file.name)]
    for name, part in parts:
        try:
            listed = whosmat(part, appendmat=False, chars_as_strings=False)
        except TypeError:
            # An object is not read, but is named in a refusal or a warning. SciPy gives its name
            # only from 1.18 on, which needs Python 3.12. Until then, that is its first field.
            if name == "None":
                name = loadmat(part)[name][0][0].decode()
            yield name, False, lambda: None
        else:
            for key, shape, kind in listed:
                yield key, kind == "struct", partial(load, part, key, shape, kind)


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

    def is_reference(node: Any) -> bool:
        return isinstance(node, h5py.Dataset) and bool(h5py.check_ref_dtype(node.dtype))

    def load(node: Any) -> Any:
        if "MATLAB_object_decode" in node.attrs:
            return None
        if node.attrs.get("MATLAB_empty"):
            return np.empty(0)
        if "MATLAB_sparse" in node.attrs:
            parts: Any = [data(member(node, n)) if n in node else [] for n in ("data", "ir", "jc")]
            rows = int(node.attrs["MATLAB_sparse"])
            allowance.spend(rows)
            return csc_array(tuple(parts), (rows, len(parts[2]) - 1))
        if isinstance(node, h5py.Group):  # a struct; in an array of them, each field is a cell
            fields = {name: load(member(node, name)) for name in node if field_name(name)}
            is_array = any(not kind(node[name]) and is_reference(node[name]) for name in fields)
            items = zip(*fields.values(), strict=True) if is_array else [tuple(fields.values())]
            return np.array(list(items), [(name, object) for name in fields])
        values = data(node)
        if kind(node) == "char":
            return np.array([row.astype("<u2").tobytes().decode("utf-16-le") for row in values])
        if h5py.check_ref_dtype(node.dtype):
            return np.fromiter((load(node.file[ref]) for ref in values.flat), object, values.size)
        return values

    file = h5py.File(allowance.source, "r", locking=False)
    for name in file:
        if not name.startswith("#"):
            node = member(file, name)
            yield name, kind(node) == "struct", partial(load, node)


def _plain_fields(variables: dict[str, Any], allowance: _Allowance) -> dict[str, Any]:
    """A cell with an item for each action, as in P{action}, becomes P0, P1 and so on."""
    fields: dict[str, Any] = {}
    most = 10 if has_usage(variables) else 2
    shapes = [np.shape(value) for key, value in variables.items() if field_name(key) in ("P", "P0")]
    cells = [
        value for key, value in variables.items() if field_name(key) == "P" and _is_cell(value)
    ]
    is_one_arm = all(len(shape) < 4 for shape in shapes) and all(c.flat[0].ndim == 2 for c in cells)
    for key, value in variables.items():
        field = field_name(key)
        is_by_action = field in ("P", "R") and _is_cell(value) and 2 <= value.size <= most
        if is_by_action and all(_is_of_one_action(item, field, is_one_arm) for item in value.flat):
            fields |= {f"{field}{a}": _plain(item, allowance) for a, item in enumerate(value.flat)}
        else:
            fields[key] = _plain(value, allowance) if field else None
    return fields


def _is_cell(value: Any) -> bool:
    is_array = isinstance(value, np.ndarray) and value.dtype == object and value.size in value.shape
    return is_array and value.size > 0 and all(hasattr(item, "ndim") for item in value.flat)


def _is_of_one_action(item: Any, field: str | None, is_one_arm: bool) -> bool:
    if issparse(item) or item.ndim != 2 or not is_one_arm:
        return bool(issparse(item))
    return bool(item.shape[0] == item.shape[1] if field == "P" else min(item.shape) == 1)


def _plain(value: Any, allowance: _Allowance, in_cell: bool = False) -> Any:
    """An array or a checked sparse matrix. The items of a cell are stacked on a first axis."""
    if issparse(value):
        matrix = csc_array(value)
        matrix.check_format(full_check=True)
        matrix.sum_duplicates()
        allowance.spend(math.prod(matrix.shape) if in_cell else matrix.nnz + sum(matrix.shape))
        return matrix.toarray() if in_cell else matrix.tocsr()
    if value is None or value.dtype.names:
        return None
    if value.dtype != object:
        return np.strings.rstrip(value) if value.dtype.kind == "U" else value  # text is padded
    items = [_plain(item, allowance, in_cell=True) for item in value.flat]
    if any(item is None for item in items) or len({item.shape for item in items}) != 1:
        return None
    return np.stack([item.squeeze() for item in items])


if __name__ == "__main__":  # damage shows as an uncaught error or a crash
    try:
        answer: Any = _arms(sys.argv[1])
    except InputError as error:
        answer = error
    except MemoryError:
        answer = MemoryError()
    pickle.dump(answer, sys.stdout.buffer, protocol=5)
