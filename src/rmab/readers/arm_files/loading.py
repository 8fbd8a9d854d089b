"""Arms from users' files. The formats are described in docs/formats.md.

Each format yields arrays with the labels that it has. `problem/labels/` aligns rows and columns by
their labels, and `axes.py` the axes; the result is stacks of arms, which are validated whole.
"""

import os
import warnings
from collections.abc import Collection
from pathlib import Path

from rmab._support.errors import InputError, RmabWarning
from rmab.problem.arm import Arm
from rmab.problem.labels.alignment import Notes
from rmab.readers.arm_files.axes import Layouts, parse_layout
from rmab.readers.arm_files.field_names import field_name
from rmab.readers.arm_files.fields import read_fields
from rmab.readers.arm_files.labelled_arrays import FileStack, arms_of, checked_stacks
from rmab.readers.arm_files.long_table import read_long_table
from rmab.readers.arm_files.matrices import read_matrices
from rmab.readers.arm_files.workspaces import read_mat, read_npz
from rmab.readers.file_limits import MAX_ARRAY_FILE_BYTES, reading, require_readable
from rmab.readers.sheets import TEXT_SUFFIXES, WORKBOOK_SUFFIXES, sheets_of

_DOCUMENT_SUFFIXES = (".yaml", ".yml", ".json")


def load_arms(
    path: str | os.PathLike[str], layout: str | None = None, *, sheet: str | None = None
) -> list[Arm]:
    """Read arms from a YAML, JSON, CSV, .xlsx, .npz or .mat file, or a folder of CSV matrices.

    Args:
        path: the file or folder. Reading it runs no code.
        layout: the axes of a stacked `P`, such as "arm,state,action,next". Those of `R` or
            `usage` may follow, as in "R=arm,state". It is needed only if several readings fit.
        sheet: the sheet of a workbook to read. By default all that are visible are looked at.

    Returns:
        The arms, in the order of the file. An `RmabWarning` tells what was left out or rescaled.

    Raises:
        InputError: if the file cannot be read or holds no valid arm. It names the place.
        TooLargeError: if the file is past a limit.

    Example:
        >>> import tempfile
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     np.savez(f"{folder}/pump.npz", P0=np.eye(3), P1=np.eye(3), R=np.ones((3, 2)))
        ...     rmab.load_arms(f"{folder}/pump.npz")
        [<Arm 'pump' with 3 states>]
    """
    return arms_of(load_stacks(path, layout, sheet=sheet))


def load_stacks(
    path: str | os.PathLike[str],
    layout: str | None = None,
    extra: Collection[str] = (),
    sheet: str | None = None,
) -> list[FileStack]:
    """What `load_arms` reads, as validated arrays, with the `extra` columns of a long table."""
    if not isinstance(path, str | os.PathLike) or not str(path) or "\0" in str(path):
        raise InputError(f"path must name a file or a folder, not {path!r}")
    notes: Notes = {}
    path = Path(path)
    with reading(path):
        axes = {} if layout is None else parse_layout(layout)
        stacks = checked_stacks(_read(path, axes, extra, sheet, notes), path, notes)
    for message in notes.values():
        warnings.warn(message, RmabWarning, stacklevel=3)
    return stacks


def _read(
    path: Path, layout: Layouts, extra: Collection[str], sheet: str | None, notes: Notes
) -> list[FileStack]:
    suffix = path.suffix.lower()
    if path.is_dir():
        files = [file for file in sorted(path.iterdir()) if file.suffix.lower() in TEXT_SUFFIXES]
        sheets = [sheets_of(file)[0] for file in files if not file.name.startswith((".", "~"))]
        return [read_matrices(sheets, f"{path} (a folder of CSV files)", notes)]
    require_readable(path, MAX_ARRAY_FILE_BYTES)
    if suffix in TEXT_SUFFIXES + WORKBOOK_SUFFIXES:
        sheets = sheets_of(path, sheet)
        if suffix in WORKBOOK_SUFFIXES and {"P0", "P1"} & {field_name(s.name) for s in sheets}:
            return [read_matrices(sheets, f"{path} (its sheets)", notes)]
        return read_long_table(sheets, extra)
    if suffix in _DOCUMENT_SUFFIXES:
        from rmab.readers.documents import read_document

        return read_fields(read_document(path), str(path), layout, notes)
    if suffix in (".npz", ".mat"):
        variables = read_npz(path) if suffix == ".npz" else read_mat(path, notes)
        return read_fields(variables, str(path), layout, notes)
    known = ", ".join((*_DOCUMENT_SUFFIXES, *TEXT_SUFFIXES, *WORKBOOK_SUFFIXES, ".npz", ".mat"))
    raise InputError(f"{path}: the suffix does not tell the format; end the name in one of {known}")
