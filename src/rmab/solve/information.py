"""The information relaxation of Brown and Smith (2020): what the budget costs beyond the LP.

At the LP's prices, let g = V - Q >= 0. Any policy's value is the LP bound less its expected loss:
the discounted sum of g, and of the price of what it leaves unused. A scenario fixes one uniform
number for each arm and step. Even a planner who knows it must lose something to keep the budget,
and for any further prices m[t] that loss is at least

    - sum_n j_n(0, start) - sum_t discount^t m[t] . limits[t],
    j_n(t, s) = max over a of  -g(t, s, a) - m[t] . usage(s, a) + discount j_n(t + 1, next state).

Each scenario has its own m, so the scenarios are independent and fitting m biases nothing. No step
has a negative loss, so it is safe to count only the first steps. Under average reward they stand
for any stretch of a run, so each arm may choose its start.
"""

from functools import partial

import numpy as np
from scipy.special import stdtrit

from rmab._support.arrays import Floats, Ints
from rmab._support.compiled import in_threads
from rmab._support.errors import InputError, TooLargeError
from rmab._support.memory import require_memory
from rmab._support.progress import progress
from rmab.problem.bandit import Bandit, flat_states, once_per_bandit
from rmab.problem.criterion import Average, Discounted
from rmab.solve.information_kernel import Losses, Workspace, least_loss
from rmab.solve.lagrangian.relaxation import relax
from rmab.solve.lp.enclosure import affordable_enclosure, enclose
from rmab.solve.lp.periods import relax_by_period
from rmab.solve.lp.program import Program, program_of, regrets_at
from rmab.solve.lp.tail import with_tail

_LAST_WEIGHT, _MOST_STEPS, _AVERAGE_STEPS = 0.01, 500, 200
"""A scenario ends where a step weighs less than this, or after so many steps."""

_NODES, _FEWEST_SCENARIOS, _MOST_SCENARIOS = 4_000_000, 32, 1000
"""The scenarios have so many nodes in all, which take a few seconds, within these limits."""

_MOST_NODES = 20_000_000
"""In one scenario."""

_AFFORDABLE_SCENARIOS, _WORTHWHILE = 100, 2e-4
"""The bound is worthwhile if `_NODES` pay for so many scenarios, and the pilot lowers the LP bound
by this share."""

_WIDTHS = np.cumprod(np.full(80, 0.945))
"""The smoothing in each round of the descent, in typical gaps."""

_ROUNDING = 1e-9
"""Taken off a scenario's loss for each arm, in typical gaps."""

_SEED, _PILOT_SEED = (2020, 1), (2020, 2)


@once_per_bandit
def information_bound(bandit: Bandit) -> float:
    """The upper end of the 95% interval of the relaxation's value, or the LP bound if lower."""
    if bandit.clock:
        raise InputError("the information bound needs discrete time; use the LP bound")
    if _most_nodes(bandit) > _MOST_NODES:
        raise TooLargeError(
            f"the information bound takes up to {_MOST_NODES:,} states of all arms times steps, "
            f"and this bandit has {_most_nodes(bandit):,}; use the LP bound"
        )
    lp_value, losses, _ = _pilot(bandit)
    return lp_value - _assured_loss(bandit, losses)


@once_per_bandit
def worthwhile_bound(bandit: Bandit) -> float | None:
    """The same bound if it takes only seconds and the pilot shows a gain, and else None."""
    is_costly = _most_nodes(bandit) * _AFFORDABLE_SCENARIOS > _NODES
    if bandit.clock or is_costly or (bandit.periods or 0) > _MOST_STEPS:
        return None
    lp_value, losses, pilot_loss = _pilot(bandit)
    if pilot_loss <= _WORTHWHILE * abs(lp_value):
        return None
    loss = _assured_loss(bandit, losses)
    return lp_value - loss if loss > 0 else None


