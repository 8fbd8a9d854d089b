"""The standard models of the field. Each function gives a sparse `Arm`.

Costs are negative rewards. A model without a last state is cut off at `states`: its last state
holds where the model would go further.
"""

from fractions import Fraction

import numpy as np

from rmab._support.errors import InputError
from rmab._support.memory import require_memory
from rmab.models.building import (
    Move,
    arm_from_moves,
    as_decimal,
    finite_powers,
    probability,
    real_number,
    state_numbers,
)
from rmab.problem.arm import Arm
from rmab.problem.belief import belief_arm
from rmab.problem.validation import Count, NonNegative, Positive, Probability, Whole, whole_number


def age(
    states: Count = 50, success: Probability = 0.8, power: float = 1, base: NonNegative = 0
) -> Arm:
    """Age of information: the steps since a source last delivered an update.

    The age h grows by 1 at each step, and a play resets it to 1 with probability p = `success`.
    A step costs f(h) = h^power, or base^h if `base` is given. Under average reward the index is

        W(h) = p^2 h sum_{k >= 1} f(h + k) (1 - p)^(k - 1) - p sum_{j = 1..h} f(j),

    which is h (p h + 2 - p) / 2 for f(h) = h. Source: Tripathi and Modiano, "A Whittle Index
    Approach to Minimizing Functions of Age of Information" (2019).

    Args:
        states: the oldest age. The states are labelled 1 to `states`.
        success: the chance that a play delivers.
        power: the exponent of a polynomial cost.
        base: the base of an exponential cost, or 0 for the polynomial one.

    Returns:
        The arm.

    Raises:
        InputError: if a parameter is out of range, or a cost is too large for a float.

    Example:
        >>> rmab.analyze(rmab.models.age(50, 0.8), discount=1).indices[:3].round(6)
        array([1. , 2.8, 5.4])
    """
    state = state_numbers(states)
    chance, older = probability(success, "success"), np.minimum(state + 1, state[-1])
    if real_number(base, "base", least=0) and power != 1:
        raise InputError("age takes either power or base; give one of them")
    ages = state + 1.0
    costs = finite_powers(base, ages) if base else finite_powers(ages, real_number(power, "power"))
    passive: list[Move] = [(state, older, 1)]
    active: list[Move] = [(state, older, 1 - chance), (state, 0, chance)]
    return arm_from_moves("age", passive, active, -costs, -costs, None)


def queue(
    states: Count = 50, arrival: Probability = 0.3, service: Probability = 0.5, power: float = 2
) -> Arm:
    """A queue that is served when played.

    At each step one customer arrives with probability a = `arrival` or, if the queue is played,
    one leaves with probability m = `service`. A step with s customers costs c(s) = s^power. With a
    discount b below 1, and far from the last state, the index of s >= 1 is

        W(s) = b m / (1 - b) sum_{k >= 0} (1 - z) z^k (c(s + k) - c(s + k - 1)),

    for z the smaller root of b m z^2 - (1 - b (1 - a - m)) z + b a. This is the discrete-time form
    of the index in Ansell, Glazebrook, Niño-Mora and O'Keeffe, "Whittle's Index Policy for a
    Multi-Class Queueing System with Convex Holding Costs" (2003). Under average reward the indices
    grow without limit with `states`.

    Args:
        states: the number of queue lengths. The states are labelled 0 to `states` - 1.
        arrival, service: chances that add up to at most 1.
        power: the exponent of the holding cost.

    Returns:
        The arm.

    Raises:
        InputError: if a parameter is out of range, or a cost is too large for a float.

    Example:
        >>> rmab.analyze(rmab.models.queue(125, 0.3, 0.5, 2), discount=0.9).indices[1:4].round(3)
        array([11.328, 20.328, 29.328])
    """
    state = state_numbers(states)
    up, down = probability(arrival, "arrival"), probability(service, "service")
    if arrival + service > 1 + 1e-12:
        raise InputError(f"arrival ({arrival}) and service ({service}) add up to more than 1")
    longer, shorter = np.minimum(state + 1, state[-1]), np.maximum(state - 1, 0)
    passive: list[Move] = [(state, longer, up), (state, state, 1 - up)]
    active: list[Move] = [(state, longer, up), (state, shorter, down)]
    active.append((state, state, max(1 - up - down, Fraction(0))))
    costs = finite_powers(state.astype(float), real_number(power, "power", least=0))
    return arm_from_moves("queue", passive, active, -costs, -costs, state.tolist())


