"""The options of rmab estimate."""

from argparse import ArgumentParser
from pathlib import Path

from rmab.cli.options.pairs import column_option, pairs_option

PURPOSE = "estimate arms from a log of states and actions"
EXAMPLES = """\
  rmab estimate log.csv --reward lapsed=0 engaged=1 --out arms.csv
  rmab estimate visits.xlsx --column arm=id time=date --action none=0 call=1 \\
      --step month --reward 1=1 2=0.5 3=0 --cost 0.1 --out arms.csv

The log has a row for an arm at a time: arm, time, state, action and perhaps group. The action
is taken in that state, before the next row. Estimating from a log in which resting arms are not
seen is out of scope."""


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("log", metavar="LOG", help="a CSV file or an Excel workbook")
    pairs_option(parser, "--reward", "STATE=NUMBER", float, "each state's reward", required=True)
    add("--out", type=Path, required=True, metavar="FILE", help="the arm file to write (.csv)")
    add("--cost", type=float, default=0.0, metavar="C", help="of acting, taken off the reward (0)")
    add(
        "--pooling",
        choices=("partial", "full", "none"),
        default="partial",
        help="how much an arm's estimate draws on the others of its group (partial)",
    )
    column_option(parser, "arm=id time=week")
    pairs_option(parser, "--action", "WORD=0|1", int, "what the log's actions mean: none=0 call=1")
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
    add("--date-format", metavar="FORMAT", help="for ambiguous dates, such as %%d/%%m/%%Y")
