"""rmab estimate."""

from argparse import Namespace

from rmab.cli.printing import say
from rmab.cli.sources import check_writable
from rmab.cohort.estimation import estimate, require_csv


def run(arguments: Namespace) -> int:
    require_csv(arguments.out)
    check_writable([arguments.log], [arguments.out])
    found = estimate(
        arguments.log,
        arguments.reward,
        pooling=arguments.pooling,
        cost=arguments.cost,
        columns=arguments.column,
        actions=arguments.action,
        missing=arguments.missing,
        step=arguments.step,
        date_format=arguments.date_format,
    )
    found.save(arguments.out)
    for line in str(found).splitlines():
        say(line)
    say(f"Wrote {arguments.out}.")
    return 0
