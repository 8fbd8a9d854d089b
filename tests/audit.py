"""Random arms of the standard families, with each answer checked in very long floats.

The check shares no code with the library. It takes the policy that the indices claim is optimal
between two of them, solves for its values by plain Gaussian elimination, and tests the Bellman
equation a millionth past the one index and a millionth short of the next. Advantages are linear in
between, so this confirms the verdict and every index to a millionth of its own size. To
save time, an arm with 45 states or more has an evenly spaced sample of its stretches checked.

    python tests/audit.py COUNT [FIRST_SEED [MOST_STATES]]
"""

import sys
import time
import warnings
from collections import Counter
from dataclasses import astuple

import gmpy2
import numpy as np
from gmpy2 import mpfr

import rmab
from rmab import models
from rmab.index import batch, lanes

SIZES = 3, 5, 8, 10, 11, 20, 21, 32, 33, 60, 61, 96, 97, 120, 121, 199, 200, 201
"""On both sides of each size at which the library changes its method."""
MOST_DENSE = 33
"""The check of a dense arm takes K^4 operations."""
DISCOUNTS = 0.5, 0.9, 0.99, 0.999, 0.999999, 1, 1
TOLERANCE = 1e-6


def random_chance(rng, low=0.05, high=0.95):
    return round(rng.uniform(low, high), 2)


def _age(rng, size):
    success = rng.choice([random_chance(rng), 1])
    if rng.random() < 0.5:
        return models.age(size, success, base=rng.choice([1.1, 1.5, 2, 2.8]))
    return models.age(size, success, power=rng.choice([0.5, 1, 2, 3]))


def queue(rng, size):
    arrival = random_chance(rng, high=0.5)
    return models.queue(size, arrival, random_chance(rng, high=1 - arrival), rng.choice([1, 2, 4]))


def maintenance(rng, size):
    repair = rng.choice([random_chance(rng), 1])
    return models.maintenance(size, random_chance(rng), repair, rng.choice([0, 20, 1e4]))


