"""The arms and the bandit that a command's options describe."""

import os
from argparse import Namespace

from rmab import models
from rmab._support.errors import InputError, suggestion
from rmab._support.memory import require_room_for
from rmab._support.progress import note
from rmab.cli.named import Named
from rmab.models.examples import EXAMPLES, example
from rmab.problem.arm import Arm, from_costs
from rmab.problem.bandit import Bandit, start_states
from rmab.problem.belief import belief_arm
from rmab.readers.arm_files.loading import load_arms


def bandit_of(arguments: Namespace, named: Named) -> Bandit:
    """From the options of `bandit_options`."""
    arms = _arms(arguments, named)
    return Bandit(
        arms,
        plays_of(arguments),
        arguments.discount,
        start=_start(arms, arguments.start),
        periods=arguments.periods,
        at_most=arguments.at_most,
        budget=arguments.budget,
    )


def plays_of(arguments: Namespace) -> int | list[int] | None:
    """--plays, as one number for all steps or as a list by period."""
    plays: list[int] | None = arguments.plays
    return plays[0] if plays and len(plays) == 1 else plays


def _arms(arguments: Namespace, named: Named) -> list[Arm]:
    files, copies = arguments.files, arguments.copies
    if len(copies) not in (1, len(files)):
        raise InputError(
            f"--copies has {len(copies)} numbers for {len(files)} files; give one, or one each"
        )
    counts = copies * len(files) if len(copies) == 1 else copies
    listed = [
        (arm, count)
        for file, count in zip(files, counts, strict=True)
        for arm in read_arms(file, arguments, named)
    ]
    total = sum(count for _, count in listed)
    require_room_for(total)
    if total == (plays_of(arguments) or 1) and not (arguments.at_most or arguments.budget):
        note("every arm is played at every step, so all policies agree; see --copies")
    return [arm for arm, count in listed for _ in range(count)]


def _start(arms: list[Arm], labels: list[str] | None) -> list[int] | int:
    if not labels:
        return 0
    if len(labels) not in (1, len(arms)):
        raise InputError(
            f"--start has {len(labels)} states; give one, or one for each of the {len(arms)} arms"
        )
    return start_states(arms, labels, "--start")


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
