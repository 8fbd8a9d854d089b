"""rmab estimate."""

from argparse import ArgumentParser, Namespace
from pathlib import Path
from typing import Any

from rmab.cli.options import column_option, force_option, pairs_option, reading_options
from rmab.cli.outputs import check_outputs
from rmab.cli.printing import say
from rmab.cohort.estimation import estimate, require_table_name

EXAMPLE_COMMANDS = """\
  rmab estimate log.csv --reward lapsed=0 engaged=1 --out arms.csv
  rmab estimate visits.xlsx --column arm=id time=date --action none=0 call=1 \\
      --step month --reward 1=1 2=0.5 3=0 --cost 0.1 --out arms.csv

The log has a row for an arm at a time: arm, time, state, action and perhaps group. The action
is taken in that state, before the next row. Estimating from a log in which resting arms are not
seen is out of scope."""


def add_options(parser: ArgumentParser) -> None:
    log_options(parser)
    parser.add_argument(
        "--out",
        type=Path,
        required=True,
        metavar="FILE",
        help="the arm file: .csv or .xlsx",
    )
    force_option(parser)


def log_options(parser: ArgumentParser) -> None:
    """Those that `evaluate` has too."""
    add = parser.add_argument
    add("log", nargs="+", metavar="LOG", help="CSV files or workbooks")
    pairs_option(parser, "--reward", "STATE=NUMBER", float, "each state's reward", required=True)
    add("--cost", type=float, default=0.0, metavar="C", help="of acting, taken off the reward (0)")
    add(
        "--pooling",
        choices=("partial", "full", "none"),
        default="partial",
        help="how much an arm's estimate draws on the others of its group (partial)",
    )
    column_option(parser, "arm=site+id time=week")
    add(
        "--covariates",
        nargs="+",
        action="extend",
        default=[],
        metavar="HEADING",
        help="columns that describe an arm; write site:category if its numbers are only codes",
    )
    pairs_option(
        parser, "--usage", "ACTION=NUMBER", float, "keep these actions apart: sms=1 visit=5"
    )
    pairs_option(
        parser,
        "--action",
        "WORD=ACTION",
        _action,
        "what the log's actions mean: none=0 call=1, or with --usage C1=sms",
    )
    add(
        "--missing",
        nargs="+",
        action="extend",
        default=[],
        metavar="CODE",
        help="codes for a missing value, besides an empty cell and NA",
    )
    add(
        "--step",
        metavar="LENGTH",
        help="for unevenly spaced rows: a number, or week, '6 months' and so on; or time or row",
    )
    add("--exact-names", action="store_true", help="names such as a7 and A07 are different")
    reading_options(parser)


def run(arguments: Namespace) -> int:
    require_table_name(arguments.out)
    check_outputs(arguments.log, arguments)
    found = estimate(arguments.log, arguments.reward, **log_settings(arguments))
    found.save(arguments.out)
    for line in str(found).splitlines():
        say(line)
    say(f"Wrote {arguments.out}.")
    return 0


def log_settings(arguments: Namespace) -> dict[str, Any]:
    """The keyword arguments of `estimate`."""
    same = (
        "pooling",
        "cost",
        "missing",
        "step",
        "date_format",
        "covariates",
        "usage",
        "bounds",
        "sheet",
        "exact_names",
    )
    return {name: getattr(arguments, name) for name in same} | {
        "columns": arguments.column,
        "actions": arguments.action,
    }


def _action(text: str) -> int | str:
    return int(text) if text.isdecimal() else text
