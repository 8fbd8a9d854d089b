"""The options of rmab plan."""

from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction

from rmab.cli.options.common import (
    arm_options,
    at_least,
    policy_options,
    reading_options,
)
from rmab.cli.options.pairs import column_option
from rmab.policies.registry import POLICIES

PURPOSE = "which arms should be played today?"
EXAMPLES = """\
  rmab plan arms.csv --states today.csv --plays 100 --discount 0.95 --csv list.csv
  rmab plan arms.csv --states seen.csv --unobserved --plays 5 --discount 1

Today's file has a row for each arm: arm, state and perhaps available, must_play and group.
It may be the log. --sheet picks its sheet. For --rest and --unobserved, a column steps says how
long ago the last play was (1: the previous step). With --unobserved, state is what that showed.
For a column such as do_not_call, give --column unavailable=do_not_call.
With --csv FILE.xlsx the list is a workbook, which keeps names like 007 as text."""


def add_options(parser: ArgumentParser) -> None:
    add, count = parser.add_argument, at_least(1)
    add("arms", metavar="ARMS", help="what rmab estimate wrote, or any other arm file")
    add("--states", required=True, metavar="FILE", help="today's states: CSV or Excel")
    add(
        "--plays",
        nargs="+",
        type=_quota,
        metavar="M",
        help="arms to play, or for each group: north=40 south=60",
    )
    add(
        "--budget",
        nargs="+",
        type=_limits,
        metavar="B",
        help="in place of --plays, the most that actions may use; or by group: north=400 south=600",
    )
    add(
        "--new-arms",
        action="store_true",
        help="newcomers get the cohort's estimate, and arms without a row are unavailable",
    )
    add(
        "--rest",
        type=at_least(0),
        default=0,
        metavar="N",
        help="play nobody who was played in the last N steps (0)",
    )
    reading_options(parser, sheet=False)
    arm_options(parser, "above 0 and at most 1, which without --periods is average reward", False)
    add(
        "--at-most",
        action=BooleanOptionalAction,
        default=True,
        help="list only arms that a play helps, or else fill all M places (at most)",
    )
    add("--periods", type=count, metavar="T", help="steps that are left, today included (no end)")
    add("--policy", default="whittle", metavar="NAME", help=f"{', '.join(POLICIES)} (whittle)")
    policy_options(parser)
    column_option(parser, "arm=id state=status")
    add(
        "--draws",
        type=at_least(0),
        metavar="N",
        help="for estimated arms' chances of belonging; 0 for none (200, or fewer if unobserved)",
    )
    add("--seed", type=at_least(0), default=0, metavar="N", help="of the draws and the policy (0)")


def _limits(word: str) -> tuple[str | None, list[float]]:
    """A number, or GROUP=NUMBER with a + before the limit of each further budget."""
    group, equals, numbers = word.rpartition("=")
    try:
        if equals:
            return group, [float(number) for number in numbers.split("+")]
        return None, [float(word)]
    except ValueError:
        raise ArgumentTypeError(f"{word!r} is neither a number nor GROUP=NUMBER") from None


def _quota(word: str) -> tuple[str | None, int]:
    group, equals, number = word.rpartition("=")
    return (group, at_least(0)(number)) if equals else (None, at_least(1)(number))
