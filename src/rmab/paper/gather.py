"""Tables of the same kind, one under the other."""

from pathlib import Path

from rmab._support.result_tables import read_table, write_table


def run(inputs: list[Path], outputs: list[Path]) -> None:
    """Each table joins the rows of the inputs of its name, with every cell as it was written."""
    for table in outputs:
        parts = [part for part in inputs if part.name == table.name]
        write_table(table, [row for part in parts for row in read_table(part)])
