"""Indices of arms with more actions, or with a usage of their own.

The actions of a state that use the same amount are one level. Charge a price for usage. The arm is
indexable if, in each state, the level of the best action never rises as the price rises. The index
of (s, a) is the highest price at which the best action in s is at the level of a or above.

For one policy, the advantage of each action is f - price g: more reward, less the cost of more
usage. So the policy stays optimal until the first price at which one of those lines crosses 0. The
walk goes from crossing to crossing, up from the price 0 and then down from it. Just past each, the
arm is solved again by policy iteration, whose checks raise the precision where they must.
"""

import warnings
from typing import NamedTuple

import numpy as np

from rmab._support.arrays import Bools, Floats, Ints
from rmab._support.errors import ConvergenceError, RmabWarning
from rmab._support.progress import progress
from rmab.index.checks import EPSILON
from rmab.index.path import PathEstimate, SubsidyPath
from rmab.problem.arm import Arm, sparse_matrices
from rmab.problem.transitions import Transitions, transitions_of
from rmab.solve.mdp.policy_iteration import Problem, solve

_JUST_PAST = 1e-10
"""After a switch, the arm is solved again at a price that is higher by this share."""
_SAME_PRICE = 1e-8
"""A state's switches that are within this share of each other count as one."""
_NO_SLOPE = 1e-11
"""A g below this share of the largest usage is rounding error."""
_NEARLY_AVERAGE = 1 - 1e-8
_SAME_USAGE = 1e-12
"""Two amounts within this share of each other are one level, as 0.1 + 0.2 and 0.3 are."""


class Switches(NamedTuple):
    """Every change of the best action, by arm and state and then by rising price."""

    arms: Ints
    states: Ints
    prices: Floats
    before: Ints
    after: Ints
    advantages: Floats
    """[switch, action] Q - V in that state at that price."""


class PricePaths(NamedTuple):
    """The best actions of a batch of arms at all prices. Tables are [action, state, arm]."""

    usage: Floats
    first: Ints
    """[state, arm] the best action at the lowest prices."""
    switches: Switches
    at_zero: Floats
    """Q - V at the price 0."""
    lowest_price: float = -np.inf
    """The path covers the prices above this, which is -inf or 0."""
    is_limit: bool = True
    """False if a discount just below 1 had to stand for average reward."""
    has_near_ties: bool = False
    """Some state may change its action for a range of prices too short to be in the switches."""

    def levels(self) -> Ints:
        """Of each action in its state. Level 0 uses nothing."""
        order = np.argsort(self.usage, axis=0)
        rising = np.take_along_axis(self.usage, order, 0)
        is_higher = np.diff(rising, axis=0, prepend=0) > _SAME_USAGE * rising
        return np.take_along_axis(is_higher.cumsum(axis=0), np.argsort(order, axis=0), 0)

    def rises(self) -> Bools:
        """[switch] whether it is to a higher level, so that the arm is not indexable."""
        own, levels = self.switches, self.levels()
        before, after = (levels[taken, own.states, own.arms] for taken in (own.before, own.after))
        return (after > before) & (own.prices > self.lowest_price)

    def indices(self) -> Floats:
        """[arm, state, action - 1], with NaN for an arm that is not indexable.

        The actions of a level share its index, and a level that is skipped shares the next one's.
        """
        own, levels = self.switches, self.levels()
        is_reached = levels <= np.take_along_axis(levels, self.first[None], 0)
        indices = np.where(is_reached, np.inf, -np.inf)
        high, low = (levels[actions, own.states, own.arms] for actions in (own.before, own.after))
        for action, level in enumerate(levels[:, own.states, own.arms]):
            passed = (low < level) & (level <= high)
            indices[action, own.states[passed], own.arms[passed]] = own.prices[passed]
        indices[..., own.arms[self.rises()]] = np.nan
        return indices[1:].T

    def values(self) -> Floats:
        """[arm, state, action] what each is worth under a budget: 0 for resting, or NaN as above.

        Each step up to the next level is worth its index times the usage that it adds. An action
        is worth the steps up to its level, less its shortfall V - Q at that level's index. Level 0
        is judged at the index of level 1. No price is negative, so an index below 0 counts as 0.
        """
        own, levels = self.switches, self.levels()
        steps, shortfalls = np.zeros(levels.shape), -self.at_zero
        high, low = (levels[actions, own.states, own.arms] for actions in (own.before, own.after))
        most, least = (self.usage[taken, own.states, own.arms] for taken in (own.before, own.after))
        falls = (low < high) & (own.prices > 0)
        for action, level in enumerate(levels[:, own.states, own.arms].clip(1)):
            added = self.usage[action, own.states, own.arms].clip(least, most) - least
            np.add.at(steps[action], (own.states, own.arms), np.where(falls, own.prices * added, 0))
            passed = falls & (low < level) & (level <= high)
            where = action, own.states[passed], own.arms[passed]
            shortfalls[where] = -own.advantages[passed, action]
        values = steps - shortfalls.clip(0)
        values[..., own.arms[self.rises()]] = np.nan
        return (values - values[0]).T


