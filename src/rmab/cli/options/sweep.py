"""The options of rmab sweep."""

from argparse import ArgumentParser

from rmab.cli.options.common import workflow_options

PURPOSE = "run a grid of parameters into one table and its figures"
EXAMPLES = """\
  rmab sweep horizon --quick
  rmab sweep my_sweep.yaml --dry-run
  rmab sweep my_sweep.yaml --profile slurm -- --jobs 200"""


def add_options(parser: ArgumentParser) -> None:
    parser.add_argument(
        "name",
        metavar="NAME_OR_FILE",
        help="a sweep file, or horizon, instances, discount, prevalence, literature or scale",
    )
    workflow_options(parser, "changes to the sweep file")
