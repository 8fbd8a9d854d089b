"""What rmab raises and warns. Every message names the place and the cause."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The input cannot be used, or the question has no answer for it."""


class NotIndexableError(InputError):
    """Whittle indices were asked of an arm that has none."""


class MultichainError(InputError):
    """The long-run average reward of the arm depends on where it starts."""


class TooLargeError(InputError):
    """The work or the memory needed is past a stated limit."""


class ConvergenceError(InputError):
    """An iteration reached its cap, or ran out of precision, before it had an answer."""


class RmabWarning(UserWarning):
    """The answer stands, but with a reservation, such as a close call or a doubtful interval."""


def suggestion(word: str, known: Iterable[str]) -> str:
    """The end of a message about an unknown name: the nearest known one, or all of them."""
    names = list(known)
    nearest = get_close_matches(word, names, n=1)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(names)}"
