"""The ways to simulate a segment. They all meet the same random numbers, and differ in speed."""

import math
import time
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from rmab.arrays import Bools, Ints, aligned
from rmab.native.compiled import in_threads, stand_in_is_quicker, thread_count
from rmab.policies.adapters import checked_decision
from rmab.policies.compiled import CompiledPolicy
from rmab.policies.protocol import Policy
from rmab.policies.rollout import RolloutPolicy
from rmab.simulation.numpy_runs import (
    Choice,
    choose_by_rank,
    choose_by_rollout,
    numpy_seconds,
    play_in_numpy,
)
from rmab.simulation.runs import STEPS_DONE, Segment, Tables, advance, choose_arms, play

Player = Callable[[Segment, Ints], None]
"""Simulates a segment, and counts its steps in the signal."""

Tick = Callable[[], None]
"""Shows progress. A player that runs in the calling thread calls it now and then."""

COMPILED_BATCH = 16
_NUMPY_BATCH = 1024
_NUMPY_ARMS = 512
_BATCH_ARMS = 2**22
_UNCACHED_STATES = 2**18
"""The tables of this many flat states do not fit in the processor's cache."""
_PART_ARMS = 2**15


class Schedule(NamedTuple):
    """How a policy's runs are simulated."""

    players: list[Player]
    """One for each thread."""
    batch: int
    """The most runs that advance together."""
    in_background: bool = False
    """Whether the players leave the calling thread free."""


def schedule_of(tables: Tables, policy: Policy, runs: int, steps: int, tick: Tick) -> Schedule:
    """The quickest way to simulate these runs."""
    arms = len(policy.bandit)
    fitting = min(runs, max(1, _BATCH_ARMS // arms))
    seconds_in_numpy = numpy_seconds(runs, steps, arms) if arms <= _NUMPY_ARMS else np.inf
    if not isinstance(policy, CompiledPolicy):
        in_numpy = policy.vectorized and stand_in_is_quicker(advance, seconds_in_numpy)
        player = _PythonPlayer(tables, policy, play_in_numpy if in_numpy else _advance_each, tick)
        return Schedule([player], min(fitting, _NUMPY_BATCH) if policy.vectorized else 1)
    if isinstance(policy, RolloutPolicy) and arms <= _NUMPY_ARMS:
        seconds_in_numpy += steps * policy.plain_seconds(runs)
    if stand_in_is_quicker(play, seconds_in_numpy):
        return Schedule([partial(_play_without_kernels, tables, policy)], min(runs, _NUMPY_BATCH))
    threads, batch = min(runs, thread_count()), min(fitting, COMPILED_BATCH)
    if runs == batch and len(tables.rewards) >= _UNCACHED_STATES:
        return Schedule([_ManyArmsPlayer(tables, policy, threads, tick)], batch)
    players = [_compiled_player(tables, policy) for _ in range(threads)]
    return Schedule(players, batch, in_background=True)


def _compiled_player(tables: Tables, policy: CompiledPolicy) -> Player:
    work, arguments = aligned((2, len(policy.bandit)), np.int64), policy.kernel_arguments()
    return lambda segment, signal: play(tables, segment, work, signal, *arguments)


def _play_without_kernels(
    tables: Tables, policy: CompiledPolicy, segment: Segment, signal: Ints
) -> None:
    if isinstance(policy, RolloutPolicy):
        choose = partial(choose_by_rollout, policy.plain(), segment.keys)
    else:
        choose = partial(choose_by_rank, policy.ranking, tables.plays, segment.keys)
    play_in_numpy(tables, segment, choose)
    signal[STEPS_DONE] += len(segment.keys) * len(segment.visit_weights)


def _advance_each(tables: Tables, segment: Segment, choose: Choice) -> None:
    """Choose in Python, and move the arms in compiled code."""
    for t in range(len(segment.visit_weights)):
        segment.played[:] = choose(segment.states.astype(np.int64), segment.first_step + t)
        advance(tables, segment, t, 0, segment.states.shape[1])


class _PythonPlayer:
    """Asks a policy for each decision, and checks its answer."""

    def __init__(
        self,
        tables: Tables,
        policy: Policy,
        simulate: Callable[[Tables, Segment, Choice], None],
        tick: Tick,
    ) -> None:
        self._tables, self._policy, self._simulate, self._tick = tables, policy, simulate, tick
        self._next_tick = 0.0

    def __call__(self, segment: Segment, signal: Ints) -> None:
        if segment.first_step == 0:
            self._policy.reset()
            self._rng = np.random.default_rng(segment.keys)
        self._simulate(self._tables, segment, partial(self._choose, signal))

    def _choose(self, signal: Ints, flat_states: Ints, step: int) -> Bools:
        if time.monotonic() > self._next_tick:
            self._tick()
            self._next_tick = time.monotonic() + 0.1
        signal[STEPS_DONE] += len(flat_states)
        states = flat_states - self._tables.chain.origins
        return checked_decision(self._policy, states, step, self._rng)


class _ManyArmsPlayer:
    """For a few runs of very many different arms, where reading the tables takes most of the time.

    The threads share out the arms, and not the runs, so each table is read once at each step.
    """

    def __init__(self, tables: Tables, policy: CompiledPolicy, threads: int, tick: Tick) -> None:
        self._tables, self._threads, self._tick = tables, threads, tick
        self._arms = len(policy.bandit)
        parts = math.ceil(self._arms / _PART_ARMS)
        # A thread takes neighbouring parts, and so touches only a stretch of its table of visits.
        self._owners = np.arange(parts) * threads // parts
        self._workspaces = [
            (aligned((2, self._arms), np.int64), *policy.kernel_arguments()) for _ in range(threads)
        ]

    def __call__(self, segment: Segment, signal: Ints) -> None:
        threads = range(self._threads)
        visits = [segment.visits] + [np.zeros(segment.visits.shape, np.int64) for _ in threads[1:]]
        # Each part has its own sums, so that their order does not depend on the threads.
        parts = [
            segment._replace(
                streams=segment.streams.copy(),
                series=segment.series.copy(),
                visits=visits[owner],
            )
            for owner in self._owners
        ]
        for t in range(len(segment.visit_weights)):
            in_threads(partial(self._choose, segment, t, thread) for thread in threads)
            in_threads(partial(self._advance, parts, t, thread) for thread in threads)
            signal[STEPS_DONE] += len(segment.keys)
            self._tick()
        segment.series[:] = sum(part.series for part in parts)
        for own in visits[1:]:
            visits[0] += own

    def _choose(self, segment: Segment, t: int, thread: int) -> None:
        for run in range(thread, len(segment.keys), self._threads):
            choose_arms(self._tables, segment, t, run, *self._workspaces[thread])

    def _advance(self, parts: list[Segment], t: int, thread: int) -> None:
        for k in np.flatnonzero(self._owners == thread).tolist():
            first = k * _PART_ARMS
            advance(self._tables, parts[k], t, first, min(first + _PART_ARMS, self._arms))
