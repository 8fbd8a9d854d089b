"""Running a policy: many seeded runs on all cores, or one decision at a time."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from rmab.arms.validation import whole_number
from rmab.arrays import Floats, Ints, aligned
from rmab.bandit.problem import Bandit, check_states, flat_states, models_of
from rmab.bounds.lagrangian import relax
from rmab.errors import InputError
from rmab.memory import require_memory
from rmab.native.compiled import in_threads, thread_count
from rmab.policies.lockstep import Lockstep, lockstep_of, suits_lockstep
from rmab.policies.lookahead import Lookahead, lookahead_of
from rmab.policies.priority import (
    Function,
    Policy,
    Priority,
    Ranking,
    Rollout,
    name_of,
    named,
    ranking,
)
from rmab.policies.strays import Strays, strays_of
from rmab.progress import progress
from rmab.simulation import runs as compiled
from rmab.simulation.runs import Board, World
from rmab.simulation.sampling import Chain, Key, chain_of

NEGLIGIBLE = 1e-4
"""By default a run lasts until the discount weight falls below this."""

_MARKS = 200

Player = Callable[[Key, Floats, Ints], None]
"""Plays one run: takes its key, the record to fill and the signal, as `runs.play` does."""


@dataclass(frozen=True, eq=False)
class Runs:
    """Discounted totals of each run, as they stood after each of `times` steps."""

    times: Ints
    reward: Floats
    """[run, time]."""
    luck: Floats
    """[run, time] a quantity with mean 0 that moves with the reward: the control variate."""
    remainder: Floats
    """[run] what the steps after the last would add, at the mean reward of the second half."""
    remainder_error: float
    """How far off that may be, where rewards follow a cycle."""


@dataclass(frozen=True, eq=False)
class Rule:
    """A policy on the compiled path."""

    bandit: Bandit
    ranking: Ranking
    rollout: Rollout | None = None

    def equipment(
        self, chain: Chain
    ) -> tuple[Ranking, Lookahead | None, Lockstep | None, Strays | None]:
        """The last arguments of the kernels, with a fresh workspace for one thread."""
        if self.rollout is None:
            return self.ranking, None, None, None
        look = lookahead_of(self.bandit, self.rollout)
        if suits_lockstep(chain, look):
            return self.ranking, look, lockstep_of(chain, self.ranking, look), None
        return (
            self.ranking,
            look,
            None,
            strays_of(models_of(self.bandit), chain, self.ranking, look),
        )


def default_steps(discount: float) -> int:
    """The least number of steps that leaves a negligible discount weight."""
    return math.floor(math.log(NEGLIGIBLE) / math.log(discount)) + 1


def world_of(bandit: Bandit) -> World:
    """The simulator's tables."""
    models, relaxation = models_of(bandit), relax(bandit)
    payoffs = np.stack([models.rewards, relaxation.expected], axis=-1)
    start = flat_states(bandit, bandit.start).astype(np.uint32)
    return World(chain_of(models), payoffs, relaxation.value, start, bandit.plays, bandit.discount)


def prepare(bandit: Bandit, policy: Policy) -> Rule | Function:
    """Check a policy against the bandit, and build its tables."""
    policy = named(policy) if isinstance(policy, str) else policy
    if isinstance(policy, Rollout):
        return Rule(bandit, ranking(bandit, policy.base), policy)
    if isinstance(policy, str) and policy == "random":
        return Rule(bandit, Ranking(np.empty(0, np.int64), np.empty(0, np.int64)))
    if isinstance(policy, str | Priority):
        return Rule(bandit, ranking(bandit, policy))
    if not callable(policy) or isinstance(policy, type):
        raise InputError(
            "a policy is a name, an rmab.Rollout(...), an rmab.Priority(table) or a function "
            f"of the states, not {policy!r:.60}"
        )
    return _guarded(bandit, policy)


