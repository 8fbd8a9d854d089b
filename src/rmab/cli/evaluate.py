"""rmab evaluate."""

import math
from argparse import Namespace

from rmab.arms.words import listed
from rmab.cli.estimate import log_settings
from rmab.cli.outputs import check_outputs
from rmab.cli.printing import deliver, print_table, say
from rmab.cohort.evaluation import evaluate
from rmab.output import Row
from rmab.plots.gains import finding, save_gains, unit_of_gain


def run(arguments: Namespace) -> int:
    check_outputs(arguments.log, arguments)
    problem = arguments.log, arguments.reward, arguments.plays, arguments.discount
    table = evaluate(*problem, budget=arguments.budget, **log_settings(arguments))
    rows, unit = table.to_dict("records"), unit_of_gain(arguments.discount)
    if arguments.plot:
        save_gains(rows, unit, [arguments.plot])

    def show() -> None:
        if table.attrs["ignored"]:
            say(f"Columns that are ignored: {listed(table.attrs['ignored'])}.")
        say(f"{unit}, on rows that each ranking had not seen:")
        say()
        print_table(["policy", "gain", "95% interval"], list(map(_cells, rows)))
        say()
        say(f"{finding(rows)}.")

    deliver(arguments, rows=lambda: rows, document=lambda: {"policies": rows}, show=show)
    return 0


def _cells(row: Row) -> list[str]:
    if math.isnan(row["gain"]):
        return [row["policy"], "", "the log cannot tell"]
    width = row["gain_high"] - row["gain_low"] or 100
    form = f"z,.{max(0, 1 - math.floor(math.log10(width)))}f"
    return [
        row["policy"],
        f"{row['gain']:{form}}",
        f"{row['gain_low']:{form}} to {row['gain_high']:{form}}",
    ]
