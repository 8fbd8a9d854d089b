"""The commands and their options."""

from argparse import ArgumentParser, ArgumentTypeError, Namespace, RawDescriptionHelpFormatter
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path

from rmab import __version__
from rmab.control.names import NAMES, PRIORITY_NAMES

_EXAMPLES = {
    "index": """\
  rmab index machine.yaml --discount 0.9
  rmab index modified_rewards --discount 0.99 --exact --plot arm.png
  rmab index fleet.csv --discount 0.95 --csv indices.csv""",
    "compare": """\
  rmab compare machine.yaml --copies 5 --plays 2 --discount 0.95
  rmab compare circular akbarzadeh --discount 0.99 --policies myopic whittle --plot value.png""",
    "examples": """\
  rmab examples
  rmab examples restart_5 --out my_arm.yaml""",
    "reproduce": """\
  rmab reproduce --quick
  rmab reproduce --set comparisons.runs=1000 --out careful
  rmab reproduce --profile slurm -- --default-resources slurm_account=lab""",
    "sweep": """\
  rmab sweep horizon --quick
  rmab sweep my_sweep.yaml --dry-run
  rmab sweep my_sweep.yaml --profile slurm -- --jobs 200""",
}
_ARM_HELP = "a YAML, JSON, CSV, .npz or .mat file, a folder of CSV matrices, or an example's name"


def parse(argv: Sequence[str]) -> Namespace:
    """For `reproduce` and `sweep`, options that rmab does not know are kept for Snakemake."""
    parser, words, after = _parser(), list(argv), []
    if words[:1] not in (["reproduce"], ["sweep"]):
        return parser.parse_args(words)
    if "--" in words:
        words, after = words[: words.index("--")], words[words.index("--") + 1 :]
    arguments, unknown = parser.parse_known_args(words)
    arguments.snakemake = [*after, *unknown]
    return arguments


def _parser() -> ArgumentParser:
    make = partial(ArgumentParser, formatter_class=RawDescriptionHelpFormatter, allow_abbrev=False)
    parser = make(
        prog="rmab",
        description="Exact Whittle indices and policy comparisons for restless bandits.",
        epilog="examples:\n" + "\n".join(text.splitlines()[0] for text in _EXAMPLES.values()),
    )
    parser.add_argument("--version", action="version", version=f"rmab {__version__}")
    commands = parser.add_subparsers(
        dest="command", required=True, metavar="COMMAND", parser_class=make
    )  # type: ignore[call-overload]
    for name, purpose, add_options in (
        ("index", "is this arm indexable, and what are its Whittle indices?", _index),
        ("compare", "which policy is best, and how far from optimal?", _compare),
        ("examples", "list the paper's arms, or write one out as a template", _examples),
        ("reproduce", "rebuild the paper's figures and tables, and check its claims", _reproduce),
        ("sweep", "run a grid of parameters into one table and its figures", _sweep),
    ):
        epilog = f"examples:\n{_EXAMPLES[name]}"
        add_options(commands.add_parser(name, help=purpose, description=purpose, epilog=epilog))
    return parser


def _at_least(least: int) -> Callable[[str], int]:
    def whole_number(text: str) -> int:
        if int(text) < least:
            raise ArgumentTypeError(f"must be at least {least}, not {text}")
        return int(text)

    return whole_number


def _index(parser: ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help=_ARM_HELP)
    _arm_options(parser, "above 0 and at most 1; 1 means average reward")
    parser.add_argument("--exact", action="store_true", help="rational arithmetic: a proof")


def _compare(parser: ArgumentParser) -> None:
    add, count = parser.add_argument, _at_least(1)
    add("files", nargs="+", metavar="FILE", help=_ARM_HELP)
    _arm_options(parser, "above 0 and below 1")
    add("--plays", type=count, default=1, metavar="M", help="arms played at each step (1)")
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
        "--policies",
        nargs="+",
        metavar="NAME",
        help=f"from {', '.join(NAMES)}; differences are from the first",
    )
    add("--runs", type=_at_least(2), default=200, metavar="N", help="simulated runs (200)")
    add("--steps", type=count, metavar="T", help="stop after T steps (never)")
    add("--seed", type=_at_least(0), default=0, metavar="N", help="of the simulation (0)")
    add("--horizon", type=count, default=4, metavar="H", help="steps that rollouts look ahead (4)")
    add(
        "--trajectories",
        type=count,
        default=30,
        metavar="L",
        help="for each candidate of a rollout (30)",
    )
    add(
        "--candidates",
        type=count,
        default=64,
        metavar="N",
        help="most sets of arms that a rollout tries if M > 1 (64)",
    )
    add(
        "--base",
        choices=PRIORITY_NAMES,
        default="myopic",
        metavar="NAME",
        help="the priority policy that `rollout` improves (myopic)",
    )


def _arm_options(parser: ArgumentParser, discount: str) -> None:
    add = parser.add_argument
    add("--discount", type=float, required=True, metavar="B", help=discount)
    add("--costs", action="store_true", help="the file's numbers are costs to minimise")
    add("--layout", metavar="AXES", help="axes of a stacked P, such as arm,state,action,next")
    add("--json", action="store_true", help="print JSON")
    add("--csv", metavar="FILE", help="write a CSV table; - prints it")
    add("--plot", type=Path, metavar="FILE", help="draw a figure: .png, .pdf or .svg")


def _examples(parser: ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="print this arm as YAML")
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="write it to a new .yaml or .csv file"
    )


def _reproduce(parser: ArgumentParser) -> None:
    _workflow_options(parser, "changes to the default config (./config.yaml, if there is one)")


def _sweep(parser: ArgumentParser) -> None:
    parser.add_argument(
        "name",
        metavar="NAME_OR_FILE",
        help="a sweep file, or horizon, instances, discount or prevalence",
    )
    _workflow_options(parser, "changes to the sweep file")


def _workflow_options(parser: ArgumentParser, config: str) -> None:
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
    add("--cores", type=_at_least(1), metavar="N", help="use at most N cores (all)")
    add("--profile", metavar="P", help="slurm, or any Snakemake profile")
    add("-n", "--dry-run", "--dryrun", action="store_true", help="say what would be done")
    parser.description = f"{parser.description}\nOther options, and all after --, go to Snakemake."
