"""Jobs write their warnings and errors to logs. These bring them to the terminal."""

import sys
from collections.abc import Iterable
from pathlib import Path

from rmab.errors import RmabWarning

_MOST_SHOWN = 10


def warnings_in(logs: Iterable[Path]) -> list[str]:
    """Each of rmab's own warnings in those of the logs that exist, with the log's name."""
    found = []
    for log in filter(Path.is_file, logs):
        for line in log.read_text(encoding="utf-8", errors="replace").splitlines():
            _, marker, message = line.partition(f"{RmabWarning.__name__}: ")
            if marker:
                found.append(f"{message}; log: {log}")
    return found


def show(kind: str, messages: list[str]) -> None:
    """Print the first few messages of a kind, such as "warning", and count the rest."""
    for message in messages[:_MOST_SHOWN]:
        print(f"{kind}: {message}", file=sys.stderr)
    if len(messages) > _MOST_SHOWN:
        print(f"{kind}: and {len(messages) - _MOST_SHOWN:,} more, in the logs", file=sys.stderr)
