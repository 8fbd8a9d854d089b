"""The options of rmab reproduce."""

from argparse import ArgumentParser

from rmab.cli.options.common import workflow_options

PURPOSE = "rebuild the paper's figures and tables, and check its claims"
EXAMPLES = """\
  rmab reproduce --quick
  rmab reproduce --set comparisons.runs=1000 --out careful
  rmab reproduce --profile slurm -- --default-resources slurm_account=lab"""


def add_options(parser: ArgumentParser) -> None:
    workflow_options(parser, "changes to the default config (./config.yaml, if there is one)")
