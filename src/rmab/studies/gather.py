"""Tables of the same kind, one under the other."""

from pathlib import Path

from rmab.output import read_table, write_table


def run(inputs: list[Path], outputs: list[Path]) -> None:
    """Join the inputs' rows, and leave every cell as it was written."""
    write_table(outputs[0], [row for part in inputs for row in read_table(part)])
