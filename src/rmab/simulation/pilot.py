"""The policy `auto`: `optimal` where that is affordable, and else the winner of a pilot simulation.

All work is counted and none is timed, so the choice depends on the bandit alone.
"""

import math
from collections.abc import Iterator
from functools import cache

import numpy as np

from rmab._support.arrays import Floats
from rmab._support.errors import ConvergenceError, InputError, NotIndexableError, TooLargeError
from rmab._support.progress import progress
from rmab.policies.adapters import prepare
from rmab.policies.forms import Choice
from rmab.policies.protocol import Policy
from rmab.problem.bandit import Bandit, once_per_bandit
from rmab.problem.criterion import Discounted
from rmab.problem.sampling import Key
from rmab.simulation.estimates import estimates_of
from rmab.simulation.players import work_seconds
from rmab.simulation.simulator import Experiment, dynamics_of, simulate
from rmab.simulation.statistics import deviation
from rmab.simulation.strata import one_stratum
from rmab.solve.joint.optimum import affordable_optimum

_SECONDS_EACH = 8
"""The counted work that the runs of one candidate may take."""
_SECONDS_PER_MOVE = 2e-8
_MOST_RUNS, _FEWEST_RUNS = 2000, 4
_ARMS_IN_ALL_RUNS = 20_000
"""The total of many arms varies little, so they need fewer runs."""
_LAST_WEIGHT = 0.01
_MOST_STEPS, _TICKS_PER_ARM = 500, 20
_ROUNDING = 1e-9
_PLANNERS = "lagrangian_rollout", "lp_update"
_WORTH_PLANNING = 3e-4
"""A planner is far slower than a table, so it must gain this share of the value."""


def auto(bandit: Bandit) -> Choice:
    """The optimal policy if a fixed effort finds it, and else the best in a pilot simulation."""
    return Choice("optimal" if affordable_optimum(bandit) else pilot_winner(bandit))


@once_per_bandit
def pilot_winner(bandit: Bandit) -> str:
    """Each candidate in turn challenges the best so far, on the same random numbers."""
    steps = _run_length(bandit)
    policies = {policy.name: policy for policy in _candidates(bandit)}

    @cache
    def values(name: str, runs: int) -> Floats:
        return _values(policies[name], runs, steps)

    best, *challengers = policies
    for name in challengers:
        runs = min(_affordable_runs(policies[own], steps) for own in (best, name))
        margin = _WORTH_PLANNING if name in _PLANNERS else _ROUNDING
        if runs >= _FEWEST_RUNS and _beats(values(name, runs), values(best, runs), margin):
            best = name
    return best


def pilot_keys(runs: int) -> Key:
    """The keys of the pilot's runs. No seed of a user's gives this sequence, which is spawned."""
    return np.random.SeedSequence(0, spawn_key=(0,)).generate_state(runs, np.uint64)


def _candidates(bandit: Bandit) -> Iterator[Policy]:
    """The policies that apply, from the simplest: the tables first, led by the safest of them."""
    tables = ["whittle", "lagrangian"]
    if bandit.periods:
        finite = ["finite_whittle"] if _finite_index_seconds(bandit) <= _SECONDS_EACH else []
        tables = ["lagrangian", *finite, "whittle"]
    for name in (*tables, "myopic", *_PLANNERS):
        try:
            yield prepare(bandit, name)
        except (InputError, NotIndexableError, TooLargeError, ConvergenceError):
            if name == "myopic":  # it suits every bandit
                raise


def _finite_index_seconds(bandit: Bandit) -> float:
    """A guess at the time that the indices for all periods take."""
    periods = bandit.periods or 0
    return len(bandit.models.rewards) * periods * (1e-4 + 5e-6 * periods)


def _run_length(bandit: Bandit) -> int:
    criterion = bandit.criterion
    if criterion.periods:
        return criterion.periods
    most = _MOST_STEPS
    if bandit.clock:  # a step moves only one arm
        most += _TICKS_PER_ARM * len(bandit)
    if isinstance(criterion, Discounted):
        return min(most, criterion.steps_until(_LAST_WEIGHT))
    return most


def _affordable_runs(policy: Policy, steps: int) -> int:
    arms = len(policy.bandit)
    wanted = min(_MOST_RUNS, max(_FEWEST_RUNS, _ARMS_IN_ALL_RUNS // arms))
    seconds = work_seconds(policy, wanted, steps) + _SECONDS_PER_MOVE * wanted * steps * arms
    return min(wanted, math.floor(wanted * _SECONDS_EACH / seconds))


def _values(policy: Policy, runs: int, steps: int) -> Floats:
    """[run] estimates of the policy's value."""
    bandit, keys, times = policy.bandit, pilot_keys(runs), np.array([steps])
    experiment = Experiment(bandit, bandit.criterion, dynamics_of(bandit), keys, times, None)
    with progress(f"Trying {policy.name} for auto") as report:
        result = simulate(experiment, policy, one_stratum(runs, steps), report)
    return estimates_of(experiment, result).values


def _beats(challenger: Floats, holder: Floats, margin: float) -> bool:
    """A lead of no more than its standard error, plus this share of the value, is a tie."""
    leads = challenger - holder
    error = deviation(leads) / math.sqrt(len(leads))
    return bool(leads.mean() > error + margin * np.abs(holder).mean())
