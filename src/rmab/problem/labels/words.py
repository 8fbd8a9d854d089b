"""The words that name fields, columns, states and actions, in any letter case or spacing."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np

from rmab._support.errors import InputError

TOTALS = {"total", "totals", "sum", "all", "grandtotal", "rowsum", "rowtotal", "check"}
_PASSIVE = """passive rest idle false no off r0 a0 action0 inactive not non none without wait
    nothing untreated notactive nonactive noaction donothing keep sleep unplayed unselected rp
    passiv passif pasivo"""
_ACTIVE = """active act play true yes on r1 a1 action1 treat treated treatment intervene
    intervention replace repair transmit played selected pull pulled call aktiv actif activo"""
_ACTIONS = dict.fromkeys(_PASSIVE.split(), 0) | dict.fromkeys(_ACTIVE.split(), 1)
BEFORE_NUMBER = re.compile(r"^(X|[Tt]o|[Nn]ext)[ _]?(?=-?\d)")  # as in R's "X1", or "to 1"
_WHOLE = re.compile(r"([+-]?\d{1,18})([.,]0*)?")


def keyword(text: str) -> str:
    """`text` in lower case, with only its letters and digits."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


def synonyms(**names: str) -> dict[str, str]:
    """A map to each name from its keyword and from its synonyms, given apart by spaces."""
    return {keyword(word): name for name in names for word in (name, *names[name].split())}


def integer_in(text: str) -> int | None:
    """The value of "3" or "3.0"; None for any other text."""
    match = _WHOLE.fullmatch(text.strip().replace("−", "-"))
    return int(match[1]) if match else None


def loosely(label: str) -> float | str:
    """What the spellings of one label share: "Good" and "good", or "2" and "2.0e0"."""
    text = " ".join(unicodedata.normalize("NFKC", label).casefold().split())
    number = integer_in(label)
    if number is not None:
        return number
    try:
        return float(text.replace(",", ".").replace("−", "-")) if text[-1:].isdigit() else text
    except ValueError:
        return text


def action_number(text: str) -> int | None:
    """0 for a word or number that means passive, 1 for one that means active, else None."""
    number = loosely(text)
    return int(number) if number in (0, 1) else _ACTIONS.get(keyword(text))


def actions_in(headings: Sequence[str]) -> list[int | None]:
    """The action that each heading names, as "passive", "rewardActive" and "not treated" do."""
    spaced = (re.sub(r"(?<=[a-z])(?=[A-Z])", " ", heading).casefold() for heading in headings)
    words = [re.findall(r"[^\W_]+", heading) for heading in spaced]
    shared = {word for word in chain(*words) if all(word in own for own in words)} - {"passive"}
    actions = []
    for heading, own in zip(headings, words, strict=True):
        telling = [word for word in own if word not in shared] or own
        named = (action for action in map(action_number, [heading, *telling]) if action is not None)
        actions.append(next(named, None))
    return actions


def named_actions(headings: Sequence[str]) -> set[int | None]:
    """The actions that one or two headings name in words."""
    if len(headings) > 2:
        return set()
    return set(actions_in([text for text in headings if isinstance(loosely(text), str)])) - {None}


def action_order(labels: Sequence[str], actions: Sequence[str]) -> list[int] | None:
    """The position among `labels` of each action, if they tell. `actions` may be empty.

    Labels tell by naming the `actions`, by the words for passive and active, or by their numbers.
    """
    if len(labels) == len(actions) and (found := positions(tuple(labels), tuple(actions))):
        return np.argsort(found).tolist()
    meanings = actions_in(labels)
    digits = [re.sub(r"\D", "", label) for label in labels]
    if meanings in ([0, 1], [1, 0]):
        return [meanings.index(0), meanings.index(1)]
    if counts(digits, in_any_order=True) and meanings != [0, 0]:
        return np.argsort(list(map(int, digits))).tolist()
    if any(digits) or (actions and not counts(actions)):
        return None
    if meanings in ([0, None], [None, 1]):
        return [0, 1]
    if meanings in ([None, 0], [1, None]):
        return [1, 0]
    rests_first = meanings[0] == 0 and 0 not in meanings[1:]
    return list(range(len(labels))) if rests_first else None


def require_action_order(labels: Sequence[str], actions: Sequence[str], place: str) -> list[int]:
    """`action_order`, or a refusal."""
    if order := action_order(labels, actions):
        return order
    if actions:
        raise InputError(f"{place}: has {listed(labels)}, but the actions are {listed(actions)}")
    names = "passive and active" if len(labels) == 2 else "0, 1, 2, ..., as in P0, P1, P2, ..."
    raise InputError(
        f"{place}: the headings or keys {listed(labels)} do not tell which action is which; "
        f"call them {names}, or list them with resting first as actions (in a folder or a "
        "workbook, in usage)"
    )


def resting_first(labels: Sequence[str], unused: Collection[str] | None) -> tuple[str, ...]:
    """The labels by their numbers, or else as listed, with the one that rests moved to the front.

    `unused` are those that use nothing, if that is known.
    """
    if all(integer_in(label) is not None for label in labels):
        return tuple(sorted(labels, key=lambda label: integer_in(label) or 0))
    free = [label for label in labels if unused is None or label in unused]
    resting = [label for label in free if action_number(label) == 0] or free or labels
    return resting[0], *(label for label in labels if label != resting[0])


def counts(labels: Iterable[str], in_any_order: bool = False) -> bool:
    """Whether the labels are 0, 1, 2, ... or 1, 2, 3, ..., as an unnamed index is written."""
    numbers = [int(text) if text.strip().isdecimal() and len(text) < 19 else -1 for text in labels]
    if in_any_order:
        numbers.sort()
    return any(numbers == list(range(start, start + len(numbers))) for start in (0, 1))


def positions(labels: Sequence[str], states: Sequence[str]) -> list[int] | None:
    """The position of each label among the states, if each stands for a different one."""
    for own, keys in _spellings(labels, states):
        position = {key: at for at, key in enumerate(keys)}
        if own and len(position) == len(states) and len(position.keys() & set(own)) == len(own):
            return [position[key] for key in own]
    return None


def _spellings(
    labels: Sequence[str], states: Sequence[str]
) -> Iterator[tuple[Sequence[Any], Sequence[Any]]]:
    """Both as written; then so that "as.new" is "As new"; then so that "to_good" is "good"."""

    def respelled(label: str) -> float | str:
        value = loosely(BEFORE_NUMBER.sub("", label))
        return keyword(value) if isinstance(value, str) else value

    yield labels, states
    yield list(map(respelled, labels)), list(map(respelled, states))
    if len(labels) > 1 and not is_made_up(labels):
        own, words = list(map(keyword, labels)), list(map(keyword, states))
        for word in filter(None, words):
            before, middle, after = own[0].partition(word)
            if middle and before + after:
                yield own, [before + state + after for state in words]


def is_made_up(labels: Sequence[str]) -> bool:
    """Whether these are what pandas, R, Excel or MATLAB write where there are no names."""
    return counts(re.sub(r"(?i)^(V|Var|Column|Unnamed:) ?", "", label) for label in labels)


def shown(value: object) -> str:
    """A user's value, quoted and cut short for a message."""
    text = str(value)
    return repr(text if len(text) <= 60 else f"{text[:57]}...")


def listed(labels: Sequence[str]) -> str:
    """The first few labels, quoted for a message."""
    return ", ".join(map(shown, labels[:12])) + (", ..." if len(labels) > 12 else "")
