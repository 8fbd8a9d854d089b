"""The fields that describe an arm, and the names that files give them."""

from collections.abc import Iterable

from rmab.errors import InputError
from rmab.files.text import shown
from rmab.files.words import keyword, synonyms

_FIELDS = synonyms(
    P0="p_passive",
    P1="p_active",
    P="transitions",
    R0="r_passive",
    R1="r_active",
    R="reward rewards",
    name="names",
    states="state_labels labels",
    arms="",
)


def field_name(key: str) -> str | None:
    """The field that `key` names, if any."""
    return _FIELDS.get(keyword(key))


def find_fields(keys: Iterable[str], place: str) -> dict[str, str]:
    """The key of each field present. Other keys are left out."""
    found: dict[str, str] = {}
    for key in keys:
        if (field := field_name(key)) is None:
            continue
        if field in found:
            raise InputError(
                f"{place}: {field} is given twice, as {shown(found[field])} and {shown(key)}; "
                "keep one"
            )
        found[field] = key
    return found


def require_arm_fields(keys: Iterable[str], place: str) -> dict[str, str]:
    """`find_fields`, which must find the transitions once and the rewards once."""
    keys = list(keys)
    found = find_fields(keys, place)
    for whole in "PR":
        parts = [f"{whole}0", f"{whole}1"]
        present = [field for field in (whole, *parts) if field in found]
        if whole in found and len(present) > 1:
            raise InputError(f"{place}: has both {whole} and {present[1]}; keep one form")
        if present not in ([whole], parts):
            missing = " and ".join(field for field in parts if field not in found)
            raise InputError(
                f"{place}: found no {missing} among {', '.join(map(shown, keys[:12])) or 'nothing'}"
                "; an arm needs P0 and P1 (or one stacked P), and R (or R0 and R1)"
            )
    return found
