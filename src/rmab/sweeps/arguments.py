"""The keyword arguments of models and policies, as settings give them."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from contextlib import suppress
from enum import Enum
from pathlib import Path
from typing import Any

from rmab._support.errors import InputError
from rmab.sweeps.own_code import Code, Parameter, find, is_code
from rmab.sweeps.own_code.parameters import checked_for_all, is_plain


def parameters_of(code: Code) -> dict[str, Parameter]:
    """Those that settings may give."""
    hidden = {"rollout_base"}  # a setting of its own
    if code.address.is_built_in:
        hidden.add("count")  # rmab gives a random family that
    return {name: own for name, own in code.parameters.items() if name not in hidden}


def parameter_names(codes: Iterable[Code]) -> set[str]:
    """Of any of the codes."""
    return {name for code in codes for name in parameters_of(code)}


def checked_argument(name: str, value: Any, codes: Iterable[Code]) -> Any:
    """The value in its plain form. Raises `ValueError` if one of the codes refuses it."""
    owners = [code for code in codes if name in parameters_of(code)]
    if value is None and all(code.address.is_built_in for code in owners):
        return None
    try:
        return checked_for_all([code.parameters[name] for code in owners], value)
    except ValueError as error:
        raise ValueError(f"{name} is {value!r:.80}: {error}") from None


def clash_advice(name: str, role: str, code: Code) -> str:
    """What to say of a key of rmab's that is also a parameter of the code."""
    return f"{name} is a key of rmab's; to give it to {code.short_name}, write {role}.{name}"


def clashes(
    settings: Mapping[str, Any], keys: Collection[str], folders: Iterable[Path] = ()
) -> list[str]:
    """Advice for each of rmab's `keys` in the settings that users' code there takes too.

    The settings need not be valid.
    """
    advice = []
    for key, role in (("model", "model"), ("policy", "policy"), ("baseline", "policy")):
        names = settings.get(key)
        if not isinstance(names, list | tuple):
            names = [names]
        for name in names:
            if not (isinstance(name, str) and is_code(name)):
                continue
            with suppress(InputError):  # the check of the settings reports it
                code = find(name, folders)
                advice += [
                    clash_advice(own, role, code)
                    for own in parameters_of(code)
                    if own in keys and own in settings and f"{role}.{own}" not in settings
                ]
    return list(dict.fromkeys(advice))


def with_defaults(codes: Sequence[Code], given: Mapping[str, Any]) -> dict[str, Any]:
    """Each parameter of the codes: as given or, if a table's cell can say what that is, by default.

    Built-in codes share the default of the first, and take null for that default.
    """
    arguments = {}
    for name in dict.fromkeys(name for code in codes for name in parameters_of(code)):
        owners = [code for code in codes if name in parameters_of(code)]
        first, *others = (code.parameters[name] for code in owners)
        is_built_in = all(code.address.is_built_in for code in owners)
        is_shared = all(repr(own.default) == repr(first.default) for own in others)
        if name in given and not (is_built_in and given[name] is None):
            arguments[name] = given[name]
        elif needy := [code for code in owners if code.parameters[name].required]:
            raise ValueError(
                f"{needy[0].short_name} needs a value for {name}; if that is also a key of rmab's, "
                f"write model.{name} or policy.{name}"
            )
        elif is_built_in or (_is_cell(first.default) and is_shared):
            arguments[name] = first.default
    return arguments


def in_role(settings: Mapping[str, Any], role: str) -> dict[str, Any]:
    """The settings whose keys are ROLE.NAME, by NAME."""
    prefix = f"{role}."
    return {k.removeprefix(prefix): value for k, value in settings.items() if k.startswith(prefix)}


def _is_cell(default: Any) -> bool:
    """A tuple would come back from a job's file as a list, and a member of an enum as its value."""
    return is_plain(default) and not isinstance(default, tuple | list | dict | Enum)
