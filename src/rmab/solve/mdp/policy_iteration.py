"""Howard's policy iteration, for discounted and for multichain average reward.

A process is solved when its policy's evaluation passes its checks and no action is better by more
than rounding error. One that is not is tried again from other policies, and then in ever higher
precision.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Bools, Floats, Ints
from rmab._support.errors import ConvergenceError
from rmab._support.progress import progress
from rmab.problem.transitions import PreciseTransitions, Transitions, choose
from rmab.solve.mdp.policy_evaluation import RESIDUAL_ROUNDINGS, evaluate

_TIE_ROUNDINGS = 2 * RESIDUAL_ROUNDINGS
"""Advantages that differ by fewer roundings of their terms are a tie."""

_WIDEST_TIE = 1e-6
"""Under average reward, a margin above this share of a step's reward puts a tie in doubt."""

_QUICK_ROUNDS = 15
"""How long each starting policy is tried at first."""

_NEARLY_AVERAGE = 1 - 1e-7
"""Above this discount, ties are examined as under average reward."""

_SAFE_DISCOUNT = 1 - 1e-9
"""Near to average reward, but still within double precision."""

_PRECISIONS = (256, 1024, 4096, 16384)
"""In bits."""

_GAIN_STEPS = 1e6
"""A loss of gain lasts for ever. In a table of advantages it counts for at least so many steps."""


class Problem(NamedTuple):
    """Maximise the weighted sum of some columns of rewards."""

    transitions: Transitions
    rewards: Floats
    """[column, action, state, process]."""
    weights: Floats
    """[column]."""
    discount: float
    """1 stands for average reward."""

    def part(self, processes: Ints) -> "Problem":
        if len(processes) == self.transitions.shape[2]:
            return self
        rewards = self.rewards.take(processes, axis=-1)
        return self._replace(transitions=self.transitions.part(processes), rewards=rewards)


class Solution(NamedTuple):
    """Optimal policies. The process is the last axis of each table."""

    policy: Ints
    """[state, process]."""
    gains: Floats
    """[column, state, process] the reward per step, which is (1 - discount) times the value."""
    values: Floats
    """[column, state, process] the discounted value, or the bias."""
    column_advantages: Floats
    """[column, action, state, process]."""
    advantages: Floats
    """[action, state, process] Q - V for the weighted rewards: at most 0, and 0 in a tie."""
    gains_differ: Bools
    """[process] whether the long-run average of some column depends on the state."""
    solved: Bools
    """[process]."""

    def replace_part(self, processes: Ints, part: "Solution") -> None:
        for table, own in zip(self, part, strict=True):
            table[..., processes] = own


def solve(problem: Problem, policy: Ints, other_starts: Iterable[Ints] = ()) -> Solution:
    """Solve every process, starting from `policy`, or raise `ConvergenceError`.

    `other_starts` are tried where a few rounds do not suffice. A threshold can creep by one state
    in a round from one side, and jump to its place from the other.
    """
    solution = _iterate(problem, policy, _QUICK_ROUNDS)
    if solution.solved.all():
        return solution
    for start in other_starts:
        failed = np.flatnonzero(~solution.solved)
        if len(failed):
            other = _iterate(problem.part(failed), start[:, failed], _QUICK_ROUNDS)
            policies = np.where(other.solved, other.policy, solution.policy[:, failed])
            solution.replace_part(failed, other._replace(policy=policies))
    for retry in (_iterate, _iterate_from_discounted):
        failed = np.flatnonzero(~solution.solved)
        if len(failed):
            solution.replace_part(failed, retry(problem.part(failed), solution.policy[:, failed]))
    for process in np.flatnonzero(~solution.solved)[:, None]:
        precise = _iterate_precisely(problem.part(process), solution.policy[:, process])
        solution.replace_part(process, precise)
    return solution


def _iterate_from_discounted(problem: Problem, policy: Ints) -> Solution:
    """Get past policies that take 10^50 steps to leave some states. Discounting has none."""
    discounted = problem._replace(discount=min(problem.discount, _SAFE_DISCOUNT))
    return _iterate(problem, _iterate(discounted, policy).policy)


def _iterate_precisely(problem: Problem, policy: Ints) -> Solution:
    """Solve one process in ever higher precision, until it passes the checks."""
    import gmpy2

    with progress("Raising the precision") as report:
        for done, bits in enumerate(_PRECISIONS):
            report(done / len(_PRECISIONS))
            with gmpy2.context(precision=bits):
                transitions = PreciseTransitions.of(problem.transitions)
                rewards = transitions.numbers(problem.rewards)
                precise = problem._replace(transitions=transitions, rewards=rewards)
                solution = _iterate(precise, policy)
            if solution.solved.all():
                return solution
            policy = solution.policy
    raise ConvergenceError(f"policy iteration does not settle, even with {bits:,} bits")


