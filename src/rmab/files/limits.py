"""How much a file may hold. Past a limit it is refused before the memory is spent."""

from rmab.errors import TooLargeError
from rmab.memory import require_memory

MAX_TEXT_BYTES = 500_000_000
MAX_ARRAY_FILE_BYTES = 2_100_000_000
MAX_DEPTH = 32
MAX_VALUES = 20_000_000
"""Values written out in a YAML or JSON document."""

MAX_ALIASED_VALUES = 5_000_000
"""Values that the aliases of a YAML document stand for."""

MAX_NUMBERS = 250_000_000
"""Entries of all the dense arrays of a file: one arm of 11,000 states."""

MAX_ARMS = 2_000_000


def require_within(count: int, limit: int, place: str, unit: str, mend: str) -> None:
    """Raise `TooLargeError` if `count` is past `limit`."""
    if count > limit:
        raise TooLargeError(f"{place}: {count:,} {unit} is past the limit of {limit:,}; {mend}")


def require_room(numbers: int, place: str) -> None:
    """Refuse dense arrays that are past the limit or do not fit in the free memory."""
    require_within(numbers, MAX_NUMBERS, place, "array entries", "use fewer states or arms")
    require_memory(2 * 8 * numbers, f"{place}: reading {numbers:,} array entries")
