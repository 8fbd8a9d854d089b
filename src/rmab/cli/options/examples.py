"""The options of rmab examples."""

from argparse import ArgumentParser
from pathlib import Path

PURPOSE = "list the paper's arms, or write one out as a template"
EXAMPLES = """\
  rmab examples
  rmab examples restart_5 --out my_arm.yaml"""


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="print this arm as YAML")
    parser.add_argument(
        "--out", type=Path, metavar="FILE", help="write it to a new .yaml or .csv file"
    )
