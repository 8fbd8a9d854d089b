"""Prices for many distinct arms: Newton's method on a smoothed dual that is made ever sharper."""

from functools import partial
from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Bools, Floats
from rmab._support.compiled import in_threads
from rmab.solve.lp import banded_systems as banded
from rmab.solve.lp import dual_kernel as kernels
from rmab.solve.lp.program import Program
from rmab.solve.lp.stopping import Effort, compiled_seconds

SHARP = 1e-300
"""The width at which nothing is smoothed."""

_PART_WORK = 500_000
"""The fewest multiplications that are worth a thread's while."""

_MOST_PARTS = 64
_MOST_SUMS = 2**22
_REACH = 256
"""The Hessian couples prices that are fewer than this many steps apart."""

_SAMPLES = 100
"""About so many undecided states of each step make up the Hessian."""

_BATCH, _MOST_BATCHES, _MOST_STALLS = 12, 100, 6
"""Newton steps are taken in batches, after each of which the progress is judged."""

_MOST_TRIALS = 12


class Point(NamedTuple):
    """The smoothed dual at some prices. Its tables are by step."""

    prices: Floats
    width: float
    value: float
    played: Floats
    loss: float
    undecided: Floats
    drift: Floats
    hessian: Floats
    gains: Floats
    """[step, state] Q(play) - Q(rest), for as many of the first steps as were asked for."""

    @property
    def shares(self) -> Floats:
        """[step, state] the share of the arms that is played."""
        return np.clip(0.5 + self.gains * (0.5 / self.width), 0, 1)


