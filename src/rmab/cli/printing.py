"""Results as text, as JSON or in a table's file."""

import json
import math
import sys
from argparse import Namespace
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

from rmab._support.output import Row
from rmab._support.result_tables import frame_of, to_csv, write_table

if TYPE_CHECKING:
    import pandas as pd


def deliver(
    arguments: Namespace,
    rows: Callable[[], "list[Row] | pd.DataFrame"],
    document: Callable[[], Any],
    show: Callable[[], None],
) -> None:
    """Write the table if a file was named, and print in the one form that was asked for."""
    if arguments.csv not in (None, "-"):
        write_table(arguments.csv, rows())
    if arguments.json:
        print(json.dumps(_strict(document()), allow_nan=False))
    elif arguments.csv == "-":
        print_csv(to_csv(frame_of(rows())))
    else:
        show()


def print_csv(text: str) -> None:
    """Print CSV as a file would hold it: in UTF-8, whatever the encoding of the terminal."""
    if hasattr(sys.stdout, "buffer"):
        sys.stdout.flush()
        sys.stdout.buffer.write(text.encode(errors="backslashreplace"))
    else:
        sys.stdout.write(text)


def say(text: str = "") -> None:
    """Print a line that may hold users' labels."""
    print(_printable(text))


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Aligned columns, never wrapped or cut, with numbers to the right."""
    from rich import box
    from rich.console import Console
    from rich.table import Table

    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for k, name in enumerate(map(_printable, header)):
        table.add_column(name, justify="left" if k == 0 else "right", no_wrap=True)
    for row in rows:
        table.add_row(*map(_printable, row))
    Console(markup=False, emoji=False, highlight=False, width=10_000, force_jupyter=False).print(
        table
    )


def _printable(text: str) -> str:
    """Control characters, and those that the output cannot encode, as escapes."""
    shown = "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return shown.encode(encoding, "backslashreplace").decode(encoding)


def _strict(value: Any) -> Any:
    """JSON has no NaN or infinity: they become null and the text "Infinity"."""
    if isinstance(value, dict):
        return {key: _strict(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_strict(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None if math.isnan(value) else json.dumps(value)
    return value
