"""What reaches the terminal, of all that Snakemake says and that jobs write to their logs."""

import logging
import os
import re
import sys
from collections.abc import Callable, Iterable
from pathlib import Path

from rmab._support.errors import RmabWarning
from rmab.sweeps.pipeline.job import NO_ROOM

SHOWN_EVENTS = "RMAB_SHOWN_EVENTS"
"""The environment variable that names the kinds of Snakemake's routine messages to show."""
_MOST_SHOWN = 10
_PREAMBLE = re.compile(r"Using (workflow specific )?profiles? |host: ")
_PROGRESS = re.compile(r"\d+ of \d+ steps \(.*\) done")
_TROUBLE = re.compile(r"Traceback|Error|Exception|error", re.ASCII)


def quieten_snakemake() -> None:
    """Inside a Snakemake that rmab started: say only what there is to do, progress, and trouble."""

    def is_shown(record: logging.LogRecord) -> bool:
        return (
            record.levelno >= logging.WARNING
            or str(getattr(record, "event", "")) in os.environ[SHOWN_EVENTS].split()
            or str(record.msg).startswith("Nothing to be done")
        )

    if SHOWN_EVENTS in os.environ:
        logging.getLogger("snakemake.logging").addFilter(is_shown)


class Relay:
    """Passes Snakemake's lines on. An account of trouble waits until its cause is known."""

    def __init__(self, on_progress: Callable[[], None] | None) -> None:
        self._on_progress = on_progress
        self._held: list[str] = []
        self.no_room: str | None = None
        """The system's words for it, once a write has failed for lack of room."""

    def take(self, line: str) -> None:
        """Show the line, now or later, or drop it."""
        for cause in map(os.strerror, NO_ROOM):
            if cause in line:
                self.no_room = cause
        if self.no_room or _PREAMBLE.match(line):
            return
        if _PROGRESS.match(line):
            self.release()
            if self._on_progress:
                self._on_progress()
                return
        if self._held or _TROUBLE.search(line):
            self._held.append(line)
        else:
            print(line, end="", file=sys.stderr, flush=True)

    def release(self) -> None:
        """Show what has been held back."""
        print(*self._held, sep="", end="", file=sys.stderr, flush=True)
        self._held.clear()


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
