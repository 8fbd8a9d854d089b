"""rmab estimate."""

from argparse import Namespace
from typing import Any

from rmab.cli.outputs import check_outputs
from rmab.cli.printing import say
from rmab.cohort.estimation import estimate, require_table_name


def run(arguments: Namespace) -> int:
    require_table_name(arguments.out)
    check_outputs(arguments.log, arguments)
    found = estimate(arguments.log, arguments.reward, **log_settings(arguments))
    found.save(arguments.out)
    for line in str(found).splitlines():
        say(line)
    say(f"Wrote {arguments.out}.")
    return 0


def log_settings(arguments: Namespace) -> dict[str, Any]:
    """The keyword arguments of `estimate`."""
    same = (
        "pooling",
        "cost",
        "missing",
        "step",
        "date_format",
        "covariates",
        "usage",
        "bounds",
        "sheet",
        "exact_names",
    )
    return {name: getattr(arguments, name) for name in same} | {
        "columns": arguments.column,
        "actions": arguments.action,
    }