def simulate(
    world: World, rule: Rule | Function, runs: int, steps: int, seed: int, label: str = ""
) -> Runs:
    """Run `r` depends on (seed, r) alone, so the number of cores changes nothing."""
    threads = min(runs, thread_count()) if isinstance(rule, Rule) else 1
    require_memory(48.0 * (threads * steps + runs * _MARKS), f"{runs:,} runs of {steps:,} steps")
    keys = _run_keys(seed, runs)
    times = np.unique(np.linspace(0, steps, _MARKS + 1).round().astype(np.int64))[1:]
    weights = world.discount ** np.arange(steps)[:, None] * [1, world.discount]
    totals, late = np.empty((runs, len(times), 2)), np.empty((runs, 2))
    signals = np.zeros((threads, 16), np.int64)  # a row each, and a cache line apart
    queue = itertools.count()

    def work(thread: int, play: Player) -> None:
        record, signal = np.empty((steps, 2)), signals[thread]
        while (run := next(queue)) < runs and not signal[1]:
            play(keys[run], record, signal)
            totals[run] = np.cumsum(record * weights, axis=0)[times - 1]
            late[run] = record[steps // 2 :, 0].mean(), record[steps // 2 :, 0].std()

    with progress(f"Simulating {label}") as report:

        def tick() -> None:
            report(signals[:, 0].sum() / (runs * steps))

        if isinstance(rule, Rule):
            players = [_compiled_player(world, rule) for _ in range(threads)]
            tasks = [partial(work, thread, player) for thread, player in enumerate(players)]
            in_threads(tasks, tick=tick, cancel=lambda: signals[:, 1].fill(1))
        else:
            work(0, _function_player(world, rule, tick))
    remainder, error = late.T * world.discount**steps / (1 - world.discount)
    return Runs(times, totals[..., 0], totals[..., 1], remainder, float(error.mean()))


def controller(bandit: Bandit, policy: Policy, seed: int = 0) -> Callable[[ArrayLike], Ints]:
    """A function from the arms' states to the arms to play, for use in your own system.

    States and arms count from 0. The same seed and the same calls give the same answers.
    """
    world = world_of(bandit)
    rule, key = prepare(bandit, policy), _run_keys(seed, 1)[0]
    if not isinstance(rule, Rule):
        return lambda states: np.asarray(rule(check_states(bandit, states, "states")))
    equipment, board = rule.equipment(world.chain), _board(world)
    calls = itertools.count()

    def choose(states: ArrayLike) -> Ints:
        board.states[:] = world.chain.origins + check_states(bandit, states, "states")
        compiled.decide(world.plays, board, key, next(calls), *equipment)
        return np.flatnonzero(board.played)

    return choose


def _run_keys(seed: int, runs: int) -> Key:
    return np.random.SeedSequence(whole_number(seed, "seed", 0)).generate_state(runs, np.uint64)


def _board(world: World) -> Board:
    shape = (len(world.start),)  # aligned, so that two threads' boards share no cache line
    return Board(*(aligned(shape, kind) for kind in (np.uint32, np.int64, bool, np.int64)))


def _compiled_player(world: World, rule: Rule) -> Player:
    board, equipment = _board(world), rule.equipment(world.chain)

    def play(key: Key, record: Floats, signal: Ints) -> None:
        compiled.play(world, board, key, record, signal, *equipment)

    # No steps, in the calling thread, where Ctrl-C can interrupt a first compilation.
    play(np.uint64(0), np.empty((0, 2)), np.zeros(2, np.int64))
    return play


def _function_player(world: World, choose: Function, tick: Callable[[], None]) -> Player:
    board = _board(world)

    def play(key: Key, record: Floats, signal: Ints) -> None:
        board.states[:] = world.start
        for step in range(len(record)):
            board.played[:] = False
            board.played[np.asarray(choose(board.states - world.chain.origins))] = True
            record[step] = compiled.advance(world, board, key, step)
        signal[0] += len(record)
        tick()

    return play


def _guarded(bandit: Bandit, function: Function) -> Function:
    """`function`, refusing any answer that is not M distinct arms."""

    def choose(states: Ints) -> Ints:
        answer = function(states)
        arms = np.ravel(sorted(answer) if isinstance(answer, set | frozenset) else answer)
        listed = sorted(arms.tolist()) if arms.dtype.kind in "iu" else []
        distinct = len(set(listed)) == len(listed) == bandit.plays
        if not (distinct and 0 <= listed[0] <= listed[-1] < len(bandit)):
            raise InputError(
                f"policy {name_of(function)} returned {answer!r:.80} in states {states}; it must "
                f"return {bandit.plays} distinct arm numbers from 0 to {len(bandit) - 1}"
            )
        return np.array(listed)

    return choose