def _pilot(bandit: Bandit) -> tuple[float, Losses, float]:
    """The LP bound, the losses in their best order, and their mean on the pilot's own scenarios."""
    lp_value, candidates = _losses_of(bandit)
    count = _scenarios(bandit) // 10
    means = [_sample(bandit, losses, _PILOT_SEED, count).mean() for losses in candidates]
    best = int(np.argmax(np.round(means, 6)))
    return lp_value, candidates[best], float(candidates[best].typical_gap * means[best])


def _assured_loss(bandit: Bandit, losses: Losses) -> float:
    """The lower end of the 95% interval of the mean loss.

    A scenario with no loss is added for those that are too rare to be drawn. If all others are
    alike, it takes 3 / count off the loss, as the "rule of three" does.
    """
    count = _scenarios(bandit)
    sample = np.append(_sample(bandit, losses, _SEED, count), 0.0)
    radius = stdtrit(count, 0.975) * sample.std() / np.sqrt(count)
    return losses.typical_gap * max(float(sample.mean() - radius), 0.0)


def _scenarios(bandit: Bandit) -> int:
    return min(max(_NODES // _most_nodes(bandit), _FEWEST_SCENARIOS), _MOST_SCENARIOS)


def _steps(bandit: Bandit) -> int:
    criterion = bandit.criterion
    if isinstance(criterion, Average):
        return _AVERAGE_STEPS
    steps = min(criterion.periods or _MOST_STEPS, _MOST_STEPS)
    if criterion.discount == 1:
        return steps
    return min(steps, Discounted(criterion.discount).steps_until(_LAST_WEIGHT))


def _sizes(bandit: Bandit) -> Ints:
    """[arm] its number of states."""
    return bandit.models.sizes[bandit.models.of_arm]


def _most_nodes(bandit: Bandit) -> int:
    return int(_sizes(bandit).sum()) * (_steps(bandit) + 1)


def _priced_program(bandit: Bandit, steps: int) -> tuple[float, Program, Floats]:
    """The LP bound, a program of at least these steps, and the prices that give that bound."""
    if bandit.periods:
        by_period = relax_by_period(bandit)
        return by_period.bound, by_period.program, by_period.prices
    enclosure = affordable_enclosure(bandit)
    if enclosure is None or enclosure.caveat:
        enclosure = enclose(bandit)
    plain = program_of(bandit, steps)
    prices = np.zeros(plain.allowed.shape)
    if enclosure.tail is None or enclosure.prices is None:
        return relax(bandit).bound, with_tail(plain, relax(bandit), steps), prices
    prices = np.vstack([enclosure.prices, prices[len(enclosure.prices) :]])
    return enclosure.upper, with_tail(plain, enclosure.tail, len(prices)), prices


def _losses_of(bandit: Bandit) -> tuple[float, list[Losses]]:
    """The LP bound, and the losses from it in typical gaps, with each order of the next states."""
    steps, models = _steps(bandit), bandit.models
    lp_value, program, prices = _priced_program(bandit, steps)
    require_memory(24.0 * program.steps * program.rewards.size, "the information bound")
    prices = np.maximum(prices, program.lowest_prices)
    gaps = regrets_at(program, prices)[:steps]
    shares = _best_actions(gaps)
    typical_gap = _typical_gap(program, gaps, shares)
    gaps = np.minimum(gaps, 1e9 * typical_gap) / typical_gap  # a smaller loss is always safe

    matrix = program.dynamics.matrix
    rows = np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))
    orders = [np.lexsort((key[matrix.indices], rows)) for key in _orders(program, gaps, shares)]

    sizes, arms = _sizes(bandit), np.arange(len(bandit))
    offsets = np.cumsum(sizes) - sizes - models.origins[models.of_arm]
    start_arms, start_states = arms, flat_states(bandit, bandit.start)
    if isinstance(bandit.criterion, Average):
        start_arms = np.repeat(arms, sizes)
        start_states = np.arange(sizes.sum()) - offsets[start_arms]
    losses = Losses(
        gaps=gaps,
        usage=np.array(models.usage, np.float64, order="C"),
        limits=np.array(program.allowed[:steps], np.float64, order="C"),
        lowest_prices=(program.lowest_prices - prices[:steps]) / typical_gap,
        discount=float(program.discount),
        typical_gap=typical_gap,
        row_starts=matrix.indptr.astype(np.int64),
        next_states=matrix.indices.astype(np.int64),
        probabilities=matrix.data,
        start_arms=start_arms,
        start_states=start_states.astype(np.int64),
        offsets=offsets.astype(np.int64),
    )
    return lp_value, [
        losses._replace(next_states=losses.next_states[order], probabilities=matrix.data[order])
        for order in orders
    ]


