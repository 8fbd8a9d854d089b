"""Arms from users' files. The formats are described in docs/formats.md.

Each reader turns a file into stacks of arms of equal size, which are validated whole.
"""

import os
from collections.abc import Callable
from pathlib import Path

from rmab.arms.arm import Arm
from rmab.arms.validation import warn_rescaled
from rmab.errors import InputError
from rmab.files.fields import read_archive_arms, read_document_arms, read_matlab_arms
from rmab.files.folder import read_folder
from rmab.files.layout import Layout, parse_layout
from rmab.files.stack import Stack, build_arms
from rmab.files.table import read_table
from rmab.files.text import reading
from rmab.files.unreadable import refuse_foreign

_Reader = Callable[[Path, Layout | None], list[Stack]]

_READERS: dict[str, _Reader] = {
    **dict.fromkeys((".yaml", ".yml", ".json"), read_document_arms),
    **dict.fromkeys((".csv", ".tsv", ".txt"), lambda path, _: read_table(path)),
    ".npz": read_archive_arms,
    ".mat": read_matlab_arms,
}


def load_arms(path: str | os.PathLike[str], layout: str | None = None) -> list[Arm]:
    """The arms in a YAML, JSON, CSV, .npz or .mat file, or in a folder of CSV matrices.

    Args:
        path: the file or folder. Reading it runs no code.
        layout: the axes of a stacked `P`, such as "arm,state,action,next". It is needed only
            when the shape allows several readings, and unused by files with no stacked `P`.
    """
    if not isinstance(path, str | os.PathLike) or not str(path) or "\0" in str(path):
        raise InputError(f"path must name a file or a folder, not {path!r}")
    path = Path(path)
    axes = None if layout is None else parse_layout(layout)
    with reading(path):
        stacks = [read_folder(path)] if path.is_dir() else _reader(path)(path, axes)
        arms, note = build_arms(stacks, path)
    warn_rescaled(note)
    return arms


def _reader(path: Path) -> _Reader:
    refuse_foreign(path)
    if path.suffix.lower() not in _READERS:
        raise InputError(
            f"{path}: the suffix does not tell the format; end the name in one of "
            f"{', '.join(_READERS)}"
        )
    return _READERS[path.suffix.lower()]
