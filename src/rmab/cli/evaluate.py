"""rmab evaluate."""

import math
from argparse import ArgumentParser, Namespace

from rmab._support.output import Row
from rmab.cli.estimate import log_options, log_settings
from rmab.cli.options import at_least, result_options
from rmab.cli.outputs import check_outputs
from rmab.cli.printing import deliver, print_table, say
from rmab.cohort.evaluation import evaluate, verdict
from rmab.problem.labels.words import listed
from rmab.readers.logs.log_table import counted
from rmab.report.gains_figure import save_gains, unit_of_gain

EXAMPLE_COMMANDS = """\
  rmab evaluate log.csv --reward lapsed=0 engaged=1 --plays 100 --discount 0.95
  rmab evaluate log.csv --reward 0=0 1=1 --usage sms=1 visit=5 --budget 300 --discount 0.95

Each list is ranked on the log's earlier rows, and judged on its later ones. The log is read as by
rmab estimate, and a column propensity may give the chance that each play had."""


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    log_options(parser)
    add("--plays", type=at_least(1), metavar="M", help="arms played at each step")
    add("--budget", type=float, metavar="B", help="in place of --plays, with --usage")
    add("--discount", type=float, required=True, metavar="B", help="above 0 and at most 1")
    add(
        "--rest",
        type=at_least(0),
        metavar="STEPS",
        help="between an arm's plays, for whittle_rested (default: a third of arms / plays)",
    )
    add(
        "--scores",
        nargs="+",
        action="extend",
        default=[],
        metavar="HEADING",
        help="columns of numbers; each is judged as a list of your own, with the highest first",
    )
    result_options(parser)


def run(arguments: Namespace) -> int:
    check_outputs(arguments.log, arguments)
    problem = arguments.log, arguments.reward, arguments.plays, arguments.discount
    table = evaluate(
        *problem,
        budget=arguments.budget,
        rest=arguments.rest,
        scores=arguments.scores,
        **log_settings(arguments),
    )
    rows, unit = table.to_dict("records"), unit_of_gain(arguments.discount)
    rest, echo = table.attrs["rest"], table.attrs["echo"]
    sentences = verdict(table, rest)
    if arguments.plot:
        save_gains(table, unit, sentences[0].removesuffix("."), [arguments.plot])

    def show() -> None:
        if table.attrs["ignored"]:
            say(f"Columns that are ignored: {listed(table.attrs['ignored'])}.")
        say(f"{unit}, on rows that each ranking had not seen:")
        say()
        print_table(["policy", "gain", "95% interval"], list(map(_cells, rows)))
        say()
        say(f"With {table.attrs['arms']:,} arms present, and a rest of {counted(rest, 'step')}.")
        if echo:
            say(
                f"A play goes on acting for {counted(echo, 'more step')}, and the gains count that."
            )
        for sentence in sentences:
            say(sentence)

    document = {"policies": rows, "rest": rest, "verdict": table.attrs["verdict"]}
    deliver(arguments, rows=lambda: rows, document=lambda: document, show=show)
    return 0


def _cells(row: Row) -> list[str]:
    if math.isnan(row["gain"]):
        return [row["policy"], "", "the log cannot tell"]
    width = row["gain_high"] - row["gain_low"]
    places = max(0, 1 - math.floor(math.log10(width))) if width else 0
    form = f"z,.{places}f"
    return [
        row["policy"],
        f"{row['gain']:{form}}",
        f"{row['gain_low']:{form}} to {row['gain_high']:{form}}",
    ]
