"""Under average reward: what the true probabilities say will happen long after the runs end.

The states of all groups are numbered in one row, as the flat states are for the distinct arms.
"""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from rmab._support.arrays import Bools, Floats, Ints
from rmab.policies.protocol import Policy, checked_decision
from rmab.problem.distinct_arms import Models
from rmab.simulation.simulator import Runs, first_places

if TYPE_CHECKING:
    from scipy import sparse

_NEARLY_ONE = 1 - 1e-12
"""This discount gives the long-run mean, for periodic chains too."""
_STATES_ASKED = 64
"""The policy is asked about at most so many states that no run met,"""
_QUESTIONS_PER_STEP = 2
"""with at most so many decisions for each step of a run: the work of two more runs."""
_TURNS = 8
"""An arm counts as left at rest once it has waited so many times as long as arms do on average."""


class Groups(NamedTuple):
    """Each group holds some copies of one distinct arm."""

    of_arm: Ints
    """[arm] its group."""
    origins: Ints
    """[group] the number of its first state."""
    sizes: Ints
    """[group] how many states it has."""
    flat: Ints
    """[group's state] the flat state that it is."""
    visits: Floats
    """[group's state, action]."""


def groups_of(models: Models, runs: Runs) -> Groups:
    """A group for each distinct arm, unless the runs counted the visits of every copy.

    Copies then share a group if they took the same set of actions. Ties can make a policy play one
    copy always and another never.
    """
    if runs.visits_by_arm is None:
        flat = np.arange(len(runs.visits))
        return Groups(models.of_arm, models.origins, models.sizes, flat, runs.visits)
    arm_sizes = models.sizes[models.of_arm]
    took_action = np.add.reduceat(runs.visits_by_arm, first_places(arm_sizes)) > 0
    treatments = np.column_stack([models.of_arm, took_action])
    distinct, of_arm = np.unique(treatments, axis=0, return_inverse=True)
    model_of = distinct[:, 0]
    sizes = models.sizes[model_of]
    origins = first_places(sizes)
    visits = np.zeros((sizes.sum(), models.action_count))
    np.add.at(visits, _ranges(origins[of_arm], arm_sizes), runs.visits_by_arm)
    return Groups(of_arm, origins, sizes, _ranges(models.origins[model_of], sizes), visits)


def _ranges(starts: Ints, sizes: Ints) -> Ints:
    """So many consecutive numbers from each start, in one row."""
    return np.arange(sizes.sum()) + np.repeat(starts - first_places(sizes), sizes)


class LongRun(NamedTuple):
    """How the mean reward may yet change."""

    drift: float
    """If each arm is for ever played as it was in the runs."""
    at_stake: float
    """At most, if the arms that this keeps out of traps fall into them after all."""


def long_run(policy: Policy, runs: Runs) -> LongRun:
    """What follows the runs.

    An arm that takes each action with the frequency seen in its state is a Markov chain. Its
    long-run reward includes moves that no run made, such as a failure that is never repaired.
    """
    from scipy import sparse
    from scipy.sparse.linalg import splu

    models = policy.bandit.models
    groups = groups_of(models, runs)
    occupancy = groups.visits.sum(axis=1)
    is_met, frequencies = occupancy > 0, np.zeros(groups.visits.shape)
    frequencies[is_met] = groups.visits[is_met] / occupancy[is_met, None]
    unmet = np.flatnonzero(~is_met)
    frequencies[unmet, _actions_in(unmet, policy, groups, runs.steps)] = 1
    moves = _moves(models, groups.flat, frequencies)
    system = sparse.eye_array(len(occupancy), format="csc") - _NEARLY_ONE * moves
    factors = splu(system, diag_pivot_thresh=0, options={"SymmetricMode": True})
    mean_rewards = (frequencies * models.rewards[groups.flat]).sum(axis=1)
    stakes = np.where(_can_be_trapped(models), np.repeat(reward_ranges(models), models.sizes), 0)
    sums = factors.solve(np.column_stack([mean_rewards, stakes[groups.flat], np.ones(len(is_met))]))
    gains, lasting_stakes = sums[:, :2].T / sums[:, 2]
    return LongRun(float(occupancy @ (gains - mean_rewards)), float(occupancy @ lasting_stakes))