class Dual:
    """The smoothed dual of a program.

    The models are cut into parts by their sizes alone, and the parts are added in order, so the
    number of cores changes no digit.
    """

    def __init__(self, program: Program, effort: Effort | None = None) -> None:
        self.program, self._effort = program, effort or Effort()
        matrix, origins = program.dynamics.matrix, program.dynamics.origins
        entries = matrix.indptr[2 * origins]
        within_model = matrix.indices - np.repeat(origins[:-1], np.diff(entries))
        self._transitions = (
            matrix.indptr.astype(np.uint64),
            within_model.astype(np.uint32),
            np.array(matrix.data),
            origins.astype(np.uint64),
        )
        self._rewards = program.rewards.flatten()
        self._largest = int(np.diff(origins).max())
        most = min(_MOST_PARTS, 1 + _MOST_SUMS // (program.steps * _REACH))
        parts = min(most, 1 + matrix.nnz * program.steps // _PART_WORK)
        self._cuts = np.unique(np.searchsorted(entries, np.linspace(0, matrix.nnz, parts + 1)))

    def at(self, prices: Floats, width: float, near: Point | None = None, kept: int = 0) -> Point:
        """Evaluate, keeping the gains of `kept` steps. A point `near` tells how to sample."""
        program, steps = self.program, len(prices)
        tables = kernels.ProgramTables(
            *self._transitions, self._rewards, program.terminal, program.counts, program.discount
        )
        undecided = np.full(steps, program.counts.sum()) if near is None else near.undecided
        sample_size = undecided * (1 if near is None else width / near.width) / _SAMPLES
        parts = np.zeros((len(self._cuts) - 1, steps, kernels.HESSIAN + min(steps, _REACH)))
        gains = np.empty((kept, len(program.counts)))

        def add(part: int) -> None:
            first, last = self._cuts[part : part + 2]
            workspace = kernels.DualWorkspace(
                np.empty((steps, self._largest)), np.empty((4, self._largest)), np.empty(steps)
            )
            kernels.add_models(
                tables, first, last, prices, width, sample_size, workspace, parts[part], gains
            )

        if len(parts) == 1:
            add(0)
        else:
            in_threads(partial(add, part) for part in range(len(parts)))
        sums = parts.sum(axis=0)
        work = sums[:, kernels.WORK].sum() + steps * min(steps, _REACH) ** 2 / 4
        self._effort.spend(1e-4 + compiled_seconds(program) + 5e-10 * work)
        return Point(
            prices=prices,
            width=width,
            value=sums[0, kernels.VALUE] + (program.plays * program.weights * prices).sum(),
            played=sums[:, kernels.PLAYED],
            loss=(program.weights * sums[:, kernels.LOSS]).sum(),
            undecided=sums[:, kernels.UNDECIDED],
            drift=sums[:, kernels.DRIFT],
            hessian=sums[:, kernels.HESSIAN :],
            gains=gains,
        )

    def imbalance(self, point: Point) -> float:
        """The weighted mean number of plays by which the budget is missed."""
        return float(np.abs(self._gradient(point)).sum() / self.program.weights.sum())

    def minimise(self, point: Point, imbalance: float, most_steps: int) -> Point:
        """Take damped Newton steps until the budget is met to within this many plays."""
        radius = point.width  # how far a price may move where the dual is flat
        for _ in range(most_steps):
            missed = self.imbalance(point)
            if missed <= imbalance or self._effort.left <= 0:
                break
            gradient = self._gradient(point)
            damping = (np.abs(gradient) + missed * self.program.weights) / radius
            point, length = self._search(point, self._newton_step(point, gradient, damping))
            if length == 0:
                break
            radius *= 4 if length == 1 else max(length**0.5, 0.5)
        return point

    def settle(self, point: Point, imbalance: float) -> Point:
        """Minimise, and widen the band whenever the prices turn out to have far to go."""
        point, stalls = self.minimise(point, imbalance, _BATCH), 0
        for _ in range(_MOST_BATCHES):
            if self.imbalance(point) <= imbalance or stalls == _MOST_STALLS:
                break
            before, point = point, self.minimise(point, imbalance, _BATCH)
            fall = before.value - point.value
            fell_far = fall > 4 * point.loss + 1e-13 * abs(point.value)
            if self.imbalance(point) > imbalance and fell_far:
                wider = self.at(point.prices, 8 * point.width, point)
                point = self.minimise(wider, imbalance, _BATCH)
            else:
                stalls += 1
        return point

    def sharpen(self, point: Point, factor: float) -> Point:
        """Narrow the band by this factor, and move the prices as the minimum is expected to."""
        gradient = self._gradient(point)
        damping = np.abs(gradient) + 1e-3 * self.program.weights * point.undecided.mean()
        expected = gradient + (factor - 1) * point.drift
        prices = self._newton_step(point, expected, damping / point.width)
        return self.at(prices, point.width * factor, point, len(point.gains))

    def _held(self, point: Point) -> Bools:
        """The steps whose price would fall, but is the lowest."""
        return (point.prices <= self.program.lowest_price) & (point.played < self.program.plays)

    def _gradient(self, point: Point) -> Floats:
        unused = self.program.plays - point.played
        return np.where(self._held(point), 0, self.program.weights * unused)

    def _newton_step(self, point: Point, gradient: Floats, damping: Floats) -> Floats:
        band, step = point.hessian.copy(), -gradient
        band[:, 0] += damping + 1e-12 * band[:, 0] + 1e-300
        band[self._held(point), 0] = np.inf
        banded.factor(band)
        banded.solve_factored(band, step)
        return np.maximum(point.prices + step, self.program.lowest_price)

    def _search(self, point: Point, target: Floats) -> tuple[Point, float]:
        """A point on the way to the target where the slope has levelled off, and how far it is."""
        program, direction = self.program, target - point.prices

        def slope(at: Point) -> float:
            return float((program.weights * (program.plays - at.played) * direction).sum())

        steepest = -slope(point)
        if not steepest > 0:
            return point, 0.0
        low = high = point
        low_length, high_length, length = 0.0, 1.0, 1.0
        for _ in range(_MOST_TRIALS):
            prices = np.maximum(point.prices + length * direction, program.lowest_price)
            trial = self.at(prices, point.width, point, len(point.gains))
            if slope(trial) <= 0:
                if length == 1 or slope(trial) >= -steepest / 2:
                    return trial, length
                low, low_length = trial, length
            else:
                rose = trial.value > point.value + 1e-14 * abs(point.value)
                if slope(trial) <= steepest / 2 and not rose:
                    return trial, length
                high, high_length = trial, length
            # Go to where the tangents at the two ends meet, which is exact for a single kink.
            span, bend = high_length - low_length, slope(high) - slope(low)
            share = (low.value - high.value + slope(high) * span) / (bend * span)
            if not 0 < share < 1:  # the values differ by rounding alone
                share = -slope(low) / bend
            length = low_length + span * min(max(share, 0.01), 0.99)
        return low, low_length
