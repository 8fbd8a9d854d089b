"""The progress of long work, on standard error: a bar in a terminal, and else a line a minute."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_SECONDS_BEFORE_BAR = 1.0
_SECONDS_BEFORE_LINE = 15.0
_SECONDS_BETWEEN_LINES = 60.0

Report = Callable[[float], None]


@contextmanager
def progress(label: str) -> Iterator[Report]:
    """Yield a function to call with the fraction of the work that is done."""
    in_terminal = sys.stderr is not None and sys.stderr.isatty()
    with ExitStack() as stack:
        yield _as_bar(label, stack) if in_terminal else _as_lines(label)


def _as_lines(label: str) -> Report:
    start = time.monotonic()
    due = start + _SECONDS_BEFORE_LINE

    def report(fraction: float) -> None:
        nonlocal due
        now = time.monotonic()
        if now >= due and sys.stderr is not None:
            due = now + _SECONDS_BETWEEN_LINES
            line = f"{label}: {fraction:.0%} done after {now - start:.0f} s"
            print(line, file=sys.stderr, flush=True)

    return report


def _as_bar(label: str, stack: ExitStack) -> Report:
    due = time.monotonic() + _SECONDS_BEFORE_BAR
    bar: Report | None = None

    def report(fraction: float) -> None:
        nonlocal bar
        if time.monotonic() >= due:
            if bar is None:
                bar = _open_bar(label, stack)
            bar(fraction)

    return report


def _open_bar(label: str, stack: ExitStack) -> Report:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = stack.enter_context(bar).add_task(escape(label), total=1.0)
    return lambda fraction: bar.update(task, completed=fraction)


def note(text: str) -> None:
    """Tell the user something that is neither a result nor a warning."""
    if sys.stderr is not None:
        print(f"note: {text}", file=sys.stderr, flush=True)
