"""An arm whose state is seen only when it is played, as an ordinary arm over beliefs.

A play shows the present state s, which then moves by P1. At rest it moves by P0, unseen. So k
steps after a play the belief about the state is

    b(s, k) = e_s P1 P0^(k - 1),

and the pairs (s, k) are the states of the belief arm. Resting leads from (s, k) to (s, k + 1).
Playing leads to (j, 1) with probability b(s, k)[j]. Rewards are the means under the belief.

Each chain (s, 1), (s, 2), ... ends where it has settled at its limit. Chains with the same limit
share one last state, since a separate end for each would make the arm multichain. If P0 is
periodic, the limit is a cycle of beliefs.
"""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from rmab._support.arrays import Bools, Floats, Ints
from rmab._support.errors import InputError, RmabWarning, TooLargeError
from rmab._support.memory import require_memory
from rmab.problem.arm import Arm, as_estimated, is_binary, is_estimated, require_arm
from rmab.problem.validation import whole_number

SETTLED = 1e-10
"""A belief this near to its limit is replaced by the limit."""

HARMLESS = 1e-6
"""A cut brings a warning if its distance from the limit, times the depth, is more than this.

The indices of channels move by up to a few times that product.
"""

MOST_STATES = 5000
"""The chains are cut at this many states in all, unless a depth is given."""

_SAME_LIMIT = 1e-11
_SQUARINGS = 64


@dataclass(frozen=True, eq=False)
class BeliefChains:
    """The belief arm's states: the chains one after another, and then their limits."""

    beliefs: Floats
    """[belief state, hidden state]."""
    lengths: Ints
    """The number of states in the chain of each seen state."""
    limits: Ints
    """[seen state, (k - 1) modulo the period]: the belief state for a k past the chain's end."""
    error: float
    """The largest distance between a belief that was cut off and the limit that replaces it."""

    def position(self, seen: Ints | int, steps: Ints | int) -> Ints:
        """The belief state `steps` steps after a play that showed the state `seen`."""
        firsts = np.cumsum(self.lengths) - self.lengths
        settled = self.limits[seen, (steps - 1) % self.limits.shape[1]]
        return np.where(steps <= self.lengths[seen], firsts[seen] + steps - 1, settled)


def belief_arm(arm: Arm, depth: int | None = None) -> Arm:
    """The arm over beliefs, for an arm whose state is seen only when it is played.

    The state `good+3` means that a play three steps ago showed the state `good`. In the state
    `settled` the last play is so long ago that the belief has stopped changing.

    Args:
        arm: the arm as it would be if its state were always seen.
        depth: the most steps since a play that are told apart. By default each belief is
            followed until it is within 1e-10 of its limit, up to 5,000 states in all.

    Returns:
        An arm with the same name and usage, whose rewards are the means under each belief. An
        `RmabWarning` says so if the depth cuts off a belief that is still changing.

    Raises:
        InputError: `arm` is not an `Arm` with two actions and one usage for all states, or `depth`
            is not a whole number from 1.
        TooLargeError: the beliefs do not fit in memory.

    Example:
        >>> moves = [[0.8, 0.2], [0.3, 0.7]]
        >>> link = rmab.Arm(moves, moves, [0, 0], [0, 1], states=["bad", "good"])
        >>> hidden = rmab.belief_arm(link)
        >>> hidden.states[:2], hidden.states[-1]
        (('bad+1', 'bad+2'), 'settled')
        >>> hidden.r_active[[0, 1, -1]].round(2).tolist()
        [0.2, 0.3, 0.4]
    """
    chains = belief_chains(arm, depth)
    warn_if_cut_short(arm, chains)
    return arm_over(arm, chains)