def _best_actions(gaps: Floats) -> Floats:
    """[step, state, action] equal shares for the actions that are best, up to the LP's accuracy."""
    is_best = gaps <= 1e-4 * np.median(gaps.max(axis=-1))
    return np.asarray(is_best / is_best.sum(axis=-1, keepdims=True))


def _typical_gap(program: Program, gaps: Floats, shares: Floats) -> float:
    """The median gap of the other actions, in the states where the best ones take the arms."""
    counts, visits = program.counts, np.empty(gaps.shape)
    for step, share in enumerate(shares):
        visits[step] = counts[:, None]
        counts = program.dynamics.advance(counts[:, None] * share)
    gaps, visits = gaps[shares == 0], visits[shares == 0]
    if not len(gaps):
        return 1.0
    order = np.argsort(gaps)
    cumulative = np.cumsum(visits[order])
    return float(gaps[order][np.searchsorted(cumulative, cumulative[-1] / 2)])


def _orders(program: Program, gaps: Floats, shares: Floats) -> list[Floats]:
    """[state] keys to sort next states by: the usage to come, the gain by acting, and the number.

    Any order gives a bound. It is tighter if a draw means much the same in all states and actions.
    """
    usage = program.dynamics.costs(np.ones(program.limits.shape[1]))
    future = np.zeros(len(usage))
    for share in shares[:0:-1]:
        future = (share * (usage + program.discount * program.dynamics.expect(future))).sum(axis=1)
    settled = gaps[len(gaps) // 4]
    gain = settled[:, 0] - settled[:, 1:].min(axis=1)
    return [future.round(6), gain.round(6), np.arange(len(usage), dtype=np.float64)]


def _sample(bandit: Bandit, losses: Losses, seed: tuple[int, int], count: int) -> Floats:
    """The loss in each of so many scenarios, in the units of `losses`."""
    keys = np.random.SeedSequence(seed).generate_state(count, np.uint64)
    sample = np.full(count, np.nan)

    def solve(scenario: int) -> None:
        sample[scenario] = least_loss(losses, _workspace(bandit, losses), keys[scenario], _WIDTHS)

    with progress("Sampling the information bound") as report:
        tasks = (partial(solve, scenario) for scenario in range(count))
        in_threads(tasks, tick=lambda: report(float(np.isfinite(sample).mean())))
    sample = np.maximum(sample - _ROUNDING * len(bandit), 0.0)
    return sample / _AVERAGE_STEPS if isinstance(bandit.criterion, Average) else sample


def _workspace(bandit: Bandit, losses: Losses) -> Workspace:
    (steps, _, actions), nodes = losses.gaps.shape, _most_nodes(bandit)
    return Workspace(
        layers=np.empty(steps + 2, np.int64),
        arms=np.empty(nodes, np.int64),
        states=np.empty(nodes, np.int64),
        children=np.empty((nodes, actions), np.int64),
        latest=np.empty(_sizes(bandit).sum(), np.int64),
        values=np.empty(nodes),
        takeovers=np.empty((nodes, actions)),
        flow=np.empty(nodes),
        prices=np.empty(losses.limits.shape),
        unused=np.empty(losses.limits.shape),
        momentum=np.empty(losses.limits.shape),
        mean_square=np.empty(losses.limits.shape),
    )
