"""Many seeded runs of one policy. Run r's path depends on (seed, r), and not on the cores."""

import itertools
import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Floats, Ints, aligned
from rmab._support.compiled import in_threads, thread_count
from rmab._support.errors import ConvergenceError, TooLargeError
from rmab._support.memory import require_memory
from rmab.policies.keyed import is_compiled
from rmab.policies.protocol import Policy
from rmab.problem.bandit import Bandit, flat_states
from rmab.problem.criterion import Criterion
from rmab.problem.sampling import Key, chain_of
from rmab.simulation.players import COMPILED_BATCH, schedule_of
from rmab.simulation.segments import (
    CONTROL,
    REGRET,
    STEPS_DONE,
    STOP,
    Dynamics,
    Player,
    Segment,
)
from rmab.simulation.statistics import deviation
from rmab.simulation.strata import Stratum, pooled, shares_reaching
from rmab.solve.bounds import relaxation_of
from rmab.solve.joint.interface import Optimum

_SEGMENT_NUMBERS = 2**18
_BYTES_PER_STEP = 56
_TICK_SECONDS = 0.05
CURVE_RUNS = 5000
"""Curves are kept for the first so many runs, which is ample for a figure."""


class Experiment(NamedTuple):
    """What the runs of all policies in a comparison share."""

    bandit: Bandit
    criterion: Criterion
    """The bandit's own, or a finite one if the user cuts the sum short."""
    dynamics: Dynamics
    keys: Key
    """[run]."""
    times: Ints
    """The numbers of steps after which the sums so far are kept, for figures."""
    optimum: Optimum | None
    """If given, the regret V*(s) - Q*(s, a) of each step is recorded."""


@dataclass(frozen=True, eq=False)
class Runs:
    """What is kept of the series (reward, control, regret) of each run, pooled over the strata."""

    steps: int
    """Of the longest runs."""
    totals: Floats
    """[sum, run, series] for each of the sums in the criterion's `RunWeights`."""
    so_far: Floats
    """[run, series, time] for `CURVE_RUNS`, the discounted sums of reward and control so far."""
    fluctuation: Floats
    """[longest run, series] the standard deviation from step to step, near the end."""
    visits: Floats
    """[flat state, action] the mean over the runs of the total weight of the steps spent there."""
    visits_by_arm: Floats | None
    """The same for the states of one arm after another, if that was asked for."""
    largest_weight: float
    """Of one step."""
    reward_size: float
    """What the value would be if every reward counted as positive: the scale of its errors."""


def dynamics_of(bandit: Bandit, lp_values: Floats | None = None) -> Dynamics:
    """The simulator's tables. The values at the LP's prices make the best control variate."""
    models = bandit.models
    if lp_values is not None:
        next_values, expected_next = lp_values, np.moveaxis(models.expect(lp_values.T), -1, 0)
    else:
        try:
            relaxation = relaxation_of(bandit)
            next_values, expected_next = relaxation.next_values, relaxation.expected_next
        except (ConvergenceError, TooLargeError):  # any function of the state is a control variate
            next_values = models.rewards.max(axis=1)[None]
            expected_next = models.expect(next_values[0])[None]
    arrays = (
        np.require(x, float, ["C", "W"]) for x in (models.rewards, next_values, expected_next)
    )
    return Dynamics(chain_of(bandit), *arrays)


def simulate(
    experiment: Experiment,
    policy: Policy,
    strata: list[Stratum],
    report: Callable[[float], None],
    by_arm: bool = False,
) -> Runs:
    """Simulate every run for its stratum's steps, and report the fraction done now and then.

    `by_arm` also counts the visits of identical arms apart, which is slower.
    """
    runs, steps = len(experiment.keys), strata[0].steps
    all_steps = sum(stratum.size * stratum.steps for stratum in strata)
    signals = np.zeros((thread_count(), 16), np.int64)  # a row each, and a cache line apart
    next_tick = 0.0

    def tick() -> None:
        nonlocal next_tick
        if time.monotonic() > next_tick:
            report(signals[:, STEPS_DONE].sum() / all_steps)
            next_tick = time.monotonic() + _TICK_SECONDS

    schedule = schedule_of(experiment.dynamics, policy, runs, steps, tick)
    threads = len(schedule.players)
    # Segments must not depend on the schedule, since the order of a sum affects its last digits.
    usual_batch = COMPILED_BATCH if is_compiled(policy) else schedule.batch
    recorder = _Recorder(experiment, strata, threads, usual_batch, by_arm)
    queue = iter(_batches(strata, threads, schedule.batch))

    def work(thread: int) -> None:
        for batch, length in queue:
            if signals[thread, STOP]:
                return
            player = schedule.players[thread]
            recorder.record(batch, length, player, thread, signals[thread])

    if schedule.in_background:
        # No runs, in the calling thread, where Ctrl-C can interrupt a first compilation.
        schedule.players[0](recorder.segment(slice(0), 0, 0, thread=0), signals[0])
        tasks = [partial(work, thread) for thread in range(threads)]
        in_threads(tasks, tick=tick, cancel=lambda: signals[:, STOP].fill(1))
    else:
        work(0)
    return recorder.result()


def _batches(strata: list[Stratum], threads: int, most: int) -> list[tuple[slice, int]]:
    """The runs that advance together, and their length. Each stratum is shared by all threads."""
    batches = []
    for runs, count, steps in strata:
        batches_each = math.ceil(count / (threads * most))
        span = runs.step * math.ceil(count / (threads * batches_each))
        for first in range(runs.start, runs.stop, span):
            batches.append((slice(first, first + span, runs.step), steps))
    return batches


