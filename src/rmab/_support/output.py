"""Result files: written whole or not at all, with users' text kept as text."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

Row = dict[str, Any]
"""One line of a tidy table."""

Table = list[dict[str, str]]
"""A table as it is read back: every cell is text, so that a label like 007 stays what it is."""

_OWN_FILES = ".written_by_rmab"
_HEAD_OF_OWN_PAGES = b'<link rel="icon" href="data:,">\n<style>\n  body { font: 16px/1.5 system-ui'
_FORMULA = re.compile(r"'*[=+\-@\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


@contextmanager
def atomic(path: str | Path) -> Iterator[Path]:
    """Yield a scratch path that replaces `path` if the block ends well.

    The file keeps its mode and group, and a link to it stays a link.
    """
    target = Path(os.path.realpath(path))
    target.parent.mkdir(parents=True, exist_ok=True)
    scratch = target.with_name(f".{target.name}.{os.urandom(4).hex()}.part")
    try:
        if target.exists():
            scratch.touch(mode=0o600)  # the contents may be private
        yield scratch
        with suppress(FileNotFoundError, PermissionError):  # a new file, or a disk without modes
            if scratch.stat().st_gid != target.stat().st_gid:
                shutil.chown(scratch, group=target.stat().st_gid)
            shutil.copymode(target, scratch)
        scratch.replace(target)
    finally:
        scratch.unlink(missing_ok=True)


def write_text(path: str | Path, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8", newline="")


@contextmanager
def replacing_own_files(folder: Path) -> Iterator[Path]:
    """Yield a scratch folder, whose files then replace those that rmab put in `folder` before.

    What the user has put there stays.
    """
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".", suffix=".part", dir=folder) as scratch:
        yield Path(scratch)
        files = sorted(Path(scratch).iterdir())
        remove_own_files(folder)
        write_text(folder / _OWN_FILES, "".join(f"{file.name}\n" for file in files))
        for file in files:
            file.replace(folder / file.name)


def own_files(folder: Path) -> list[Path]:
    """The files that `replacing_own_files` last put in the folder."""
    listing = folder / _OWN_FILES
    names = listing.read_text(encoding="utf-8").splitlines() if listing.exists() else []
    return [folder / Path(name).name for name in names]


def remove_own_files(folder: Path) -> None:
    """Remove those files, and no others."""
    for file in [*own_files(folder), folder / _OWN_FILES]:
        file.unlink(missing_ok=True)


def may_write_page(page: Path) -> bool:
    """True unless there is a page of that name that rmab did not write."""
    return not page.exists() or _HEAD_OF_OWN_PAGES in page.read_bytes()


def spreadsheet_text(label: str) -> str:
    """`label`, behind an apostrophe if a spreadsheet would run it as a formula."""
    return f"'{label}" if _FORMULA.match(label) and not _NUMBER.fullmatch(label) else label


def plain_text(cell: str) -> str:
    """The label that `spreadsheet_text` turned into `cell`."""
    return cell[1:] if cell[:1] == "'" and spreadsheet_text(cell[1:]) == cell else cell
