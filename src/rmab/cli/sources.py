"""The arms that a command names."""

import os
from argparse import Namespace

from rmab import models
from rmab._support.errors import InputError, suggestion
from rmab.cli.named import Named
from rmab.models.examples import EXAMPLES, example
from rmab.problem.arm import Arm, from_costs
from rmab.problem.belief import belief_arm
from rmab.readers.arm_files.loading import load_arms


def read_arms(source: str, arguments: Namespace, named: Named) -> list[Arm]:
    """From code, a file or an example. With --unobserved, over beliefs."""
    if source in named.models:
        arms = named.arms(source, arguments)
    elif os.path.lexists(source) or not source.isidentifier():
        arms = load_arms(source, arguments.layout, sheet=arguments.sheet)
    elif source in EXAMPLES:
        arms = [example(source)]
    else:
        known = [*EXAMPLES, *models.__all__]
        raise InputError(f"{source}: no such file or example; {suggestion(source, known)}")
    if arguments.costs:
        arms = list(map(from_costs, arms))
    return list(map(belief_arm, arms)) if arguments.unobserved else arms
