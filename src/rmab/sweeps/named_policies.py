"""Policies that a command, a config or a sweep file names: built-in ones, and users' own code."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial, update_wrapper
from pathlib import Path
from typing import Any

from rmab._support.errors import InputError, suggestion
from rmab.policies.forms import NamedPolicy
from rmab.policies.registry import POLICIES
from rmab.problem.bandit import Bandit
from rmab.sweeps.own_code import Code, find, found, is_code

BASE = "rollout_base"
"""The parameter whose value names another policy."""

_CODES = {name: entry.code for name, entry in POLICIES.items()}
_CODES["priority"] = "rmab.policies.priority:by_priorities"


@dataclass(frozen=True)
class Configured(NamedPolicy):
    """A named policy with values for its parameters. It is accepted wherever a policy is."""

    name: str
    code: Code
    arguments: dict[str, Any] = field(compare=False)
    _spelling: str = field(init=False)
    """Compared in place of the arguments, since to Python True equals 1."""

    def __post_init__(self) -> None:
        object.__setattr__(self, "_spelling", repr(self.arguments))

    def make(self, bandit: Bandit) -> Any:
        return self.code.call(self.arguments, bandit=bandit)


def full_name(name: str, folders: Iterable[Path] = ()) -> str:
    """The policy's name in a form that holds in any working directory."""
    if name in _CODES:
        return name
    if not is_code(name):
        hint = suggestion(name, _CODES)
        raise InputError(f"there is no policy {name!r}; {hint}. Name your own as FILE.py:NAME")
    return find(name, folders).name


def short_name(name: str) -> str:
    """What tables call the policy of this full name."""
    return name if name in _CODES else found(name).short_name


def policy_code(name: str) -> Code:
    """The code behind a full name."""
    code = found(_CODES.get(name, name))
    states = code.parameters.get("states")
    if states and states.required and inspect.isfunction(code.target):
        return replace(code, target=_maker_of(code.target))
    return code


def built_in_codes() -> list[Code]:
    """The code of every built-in policy."""
    return list(map(policy_code, _CODES))


def policy_codes(name: str, base: str) -> list[Code]:
    """The code of the policy and, if it takes one, of its base."""
    code = policy_code(name)
    return [code, policy_code(base)] if BASE in code.parameters else [code]


def looks_ahead(name: str) -> bool:
    """Whether the policy of this full name has a horizon."""
    return "horizon" in policy_code(name).parameters


def configured(name: str, settings: Mapping[str, Any] | None = None) -> Configured:
    """The policy of this full name, with those of the settings that it takes. So has its base."""
    code, settings = policy_code(name), dict(settings or {})
    arguments = code.checked({key: settings[key] for key in code.parameters if key in settings})
    if BASE in arguments:
        arguments[BASE] = configured(settings.pop(BASE), settings)
    return Configured(short_name(name), code, arguments)


def _maker_of(function: Callable[..., Any]) -> Callable[..., Any]:
    """A function of the states is a policy already, once its other arguments are given."""

    def make(**arguments: Any) -> Callable[..., Any]:
        return update_wrapper(partial(function, **arguments), function)

    signature = inspect.signature(function)
    others = [own for own in signature.parameters.values() if own.name != "states"]
    make.__signature__ = signature.replace(parameters=others)  # type: ignore[attr-defined]
    make.__wrapped__ = function  # type: ignore[attr-defined]
    return make
