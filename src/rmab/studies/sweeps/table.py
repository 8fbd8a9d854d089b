"""table.csv: a row for every point of the sweep, with the cause where one failed."""

import json
from pathlib import Path

from rmab.errors import InputError
from rmab.output import Row, write_table
from rmab.studies.sweeps.store import read_records


def run(inputs: list[Path], outputs: list[Path]) -> None:
    """Seconds go in a table of their own, so that the first is the same on every machine."""
    rows, records = json.loads(inputs[0].read_text(encoding="utf-8")), read_records(inputs[1:])
    missing = sum(row["key"] not in records for row in rows)
    if missing:
        raise InputError(f"{missing} points changed while the sweep ran; run the command again")
    table: list[Row] = []
    timings: list[Row] = []
    for row in rows:
        record = records[row["key"]]
        table.append(row["parameters"] | record["result"] | row["beside"])
        timings.append(row["parameters"] | {"seconds": round(record["seconds"], 4)})
    columns = dict.fromkeys(column for line in table for column in line)
    for k, row in enumerate(rows):
        table[k] = columns | table[k] | {"error": records[row["key"]].get("error")}
    write_table(outputs[0], table)
    write_table(outputs[1], timings)
