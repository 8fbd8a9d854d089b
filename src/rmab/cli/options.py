"""Options that several commands share."""

from argparse import Action, ArgumentError, ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import Any

ARM_HELP = (
    "a YAML, JSON, CSV, .xlsx, .npz or .mat file, a folder of CSV matrices, "
    "the name of an example or a standard model, or your own code as FILE.py:NAME"
)


def at_least(least: int) -> Callable[[str], int]:
    def count(text: str) -> int:
        if int(text) < least:
            raise ArgumentTypeError(f"must be at least {least}, not {text}")
        return int(text)

    return count


def arm_options(parser: ArgumentParser, discount: str | None, plot: bool = True) -> None:
    """`discount` is the help for a required --discount; with None, the command adds its own."""
    add = parser.add_argument
    if discount is not None:
        add("--discount", type=float, required=True, metavar="B", help=discount)
    add("--costs", action="store_true", help="the file's numbers are costs to minimise")
    add("--layout", metavar="AXES", help="axes of a stacked P, such as arm,state,action,next")
    add("--sheet", metavar="NAME", help="the sheet of a workbook (all that are visible)")
    add("--unobserved", action="store_true", help="an arm's state is seen only when it is played")
    add(
        "--set",
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="a keyword argument of a model or a policy; may be repeated",
    )
    result_options(parser, plot)


def result_options(parser: ArgumentParser, plot: bool = True) -> None:
    """Where the results go."""
    add = parser.add_argument
    add("--json", action="store_true", help="print JSON")
    add("--csv", metavar="FILE", help="write a table: CSV, or a workbook if .xlsx; - prints CSV")
    if plot:
        add("--plot", type=Path, metavar="FILE", help="draw a figure: .png, .pdf or .svg")
    force_option(parser)


def force_option(parser: ArgumentParser) -> None:
    """For every command that is told the name of a file to write."""
    parser.add_argument(
        "--force",
        action="store_true",
        help="replace a file that holds something else, though never an input",
    )


def policy_options(parser: ArgumentParser) -> None:
    """The parameters of a rollout that have a flag of their own."""
    add, count = parser.add_argument, at_least(1)
    add("--horizon", type=count, metavar="H", help="steps that a rollout looks ahead (4)")
    add("--trajectories", type=count, metavar="L", help="simulations of each candidate (30)")
    add("--candidates", type=count, metavar="N", help="most sets that a rollout tries in full (64)")


def workflow_options(parser: ArgumentParser, config: str) -> None:
    add = parser.add_argument
    add("--out", type=Path, default=Path("results"), metavar="DIR", help="where to write (results)")
    add("--quick", action="store_true", help="a small version, for a first look")
    add("--config", type=Path, metavar="FILE", help=config)
    add(
        "--set",
        action="append",
        default=[],
        metavar="KEY.PATH=VALUE",
        help="change one value; may be repeated",
    )
    add("--cores", type=at_least(1), metavar="N", help="use at most N cores (all)")
    add("--profile", metavar="P", help="slurm, or any Snakemake profile")
    add("-n", "--dry-run", "--dryrun", action="store_true", help="say what would be done")
    parser.description = f"{parser.description}\nOther options, and all after --, go to Snakemake."


def reading_options(parser: ArgumentParser, sheet: bool = True) -> None:
    """How the cells of a log or of today's file are read."""
    add = parser.add_argument
    add(
        "--date-format",
        metavar="FORMAT",
        help="for ambiguous times: %%d/%%m/%%Y, number or epiweek",
    )
    add(
        "--bounds",
        type=float,
        nargs="+",
        metavar="X",
        help="cut a measurement into the states, in their order",
    )
    if sheet:
        add("--sheet", metavar="NAME", help="the sheet of a workbook (all that are visible)")


def pairs_option(
    parser: ArgumentParser,
    flag: str,
    form: str,
    convert: Callable[[str], Any],
    purpose: str,
    required: bool = False,
) -> None:
    """Add an option that may be repeated. `form` is what the help calls one pair."""

    class Pairs(Action):
        def __call__(self, _: Any, arguments: Namespace, words: Any, __: Any = None) -> None:
            pairs = dict(getattr(arguments, self.dest))
            for word in words:
                # A heading or a label may hold an equals sign itself.
                key, equals, value = word.partition("=") if convert is str else word.rpartition("=")
                if key in pairs:
                    raise ArgumentError(self, f"{key!r} is given twice")
                try:
                    pairs[key] = convert(value)
                except ValueError:
                    equals = ""
                if not equals:
                    raise ArgumentError(self, f"{word!r} is not of the form {form}")
            setattr(arguments, self.dest, pairs)

    parser.add_argument(
        flag, nargs="+", action=Pairs, default={}, required=required, metavar=form, help=purpose
    )


def column_option(parser: ArgumentParser, example: str) -> None:
    """Add --column."""
    pairs_option(parser, "--column", "NAME=HEADING", str, f"your table's own headings: {example}")


def bandit_options(parser: ArgumentParser) -> None:
    """The bandit of `compare` and `regret`."""
    add, count = parser.add_argument, at_least(1)
    add("files", nargs="+", metavar="FILE", help=ARM_HELP)
    arm_options(parser, "above 0 and at most 1, which without --periods is average reward")
    add(
        "--plays",
        type=at_least(0),
        nargs="+",
        metavar="M",
        help="arms played at each step (1), or a number for each of the --periods",
    )
    add(
        "--budget",
        type=float,
        nargs="+",
        metavar="B",
        help="in place of --plays: the most that a step's actions may use",
    )
    add("--at-most", action="store_true", help="allow fewer than M plays at a step")
    add("--periods", type=count, metavar="T", help="sum the rewards of T steps (all steps)")
    add(
        "--copies",
        type=count,
        nargs="+",
        default=[1],
        metavar="N",
        help="of each arm: one number, or one for each FILE (1)",
    )
    add(
        "--start",
        nargs="+",
        metavar="STATE",
        help="first state, by label: one for all arms, or one for each (the first listed)",
    )
    add(
        "--assume-true",
        action="store_true",
        help="take estimated arms as true, which overstates gains; see rmab evaluate",
    )
