"""The simulator's loop: any policy on any bandit, for a batch of runs, one step after another."""

import itertools
import math
from collections.abc import Callable, Iterable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from rmab._support.arrays import Floats, Ints
from rmab._support.errors import InputError
from rmab._support.memory import require_memory
from rmab.policies.keyed import KeyedPolicy
from rmab.policies.protocol import Policy, checked_decision, observes
from rmab.problem.bandit import Bandit, require_bandit
from rmab.problem.clock import Clock
from rmab.problem.sampling import Chain, Key, chain_of, derive, draw_next, uniform
from rmab.problem.validation import whole_number

ENVIRONMENT, DECISIONS = 0, 1
"""A run's two streams. Every policy meets the same first one, so comparisons are paired."""

_MOST_RUNS, _MOST_ARMS = 1024, 2**22
"""A batch has at most this many runs, and this many arms in all its runs."""
_NUMBERS_AT_ONCE = 2**15
_BYTES_PER_RUN = 400
"""Its key, its place in a batch, and the sums that are kept of it."""

_BELOW_ONE = np.nextafter(1.0, 0.0)


class Step(NamedTuple):
    """What happened at one step. Each array is [run, arm], and states are the arms' own."""

    states: Ints
    actions: Ints
    rewards: Floats
    next_states: Ints


def run_keys(seed: int, runs: int) -> Key:
    """The key of each run's random numbers, unless the runs are too many to keep track of."""
    require_memory(_BYTES_PER_RUN * runs, f"a simulation of {runs:,} runs")
    return np.random.SeedSequence(whole_number(seed, "seed", 0)).generate_state(runs, np.uint64)


def checked_steps(bandit: Bandit, steps: int) -> int:
    """A user's length of a run."""
    require_bandit(bandit)
    steps = whole_number(steps, "steps", 1)
    if bandit.periods is not None and steps > bandit.periods:
        raise InputError(f"steps is {steps:,}, and the bandit has only {bandit.periods:,} periods")
    return steps


def batch_size(policy: Policy) -> int:
    """The most runs that the policy plays together."""
    together = policy.runs_together if isinstance(policy, KeyedPolicy) else policy.vectorized
    return max(1, min(_MOST_RUNS, _MOST_ARMS // len(policy.bandit))) if together else 1


def batches(policies: Iterable[Policy], keys: Key) -> list[Key]:
    """The keys, in groups of runs that each of the policies can play together."""
    return np.array_split(keys, math.ceil(len(keys) / min(map(batch_size, policies))))


def play(bandit: Bandit, policy: Policy, keys: Key) -> Iterator[Step]:
    """The steps of one batch of runs of a prepared policy, from the bandit's start, without end."""
    models, is_told = bandit.models, observes(policy)
    chain, decide = chain_of(bandit), _decider(bandit, policy, keys)
    states = np.tile(bandit.start, (len(keys), 1))
    policy.reset()
    move = OneJump(chain, bandit.clock) if bandit.clock else partial(draw_next, chain)
    for step, uniforms in enumerate(move_numbers(keys, 1 if bandit.clock else len(bandit))):
        actions = decide(states, step)
        rows = models.action_count * (states + chain.origins) + actions
        next_states = move(rows, uniforms) - chain.origins
        happened = Step(states, actions, models.rewards.take(rows), next_states)
        if is_told:
            told: list[Any] = [x.copy() if policy.vectorized else x[0].copy() for x in happened]
            policy.observe(*told)
        yield happened
        states = next_states


def move_numbers(keys: Key, arms: int) -> Iterator[Floats]:
    """For each step, the uniform numbers [run, arm] that move the arms."""
    streams = derive(keys, np.array([ENVIRONMENT]))
    at_once = max(1, _NUMBERS_AT_ONCE // (len(keys) * arms))
    for first in itertools.count(0, at_once):
        by_step = derive(streams, np.arange(first, first + at_once)[:, None])
        uniforms: Any = uniform(by_step[..., None], np.arange(arms))
        yield from uniforms


def _decider(bandit: Bandit, policy: Policy, keys: Key) -> Callable[[Ints, int], Ints]:
    if not isinstance(policy, KeyedPolicy):
        rng = np.random.default_rng(keys)
        return lambda states, step: checked_decision(policy, states, step, rng)
    origins, streams = chain_of(bandit).origins, derive(keys, np.array([DECISIONS]))

    def choose(states: Ints, step: int) -> Ints:
        played = policy.choose(states + origins, step, derive(streams, np.array([step])))
        return played.astype(np.int64)

    return choose


class OneJump:
    """Moves in continuous time: each tick of the clock belongs to one arm, and the others stay.

    A tick takes one uniform number, of which each arm owns a stretch c_n / C. Every row of arm n
    stays put with a chance of at least 1 - c_n / C. What is left of the row without that part is as
    long as the arm's stretch, and the place in the stretch picks from it.
    """

    def __init__(self, chain: Chain, clock: Clock) -> None:
        self._chain, self._shares = chain, clock.shares
        self._firsts = np.cumsum(clock.shares) - clock.shares
        rows = np.repeat(np.arange(len(chain.starts) - 1), np.diff(chain.starts))
        falls = np.where(chain.next_states < rows // 2, chain.cumulative, 0)
        self._chance_to_fall = np.maximum.reduceat(falls, chain.starts[:-1])

    def __call__(self, rows: Ints, uniforms: Floats) -> Ints:
        """The next flat states [run, arm], from the arms' rows [run, arm] and a number [run, 1]."""
        arms = np.searchsorted(self._firsts, uniforms[:, 0], side="right") - 1
        runs, places = np.arange(len(rows)), uniforms[:, 0] - self._firsts[arms]
        own = rows[runs, arms]
        places = np.where(
            places < self._chance_to_fall[own], places, places + (1 - self._shares[arms])
        )
        next_states = rows // 2
        next_states[runs, arms] = draw_next(self._chain, own, np.minimum(places, _BELOW_ONE))
        return next_states
