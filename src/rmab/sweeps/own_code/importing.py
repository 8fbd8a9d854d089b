"""Import a user's file or module as Python would: by its own name, with its folder first.

A name can have two owners, such as a user's statistics.py and the standard library's. The code
beside that file then gets the user's, under a longer name, and all other code gets the library's.
"""

import builtins
import hashlib
import os
import sys
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module, invalidate_caches
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path
from types import FrameType, ModuleType
from typing import Any

from rmab.sweeps.own_code.addresses import Address, folder_on_path, module_file
from rmab.sweeps.own_code.digests import content_digest
from rmab.sweeps.own_code.watching import installed_packages, is_users, note, watching

_usual_import = builtins.__import__


@dataclass
class Loaded:
    """The users' code in this process."""

    folders: list[Path] = field(default_factory=list)
    read: dict[Path, str | None] = field(default_factory=dict)
    """What was read while it was imported, with the digest that each file had then."""
    longer_names: dict[Path, str] = field(default_factory=dict)
    """The module's name for each file whose own name has another owner."""
    contested: set[str] = field(default_factory=set)
    moved_to: Path | None = None
    """Where an `os.chdir` went during an import."""
    uses_numba: bool = False

    def holds(self, filename: str) -> bool:
        """Whether code from this file is the user's."""
        file = Path(filename)
        if self.read.get(file):
            return True
        return any(map(file.is_relative_to, self.folders)) and is_users(file)

    def is_running(self) -> bool:
        """Whether the caller was called by the user's code."""
        frame: FrameType | None = sys._getframe()
        while self.read and frame and frame.f_globals.get("__name__") != "rmab.cli":
            if self.holds(frame.f_code.co_filename):
                return True
            frame = frame.f_back
        return False

    def is_edited(self) -> bool:
        """Whether importing it again could give something else."""
        return any(content_digest(file) != digest for file, digest in self.read.items())

    def modules(self) -> dict[str, ModuleType]:
        """Those that were imported from the user's files."""
        files = {str(file) for file in self.read}
        folders = tuple(map(str, self.folders))
        return {
            name: module
            for name, module in list(sys.modules.items())
            if isinstance(module, ModuleType)
            and name != "__main__"
            and isinstance(file := vars(module).get("__file__"), str)
            and (file in files or (file.startswith(folders) and self.holds(file)))
        }

    def forget(self) -> None:
        """Undo the imports, so that the code is read afresh."""
        for name in self.modules():
            del sys.modules[name]
        for folder in map(str, self.folders):
            if folder in sys.path:
                sys.path.remove(folder)
        vars(self).update(vars(Loaded()))


loaded = Loaded()


def load_module(address: Address) -> ModuleType:
    """The module of the address. To be called within `as_a_script`."""
    package, dot, rest = address.module.partition(".")
    before = Path.cwd()
    if address.folder:
        _add_folder(address.folder)
    elif home := folder_on_path(package):
        installed_packages.update([home / package, home / f"{package}.py"])
    with watching() as seen:
        try:
            if address.folder and address.is_file:
                module = _run_file(address.folder / address.module)
            else:
                name = _name_in(address.folder, package) if address.folder else package
                module = import_module(name + dot + rest)
        finally:
            loaded.read = seen.read | loaded.read
            for file in seen.written:
                loaded.read.pop(file, None)
    if Path.cwd() != before:
        loaded.moved_to = Path.cwd()
    if seen.read:
        loaded.uses_numba = any(map(_uses_numba, loaded.modules().values()))
    return module


def _uses_numba(module: ModuleType) -> bool:
    values = list(vars(module).values())
    homes = (v.__name__ if isinstance(v, ModuleType) else type(v).__module__ for v in values)
    return any(str(home).startswith("numba") for home in homes)


def _add_folder(folder: Path) -> None:
    invalidate_caches()
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(sys.meta_path.index(PathFinder), _Finder)
    if folder in loaded.folders and str(folder) in sys.path:
        return
    elsewhere = [entry for entry in sys.path if Path(entry).resolve() != folder]
    entries = os.listdir(folder)  # noqa: PTH208  # `watching` knows this caller
    for name in {entry.removesuffix(".py") for entry in entries} - {"rmab"}:
        file = module_file(folder, name) if name.isidentifier() else None
        if file and _has_another_owner(name, file, elsewhere):
            loaded.longer_names[file] = _longer_name(file, name)
            loaded.contested.add(name)
            builtins.__import__ = _import  # type: ignore[assignment]
    sys.path.insert(0, str(folder))
    if folder not in loaded.folders:
        loaded.folders.append(folder)


def _has_another_owner(name: str, file: Path, elsewhere: list[str]) -> bool:
    if name in sys.modules:
        return getattr(sys.modules[name], "__file__", None) != str(file)
    spec = PathFinder.find_spec(name, elsewhere)
    return name in sys.stdlib_module_names or bool(spec and spec.origin)


def _longer_name(file: Path, name: str) -> str:
    return f"{name.replace('.', '_')}_{hashlib.sha256(bytes(file)).hexdigest()[:8]}"


def _name_in(folder: Path, package: str) -> str:
    """The name under which this folder's outermost module or package is imported."""
    file = module_file(folder, package)
    return loaded.longer_names.get(file, package) if file else package


def _run_file(file: Path) -> ModuleType:
    name = loaded.longer_names.get(file, file.stem)
    is_taken = name in sys.modules and getattr(sys.modules[name], "__file__", None) != str(file)
    if is_taken or "." in name:
        name = _longer_name(file, file.stem)
    if name not in sys.modules:
        spec = spec_from_file_location(name, file)
        assert spec  # as always for a .py file
        sys.modules[name] = module = module_from_spec(spec)
        try:
            exec(compile(file.read_bytes(), file, "exec", dont_inherit=True), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


def _import(
    name: str,
    globals: Mapping[str, Any] | None = None,
    locals: Mapping[str, Any] | None = None,
    fromlist: Sequence[str] = (),
    level: int = 0,
) -> ModuleType:
    """The `import` statement, once a name has two owners."""
    package, dot, rest = name.partition(".")
    if level == 0 and package in loaded.contested:
        importer = Path((globals or {}).get("__file__") or "")
        homes = [folder for folder in loaded.folders if importer.is_relative_to(folder)]
        if homes and is_users(importer) and importer != max(homes) / f"{package}.py":
            name = _name_in(max(homes), package) + dot + rest
    return _usual_import(name, globals, locals, fromlist, level)


class _Finder:
    """Finds the modules with two owners, and notes where users' code looks for a module."""

    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        for file, longer_name in loaded.longer_names.items():
            if name == longer_name:
                return spec_from_file_location(name, file)
        if _is_asked_by_user():
            for folder in path or sys.path:
                place = Path(folder, name.rpartition(".")[2]).absolute()
                note(place.with_name(f"{place.name}.py"))
                note(place / "__init__.py")
        if name not in loaded.contested:
            return None
        files = [file for file in loaded.longer_names if name in (file.stem, file.parent.name)]
        hidden = {file.parents[1] if file.stem == "__init__" else file.parent for file in files}
        return PathFinder.find_spec(name, [p for p in sys.path if Path(p).resolve() not in hidden])


def _is_asked_by_user() -> bool:
    frame: FrameType | None = sys._getframe()
    while frame and str(frame.f_globals.get("__name__")).startswith(("importlib", __name__)):
        frame = frame.f_back
    return frame is not None and loaded.holds(frame.f_code.co_filename)
