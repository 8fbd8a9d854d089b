"""Seeded bandits from the standard families, and their values beside the oracle's.

`python tests/solve/hard_bandits.py SMALL LARGE [FIRST_SEED]` checks that many of each kind.
"""

import math
import sys
import warnings
from collections import Counter

import numpy as np
import precise_oracle

import rmab
from rmab import models
from rmab.solve.joint.chain import BestSweep, JointChain
from rmab.solve.joint.groups import partition_by
from rmab.solve.joint.iteration import iterate
from rmab.solve.joint.optimum import optimum_of

LARGE_SIZES = [29, 32, 59, 62, 64, 66, 99, 102, 119, 122, 199, 202]
"""On both sides of each size at which the storage or a solver changes."""

DISCOUNTS = [0.5, 0.9, 0.99, 0.999, 0.999999, 1, 1, 1]


def random_arm(rng, states, families=None):
    """An arm of about so many states, perhaps with penalties, a fee, or other units."""
    families = families or [_age, _queue, _wear, _deadline, _beliefs, _rested, _tied, _dense]
    arm = rng.choice(families)(rng, int(states))
    unit = rng.choice([3, 1e-6, 1e6]) if rng.random() < 0.15 else 1
    rewards = unit * arm.rewards - [0, rng.choice([0, 0, 0.3, 2])]
    if rng.random() < 0.3:
        for _ in range(rng.integers(1, 4)):
            rewards[rng.integers(arm.size), rng.integers(2)] = -rng.choice([1e6, 1e12, 1e18])
    return rmab.Arm(*arm.transitions, *rewards.T)


def _age(rng, states):
    base = rng.choice([0, 2, 2 ** (64 / states)]) if states < 70 else rng.choice([0, 1.3])
    power = 1 if base else rng.choice([1, 2, 3])
    return models.age(states, rng.choice([0.3, 0.6, 0.95, 1, 1]), power, base)


def _queue(rng, states):
    arrival, service = rng.choice([0.001, 0.1, 0.3, 0.45]), rng.choice([0.3, 0.5])
    return models.queue(states, arrival, service, rng.choice([1, 2, 4]))


def _wear(rng, states):
    return models.maintenance(states, rng.choice([1e-7, 0.1, 0.5, 1]), rng.choice([0.5, 1]), 5)


