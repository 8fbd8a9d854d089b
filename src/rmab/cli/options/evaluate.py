"""The options of rmab evaluate."""

from argparse import ArgumentParser

from rmab.cli.options.common import at_least, result_options
from rmab.cli.options.estimate import log_options

PURPOSE = "what will a list gain over random plays, and how sure is that?"
EXAMPLES = """\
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