def _can_be_trapped(models: Models) -> Bools:
    """[flat state] whether some actions can lead from it to a trap that does not hold it.

    A trap is a set of states that no action leaves. A policy that cannot serve all arms at once
    can seldom keep them out of it for ever, though it may for longer than any run.
    """
    from scipy.sparse.csgraph import connected_components

    moves = _moves(models, np.arange(len(models.rewards)), np.ones(models.rewards.shape)).tocoo()
    _, classes = connected_components(moves, connection="strong")
    return np.isin(classes, classes[moves.row[classes[moves.row] != classes[moves.col]]])


def reward_ranges(models: Models) -> Floats:
    """[model] the most by which two of its rewards differ."""
    highest = np.maximum.reduceat(models.rewards.max(axis=1), models.origins)
    return highest - np.minimum.reduceat(models.rewards.min(axis=1), models.origins)


def _moves(models: Models, flat: Ints, frequencies: Floats) -> "sparse.csc_array":
    """[state, next state] the transitions, with each action weighted by its frequency.

    The states are those of whole arms, one after another, and `flat` gives their flat states.
    """
    from scipy import sparse

    starts, next_states, probabilities = models.rows()
    all_rows = sparse.csr_array((probabilities, next_states, starts))
    actions = models.action_count
    rows = all_rows[(actions * flat[:, None] + np.arange(actions)).ravel()].tocoo()
    states = rows.row // actions
    flows, targets = rows.data * frequencies.ravel()[rows.row], states + rows.col - flat[states]
    moves = sparse.csc_array((flows, (states, targets)), (len(flat), len(flat)))
    moves.eliminate_zeros()
    return moves


def _actions_in(unmet: Ints, policy: Policy, groups: Groups, steps: int) -> Ints:
    """What the policy does in the groups' states that no run met.

    It is asked about the worst of them. The rest are given the commonest answer in their group or,
    if that was not asked about, in all groups.
    """
    models, rng, visits = policy.bandit.models, np.random.default_rng(0), groups.visits
    patience = int(_TURNS * visits.sum() / (visits[:, 1:].sum() or np.inf)) + 1
    group_of = np.searchsorted(groups.origins, unmet, side="right") - 1
    by_group = np.lexsort((-unmet, models.rewards[groups.flat[unmet]].max(axis=1), group_of))
    place_in_group = np.arange(len(unmet)) - np.searchsorted(group_of, group_of)
    asked = by_group[np.argsort(place_in_group, kind="stable")[:_STATES_ASKED]]
    actions, questions = np.full(len(unmet), -1), _QUESTIONS_PER_STEP * steps
    shares = np.cumsum(visits.sum(axis=1))
    for k in asked:
        arm = np.flatnonzero(groups.of_arm == group_of[k])[-1]  # the copy that loses ties
        policy.reset()
        for step in range(min(patience, _QUESTIONS_PER_STEP * steps)):
            states = _usual_states(groups, shares, rng)
            states[arm] = unmet[k] - groups.origins[group_of[k]]
            actions[k] = checked_decision(policy, states[None], step, rng)[0, arm]
            questions -= 1
            if actions[k]:
                break
        if questions <= 0:
            break
    is_answered = actions >= 0
    answers = np.zeros((len(groups.sizes), models.action_count))
    np.add.at(answers, (group_of[is_answered], actions[is_answered]), 1)
    answers[~answers.any(axis=1)] = answers.sum(axis=0)
    return np.where(is_answered, actions, answers.argmax(axis=1)[group_of])


def _usual_states(groups: Groups, shares: Floats, rng: np.random.Generator) -> Ints:
    """A state for each arm, drawn from those of the runs. `shares` is their cumulative weight."""
    first, sizes = groups.origins[groups.of_arm], groups.sizes[groups.of_arm]
    levels = rng.uniform(np.append(0, shares)[first], shares[first + sizes - 1])
    return np.clip(np.searchsorted(shares, levels) - first, 0, sizes - 1)
