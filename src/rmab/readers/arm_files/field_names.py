"""The fields that describe an arm, and the names that files give them."""

import math
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from rmab._support.errors import InputError
from rmab.problem.labels.words import keyword, listed, shown, synonyms

_FIELDS = synonyms(
    P0="p_passive",
    P1="p_active",
    P="transitions",
    Q0="q_passive",
    Q1="q_active",
    R0="r_passive",
    R1="r_active",
    R="reward rewards",
    name="names",
    states="state_labels labels",
    actions="",
    arms="",
    usage="",
)


@lru_cache(maxsize=1024)
def field_name(key: str) -> str | None:
    """The field that `key` names, if any. P2, R2 and so on are all "further"."""
    return "further" if re.fullmatch("[pr][2-9]", keyword(key)) else _FIELDS.get(keyword(key))


def budget_number(heading: str) -> int | None:
    """2 for the heading "usage_2", 1 for "usage", and None for any that is not a usage."""
    match = re.fullmatch(r"usage(\d{0,9})", keyword(heading))
    return int(match[1] or 1) if match else None


def are_rates(keys: Iterable[str]) -> bool:
    """Whether the fields are of an arm in continuous time. Beside a P, a Q is something else."""
    fields = set(map(field_name, keys))
    return bool(fields & {"Q0", "Q1"}) and not fields & {"P", "P0", "P1"}


def arm_fields(keys: Sequence[str], place: str) -> dict[str, str]:
    """The key of each field present: the transitions once, the rewards once, and any others."""
    found: dict[str, str] = {}
    for key in keys:
        field = keyword(key).upper() if field_name(key) == "further" else field_name(key)
        if field in found:
            raise InputError(f"{place}: {field} is given twice, as {listed([found[field], key])}")
        if field:
            found[field] = key
    if are_rates(keys):
        raise InputError(f"{place}: rates are read only from YAML, JSON, .npz and .mat files")
    further = [key for key in keys if field_name(key) == "further"]
    if further and "usage" not in found:
        raise InputError(
            f"{place}: has {shown(further[0])}, but more than two actions need a usage; add one, "
            "as in usage: [0, 1, 4], or remove it"
        )
    count = max([2, *(int(keyword(key)[1]) + 1 for key in further)])
    for whole in "PR":
        parts = [f"{whole}{action}" for action in range(count)]
        present = [field for field in (whole, *parts) if field in found]
        if whole in found and len(present) > 1:
            raise InputError(f"{place}: has both {whole} and {present[1]}; keep one form")
        if present not in ([whole], parts):
            missing = " and ".join(field for field in parts if field not in found)
            raise InputError(
                f"{place}: found no {missing} among {listed(keys) or 'nothing'}; an arm needs "
                "P0 and P1 (or one stacked P), and R (or R0 and R1)"
            )
    return found


def without_namesakes(variables: Mapping[str, Any], place: str) -> dict[str, Any]:
    """The variables, less those that only happen to be called like a field.

    Of two with a claim to one field, an array beats a single number, and P beats p. An array that
    loses is refused if it could stand in for the winner, and kept, to be refused, if written out.
    """

    def strength(key: str) -> tuple[bool, bool]:
        return not _is_single(variables[key]), key == field_name(key)

    best = {field_name(key): key for key in sorted(variables, key=strength)}
    for whole in "PR":
        parts = [best.get(f"{whole}0", ""), best.get(f"{whole}1", "")]
        if whole in best:
            parts_win = all(parts) and min(map(strength, parts)) >= strength(best[whole])
            for field in [whole] if parts_win else [f"{whole}0", f"{whole}1"]:
                best.pop(field, None)
    if "further" in best and _is_single(variables[best["further"]]):  # a parameter such as p2
        del best["further"]
    if "usage" in best and not has_usage(variables):
        del best["usage"]
    losers = [key for key in variables if field_name(key) and key not in best.values()]
    if has_usage(variables):
        losers = [key for key in losers if field_name(key) != "further"]
    for key in losers:
        whole = (field_name(key) or "")[0]
        used = [own for field, own in best.items() if field and field[0] == whole]
        if whole in "PR" and _are_rivals(variables[key], [variables[own] for own in used]):
            raise InputError(f"{place}: both {listed(used)} and {shown(key)} fit; keep one")
    return {k: v for k, v in variables.items() if k not in losers or isinstance(v, list | dict)}


def _are_rivals(loser: Any, winners: list[Any]) -> bool:
    """Whether an array has as many numbers as the winners together, but other ones."""
    arrays = [loser, *winners]
    if not winners or not all(isinstance(a, np.ndarray) and a.dtype.kind in "iuf" for a in arrays):
        return False
    numbers = np.concatenate([array.ravel() for array in winners])
    if loser.size != numbers.size or loser.size == 1:
        return False
    return not np.allclose(np.sort(loser.ravel()), np.sort(numbers))


def _is_single(value: Any) -> bool:
    return not isinstance(value, list | dict) and math.prod(getattr(value, "shape", ())) <= 1


def has_usage(variables: Mapping[str, Any]) -> bool:
    """Whether the arm's actions have a usage of their own. A single number is something else."""
    return any(
        field_name(key) == "usage" and not _is_single(value) for key, value in variables.items()
    )
