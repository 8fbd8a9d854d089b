"""The commands, and the parser that is built from their options."""

from argparse import ArgumentParser, Namespace, RawDescriptionHelpFormatter
from collections.abc import Sequence
from functools import partial
from importlib import import_module

from rmab import __version__

COMMANDS = {
    "index": "is this arm indexable, and what are its Whittle indices?",
    "compare": "which policy is best, and how far from optimal?",
    "regret": "what does it cost to learn the arms while playing them?",
    "estimate": "estimate arms from a log of states and actions",
    "evaluate": "what will a list gain over random plays, and how sure is that?",
    "plan": "which arms should be played today?",
    "examples": "list the paper's arms and the standard models, or write one out",
    "reproduce": "rebuild the paper's figures and tables, and check its claims",
    "new": "start a study of your own: a model, a policy and two sweeps",
    "sweep": "run a grid of parameters into one table and its figures",
}
"""The purpose of each. `cli/NAME.py` has its `EXAMPLE_COMMANDS`, `add_options` and `run`."""

_EXAMPLES = """\
examples:
  rmab index machine.yaml --discount 0.9
  rmab compare machine.yaml --copies 5 --plays 2 --discount 0.95
  rmab regret circular --copies 5 --discount 0.9 --steps 500 --plot regret.png
  rmab estimate log.csv --reward lapsed=0 engaged=1 --out arms.csv
  rmab evaluate log.csv --reward lapsed=0 engaged=1 --plays 100 --discount 0.95
  rmab plan arms.csv --states today.csv --plays 100 --discount 0.95 --csv list.csv
  rmab examples
  rmab reproduce --quick
  rmab new my_study
  rmab sweep horizon --quick"""


def parse(argv: Sequence[str]) -> Namespace:
    """For `reproduce` and `sweep`, options that rmab does not know are kept for Snakemake."""
    words, after = list(argv), []
    parser = _parser(chosen=next((word for word in words if not word.startswith("-")), None))
    if words[:1] not in (["reproduce"], ["sweep"]):
        return parser.parse_args(words)
    if "--" in words:
        words, after = words[: words.index("--")], words[words.index("--") + 1 :]
    arguments, unknown = parser.parse_known_args(words)
    arguments.snakemake = [*after, *unknown]
    return arguments


def _parser(chosen: str | None) -> ArgumentParser:
    """Only the chosen command is imported, so that `rmab --help` is instant."""
    make = partial(ArgumentParser, formatter_class=RawDescriptionHelpFormatter, allow_abbrev=False)
    parser = make(
        prog="rmab",
        description="Exact Whittle indices and policy comparisons for restless bandits.",
        epilog=_EXAMPLES,
    )
    parser.add_argument("--version", action="version", version=f"rmab {__version__}")
    commands = parser.add_subparsers(
        dest="command", required=True, metavar="COMMAND", parser_class=make
    )  # type: ignore[call-overload]
    for name, purpose in COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose)
        if name == chosen:
            module = import_module(f"rmab.cli.{name}")
            command.epilog = f"examples:\n{module.EXAMPLE_COMMANDS}"
            command.set_defaults(run=module.run)
            module.add_options(command)
    return parser