def belief_chains(arm: Arm, depth: int | None = None) -> BeliefChains:
    """Follow the belief after a play in each state, until it settles or `depth` is reached."""
    require_arm(arm)
    most = max(1, MOST_STATES // arm.size) if depth is None else whole_number(depth, "depth", 1)
    _require_room(arm, 1)
    cycles = _limit_cycles(arm)
    period = cycles.shape[1]

    # [seen state, k - 1, hidden state], doubled in length until the last beliefs have settled.
    chains, leap = arm.p_active[:, None, :], arm.p_passive
    while True:
        _require_room(arm, 2 * chains.shape[1])
        chains, leap = np.concatenate([chains, chains @ leap], axis=1), leap @ leap
        distances = _distances(chains, cycles[:, np.arange(chains.shape[1]) % period], arm.rewards)
        if chains.shape[1] > most or distances[:, -1].max() <= SETTLED:
            break

    steps = np.arange(1, chains.shape[1] + 1)
    lengths = np.where(distances > SETTLED, steps, 1).max(axis=1).clip(max=most)
    kept = steps <= lengths[:, None]
    limits, which = _distinct(cycles.reshape(-1, arm.size))
    beliefs = np.concatenate([chains[kept], limits])
    return BeliefChains(
        beliefs / beliefs.sum(axis=1, keepdims=True),
        lengths,
        lengths.sum() + which.reshape(arm.size, period),
        float(distances[~kept].max()),
    )


def warn_if_cut_short(arm: Arm, chains: BeliefChains) -> None:
    """Warn if a belief was cut off before it settled, and by enough to show in the results."""
    if chains.error > SETTLED and chains.error * chains.lengths.max() > HARMLESS:
        warnings.warn(
            f"{arm.name}: at depth {chains.lengths.max():,} the belief is still {chains.error:.2g} "
            "away from its limit, so results that depend on longer rests are approximate; "
            "rmab.belief_arm takes a larger depth",
            RmabWarning,
            stacklevel=3,
        )


def arm_over(arm: Arm, chains: BeliefChains) -> Arm:
    """The arm whose states are the beliefs in `chains`."""
    if (arm.usage != arm.usage[:, :1]).any():
        raise InputError(
            f"{arm.name}: what a play uses depends on its state, which is unseen, so no budget "
            "could be kept; give it one usage for all states"
        )
    size, in_chains = len(chains.beliefs), int(chains.lengths.sum())
    firsts = np.cumsum(chains.lengths) - chains.lengths
    seen = np.repeat(np.arange(arm.size), chains.lengths)
    steps = np.arange(in_chains) - firsts[seen] + 1

    after_rest = np.empty(size, np.int64)
    after_rest[:in_chains] = chains.position(seen, steps + 1)
    after_rest[chains.limits] = np.roll(chains.limits, -1, axis=1)
    passive = csr_array((np.ones(size), after_rest, np.arange(size + 1)), shape=(size, size))
    rows, shown = np.nonzero(chains.beliefs)
    active = csr_array((chains.beliefs[rows, shown], (rows, firsts[shown])), shape=(size, size))

    names = arm.states
    labels = [f"{names[s]}+{k}" for s, k in zip(seen.tolist(), steps.tolist(), strict=True)]
    if size == in_chains + 1:
        labels.append("settled")
    else:
        labels += [f"settled {n + 1}" for n in range(size - in_chains)]
    rewards = chains.beliefs @ arm.rewards
    usage = arm.usage[:, :1].repeat(size, axis=1)
    actions = None if is_binary(arm) else arm.actions
    over = Arm.from_actions(
        [passive, active], rewards, usage, name=arm.name, states=labels, actions=actions
    )
    return as_estimated(over) if is_estimated(arm) else over


def _limit_cycles(arm: Arm) -> Floats:
    """[seen state, (k - 1) modulo the period, hidden state]: what b(s, k) tends to."""
    far = arm.p_passive
    for _ in range(_SQUARINGS):
        previous, far = far, far @ far
        far /= far.sum(axis=1, keepdims=True)
        if _same(far, previous).all():
            break
    period, later = 1, far @ arm.p_passive
    while not _same(later, far).all():
        period, later = period + 1, later @ arm.p_passive
        if period > MOST_STATES:
            raise TooLargeError(
                f"{arm.name}: at rest the belief neither settles nor repeats within "
                f"{MOST_STATES:,} steps"
            )
    _require_room(arm, period)
    cycle = [arm.p_active @ np.linalg.matrix_power(far, period)]  # a whole number of periods
    for _ in range(period - 1):
        cycle.append(cycle[-1] @ arm.p_passive)
    return np.stack(cycle, axis=1)


def _distances(beliefs: Floats, limits: Floats, rewards: Floats) -> Floats:
    """Total variation, or more where an unlikely state has a reward large enough to matter."""
    sizes = np.abs(rewards).max(axis=1)
    usual_size = max((beliefs @ sizes).max(), (limits @ sizes).max()) or 1.0
    return np.abs(beliefs - limits) @ np.maximum(1, sizes / usual_size) / 2


def _distinct(beliefs: Floats) -> tuple[Floats, Ints]:
    """The different rows of `beliefs`, and which of them each row is."""
    which = np.full(len(beliefs), -1)
    distinct: list[Floats] = []
    while (which < 0).any():
        first = beliefs[np.argmax(which < 0)]
        which[(which < 0) & _same(beliefs, first).all(axis=1)] = len(distinct)
        distinct.append(first)
    return np.array(distinct), which


def _same(first: Floats, second: Floats) -> Bools:
    """Entry by entry and relatively, so that a slow drift is not taken for a limit."""
    return np.abs(first - second) <= _SAME_LIMIT * second


def _require_room(arm: Arm, depth: int) -> None:
    purpose = f"{arm.name}: following the beliefs about {arm.size:,} states to depth {depth:,}"
    require_memory(6 * 8 * depth * arm.size**2, purpose)
