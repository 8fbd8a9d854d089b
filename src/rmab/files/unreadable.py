"""Formats that are not read, known by their suffix or first bytes, and how to export them."""

import re
from pathlib import Path

from rmab.errors import InputError
from rmab.files.limits import MAX_ARRAY_FILE_BYTES
from rmab.files.text import require_file

_SAVEZ = "numpy.savez('arm.npz', P0=P0, P1=P1, R=R)"
_FOREIGN = (
    (
        ".xlsx .xlsm .xlsb .xls .ods .numbers",
        rb"\xd0\xcf\x11\xe0|PK\x03\x04.{26}(\[Content_Types|mimetype|xl/|_rels/|docProps/)",
        "Excel workbooks and other spreadsheets are not read; use Save As and choose CSV",
    ),
    (
        ".pkl .pickle .joblib .pt",
        rb"\x80[\x02-\x05]",
        f"a pickle is not read, because loading one can run code; export with {_SAVEZ}",
    ),
    (
        ".h5 .hdf5",
        rb"MATLAB 7\.3|\x89HDF|# Created by Octave",
        "MATLAB v7.3, HDF5 and Octave text files are not read; "
        "export with save('arm.mat', 'P0', 'P1', 'R', '-v7')",
    ),
    (".npy", rb"\x93NUMPY", f"a .npy file holds one array, and an arm needs more; use {_SAVEZ}"),
    (
        ".parquet .feather .rds .rdata",
        rb"PAR1|ARROW1",
        "binary data frames are not read; export the table as CSV",
    ),
    (".zip .gz .bz2 .xz .tar", rb"\x1f\x8b", "compressed files are not read; unpack it first"),
)


def refuse_foreign(path: Path) -> None:
    """Raise `InputError` if `path` is missing, empty, or in a format known not to be read."""
    require_file(path, MAX_ARRAY_FILE_BYTES)
    with path.open("rb") as file:
        start = file.read(64)
    for suffixes, signature, message in _FOREIGN:
        if path.suffix.lower() in suffixes.split() or re.match(signature, start, re.DOTALL):
            raise InputError(f"{path}: {message}")
