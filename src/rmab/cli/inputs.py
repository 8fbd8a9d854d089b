"""The arms, the bandit and the policies that a command's options name."""

import os
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from rmab import models
from rmab._support.errors import InputError, suggestion
from rmab._support.memory import require_room_for
from rmab._support.progress import note
from rmab.cli.outputs import refuse_inputs
from rmab.models.examples import EXAMPLES, example
from rmab.problem.arm import Arm, from_costs
from rmab.problem.bandit import Bandit, start_states
from rmab.problem.belief import belief_arm
from rmab.readers.arm_files.loading import load_arms
from rmab.readers.documents import parse_setting
from rmab.sweeps.instances import arms_from, model_code
from rmab.sweeps.named_policies import BASE, Configured, configured, full_name, policy_codes
from rmab.sweeps.own_code import Code, share_out
from rmab.sweeps.own_code.importing import loaded
from rmab.sweeps.own_code.script import seed_global_generators
from rmab.sweeps.own_code.watching import watching

_FLAGS = "horizon", "trajectories", "candidates"


@dataclass(frozen=True)
class Named:
    """Every --set has been checked, and has gone to the code that takes it."""

    models: dict[str, tuple[Code, dict[str, Any]]]
    """The code and the arguments of each source that is neither a file nor an example."""
    policy_settings: dict[str, Any]

    @classmethod
    def of(
        cls, arguments: Namespace, sources: Sequence[str], policies: Sequence[str] = ()
    ) -> "Named":
        seed_global_generators(getattr(arguments, "seed", None) or 0)
        settings = _settings(arguments.set)
        base = full_name(str(settings.pop(BASE, None) or getattr(arguments, "base", "myopic")))
        is_named = (s for s in sources if not os.path.lexists(s) or s.endswith(".py"))
        models = {source: code for source in is_named if (code := model_code(source))}
        codes = [code for name in policies for code in policy_codes(full_name(name), base)]
        refuse_inputs(loaded.read, arguments)  # the code, and what it imports
        flags = {key: getattr(arguments, key) for key in _FLAGS if getattr(arguments, key, None)}
        taken = {f"policy.{k}": v for k, v in flags.items() if any(code.takes(k) for code in codes)}
        settings = taken | settings
        shares = share_out(settings, model=list(models.values()), policy=codes)
        keys = {key for code in codes for key in shares[code]}
        own = {}  # as written: each policy reads its own way
        for key, value in settings.items():
            if key.removeprefix("policy.") in keys:
                own[key.removeprefix("policy.")] = value
        return cls(
            {name: (code, shares[code]) for name, code in models.items()}, own | {BASE: base}
        )

    def arms(self, source: str, arguments: Namespace) -> list[Arm]:
        """Those of one of the models. The files that it reads are inputs too."""
        rng = np.random.default_rng(getattr(arguments, "seed", 0))
        code, settings = self.models[source]
        if code.address.is_built_in:
            return arms_from(code, settings, rng)
        with watching() as seen:
            arms = arms_from(code, settings, rng)
        refuse_inputs(seen.read, arguments)
        return arms

    def policy(self, name: str) -> Configured:
        """One of the policies that were named."""
        return configured(full_name(name), self.policy_settings)


def _settings(assignments: list[str]) -> dict[str, Any]:
    settings = {}
    for assignment in assignments:
        key, equals, text = assignment.partition("=")
        if not equals:
            raise InputError(f"--set {assignment}: write it as NAME=VALUE")
        settings[key.strip()] = parse_setting(text, f"--set {key}")
    return settings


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