def _deadline(rng, states):
    times = int(rng.integers(1, 2 + math.isqrt(states - 1) // 2))
    return models.deadline(times, max(1, states // times - 2), rng.choice([0.7, 1]), 0.5)


def _beliefs(rng, states):
    if rng.random() < 0.5:
        return models.bernoulli(max(1, math.isqrt(2 * states) - 2))
    with warnings.catch_warnings(action="ignore"):  # that a short chain is approximate
        return models.channel(*rng.choice([0.1, 0.3, 0.8, 0.9], 2), depth=max(1, states // 2 - 1))


def _rested(rng, states):
    states = min(states, 12)
    moves = rng.dirichlet(np.ones(states), states) if rng.random() < 0.5 else _jumps(rng, states)
    return rmab.Arm(np.eye(states), moves, np.zeros(states), rng.random(states).round(2))


def _tied(rng, states):
    """Often periodic or multichain, and full of ties."""
    return rmab.Arm(_jumps(rng, states), _jumps(rng, states), *rng.integers(-1, 3, (2, states)))


def _jumps(rng, states):
    return np.eye(states)[rng.integers(states, size=(rng.integers(1, 3), states))].mean(axis=0)


def _dense(rng, states):
    states = min(states, 12)
    moves = rng.dirichlet(np.full(states, rng.choice([0.1, 1])), (2, states))
    return rmab.Arm(*moves, *rng.random((2, states)))


def random_bandit(rng, arms):
    """Under any criterion and either budget."""
    return rmab.Bandit(
        arms,
        plays=int(rng.integers(1, len(arms) + (rng.random() < 0.2))),
        discount=rng.choice(DISCOUNTS),
        start=[rng.integers(arm.size) if rng.random() < 0.4 else 0 for arm in arms],
        periods=int(rng.integers(1, 12)) if rng.random() < 0.25 else None,
        at_most=rng.random() < 0.4,
    )


def small_bandit(seed, joint_states=64):
    """Two to four arms, some of them identical."""
    rng = np.random.default_rng([0, seed])
    count = int(rng.choice([2, 2, 3, 4]))
    most = max(2, int(joint_states ** (1 / count)))
    pool = [random_arm(rng, rng.integers(2, most + 1)) for _ in range(rng.integers(1, count + 1))]
    return random_bandit(rng, [pool[k % len(pool)] for k in rng.permutation(count)])


def large_bandit(seed):
    """An arm of each of `LARGE_SIZES` in turn, beside one of two states."""
    rng = np.random.default_rng([1, seed])
    families = [_age, _age, _queue, _queue, _wear, _beliefs]
    large = random_arm(rng, LARGE_SIZES[seed % len(LARGE_SIZES)], families)
    return random_bandit(rng, [large, random_arm(rng, 2, [_age, _wear, _tied, _dense])])


def policies_for(bandit, seed):
    """The optimal policy, two built-in priorities, and a table that is full of ties."""
    rng = np.random.default_rng([2, seed])
    rows = {arm: rng.permutation(arm.size) // rng.integers(1, 3) - 1 for arm in bandit}
    table = rmab.Priority([rows[arm] for arm in bandit])
    return {"table": table} | {name: name for name in ("myopic", "lagrangian", "optimal")}


def value_pairs(bandit, policies):
    """{what: (rmab's value, the oracle's)}."""
    best = precise_oracle.joint_value(bandit)
    bound, at_one_price = rmab.upper_bound(bandit), precise_oracle.lagrangian_bound(bandit)
    pairs = {
        # With a price for each period, the bound may lie anywhere from that down to the optimum.
        "bound": (bound, min(max(bound, best), at_one_price) if bandit.periods else at_one_price),
        "optimum": (rmab.optimal_value(bandit), best),
    }
    for name, policy in policies.items():
        played = precise_oracle.joint_value(bandit, _chooser(bandit, policy))
        pairs[name] = rmab.exact_value(bandit, policy), played
    if optimum_of(bandit).regrets_give_gap:
        regrets = _expected_regrets(bandit, policies["table"])
        # A gap is known to the accuracy of the larger value, so it is added to the smaller.
        played = pairs["table"][1]
        by_regrets = (best - regrets, played) if best + played < 0 else (played + regrets, best)
        pairs["regrets"] = by_regrets
    if bandit.periods is None:
        # Small chains soon pass to policy iteration. Large ones rely on value iteration alone.
        chain = JointChain(bandit, partition_by(bandit.models.of_arm))
        iterated = iterate(BestSweep(chain), 600).value
        if iterated is not None:
            pairs["value iteration"] = iterated, best
    return pairs


def _chooser(bandit, policy):
    choose = rmab.controller(bandit, policy)
    return lambda states, step: choose(states, step).tolist()


def _expected_regrets(bandit, policy):
    def regret(states, played, step):
        is_played = np.isin(np.arange(len(bandit)), played)
        return float(optimum_of(bandit).regrets(np.array(states), is_played, step))

    return precise_oracle.joint_value(bandit, _chooser(bandit, policy), regret)


def faults(bandit, pairs, accuracy=1e-7):
    """The values that miss the oracle's, or break bound >= optimum >= policy."""
    smallest = min(np.abs(arm.rewards[arm.rewards != 0]).min(initial=1) for arm in bandit)

    def allowed(value):
        """A value that cancels to 0 keeps the rounding error of rewards near 1."""
        return accuracy * max(abs(value), 0.01 * smallest) + 1e-14

    found = [name for name, (own, right) in pairs.items() if not abs(own - right) <= allowed(right)]
    for name, (own, _) in pairs.items():
        above = pairs["bound" if name in ("bound", "optimum") else "optimum"][0]
        if not own <= above + allowed(above):
            found.append(f"{name} is too high")
    return found


def main(small, large, first_seed=0):
    warnings.simplefilter("error", rmab.RmabWarning)
    outcomes = Counter()
    for make, count in ((small_bandit, small), (large_bandit, large)):
        for seed in range(first_seed, first_seed + count):
            bandit = make(seed)
            try:
                pairs = value_pairs(bandit, policies_for(bandit, seed))
            except rmab.RmabWarning as warning:
                outcome, details = "warned", warning
            except rmab.InputError as error:
                outcome, details = "refused", error
            else:
                details = {name: pairs.get(name) for name in faults(bandit, pairs)}
                outcome = "wrong" if details else "right"
                outcomes["values compared"] += len(pairs)
            outcomes[f"bandits {outcome}"] += 1
            if outcome != "right":
                print(f"{make.__name__}({seed}), {bandit}: {outcome}: {details}", flush=True)
    for outcome, times in sorted(outcomes.items()):
        print(f"{times:,} {outcome}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