def _iterate(problem: Problem, policy: Ints, rounds: float = np.inf) -> Solution:
    """Iterate in the problem's own precision. Only unfinished processes are evaluated again."""
    solution, earlier = _unsolved(problem, policy), policy
    unfinished = np.arange(policy.shape[1])
    policies_seen: set[int] = set()
    while len(policies_seen) < rounds:
        fingerprint = hash(policy.tobytes())
        if fingerprint in policies_seen:
            break  # rounding error has led round in a circle
        policies_seen.add(fingerprint)
        try:
            with np.errstate(all="ignore"):  # overflow fails the checks
                step = _improve(problem, policy)
        except np.linalg.LinAlgError:
            break
        if len(unfinished) == len(solution.solved):
            solution = step
        else:
            solution.replace_part(unfinished, step)
        changed = np.flatnonzero((step.policy != policy).any(axis=0))
        if not len(changed):
            break
        following = _damped(step, policy, earlier) if len(policies_seen) > 2 else step.policy
        earlier, policy = policy.take(changed, axis=-1), following.take(changed, axis=-1)
        problem, unfinished = problem.part(changed), unfinished[changed]
    return solution


def _unsolved(problem: Problem, policy: Ints) -> Solution:
    """A solution that holds nothing but the policy."""
    by_column = len(problem.weights), *policy.shape
    return Solution(
        policy=policy.astype(np.int64),
        gains=np.empty(by_column),
        values=np.empty(by_column),
        column_advantages=np.empty(problem.rewards.shape),
        advantages=np.empty(problem.transitions.shape),
        gains_differ=np.zeros(policy.shape[1], bool),
        solved=np.zeros(policy.shape[1], bool),
    )


def _damped(step: Solution, policy: Ints, earlier: Ints) -> Ints:
    """The improved policy, but of the states that switch straight back, only those that gain most.

    A queue's threshold otherwise swings from side to side for dozens of rounds.
    """
    switches_back = (step.policy != policy) & (step.policy == earlier)
    improvements = np.where(switches_back, step.advantages.max(axis=0), 0)
    waits = switches_back & (improvements < improvements.max(axis=0) / 2)
    return np.where(waits, policy, step.policy)


def _improve(problem: Problem, policy: Ints) -> Solution:
    """Evaluate the policy, and switch to clearly better actions: in gain, or else in value."""
    evaluation = evaluate(problem.transitions, problem.rewards, problem.discount, policy)
    advantages, distances, margins = _compared(
        problem, policy, evaluation.advantages, evaluation.sizes
    )
    tied, trusted = distances <= margins, evaluation.trusted
    if problem.discount > _NEARLY_AVERAGE:
        nearly = tied & (distances > 0)
        trusted = trusted & ~_ties_in_doubt(problem, policy, evaluation.gains, nearly, margins)
    advantages = np.where(tied, 0, advantages)
    gains_differ = np.zeros(policy.shape[1], bool)
    if evaluation.gain_changes is not None and evaluation.gain_sizes is not None:
        gains_differ = evaluation.gain_sizes.max(axis=(0, 1, 2)) > 0
        changes, distances, margins = _compared(
            problem, policy, evaluation.gain_changes, evaluation.gain_sizes
        )
        advantages = _gain_first(advantages, np.where(distances <= margins, 0, changes))
    improves = (advantages.max(axis=0) > 0) & evaluation.trusted
    best = 1 - policy if len(advantages) == 2 else advantages.argmax(axis=0)
    solved = trusted & ~improves.any(axis=0)
    return Solution(
        policy=np.where(improves, best, policy),
        gains=np.asarray(evaluation.gains, np.float64),
        values=np.asarray(evaluation.values, np.float64),
        column_advantages=np.asarray(evaluation.advantages, np.float64),
        advantages=np.asarray(advantages, np.float64),
        gains_differ=gains_differ,
        solved=solved,
    )


def _compared(
    problem: Problem, policy: Ints, columns: Floats, sizes: Floats
) -> tuple[Floats, Floats, Floats]:
    """The weighted sum of the columns, its distance from the policy's own, and a tie's margin."""
    total, size = weighted(problem.weights, columns), weighted(np.abs(problem.weights), sizes)
    margins = _TIE_ROUNDINGS * problem.transitions.rounding * (size + choose(size, policy))
    return total, np.abs(total - choose(total, policy)), margins


def _ties_in_doubt(
    problem: Problem, policy: Ints, gains: Floats, tied: Bools, margins: Floats
) -> Bools:
    """[process] whether a tie's margin is so wide that it could hide a difference that matters.

    Either action may be repeated for ever, so the one with the smaller reward sets the scale.
    """
    weights = np.abs(problem.weights)
    rewards = weighted(weights, np.abs(problem.rewards))
    scales = np.minimum(rewards, choose(rewards, policy)) + weighted(weights, np.abs(gains))
    smallest_reward = np.where(rewards > 0, rewards, np.inf).min(axis=(0, 1))
    too_wide = margins > _WIDEST_TIE * np.maximum(scales, smallest_reward / 100)
    return np.asarray((tied & too_wide).any(axis=(0, 1)))


def _gain_first(advantages: Floats, gain_changes: Floats) -> Floats:
    """Advantages in which a change of gain outweighs any change of bias."""
    changed = gain_changes != 0
    opposed = changed & (advantages * gain_changes < 0)
    ratios = np.where(opposed, -advantages / np.where(changed, gain_changes, 1), 0)
    return advantages + np.maximum(2 * ratios.max(axis=(0, 1)), _GAIN_STEPS) * gain_changes


def weighted(weights: Floats, columns: Floats) -> Floats:
    """The weighted sum along the first axis."""
    total = weights[0] * columns[0]
    for weight, column in zip(weights[1:], columns[1:], strict=True):
        total += weight * column
    return total
