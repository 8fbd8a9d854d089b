"""What `FILE.py:NAME` and `package.module:NAME` point to. Nothing is run here."""

import os
import re
import sys
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from rmab._support.errors import InputError

_FILE = re.compile(r".+\.py:[\w.]*")
_MODULE = re.compile(r"(.*/)?[^\W\d][\w.]*:[^\W\d][\w.]*")
_INSTALLED = {"site-packages", "dist-packages"}


class Address(NamedTuple):
    """Where some code is. As text it is a name that holds in any working directory."""

    folder: Path | None
    """What holds the file, or the outermost package. None for an installed module."""
    module: str
    """Such as tanks.py, or lab.models."""
    attribute: str

    def __str__(self) -> str:
        return f"{self.folder / self.module if self.folder else self.module}:{self.attribute}"

    @property
    def is_file(self) -> bool:
        """Whether it was named as a file, and not as a module."""
        return self.module.endswith(".py")

    @property
    def file(self) -> Path | None:
        """The source of the module, unless it is installed."""
        if self.folder is None:
            return None
        return self.folder / self.module if self.is_file else module_file(self.folder, self.module)

    @property
    def is_built_in(self) -> bool:
        """Whether it is a part of rmab."""
        return self.folder is None and self.module.partition(".")[0] == "rmab"


def is_code(name: str) -> bool:
    """Whether the name has the form of code. An arm file may have a colon in its name too."""
    has_the_form = _FILE.fullmatch(name) or _MODULE.fullmatch(name) or name.endswith(".py")
    return bool(has_the_form) and (name.endswith(".py") or not os.path.lexists(name))


def address_of(name: str, folders: Iterable[Path] = ()) -> Address:
    """Look for the code in `folders`, then in the current one, and then among the packages."""
    path, _, attribute = name.rpartition(":")
    if not path or not attribute or name.endswith(".py"):
        raise InputError(f"{name}: say which function or class, as in {name.rstrip(':')}:NAME")
    given = Path(path).expanduser()
    module, places = given.name, [folder / given.parent for folder in (*folders, Path())]
    if module.endswith(".py"):
        for place in places:
            if (place / module).is_file():
                return Address(place.resolve(), module, attribute)
        looked_in = " or ".join(dict.fromkeys(str(place.resolve()) for place in places))
        raise InputError(f"{name}: there is no file {module} in {looked_in}")
    package = module.partition(".")[0]
    if package == "rmab":
        return Address(None, module, attribute)
    for place in places:
        if module_file(place, module):
            return Address(place.resolve(), module, attribute)
    folder = folder_on_path(package)
    if not folder or not module_file(folder, module):
        raise InputError(f"{name}: there is no module {module}; for a file, write FILE.py:NAME")
    return Address(None if is_installed(folder) else folder, module, attribute)


def module_file(folder: Path, module: str) -> Path | None:
    """The source of the module, if it is in this folder."""
    path = folder.joinpath(*module.split("."))
    return next(filter(Path.is_file, (path / "__init__.py", Path(f"{path}.py"))), None)


def folder_on_path(package: str) -> Path | None:
    """The folder from which Python would import this outermost package or module."""
    if package in sys.stdlib_module_names:
        return None
    try:
        spec = find_spec(package)
    except (ImportError, ValueError):
        return None
    places = [*(spec.submodule_search_locations or ()), spec.origin] if spec else []
    return Path(places[0]).resolve().parent if places and places[0] else None


def is_installed(folder: Path) -> bool:
    """Whether pip put it there, so that nobody edits it."""
    return bool(_INSTALLED.intersection(folder.parts))
