"""Named code, loaded: its parameters, and a checked way to call it."""

from collections.abc import Iterable, Mapping, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, field
from functools import cache, cached_property
from importlib import import_module
from pathlib import Path
from typing import Any

from rmab._support.errors import InputError, suggestion
from rmab.sweeps.own_code.addresses import Address, address_of
from rmab.sweeps.own_code.digests import content_digest
from rmab.sweeps.own_code.importing import load_module, loaded
from rmab.sweeps.own_code.parameters import Parameter, parameters_of
from rmab.sweeps.own_code.script import as_a_script, own_errors

SUPPLIED = "rng", "bandit"
"""Arguments that rmab gives to code that takes them. They are no parameters."""


@dataclass(frozen=True)
class Code:
    """A function, a class or a ready-made object, and where it came from.

    Attributes:
        digest: the SHA-256 of the user's file that defines it. None for installed code.
    """

    address: Address
    target: Any = field(compare=False)
    digest: str | None

    @property
    def name(self) -> str:
        """A name that finds this code from any working directory."""
        return str(self.address)

    @property
    def short_name(self) -> str:
        """Without its folder, such as tanks.py:tank."""
        return f"{self.address.module}:{self.address.attribute}"

    @cached_property
    def parameters(self) -> dict[str, Parameter]:
        """Its keyword arguments, apart from those that rmab supplies."""
        return {name: own for name, own in self._signature.items() if name not in SUPPLIED}

    def takes(self, name: str) -> bool:
        """Whether it has an argument of this name, such as `rng` or `bandit`."""
        return name in self._signature

    def checked(self, arguments: Mapping[str, Any]) -> dict[str, Any]:
        """The arguments in their plain form. Names one that is unknown, bad or missing."""
        checked = {}
        for name, value in arguments.items():
            if name not in self.parameters:
                hint = _hint(name, list(self.parameters))
                raise InputError(f"{self.short_name} has no parameter {name}; {hint}")
            try:
                checked[name] = self.parameters[name].checked(value)
            except ValueError as error:
                raise InputError(f"{name} of {self.short_name} is {value!r:.80}: {error}") from None
        for name, parameter in self.parameters.items():
            if parameter.required and name not in checked:
                raise InputError(f"{self.short_name} needs a value for {name}")
        return checked

    def call(self, arguments: Mapping[str, Any], **supplied: Any) -> Any:
        """Call it with the arguments, and with those of `supplied` that it takes.

        The arguments come from `checked`. A ready-made object is its own result.
        """
        if not callable(self.target):
            return self.target
        wanted = {name: value for name, value in supplied.items() if self.takes(name)}
        for name in SUPPLIED:
            if self.takes(name) and name not in wanted and self._signature[name].required:
                raise InputError(f"{self.short_name} takes {name}, which it cannot be given here")
        with own_errors(), _surroundings(self.address):
            typed = {name: self.parameters[name].typed(value) for name, value in arguments.items()}
            return self.target(**typed, **wanted)

    @cached_property
    def _signature(self) -> dict[str, Parameter]:
        return parameters_of(self.target) if callable(self.target) else {}


def find(name: str, folders: Iterable[Path] = ()) -> Code:
    """Load the code of this name. A file is looked for in `folders`, and then in the current one.

    Users' code is imported again if it has been edited.
    """
    found.cache_clear()
    if loaded.is_edited():
        forget()
    return _load(address_of(name, folders), name)


def forget() -> None:
    """Have users' code imported afresh when it is next asked for."""
    found.cache_clear()
    loaded.forget()


@cache
def found(name: str) -> Code:
    """The code of a `Code.name`. It is loaded again only after a call of `find`."""
    return _load(address_of(name), name)


def _load(address: Address, name: str) -> Code:
    target: Any
    with own_errors(), _surroundings(address):
        try:
            target = import_module(address.module) if address.is_built_in else load_module(address)
        except ModuleNotFoundError as error:
            if not f"{address.module}.".startswith(f"{error.name}."):
                raise
            raise InputError(f"{name}: {error}") from None
        except ImportError as error:
            if not address.folder or "no known parent package" not in str(error):
                raise
            module = f"{address.folder.name}.{address.module.removesuffix('.py')}"
            raise InputError(
                f"{name} uses a relative import, so name it as a module of its package, "
                f"as in {module}:{address.attribute}"
            ) from None
    for attribute in address.attribute.split("."):
        if not hasattr(target, attribute):
            known = [key for key in dir(target) if callable(getattr(target, key, None))]
            hint = _hint(attribute, [key for key in known if not key.startswith("_")])
            raise InputError(f"{address.module} has no {attribute}; {hint}")
        target = getattr(target, attribute)
    return Code(address, target, content_digest(address.file) if address.file else None)


def _surroundings(address: Address) -> AbstractContextManager[None]:
    return nullcontext() if address.is_built_in else as_a_script()


def share_out(settings: Mapping[str, Any], **roles: Sequence[Code]) -> dict[Code, dict[str, Any]]:
    """The checked arguments of each code, from settings such as those of `--set`.

    The roles are `model` and `policy`. A setting goes to each code that has such a parameter. If
    both roles have one, it must be written `model.NAME` or `policy.NAME`.
    """
    arguments: dict[Code, dict[str, Any]] = {code: {} for own in roles.values() for code in own}
    offered = {
        role: {key for code in own for key in code.parameters} for role, own in roles.items()
    }
    for key, value in settings.items():
        role, name = owner_of(key, offered)
        for code in roles[role]:
            if name in code.parameters:
                arguments[code][name] = value
    return {code: code.checked(given) for code, given in arguments.items()}


def owner_of(key: str, offered: Mapping[str, set[str]]) -> tuple[str, str]:
    """The role and the parameter that `NAME` or `ROLE.NAME` means, given each role's parameters."""
    prefix, _, name = key.rpartition(".")
    roles = [role for role, names in offered.items() if name in names and prefix in ("", role)]
    if len(roles) > 1:
        spellings = " or ".join(f"{role}.{name}" for role in roles)
        raise InputError(f"{name} is a parameter of more than one thing here; write {spellings}")
    if not roles:
        known = offered.get(prefix, set().union(*offered.values()))
        what = prefix if prefix in offered else " or ".join(offered)
        raise InputError(f"no {what} here has a parameter {key}; {_hint(name, sorted(known))}")
    return roles[0], name


def _hint(word: str, known: list[str]) -> str:
    return suggestion(word, known) if known else "there are none to choose from"