def _deadline(rng, size):
    work = int(rng.integers(1, 7))
    return models.deadline(max(1, size // (work + 1)), work, random_chance(rng), random_chance(rng))


def _bernoulli(rng, size):
    return models.bernoulli(int((2 * size) ** 0.5), *rng.choice([0.5, 1, 3], 2))


def _channel(rng, size):
    with warnings.catch_warnings(action="ignore"):  # that its chains of beliefs are cut short
        return models.channel(random_chance(rng), random_chance(rng), depth=size // 2 + 1)


def _belief(rng, size):
    hidden = int(rng.integers(2, 4))
    moves = rng.integers(1, 9, (2, hidden, hidden)) + rng.integers(20) * np.eye(hidden)
    rewards = np.arange(hidden)
    arm = rmab.Arm(*moves / moves.sum(axis=2, keepdims=True), rewards, rewards)
    with warnings.catch_warnings(action="ignore"):
        return rmab.belief_arm(arm, depth=size // hidden + 1)


def _separate_chains(rng, size):
    """A channel as it is often cut short: each of its two chains of beliefs ends in a loop."""
    depth, rise, stay = max(size // 2, 2), random_chance(rng), random_chance(rng)
    beliefs = [np.array([rise, stay])]
    while len(beliefs) < depth:
        beliefs.append(beliefs[-1] * stay + (1 - beliefs[-1]) * rise)
    good, states = np.ravel(beliefs).round(12), np.arange(2 * depth)
    passive = np.eye(2 * depth)[np.where(states < 2 * depth - 2, states + 2, states)]
    active = np.zeros_like(passive)
    active[:, 0], active[:, 1] = (1 - good).round(12), good
    return rmab.Arm(passive, active, 0 * good, good)


def _sparse_rows(rng, size, band):
    """Rows of simple fractions. Some states cannot reach others, and ties are common."""
    near = np.abs(np.subtract.outer(np.arange(size), np.arange(size))) <= band
    weights = rng.integers(0, 4, (size, size)) * near
    weights += np.diag(weights.sum(axis=1) == 0)
    return weights / weights.sum(axis=1, keepdims=True)


def _rested(rng, size):
    active = _sparse_rows(rng, size, size if size <= MOST_DENSE else 2)
    return rmab.Arm(np.eye(size), active, np.zeros(size), rng.normal(size=size).round(2))


def _random_band(rng, size):
    moves = [_sparse_rows(rng, size, 1) for _ in range(2)]
    return rmab.Arm(*moves, *rng.random((2, size)).round(6))


def _random_dense(rng, size):
    size = min(size, MOST_DENSE)
    moves = rng.dirichlet(np.full(size, rng.choice([0.1, 1])), (2, size))
    return rmab.Arm(*moves, *rng.random((2, size)))


def _rare_events(rng, size):
    """A dense arm whose states are seldom left, or in part seldom reached."""
    size = min(size, 21)
    moves = rng.random((2, size, size)) * 10.0 ** -rng.integers(0, 13, (2, size, size))
    moves += rng.integers(2) * np.eye(size)
    return rmab.Arm(*moves / moves.sum(axis=2, keepdims=True), *rng.random((2, size)))


FAMILIES = {
    "age": _age,
    "queue": queue,
    "maintenance": maintenance,
    "deadline": _deadline,
    "bernoulli": _bernoulli,
    "channel": _channel,
    "belief": _belief,
    "separate chains": _separate_chains,
    "rested": _rested,
    "random band": _random_band,
    "random dense": _random_dense,
    "rare events": _rare_events,
}


def random_case(seed, sizes=SIZES):
    """The family's name, an arm and a discount.

    Some arms have forbidden actions, other units, a fixed cost, or their states in another order.
    """
    rng = np.random.default_rng(seed)
    family = list(FAMILIES)[seed % len(FAMILIES)]
    arm = FAMILIES[family](rng, int(rng.choice(sizes)))
    transitions, rewards = arm.transitions, arm.rewards.copy()
    if rng.random() < 0.2:
        rewards = rewards * rng.choice([2.0**-30, 1, 2.0**20]) - rng.choice([0, 1000])
    if rng.random() < 0.25:
        forbidden = rng.integers(arm.size, size=rng.integers(1, 4))
        rewards[forbidden, rng.integers(2)] = -rng.choice([1e6, 1e9, 1e12, 1e12, 1e30])
    if rng.random() < 0.2:
        order = rng.permutation(arm.size)
        transitions, rewards = transitions[:, order][:, :, order], rewards[order]
    return family, rmab.Arm(*transitions, *rewards.T), float(rng.choice(DISCOUNTS))


class Oracle:
    """An arm in long floats. Discount 1 is 1 less a number far below any scale of the arm."""

    def __init__(self, arm, discount):
        least_chances = np.where(arm.transitions > 0, arm.transitions, 1).min(axis=(0, 2))
        gap_bits = 600 - int(2 * np.log2(least_chances).sum()) if discount == 1 else 0
        self.context = gmpy2.context(precision=1200 + 3 * gap_bits)
        with self.context:
            weight = 1 - gmpy2.exp2(-gap_bits) if discount == 1 else mpfr(repr(discount))
            self.rewards = [[mpfr(repr(r)) for r in pair] for pair in arm.rewards.tolist()]
            self.rows = [[_row(row, weight) for row in matrix] for matrix in arm.transitions]
        self.size = arm.size

    def lines(self, passive):
        """For each state (a, b) such that acting gains a - subsidy b, under this policy."""
        with self.context:
            values, lines = self._values(passive), []
            for state, (r_passive, r_active) in enumerate(self.rewards):
                a, b = r_active - r_passive, mpfr(1)
                for sign, rows in zip((-1, 1), self.rows, strict=True):
                    for target, chance in rows[state].items():
                        a += sign * chance * values[target][0]
                        b -= sign * chance * values[target][1]
                lines.append((a, b))
            return lines

    def rests(self, lines, subsidy):
        with self.context:
            noise = gmpy2.exp2(-self.context.precision // 2)
            return np.array([a - mpfr(subsidy) * b <= noise for a, b in lines])

    def optimal_rests(self, subsidy):
        """The passive set, by policy iteration."""
        passive = np.zeros(self.size, bool)
        while True:
            better = self.rests(self.lines(passive), subsidy)
            if (better == passive).all():
                return passive
            passive = better

    def _values(self, passive):
        """The total reward and the total time at rest. Unknowns are removed from the last down."""
        rows = [dict(self.rows[0 if rests else 1][state]) for state, rests in enumerate(passive)]
        totals = [
            [self.rewards[s][0 if rests else 1], mpfr(int(rests))]
            for s, rests in enumerate(passive)
        ]
        for k in reversed(range(self.size)):
            pivot = 1 - rows[k].pop(k, mpfr(0))
            rows[k] = {target: chance / pivot for target, chance in rows[k].items()}
            totals[k] = [total / pivot for total in totals[k]]
            for state in [state for state in range(k) if k in rows[state]]:
                factor = rows[state].pop(k)
                for target, chance in rows[k].items():
                    rows[state][target] = rows[state].get(target, 0) + factor * chance
                totals[state] = [totals[state][c] + factor * totals[k][c] for c in (0, 1)]
        for k in range(self.size):
            for target, chance in rows[k].items():
                totals[k] = [totals[k][c] + chance * totals[target][c] for c in (0, 1)]
        return totals


def _row(probabilities, weight):
    row = {int(j): mpfr(repr(float(probabilities[j]))) for j in np.flatnonzero(probabilities)}
    scale = weight / sum(row.values())
    return {target: chance * scale for target, chance in row.items()}


def _floor(arm):
    """The error allowed in an index that is 0, or nearly so."""
    return 1e-9 * np.abs(arm.rewards[arm.rewards != 0]).min(initial=1)


def _stretches(arm, indices):
    """The stretches of subsidy that are further than the tolerance from every index."""
    points = np.unique(indices[np.isfinite(indices)])
    margins = np.maximum(TOLERANCE * np.abs(points), _floor(arm))
    far = 1e30 * max(np.abs(arm.rewards).max(), np.abs(points).max(initial=1))
    stretches = zip([-far, *(points + margins)], [*(points - margins), far], strict=True)
    return [(low, high) for low, high in stretches if low < high]


def check(arm, discount, result, most_stretches=None):
    """One of "right", "wrong" and "unchecked", the last for a witness that rests on a tie."""
    oracle = Oracle(arm, discount)
    if result.witness:
        state, passive_at, active_at = astuple(result.witness)[:3]
        if not np.isfinite([passive_at, active_at]).all():
            return "unchecked"
        if oracle.optimal_rests(passive_at)[state] and not oracle.optimal_rests(active_at)[state]:
            return "right"
        path = rmab.index.analysis.subsidy_path(arm, discount, whole=False)
        return (
            "wrong" if any(violation.width > 0 for violation in path.violations()) else "unchecked"
        )
    stretches = _stretches(arm, result.indices)
    step = len(stretches) // most_stretches + 1 if most_stretches else 1
    for low, high in stretches[::step]:
        passive = result.indices <= low
        lines = oracle.lines(passive)
        if any((oracle.rests(lines, subsidy) != passive).any() for subsidy in (low, high)):
            return "wrong"
    return "right"


def _batch_agrees(arm, discount, result):
    """Whether the vector lanes of `analyze_many`, if they decide the arm, give the same answer."""
    verdicts, indices = np.empty(1, np.int8), np.empty((1, arm.size))
    lanes.analyze_lanes(arm.transitions[None], arm.rewards[None], discount, verdicts, indices)
    if verdicts[0] == lanes.UNDECIDED:
        return True
    if verdicts[0] == lanes.NOT_INDEXABLE:
        return not result.indexable
    return result.indexable and np.allclose(indices[0], result.indices, TOLERANCE, _floor(arm))


def outcome_of(arm, discount, most_stretches=None):
    """What became of the arm, in words, and how many seconds its analysis took."""
    started = time.process_time()
    try:
        result = rmab.analyze(arm, discount)
    except rmab.InputError:
        return "refused", time.process_time() - started
    seconds = time.process_time() - started
    if result.close_call:
        return "warned", seconds
    if arm.size <= batch.LANE_LIMIT and not _batch_agrees(arm, discount, result):
        return "wrong in a batch", seconds
    verdict = "indexable" if result.indexable else "not indexable"
    return f"{check(arm, discount, result, most_stretches)}, {verdict}", seconds


def main(count, first_seed=0, most_states=SIZES[-1]):
    warnings.simplefilter("ignore", rmab.RmabWarning)
    outcomes, slowest = Counter(), 0.0
    for seed in range(first_seed, first_seed + count):
        family, arm, discount = random_case(seed, [size for size in SIZES if size <= most_states])
        outcome, seconds = outcome_of(arm, discount, most_stretches=2000 // arm.size)
        outcomes[outcome] += 1
        slowest = max(slowest, seconds)
        if not outcome.startswith("right"):
            case = f"{family}, {arm.size} states, discount {discount}"
            print(f"seed {seed}: {case}: {outcome}", flush=True)
    for outcome, times in sorted(outcomes.items()):
        print(f"{times:,} {outcome}")
    print(f"The slowest analysis took {slowest:.1f} s.")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
