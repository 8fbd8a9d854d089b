"""table.csv: a row for every point of the sweep, with the cause where one failed."""

import json
from pathlib import Path

from rmab._support.errors import InputError
from rmab._support.output import Row
from rmab._support.result_tables import write_table
from rmab.sweeps.store import read_records


def run(inputs: list[Path], outputs: list[Path]) -> None:
    """Seconds go in a second table, so that the first is the same on every machine.

    A third takes the results of which a point has many, such as the index of each state.
    """
    rows, records = json.loads(inputs[0].read_text(encoding="utf-8")), read_records(inputs[1:])
    missing = sum(row["key"] not in records for row in rows)
    if missing:
        raise InputError(f"{missing} points changed while the sweep ran; run the command again")
    table: list[Row] = []
    timings: list[Row] = []
    details: list[Row] = []
    for row in rows:
        record = records[row["key"]]
        result = dict(record["result"])
        details += [row["parameters"] | line for line in result.pop("details", [])]
        table.append(row["parameters"] | result | row["beside"])
        timings.append(row["parameters"] | {"seconds": round(record["seconds"], 4)})
    columns = dict.fromkeys(column for line in table for column in line)
    for k, row in enumerate(rows):
        record = records[row["key"]]
        notes = {"warnings": ". ".join(record.get("warnings", [])), "error": record.get("error")}
        table[k] = columns | table[k] | notes
    write_table(outputs[0], table)
    write_table(outputs[1], timings)
    for output in outputs[2:]:
        write_table(output, details, columns=list(rows[0]["parameters"]))
