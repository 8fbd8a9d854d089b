"""rmab new."""

import shlex
from argparse import ArgumentParser, Namespace
from pathlib import Path

from rmab._support.errors import InputError
from rmab._support.output import write_text
from rmab.cli.printing import say
from rmab.sweeps.pipeline import PROJECT

EXAMPLE_COMMANDS = """\
  rmab new my_study
  rmab sweep my_study"""


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("folder", type=Path, metavar="FOLDER", help="a new or empty folder")


def run(arguments: Namespace) -> int:
    folder, files = arguments.folder, sorted(filter(Path.is_file, (PROJECT / "template").iterdir()))
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file; name a new folder")
    taken = [file.name for file in files if (folder / file.name).exists()]
    if taken:
        raise InputError(f"{folder} already holds {taken[0]}; name a new folder")
    for file in files:
        write_text(folder / file.name, file.read_text(encoding="utf-8"))
    say(f"Wrote {', '.join(file.name for file in files)} to {folder}.")
    say(f"Build it with: rmab sweep {shlex.quote(str(folder))}")
    return 0
