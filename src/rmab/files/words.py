"""The words that name fields, columns and actions, in any letter case or spacing."""

import re
import unicodedata

from rmab.output import plain_text

_ACTIONS = {
    **dict.fromkeys(("passive", "rest", "idle", "false", "no", "off", "r0"), 0),
    **dict.fromkeys(("active", "act", "play", "true", "yes", "on", "r1"), 1),
}
_WHOLE = re.compile(r"([+-]?\d{1,18})([.,]0*)?")
_INVISIBLE = "\u200b\u200e\u200f\u2060"


def keyword(text: str) -> str:
    """`text` in lower case, with only its letters and digits."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


def synonyms(**names: str) -> dict[str, str]:
    """A map to each name from its keyword and from its synonyms, given apart by spaces."""
    return {keyword(word): name for name in names for word in (name, *names[name].split())}


def whole_number(text: str) -> int | None:
    """The value of "3" or "3.0"; None for any other text."""
    match = _WHOLE.fullmatch(text.strip().replace("−", "-"))
    return int(match[1]) if match else None


def action_number(text: str) -> int | None:
    """0 for a word that means passive, 1 for one that means active, else None."""
    number = whole_number(text)
    return number if number in (0, 1) else _ACTIONS.get(keyword(text))


def cell_label(cell: str) -> str:
    """The label in a CSV cell, without padding or the apostrophe that disarms a formula."""
    return plain_text(unicodedata.normalize("NFC", cell.strip().strip(_INVISIBLE)))
