"""The path, followed with any evaluator of policies. Ties are settled by policy iteration."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from rmab._support.arrays import Bools, Floats, Ints
from rmab.index.checks import EPSILON, MOST_SWITCHES
from rmab.index.path import SubsidyPath, lasting_switches
from rmab.index.precise.arithmetic import Number, Numbers


class Evaluator(Protocol):
    """A policy, all active at first, and the advantage of acting under it: f - subsidy g."""

    passive: Bools

    def switch(self, states: Sequence[int]) -> None:
        """Change the action in these states."""

    def lines(self, states: Sequence[int]) -> tuple[Numbers, Numbers]:
        """f and g of these states."""


class Event(NamedTuple):
    """All that happens at one subsidy."""

    subsidy: Number
    error: Number
    leader: int
    """The state whose f / g gave the subsidy."""
    resting: list[int]
    """The active states that are tied here. They count as passive at this subsidy."""
    returning: list[int]
    """The tied states that are active just above it."""
    robust: bool
    """No small change to the arm could alter the outcome of a tie here."""

    @property
    def switched(self) -> list[int]:
        return sorted(set(self.resting) ^ set(self.returning))


class UnresolvedError(ArithmeticError):
    """The arithmetic in use cannot tell how the path goes on."""


def events(evaluator: Evaluator, noise: Number, whole: bool) -> Iterator[Event]:
    """The events by rising subsidy. Unless `whole`, the last is the one after the first return.

    `noise` bounds the error of f and g, and is 0 in exact arithmetic.
    """
    size = len(evaluator.passive)
    f, g = evaluator.lines(range(size))
    subsidy, returned = -np.inf, False
    for _ in range(MOST_SWITCHES * size**2):  # only rounding error could make the path cycle
        if evaluator.passive.all():
            return
        near = _near_a_switch(f, g, evaluator.passive, subsidy, noise)
        moving = near[np.where(evaluator.passive[near], g[near] < -noise, g[near] > noise)]
        if not moving.size:
            break
        leader = int(moving[np.argmin(f[moving] / g[moving])])
        subsidy = f[leader] / g[leader]
        line_error = noise * (1 + abs(subsidy))
        error = line_error / abs(g[leader])
        tied = near[abs(f[near] - subsidy * g[near]) <= line_error + error * abs(g[near])]
        was_passive, was_rising = evaluator.passive[tied], g[tied] > noise
        f, g = _settle(evaluator, tied, f, g, noise)
        keep_rising = was_rising & (g[tied] > noise)
        lone_return = len(tied) == 1 and was_passive[0]
        event = Event(
            subsidy=subsidy if abs(subsidy) > error else 0,
            error=error,
            leader=leader,
            resting=tied[~was_passive].tolist(),
            returning=tied[~evaluator.passive[tied]].tolist(),
            robust=bool(lone_return or keep_rising.all()),
        )
        yield event
        if returned and not whole:
            return
        returned = bool(event.returning)
    raise UnresolvedError


def path_of(
    rewards: Floats, found: list[Event], subsidies: list[float], limit: bool, exact: bool
) -> SubsidyPath:
    """The path of the events, each at the given subsidy. With `limit`, events may have merged."""
    switches = []
    for event, subsidy in zip(found, subsidies, strict=True):
        switches += [(subsidy, state, True) for state in event.resting]
        switches += [(subsidy, state, False) for state in event.returning]
    points, states, to_passive = map(np.array, zip(*switches, strict=True))
    finished = np.count_nonzero(to_passive) - np.count_nonzero(~to_passive) == len(rewards)
    if limit:
        keep = lasting_switches(points, states, to_passive)
        points, states, to_passive = points[keep], states[keep], to_passive[keep]
    errors = EPSILON * np.where(np.isfinite(points), np.abs(points), 0)
    known_until = np.inf if finished else subsidies[-1]
    return SubsidyPath(rewards, points, states, to_passive, errors, known_until, exact)


def _settle(
    evaluator: Evaluator, tied: Ints, f: Numbers, g: Numbers, noise: Number
) -> tuple[Numbers, Numbers]:
    """Move to the policy that is optimal just above a tie, and return its f and g."""
    for _ in range(10 + 10 * len(tied)):
        wrong = tied[evaluator.passive[tied] != (g[tied] >= -noise)]
        if not wrong.size:
            return f, g
        evaluator.switch(wrong.tolist())
        f, g = evaluator.lines(range(len(f)))
    raise UnresolvedError


def _near_a_switch(f: Numbers, g: Numbers, passive: Bools, now: Number, noise: Number) -> Ints:
    """The states that may switch next or be tied then. Double precision rules out the others."""
    if not noise:
        return np.arange(len(f))
    floor = max(1e-250, 1e12 * float(noise))
    with np.errstate(all="ignore"):
        rough_f, rough_g = f.astype(float), g.astype(float)
        crossing = rough_f / rough_g
        spread = 1e-9 * abs(crossing) + floor * (1 + abs(crossing)) / abs(rough_g)
        clear = np.isfinite(spread) & np.isfinite(rough_g) & (abs(rough_g) > floor)
        moving = np.where(passive, rough_g < 0, rough_g > 0)
        soonest = (crossing + spread)[clear & moving].min(initial=np.inf)
        later = crossing - spread > soonest
        past = ~moving & (crossing + spread < float(now))
    return np.flatnonzero(~(clear & (later | past)))
