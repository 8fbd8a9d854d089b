"""The value of a policy, checked in every state against the size of that state's own terms.

Both criteria share one equation for the gain g and the value v of a policy:

    advantage(s, a) = r(s, a) - g(s) + discount E[v(next) - v(s)] = 0 for the policy's action a.

With discounting g = (1 - discount) v. Under average reward, g is the reward per step in the long
run, which differs between recurrent classes, and v is the bias, 0 at one state of each class.

What is left of the advantage is the residual. A small one shows that the answer is exact for
rewards that differ from the given ones by that little. A larger one is solved for and added, with
v kept as the sum of two numbers so that the correction is not rounded away.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Bools, Floats, Ints
from rmab.problem.transitions import Transitions, choose

RESIDUAL_ROUNDINGS = 1000
"""A residual may be this many roundings of its terms: 2e-13 of them in double precision."""

_MAX_REFINEMENTS = 8
_UNDERFLOW = 1e-300


class Evaluation(NamedTuple):
    """A policy in a batch of processes, for several columns of rewards at once."""

    gains: Floats
    """[column, state, process]."""
    values: Floats
    """[column, state, process]."""
    advantages: Floats
    """[column, action, state, process]."""
    sizes: Floats
    """The sum of the magnitudes of each advantage's terms."""
    gain_changes: Floats | None
    """E[g(next) - g(s)], like `advantages`. None if no gain can differ between states."""
    gain_sizes: Floats | None
    """The sum of the magnitudes of its terms."""
    trusted: Bools
    """[process] whether every check passed."""


class _Solver(NamedTuple):
    solve: Callable[[Floats], tuple[Floats, Floats]]
    """From the rewards of a chain to its gains and values."""
    well_conditioned: Bools
    multichain: bool


def evaluate(
    transitions: Transitions, rewards: Floats, discount: float, policy: Ints
) -> Evaluation:
    """Evaluate `policy` [state, process] for `rewards` [column, action, state, process]."""
    chains, rounding = transitions.following(policy), transitions.rounding
    solver = _average_solver(chains) if discount == 1 else _discounted_solver(chains, discount)
    own_rewards = for_policy(rewards, policy)
    gains, values = solver.solve(own_rewards)
    corrections = None
    for _ in range(_MAX_REFINEMENTS):
        changes = transitions.changes(values)
        if corrections is not None:
            changes += transitions.changes(corrections)
        advantages = rewards - gains[:, None] + discount * transitions.mean(changes)
        sizes = np.abs(rewards) + discount * transitions.mean(np.abs(changes))
        sizes += (np.abs(gains) + rounding * np.abs(values) + _UNDERFLOW)[:, None]
        residuals = for_policy(advantages, policy)
        small = np.abs(residuals) <= RESIDUAL_ROUNDINGS * rounding * for_policy(sizes, policy)
        trusted = small.all(axis=(0, 1)) & solver.well_conditioned
        if (trusted == solver.well_conditioned).all():
            break
        more_gains, more_values = solver.solve(residuals)
        gains = gains + more_gains
        corrections = more_values if corrections is None else corrections + more_values
        total = values + corrections
        values, corrections = total, corrections - (total - values)
    gain_changes = gain_sizes = None
    if solver.multichain:
        scales = solver.solve(np.abs(own_rewards))[0]
        gain_changes, gain_sizes = _gain_changes(transitions, gains, scales)
    return Evaluation(gains, values, advantages, sizes, gain_changes, gain_sizes, trusted)


def for_policy(table: Floats, policy: Ints) -> Floats:
    """The entries of [column, action, state, process] for the policy's actions."""
    return choose(table.swapaxes(0, 1), policy)


def _gain_changes(transitions: Transitions, gains: Floats, scales: Floats) -> tuple[Floats, Floats]:
    """Moves between equal gains add no rounding error, so a very rare way out is still seen."""
    changes, sizes = transitions.changes(gains), transitions.after(scales)
    sizes = sizes + transitions.before(scales)
    differs = np.abs(changes) > RESIDUAL_ROUNDINGS * transitions.rounding * sizes + _UNDERFLOW
    return transitions.mean(changes * differs), transitions.mean(sizes * differs)


def _discounted_solver(chains: Transitions, discount: float) -> _Solver:
    solve_system = chains.solver(discount)

    def solve(rewards: Floats) -> tuple[Floats, Floats]:
        values = solve_system(rewards)
        return (1 - discount) * values, values

    well_conditioned = 1 - discount > 100 * chains.rounding
    return _Solver(solve, np.full(chains.shape[2], well_conditioned), multichain=False)


def _average_solver(chains: Transitions) -> _Solver:
    """A class's gain is the reward over the time between two visits to its reference state."""
    references = _reference_states(chains)
    multichain = bool(references.sum() > chains.shape[2])
    solve_system, others = chains.solver(1, references), ~references

    def until_reference(rewards: Floats) -> Floats:
        return solve_system(rewards * others)

    def per_cycle(rewards: Floats, totals: Floats) -> Floats:
        return rewards + chains.mean(chains.after(totals))[:, 0]

    ones = chains.numbers(np.ones((1, *references.shape)))
    times = until_reference(ones)
    cycle_times = np.where(references, per_cycle(ones, times), 1)

    def solve(rewards: Floats) -> tuple[Floats, Floats]:
        gains = np.where(references, per_cycle(rewards, until_reference(rewards)) / cycle_times, 0)
        if multichain:
            gains = solve_system(gains)
            for _ in range(3):  # each pass gains at least four digits
                gains = gains + until_reference(chains.mean(chains.changes(gains))[:, 0])
        else:
            gains = gains.sum(axis=1, keepdims=True) * ones
        return gains, until_reference(rewards - gains)

    # The longest time to reach a reference state is the condition number of the system.
    well_conditioned = np.abs(times).max(axis=(0, 1)) * chains.rounding < 1e-5
    return _Solver(solve, well_conditioned, multichain)


def _reference_states(chains: Transitions) -> Bools:
    """[state, process] a much visited state of each recurrent class."""
    _, size, count = chains.shape
    successors = chains.common_successors()
    if successors is not None:
        return np.arange(size)[:, None] == successors
    classes, recurrent = recurrent_classes(chains)
    starts = recurrent.reshape(1, size, count).astype(float)
    visits = chains.solver(1 - 1e-12, visits=True)(starts).ravel()
    members = np.flatnonzero(recurrent)
    # Rounded, so that among equally visited states the choice is the same in every evaluation.
    members = members[np.argsort(-np.round(np.log2(np.abs(visits[members])) - 0.3), kind="stable")]
    references = np.zeros(size * count, bool)
    references[members[np.unique(classes[members], return_index=True)[1]]] = True
    return references.reshape(size, count)


def recurrent_classes(chains: Transitions) -> tuple[Ints, Bools]:
    """For the flattened [state, process]: the communicating class, and whether it is closed."""
    from scipy.sparse import csr_array
    from scipy.sparse.csgraph import connected_components

    moves = chains.sparse()
    size = len(moves.starts) - 1
    graph = csr_array((np.ones(len(moves.targets)), moves.targets, moves.starts), (size, size))
    count, classes = connected_components(graph, connection="strong")
    closed = np.ones(count, bool)
    closed[classes[moves.origins[classes[moves.origins] != classes[moves.targets]]]] = False
    return classes, closed[classes]