def require_room_for_steps(steps: int) -> None:
    """Refuse runs so long that the weights of their steps would not fit in memory."""
    require_memory(_BYTES_PER_STEP * steps, f"a run of {steps:,} steps")


def first_places(sizes: Ints) -> Ints:
    """Where each of some blocks begins, if they stand in one row."""
    return np.cumsum(sizes) - sizes


class _Recorder:
    """Cuts runs into segments that fit in the cache, and adds up what they record."""

    def __init__(
        self, experiment: Experiment, strata: list[Stratum], threads: int, batch: int, by_arm: bool
    ) -> None:
        bandit, runs, times = experiment.bandit, len(experiment.keys), experiment.times
        steps = strata[0].steps
        require_room_for_steps(steps)
        self._experiment, self._strata = experiment, strata
        self._shares = shares_reaching(strata)
        weights = experiment.criterion.run_weights(steps)
        for own in weights:
            own /= self._shares
        self._weights = weights
        self._start = flat_states(bandit, bandit.start).astype(np.uint32)
        self._traced_arms = len(bandit) if by_arm or experiment.optimum is not None else 0
        numbers = batch * steps * max(1, self._traced_arms)
        pieces = min(steps, math.ceil(numbers / _SEGMENT_NUMBERS))
        self._edges = [steps * k // pieces for k in range(pieces + 1)]
        self._visit_unit = runs * len(bandit) * (weights.value * self._shares).sum() * 2.0**-62
        self._visits = [
            aligned(experiment.dynamics.rewards.shape, np.int64) for _ in range(threads)
        ]
        models = bandit.models
        sizes = models.sizes[models.of_arm]
        self._shifts = first_places(sizes) - models.origins[models.of_arm]
        self._visits_by_arm = None
        if by_arm:
            self._visits_by_arm = np.zeros((threads, sizes.sum(), models.action_count), np.int64)
        self._totals = np.zeros((len(self._weights), runs, 3))
        self._so_far = np.zeros((min(runs, CURVE_RUNS), 2, len(times)))
        self._fluctuation = np.zeros((runs, 3))

    def segment(self, runs: slice, first: int, last: int, thread: int) -> Segment:
        """An empty record of these steps, with every arm at its start."""
        keys = np.ascontiguousarray(self._experiment.keys[runs])
        path = len(keys), last - first, self._traced_arms
        return Segment(
            keys=keys,
            states=np.tile(self._start, (len(keys), 1)),
            first_step=first,
            series=np.zeros((len(keys), 3, last - first)),
            visit_weights=(self._weights.value[first:last] / self._visit_unit).astype(np.int64),
            visits=self._visits[thread],
            past_states=np.empty(path, np.uint32),
            past_actions=np.empty(path, np.int16),
        )

    def record(self, runs: slice, steps: int, player: Player, thread: int, signal: Ints) -> None:
        """Simulate these runs for this many steps."""
        count = len(self._experiment.keys[runs])
        states, sums = np.tile(self._start, (count, 1)), np.zeros((count, 2))
        edges = [edge for edge in self._edges if edge < steps]
        for first, last in itertools.pairwise([*edges, steps]):
            segment = self.segment(runs, first, last, thread)._replace(states=states)
            player(segment, signal)
            if signal[STOP]:
                return
            sums = self._add(runs, segment, np.arange(first, last), sums)
            if self._visits_by_arm is not None:
                self._count_by_arm(segment, self._visits_by_arm[thread])
        kept = self._so_far[runs]
        kept[..., self._experiment.times > steps] = sums[: len(kept), :, None]
        self._fluctuation[runs] = deviation(segment.series[..., (last - first) // 2 :], axis=-1)

    def result(self) -> Runs:
        """What the runs recorded, once all are done."""
        counts = sum(self._visits[1:], self._visits[0])
        unit, by_arm = self._visit_unit / len(self._experiment.keys), self._visits_by_arm
        visits = counts * unit
        return Runs(
            steps=self._strata[0].steps,
            totals=pooled(self._strata, self._totals.swapaxes(0, 1)).swapaxes(0, 1),
            so_far=pooled(self._strata, self._so_far),
            fluctuation=self._fluctuation[self._strata[0].runs],
            visits=visits,
            visits_by_arm=None if by_arm is None else by_arm.sum(axis=0) * unit,
            largest_weight=float(self._weights.value.max()),
            reward_size=float((visits * np.abs(self._experiment.dynamics.rewards)).sum()),
        )

    def _count_by_arm(self, segment: Segment, visits: Ints) -> None:
        places = (segment.past_states + self._shifts) * visits.shape[1] + segment.past_actions
        weights = np.broadcast_to(segment.visit_weights[:, None], places.shape)
        np.add.at(visits.reshape(-1), places.ravel(), weights.ravel())

    def _add(self, runs: slice, segment: Segment, steps: Ints, sums: Floats) -> Floats:
        """Add a segment to the totals. Take and return the discounted sums so far."""
        experiment, series = self._experiment, segment.series
        if experiment.optimum is not None:
            states = segment.past_states - experiment.dynamics.chain.origins
            played = segment.past_actions > 0
            series[:, REGRET] = experiment.optimum.regrets(states, played, steps)
        for total, weights in zip(self._totals, self._weights, strict=True):
            total[runs] += (series * weights[steps[0] : steps[-1] + 1]).sum(axis=-1)
        discounts = experiment.criterion.discount**steps / self._shares[steps]
        discounted = series[:, : CONTROL + 1] * discounts
        running = sums[..., None] + np.cumsum(discounted, axis=-1)
        inside = (steps[0] < experiment.times) & (experiment.times <= steps[-1] + 1)
        kept = self._so_far[runs]
        kept[..., inside] = running[: len(kept), :, experiment.times[inside] - steps[0] - 1]
        return running[..., -1]
