"""Which files a command may write. It is settled before the work starts.

An input is never replaced. Any other file is replaced only if it is what this command writes,
or with --force.
"""

import os
import re
from argparse import Namespace
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

from rmab._support.errors import InputError
from rmab._support.result_tables import headings_of

_FIGURE_SUFFIXES = ".png", ".pdf", ".svg"
_WORKBOOK_SUFFIXES = ".xlsx", ".xls", ".xlsm", ".xlsb", ".ods"

_HEADINGS = {
    "index": (
        "arm,(period,)?state,(action,)?(indexable,)?index"
        "|arm,low,high,indexable,discount,state,passive_at,active_at"
    ),
    "compare": (
        r"policy,value,ci_low,ci_high(,(difference|yardstick|gap|exact)\w*"
        "|,bound_method|,why_empty|,auto_chose|,ties|,caveat)*"
    ),
    "regret": "policy,step,regret,regret_low,regret_high(,caveat)?",
    "evaluate": "policy,gain,gain_low,gain_high,note",
    "estimate": (
        r"arm,state,action,next_state,probability,reward,(usage,)?count,prior(,tilt|,spread_\d+)*"
    ),
    "plan": (
        "arm,state,priority,rank,play"
        "(,action|,steps|,available|,must_play|,group|,chance|,propensity|,auto_chose)*"
    ),
}
"""What each command's table starts with. One with a further column holds somebody's own work."""

_MARKS = {
    "latex": rb"\A% Needs booktabs( and longtable|\. With graphicx)",
    "plot": rb"Matplotlib v|\A%PDF-1\.4\n%\xac\xdc \xab\xba",  # as Matplotlib starts its files
}
_BYTES_WITH_MARK = 2000


def check_outputs(sources: Sequence[str], arguments: Namespace) -> None:
    """Refuse output options that clash, cannot be written, or would lose something."""
    if getattr(arguments, "json", False) and arguments.csv == "-":
        raise InputError("--json and --csv would both print; give --csv a FILE")
    outputs = _outputs(arguments)
    if len(set(map(os.path.realpath, outputs.values()))) < len(outputs):
        raise InputError("two of --plot, --csv and --latex name the same file")
    values = [setting.partition("=")[2] for setting in getattr(arguments, "set", [])]
    refuse_inputs([*_files_of(sources), *map(Path, values)], arguments)
    for option, path in outputs.items():
        _check_suffix(option, path)
        _check_writable(path)
        if arguments.force or not path.exists() or path.stat().st_size == 0:
            continue
        if not _is_own(option, path, arguments.command):
            raise InputError(
                f"{path} exists, and may hold work that `rmab {arguments.command} --{option}` "
                "did not write; choose another name, or add --force to replace it"
            )


def refuse_inputs(inputs: Iterable[Path], arguments: Namespace) -> None:
    """Refuse an output that is one of these files, by whatever path or link."""
    files = list(filter(os.path.isfile, inputs))
    for path in filter(os.path.exists, _outputs(arguments).values()):
        if any(map(path.samefile, files)):
            raise InputError(f"{path} is an input, and would be overwritten; choose another name")


def _outputs(arguments: Namespace) -> dict[str, Path]:
    names = {option: getattr(arguments, option, None) for option in ("csv", "out", "latex", "plot")}
    return {option: Path(name) for option, name in names.items() if name not in (None, "-")}


def _files_of(sources: Sequence[str]) -> Iterator[Path]:
    """The files named, the files of a named folder but for its figures, and FILE.py."""
    for source in sources:
        if os.path.isdir(source):  # noqa: PTH112  # Path's raises at a name that is too long
            yield from (f for f in Path(source).iterdir() if f.suffix not in _FIGURE_SUFFIXES)
        yield Path(source)
        yield Path(source.rpartition(":")[0])


def _check_suffix(option: str, path: Path) -> None:
    suffix = path.suffix.lower()
    if option == "plot" and suffix not in _FIGURE_SUFFIXES:
        raise InputError(f"--plot {path}: end the name in {', '.join(_FIGURE_SUFFIXES)}")
    if option == "latex" and suffix in _WORKBOOK_SUFFIXES:
        raise InputError(f"--latex {path}: end the name in .tex; --csv FILE.xlsx writes a workbook")
    if suffix in _WORKBOOK_SUFFIXES and suffix != ".xlsx":
        raise InputError(f"--{option} {path}: for a workbook, end the name in .xlsx")


def _check_writable(path: Path) -> None:
    if path.is_dir():
        raise InputError(f"{path} is a folder; name a file to write")
    if path.exists() and not path.is_file():
        raise InputError(f"{path} is not an ordinary file; name a file to write")
    if path.exists() and not os.access(path, os.W_OK):
        raise InputError(f"{path} is read-only; choose another name")
    folder = next(parent for parent in Path(os.path.realpath(path)).parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"{path} cannot be written: {folder} is not a writable folder")


def _is_own(option: str, path: Path, command: str) -> bool:
    """Whether the file is of the kind that this option of the command writes."""
    if option in _MARKS:
        with path.open("rb") as file:
            return bool(re.search(_MARKS[option], file.read(_BYTES_WITH_MARK)))
    if command not in _HEADINGS:  # an example is written to be edited
        return False
    return bool(re.fullmatch(_HEADINGS[command], ",".join(headings_of(path))))