class _UnsettledError(Exception):
    """The equations of average reward do not give the limit of the discounted indices."""


def price_paths(
    transitions: Transitions,
    rewards: Floats,
    usage: Floats,
    discount: float,
    lowest_price: float = -np.inf,
) -> PricePaths:
    """From rewards and usage [action, state, arm], at the prices above -inf or above 0."""
    try:
        return _both_walks(transitions, rewards, usage, discount, lowest_price)
    except _UnsettledError as cause:
        warnings.warn(
            f"{cause}, so the indices are those of the discount {_NEARLY_AVERAGE}; "
            "a huge one stands for infinity",
            RmabWarning,
            stacklevel=3,
        )
        nearly = price_paths(transitions, rewards, usage, _NEARLY_AVERAGE, lowest_price)
        return nearly._replace(is_limit=False)


def subsidy_estimate(arm: Arm, discount: float) -> PathEstimate:
    """The path of an arm that is rested or played, for which a price of acting is a subsidy.

    Resting at a single subsidy counts for such an arm, so near ties are left to more precision.
    """
    rewards = arm.rewards.T[..., None]
    usage = np.zeros(rewards.shape)
    usage[1] = 1
    try:
        found = _both_walks(transitions_of(sparse_matrices(arm)), rewards, usage, discount, -np.inf)
    except (_UnsettledError, ConvergenceError):
        return PathEstimate(None)
    own = found.switches
    order = np.argsort(own.prices, kind="stable")
    subsidies, to_passive = own.prices[order], own.after[order] == 0
    all_come_to_rest = np.count_nonzero(to_passive) - np.count_nonzero(~to_passive) == arm.size
    states = own.states[order]
    has_unsure_zeros = not _actions_are_alike(arm)[states[subsidies == 0]].all()
    if found.has_near_ties or has_unsure_zeros or not all_come_to_rest:
        return PathEstimate(None)
    # The rounding of a discount near 1 changes the horizon, and with it the indices of a slow arm.
    horizon_error = EPSILON / 4 / (1 - discount) if discount < 1 else 0.0
    shares = max(_JUST_PAST, horizon_error) * np.abs(subsidies)
    reward_rounding = EPSILON * np.abs(arm.rewards[states]).sum(axis=1)
    errors = np.maximum(shares, reward_rounding).clip(_least_price(_centred(rewards), usage))
    path = SubsidyPath(arm.rewards, subsidies, states, to_passive, errors)
    return PathEstimate(path, doubtful=False)


def _actions_are_alike(arm: Arm) -> Bools:
    """[state] where the index is truly 0. The walk also gives 0 for one that is merely tiny."""
    passive, active = sparse_matrices(arm)
    same_moves = abs(active - passive).sum(axis=1) == 0
    return same_moves & (arm.rewards[:, 0] == arm.rewards[:, 1])


def _both_walks(
    transitions: Transitions, rewards: Floats, usage: Floats, discount: float, lowest_price: float
) -> PricePaths:
    rewards = _centred(rewards)
    resting = np.zeros(rewards.shape[1:], np.int64)
    start = _solved(transitions, rewards, usage, discount, resting, 0.0)
    up = _walk(transitions, rewards, usage, discount, start)
    down = _Walk(start.policy, [], has_near_ties=False)
    if lowest_price < 0:
        down = _walk(transitions, rewards, -usage, discount, start._replace(g=-start.g))
    switches = in_order(up.rounds, down.rounds, len(usage), _SAME_PRICE)
    some_merged = len(switches.arms) < sum(len(own.arms) for own in up.rounds + down.rounds)
    has_near_ties = up.has_near_ties or down.has_near_ties or some_merged
    return PricePaths(
        usage, down.last, switches, start.f, lowest_price, has_near_ties=has_near_ties
    )


def _centred(rewards: Floats) -> Floats:
    """A constant in all rewards changes no index, and would only add rounding errors.

    It is read from each state's best reward, which is no penalty.
    """
    best = rewards.max(axis=0)
    return rewards - np.clip(0, best.min(axis=0), best.max(axis=0))


