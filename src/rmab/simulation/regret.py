"""What it costs not to know the arms. With r_t the total reward of all arms at step t,

    regret(T) = E[ sum over t < T of (r_t under the baseline - r_t under the policy) ].

Both meet the same random numbers in each run. Only a mean and a spread are kept for each step, so
memory grows with the runs plus the steps, and not with their product.
"""

import itertools
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np
from scipy.special import stdtrit

from rmab._support.arrays import Floats
from rmab._support.errors import InputError
from rmab._support.memory import require_memory
from rmab._support.progress import progress
from rmab.policies.adapters import prepare, prepare_each
from rmab.policies.forms import PolicyLike
from rmab.policies.protocol import Policy
from rmab.problem.bandit import Bandit, has_estimated_arms, require_bandit
from rmab.problem.sampling import Key
from rmab.problem.validation import whole_number
from rmab.simulation.comparison import TAKEN_AS_TRUE, require_true_arms
from rmab.simulation.loop import batches, checked_steps, play, run_keys

if TYPE_CHECKING:
    import pandas as pd

_BYTES_PER_ROW = 100
"""Five columns of 8 bytes, and the copies that are made on the way to a DataFrame."""


def regret(
    bandit: Bandit,
    policies: Iterable[PolicyLike],
    steps: int,
    runs: int = 100,
    seed: int = 0,
    *,
    baseline: PolicyLike = "whittle",
    assume_true: bool = False,
) -> "pd.DataFrame":
    """How much reward each policy has lost so far, against a baseline that knows the arms.

    Args:
        bandit: the true arms, the budget and the start. Its discount is the one that the policies
            plan with; the regret itself is not discounted.
        policies: learners, or any other policies, in the forms that `compare` takes.
        steps: the length of a run, which cannot exceed the bandit's periods.
        runs: the number of simulated runs. A learner starts afresh in each.
        seed: the same seed gives the same table.
        baseline: the policy to measure from. Unless it is optimal, a regret can be negative.
        assume_true: needed for arms that were estimated from a log, as in `compare`. A column
            `caveat` then says that they are taken as true.

    Returns:
        A row for each `policy` and each `step` from 1 to `steps`: the mean `regret` after that many
        steps, and its 95% interval from `regret_low` to `regret_high`.

    Raises:
        InputError: if an argument is out of range, a policy does not suit the bandit, or the arms
            were estimated and `assume_true` is not given.
        TooLargeError: if the runs are too many or too long to fit in memory.

    Example:
        >>> bandit = rmab.Bandit([rmab.example("circular")] * 4, plays=1, discount=0.9)
        >>> table = rmab.regret(bandit, ["random", "thompson"], steps=300, runs=30)
        >>> table[table.step == 300].sort_values("regret").policy.tolist()
        ['thompson', 'random']
    """
    import pandas as pd

    require_bandit(bandit)
    require_true_arms(bandit, assume_true)
    prepared = prepare_each(bandit, policies)
    steps, keys = checked_steps(bandit, steps), run_keys(seed, whole_number(runs, "runs", 2))
    require_memory(_BYTES_PER_ROW * steps * len(prepared), f"the regret over {steps:,} steps")
    reference = _prepared_baseline(bandit, baseline)
    parts = []
    for policy in prepared:
        mean, radius = _mean_and_radius(bandit, policy, reference, keys, steps)
        columns = {
            "policy": policy.name,
            "step": np.arange(1, steps + 1),
            "regret": mean,
            "regret_low": mean - radius,
            "regret_high": mean + radius,
        }
        parts.append(pd.DataFrame(columns))
    table = pd.concat(parts, ignore_index=True)
    if has_estimated_arms(bandit):
        table["caveat"] = TAKEN_AS_TRUE
    table.attrs["baseline"] = reference.name
    return table


def _prepared_baseline(bandit: Bandit, baseline: PolicyLike) -> Policy:
    try:
        return prepare(bandit, baseline)
    except InputError as error:
        raise type(error)(f"the baseline cannot play, so name another: {error}") from error


def _mean_and_radius(
    bandit: Bandit, policy: Policy, baseline: Policy, keys: Key, steps: int
) -> tuple[Floats, Floats]:
    """For each step, the mean regret and half the width of Student's interval.

    Batches of runs are merged by the formula of Chan, Golub and LeVeque (1979).
    """
    means, squares = np.zeros((2, steps))
    done = 0
    with progress(f"Running {policy.name}") as report:
        for batch in batches([policy, baseline], keys):
            share = len(batch) / (done + len(batch))
            for step, regrets in enumerate(_regrets_so_far(bandit, policy, baseline, batch, steps)):
                mean = regrets.mean()
                shift = mean - means[step]
                means[step] += share * shift
                squares[step] += ((regrets - mean) ** 2).sum() + done * share * shift**2
                report((done + len(batch) * step / steps) / len(keys))
            done += len(batch)
    return means, stdtrit(done - 1, 0.975) * np.sqrt(squares / (done - 1) / done)


def _regrets_so_far(
    bandit: Bandit, policy: Policy, baseline: Policy, keys: Key, steps: int
) -> Iterator[Floats]:
    """After each step, the regret of each run."""
    regrets = np.zeros(len(keys))
    pairs = zip(play(bandit, baseline, keys), play(bandit, policy, keys), strict=True)
    for known, learnt in itertools.islice(pairs, steps):
        regrets = regrets + (known.rewards - learnt.rewards).sum(axis=1)
        yield regrets
