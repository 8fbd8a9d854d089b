"""A progress bar on standard error, shown only in a terminal and only for long work."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager

_QUIET_SECONDS = 1.0


@contextmanager
def progress(label: str) -> Iterator[Callable[[float], None]]:
    """Yield a function to call with the fraction of the work that is done."""
    show_from = time.monotonic() + _QUIET_SECONDS
    visible = sys.stderr is not None and sys.stderr.isatty()
    bar: Callable[[float], None] | None = None

    def report(fraction: float) -> None:
        nonlocal bar
        if visible and time.monotonic() > show_from:
            if bar is None:
                bar = _open_bar(label, stack)
            bar(fraction)

    with ExitStack() as stack:
        yield report


def _open_bar(label: str, stack: ExitStack) -> Callable[[float], None]:
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    task = stack.enter_context(bar).add_task(escape(label), total=1.0)
    return lambda fraction: bar.update(task, completed=fraction)
