"""Models that are named as code: the standard ones, and users' own."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import numpy as np

from rmab import models
from rmab._support.errors import InputError
from rmab.problem.arm import Arm, renamed
from rmab.sweeps.own_code import Code, find, is_code

_UNNAMED = "arm"


def model_code(name: str, folders: Iterable[Path] = ()) -> Code | None:
    """The code of a standard model, `FILE.py:NAME` or `package.module:NAME`; else None."""
    if name in models.__all__:
        return find(f"rmab.models:{name}")
    return find(name, folders) if is_code(name) else None


def arms_from(
    code: Code, arguments: Mapping[str, Any], rng: np.random.Generator | None = None
) -> list[Arm]:
    """The arms of one call. A model that takes `rng` is a random family, and is given it."""
    made = code.call(arguments, rng=rng)
    arms = list(made) if isinstance(made, list | tuple) else [made]
    if not arms or not all(isinstance(arm, Arm) for arm in arms):
        raise InputError(
            f"the model {code.short_name} returned {made!r:.60}; "
            "it must return an rmab.Arm, or a list of them"
        )
    if len(arms) == 1 and arms[0].name == _UNNAMED:
        return [renamed(arms[0], code.address.attribute)]
    return arms