def maintenance(
    states: Count = 20, wear: Probability = 0.3, repair: Probability = 1, fee: float = 20
) -> Arm:
    """A machine that wears, and is repaired when played.

    The wear s grows by 1 with probability w = `wear`, and a step costs s^2. A play costs `fee`
    more, and resets the wear to 0 with probability `repair`. If every repair succeeds, the index
    under average reward is

        W(s) = (s + w) (2 s + 1) + s^3 / w - sum_{j < s} j^2 / w - fee.

    The model is of the kind in Glazebrook, Mitchell and Ansell, "Index Policies for the
    Maintenance of a Collection of Machines by a Set of Repairmen" (2005), and the formula follows
    from their comparison of the policies that repair at s and at s + 1.

    Args:
        states: the number of levels of wear. The states are labelled 0 to `states` - 1.
        wear: the chance of wearing by one level in a step, unless repaired.
        repair: the chance that a play repairs the machine.
        fee: the cost of a play.

    Returns:
        The arm.

    Raises:
        InputError: if a parameter is out of range.

    Example:
        >>> rmab.analyze(rmab.models.maintenance(), discount=1).indices[:3].round(3)
        array([-19.7  , -12.767,  14.833])
    """
    state = state_numbers(states)
    wears, fixed = probability(wear, "wear"), probability(repair, "repair")
    worse = np.minimum(state + 1, state[-1])
    passive: list[Move] = [(state, worse, wears), (state, state, 1 - wears)]
    active: list[Move] = [
        (state, 0, fixed),
        (state, worse, (1 - fixed) * wears),
        (state, state, (1 - fixed) * (1 - wears)),
    ]
    costs = np.square(state, dtype=np.float64)
    return arm_from_moves(
        "maintenance", passive, active, -costs, -costs - real_number(fee, "fee"), state.tolist()
    )


def deadline(
    times: Count = 4,
    work: Count = 5,
    arrival: Probability = 0.7,
    cost: float = 0.5,
    penalty: float = 0.2,
) -> Arm:
    """A place for one job with a deadline, such as a charger for a parked car.

    A job has t steps left and b units of work to do. A play does one unit and earns 1 - `cost`.
    Work left at the deadline costs F(b) = `penalty` b^2. Then a new job comes with probability
    `arrival`, with t and b uniform. At any discount d the index is

        0                                                  if b = 0,
        1 - cost                                           if 0 < b < t,
        1 - cost + d^(t - 1) (F(b - t + 1) - F(b - t))     if b >= t.

    Source: Yu, Xu and Tong, "Deadline Scheduling as Restless Bandits" (2018).

    Args:
        times: the most steps that a job can have left.
        work: the most work that a job can have. The states are labelled "empty", "t1_b0", ...
        arrival: the chance that a free place gets a job.
        cost: of a unit of work.
        penalty: the weight of unfinished work.

    Returns:
        The arm.

    Raises:
        InputError: if a parameter is out of range.

    Example:
        >>> arm = rmab.models.deadline()
        >>> float(rmab.analyze(arm, discount=0.9).indices[arm.states.index("t2_b2")].round(6))
        0.68
    """
    times, work = whole_number(times, "times", 1), whole_number(work, "work", 1)
    require_memory(100.0 * times * work * (work + 5), "the deadline arm")
    jobs = [(0, 0)] + [(t, b) for t in range(1, times + 1) for b in range(work + 1)]
    time_left, work_left = np.array(jobs).T
    running, ending = np.flatnonzero(time_left > 1), np.flatnonzero(time_left <= 1)
    fresh, arrives = np.flatnonzero(work_left), probability(arrival, "arrival")
    renewal: list[Move] = [
        (ending, 0, 1 - arrives),
        (np.repeat(ending, len(fresh)), np.tile(fresh, len(ending)), arrives / len(fresh)),
    ]
    income, weight = 1 - as_decimal(cost, "cost"), as_decimal(penalty, "penalty")
    moves, rewards = [], []
    for action in (0, 1):
        done = np.minimum(work_left, action)
        moves.append([(running, running - (work + 1) - done[running], 1), *renewal])
        unfinished = np.where(time_left == 1, work_left - done, 0)
        pairs = zip(done.tolist(), unfinished.tolist(), strict=True)
        rewards.append(np.array([float(income * units - weight * b**2) for units, b in pairs]))
    labels = ["empty"] + [f"t{t}_b{b}" for t, b in jobs[1:]]
    return arm_from_moves("deadline", moves[0], moves[1], rewards[0], rewards[1], labels)


