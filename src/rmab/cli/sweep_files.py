"""Which sweep files a command names: by their paths, by their folder, or as shipped sweeps."""

import re
from argparse import Namespace
from pathlib import Path

from rmab._support.errors import InputError, suggestion
from rmab.sweeps.pipeline.project import PROJECT

_SUFFIXES = ".yaml", ".yml"
_OPENS_A_SWEEP = re.compile(
    rb"""^(?:\xef\xbb\xbf|{\s*)?["']?(?:ask|base|grid)["']?\s*:""", re.MULTILINE
)


def chosen_sweeps(arguments: Namespace) -> tuple[dict[Path, Path], Path | None]:
    """Each file with its usual folder of results; and the study, if that is all that was named.

    Further names arrive among the words for Snakemake, and are taken from there.
    """
    shipped = {file.stem: file for file in sorted((PROJECT / "sweeps").glob("*.yaml"))}
    names, words = [arguments.name], arguments.snakemake
    while (
        words
        and words[0][:1] != "-"
        and (words[0].endswith(_SUFFIXES) or words[0] in shipped or _within(words[0]))
    ):
        names.append(words.pop(0))
    files: dict[str, Path] = {}
    by_name = [shipped[name] for name in names if name in shipped]
    for file in (file for name in names for file in _files_of(name, shipped)):
        if not files.setdefault(file.stem, file).samefile(file):
            raise InputError(f"{files[file.stem]} and {file} would share their results; rename one")
    is_study = len(names) == 1 and _within(names[0])
    results = {
        file: (Path() if file in by_name else file.parent) / "results" for file in files.values()
    }
    return results, Path(names[0]) if is_study else None


def _files_of(name: str, shipped: dict[str, Path]) -> list[Path]:
    if Path(name).is_file():
        return [Path(name)]
    if files := _within(name):
        return files
    if name in shipped:
        return [shipped[name]]
    if Path(name).is_dir():
        raise InputError(f"{name} holds no sweep: a YAML file with a line `ask:`")
    raise InputError(f"{name}: no such file or shipped sweep; {suggestion(name, shipped)}")


def _within(folder: str) -> list[Path]:
    """A folder's sweeps. Arm files and a config may lie beside them."""
    files = sorted(file for suffix in _SUFFIXES for file in Path(folder).glob(f"[!.]*{suffix}"))
    return [file for file in files if file.is_file() and _OPENS_A_SWEEP.search(file.read_bytes())]