def in_order(
    upwards: list[Switches], downwards: list[Switches], actions: int, tolerance: float = 0
) -> Switches:
    """The two walks as one. The second was made with the signs of usage and price reversed."""
    turned = [
        s._replace(prices=0.0 - s.prices, before=s.after, after=s.before) for s in downwards[::-1]
    ]
    none = Switches(*np.zeros((5, 0), np.int64), np.zeros((0, actions)))  # type: ignore[call-arg]
    joined = Switches(*map(np.concatenate, zip(none, *turned, *upwards, strict=True)))
    order = np.lexsort((joined.states, joined.arms))
    arms, states, prices, before, after, advantages = (column[order] for column in joined)
    # A tied state may switch in both walks at the price 0, or twice by rounding. That counts once.
    is_tied = np.diff(prices) <= tolerance * np.abs(prices[1:])
    goes_on = (np.diff(arms) == 0) & (np.diff(states) == 0) & is_tied
    firsts, lasts = np.append(True, ~goes_on)[: len(arms)], np.append(~goes_on, True)[: len(arms)]
    merged = Switches(
        arms[firsts],
        states[firsts],
        prices[firsts],
        before[firsts],
        after[lasts],
        advantages[firsts],
    )
    return Switches(*(column[merged.before != merged.after] for column in merged))


class _Point(NamedTuple):
    policy: Ints  # [state, arm]
    f: Floats
    g: Floats


class _Walk(NamedTuple):
    last: Ints  # [state, arm] the policies at the highest prices
    rounds: list[Switches]
    has_near_ties: bool


def _solved(
    transitions: Transitions,
    rewards: Floats,
    usage: Floats,
    discount: float,
    guess: Ints,
    prices: Floats | float,
) -> _Point:
    """Each arm at its own price. Of actions that are alike at every price, the lowest is taken."""
    columns = np.array([rewards - prices * usage, rewards, usage])
    solution = solve(Problem(transitions, columns, np.array([1.0, 0, 0]), discount), guess)
    if discount == 1 and solution.gains_differ.any():
        raise _UnsettledError(
            "under some policies the arm's long-run average depends on where it starts"
        )
    lines = solution.column_advantages[1:]
    f, g = lines - np.take_along_axis(lines, solution.policy[None, None], 1)
    g[np.abs(g) <= _NO_SLOPE * np.abs(usage).max(axis=(0, 1))] = 0
    is_alike = (g == 0) & (solution.advantages == 0)
    lowest = np.where(is_alike, np.abs(usage), np.inf)
    if discount == 1 and (is_alike & (lowest > lowest.min(axis=0))).any():
        raise _UnsettledError("under average reward, actions tie over a range of prices")
    return _Point(lowest.argmin(axis=0), f, g)


def _least_price(rewards: Floats, usage: Floats) -> Floats:
    """[arm] a price below this is 0 but for rounding."""
    smallest = np.where(rewards != 0, np.abs(rewards), np.inf).min(axis=(0, 1))
    largest_usage = np.abs(usage).max(axis=(0, 1)).clip(1e-300)
    return _JUST_PAST * np.where(smallest < np.inf, smallest, 1) / largest_usage


def _walk(
    transitions: Transitions, rewards: Floats, usage: Floats, discount: float, point: _Point
) -> _Walk:
    """From the price 0 upwards."""
    least = _least_price(rewards, usage)
    arms, now, last = np.arange(len(least)), np.zeros(len(least)), point.policy.copy()
    rounds: list[Switches] = []
    strides, has_near_ties = np.ones(len(least)), False
    with progress("Following the prices") as report:
        while True:
            crossings = np.divide(
                point.f, point.g, out=np.full(point.f.shape, np.inf), where=point.g < 0
            )
            prices = np.maximum(crossings.min(axis=(0, 1)), now)
            going = np.flatnonzero(prices < np.inf)
            if not len(going):
                return _Walk(last, rounds, has_near_ties)
            if len(going) < len(arms):
                transitions, arms, strides = transitions.part(going), arms[going], strides[going]
            prices, policy, crossings = prices[going], point.policy[:, going], crossings[..., going]
            now = prices + strides * (_JUST_PAST * prices + least[arms])
            steepest = np.where(crossings <= now, point.g[..., going], 0)
            guess = np.where(steepest.min(axis=0) < 0, steepest.argmin(axis=0), policy)
            advantages = point.f[..., going] - prices * point.g[..., going]
            sizes = np.abs(point.g[..., going]) * (prices + least[arms] / _JUST_PAST)
            is_tied = (np.abs(advantages) <= _SAME_PRICE * sizes).sum(axis=0) > 1
            point = _solved(transitions, rewards[..., arms], usage[..., arms], discount, guess, now)
            has_near_ties |= bool((is_tied & (point.policy == policy)).any())
            states, own = np.nonzero(point.policy != policy)
            exact = np.where(prices > least[arms], prices, 0.0)
            actions = policy[states, own], point.policy[states, own]
            rounds.append(
                Switches(arms[own], states, exact[own], *actions, advantages[:, states, own].T)
            )
            # A crossing that the checks do not confirm is rounding error, and is stepped over.
            strides = np.where((point.policy == policy).all(axis=0), 4 * strides, 1.0)
            last[:, arms] = point.policy
            report(min(1.0, len(rounds) / rewards[1:, :, 0].size))
