"""The options of rmab examples."""

from argparse import ArgumentParser
from pathlib import Path

from rmab.cli.options.common import force_option

PURPOSE = "list the paper's arms and the standard models, or write one out"
EXAMPLES = """\
  rmab examples
  rmab examples restart_5 --out my_arm.yaml
  rmab examples queue --set states=1000 --set arrival=0.4 --out queue.csv"""


def add_options(parser: ArgumentParser) -> None:
    add = parser.add_argument
    add("name", nargs="?", metavar="NAME", help="print this arm as YAML")
    add("--out", type=Path, metavar="FILE", help="write it to a new .yaml, .csv or .xlsx file")
    force_option(parser)
    add(
        "--set",
        action="extend",
        nargs="+",
        default=[],
        metavar="KEY=NUMBER",
        help="change a parameter of a standard model",
    )