def bernoulli(depth: Whole = 15, alpha: Positive = 1, beta: Positive = 1) -> Arm:
    """The classical Bayesian bandit: a coin of unknown bias, which is tossed when played.

    After s successes and f failures, a play succeeds with probability
    (alpha + s) / (alpha + beta + s + f), and earns that mean. At rest nothing changes and nothing
    is earned, so the Whittle index is the Gittins index. With a uniform prior and discount 0.9 it
    starts at 0.7029. Source: Gittins, "Bandit Processes and Dynamic Allocation Indices" (1979).

    Args:
        depth: learning stops after this many plays. Over T periods, T - 1 loses nothing. The
            states are labelled "s0_f0", "s0_f1", "s1_f0", ...
        alpha, beta: the parameters of the Beta prior.

    Returns:
        The arm.

    Raises:
        InputError: if a parameter is out of range.

    Example:
        >>> float(rmab.analyze(rmab.models.bernoulli(20), discount=0.5).indices[0].round(4))
        0.559
    """
    depth = whole_number(depth, "depth", 0)
    if min(real_number(alpha, "alpha"), real_number(beta, "beta")) <= 0:
        raise InputError(f"alpha is {alpha} and beta is {beta}; both must be above 0")
    state = state_numbers((depth + 1) * (depth + 2) // 2)
    plays, successes = np.tril_indices(depth + 1)
    failures, total = plays - successes, alpha + beta + plays
    mean = (alpha + successes) / total
    learning, settled = state[plays < depth], state[plays == depth]
    after_failure = learning + plays[learning] + 1
    active: list[Move] = [
        (learning, after_failure, ((beta + failures) / total)[learning]),
        (learning, after_failure + 1, mean[learning]),
        (settled, settled, 1),
    ]
    labels = [f"s{s}_f{f}" for s, f in zip(successes.tolist(), failures.tolist(), strict=True)]
    return arm_from_moves(
        "bernoulli", [(state, state, 1)], active, np.zeros(len(state)), mean, labels
    )


def channel(p01: Probability = 0.2, p11: Probability = 0.8, depth: Whole | None = None) -> Arm:
    """A Gilbert-Elliott channel that is seen only when played, as an arm over beliefs.

    The channel is bad or good, and moves in the same way whether or not it is played. A play earns
    1 if it is good. A belief w that it is good becomes w p11 + (1 - w) p01 at rest. If p11 >= p01,
    then at a discount d the index is w for w <= p01 or w >= p11, and

        W(w) = w / (1 - d p11 + d w)    from the stationary belief up to p11.

    Source, with the other cases: Liu and Zhao, "Indexability of Restless Bandit Problems and
    Optimality of Whittle Index for Dynamic Multichannel Access" (2010).

    Args:
        p01, p11: the chance of being good next, if bad now and if good now.
        depth: as for `belief_arm`. The state "good+2" was last seen good, two steps ago.

    Returns:
        The arm.

    Raises:
        InputError: if a parameter is out of range.

    Example:
        >>> arm = rmab.models.channel(0.2, 0.8)
        >>> float(rmab.analyze(arm, discount=0.9).indices[arm.states.index("good+2")].round(4))
        0.7623
    """
    good_next = probability(p01, "p01"), probability(p11, "p11")
    moves = [[float(1 - chance), float(chance)] for chance in good_next]
    seen = Arm(moves, moves, [0, 0], [0, 1], name="channel", states=["bad", "good"])
    return belief_arm(seen, depth)
