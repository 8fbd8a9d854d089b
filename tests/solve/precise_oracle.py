"""Values and bounds from their definitions, in floats of 900 bits.

The joint chain is written out state by state. Average reward is (1 - discount) times the value at
a discount of 1 - 2^-300, so periodic and multichain chains need no special care.
"""

import itertools
import math

import gmpy2
from gmpy2 import mpfr

in_high_precision = gmpy2.context(precision=900)
TIE = 2.0**-820


def joint_value(bandit, choose=None, earn=None):
    """The optimum, or the value of `choose(states, step)`, which gives the arms to play.

    `earn(states, played, step)` takes the place of the rewards.
    """
    with gmpy2.context(in_high_precision):
        arms = [_rows(arm) for arm in bandit]
        counts = range(0 if bandit.at_most else bandit.plays, bandit.plays + 1)
        every_set = [c for m in counts for c in itertools.combinations(range(len(arms)), m)]

        def options(states, step):
            sets = every_set if choose is None else [choose(states, step)]
            rows = [_joint_row(arms, states, played) for played in sets]
            if earn is None:
                return rows
            return [([mpfr(earn(states, sets[0], step))], rows[0][1])]

        return float(_solve(options, tuple(bandit.start.tolist()), bandit)[0])


def lagrangian_bound(bandit):
    """The least value of the dual function, by cutting planes from far-off subsidies."""
    with gmpy2.context(in_high_precision):
        arms = [_rows(arm) for arm in bandit]
        total_weight = _solve(lambda state, step: [([mpfr(1)], {0: 1})], 0, bandit)[0]

        def tangent(subsidy):
            height, slope = 0, -(len(arms) - bandit.plays) * total_weight
            for rows, start in zip(arms, bandit.start.tolist(), strict=True):

                def options(state, step, rows=rows):
                    (r0, p0), (r1, p1) = rows[state]
                    return [([r0 + subsidy, r0, 1], p0), ([r1, r1, 0], p1)]

                _, reward, rests = _solve(options, start, bandit)
                height, slope = height + reward, slope + rests
            # The slope is off by 2^-300 under average reward, and by 1e-16 from rounded inputs.
            return height, 0 if abs(slope) < 1e-14 * (len(arms) - bandit.plays) + 1e-60 else slope

        far = mpfr(2) ** 130
        falling, rising = tangent(0 if bandit.at_most else -far), tangent(far)
        while falling[1] < 0:
            subsidy = (falling[0] - rising[0]) / (rising[1] - falling[1])
            line = tangent(subsidy)
            value = line[0] + line[1] * subsidy
            if line[1] == 0 or value <= falling[0] + falling[1] * subsidy + 1e-20:
                return float(value)
            falling, rising = (falling, line) if line[1] > 0 else (line, rising)
        return float(falling[0])


def _rows(arm):
    """[state][action] the reward, and the chance of each next state."""
    rows = []
    for state in range(arm.size):
        rows.append([])
        for action in (0, 1):
            chances = {t: mpfr(p) for t, p in enumerate(arm.transitions[action, state]) if p}
            total = sum(chances.values())
            reward = mpfr(arm.rewards[state, action])
            rows[-1].append((reward, {t: p / total for t, p in chances.items()}))
    return rows


def _joint_row(arms, states, played):
    own = [arm[state][n in played] for n, (arm, state) in enumerate(zip(arms, states, strict=True))]
    chances = {}
    for moves in itertools.product(*(row.items() for _, row in own)):
        chances[tuple(t for t, _ in moves)] = math.prod(p for _, p in moves)
    return [sum(reward for reward, _ in own)], chances


def _solve(options, start, bandit):
    """The value from `start` of each column of rewards, where the first column is maximised."""
    if bandit.periods is not None:
        return _backward_induction(options, start, mpfr(bandit.discount), bandit.periods)
    if bandit.discount < 1:
        return _policy_iteration(options, start, mpfr(bandit.discount))
    leak = mpfr(2) ** -300
    return [leak * value for value in _policy_iteration(options, start, 1 - leak)]


def _action_value(option, later, discount):
    rewards, chances = option
    return [
        reward + discount * sum(p * later[t][column] for t, p in chances.items())
        for column, reward in enumerate(rewards)
    ]


def _backward_induction(options, start, discount, periods):
    layers, reached = [], {start}
    for step in range(periods):
        layers.append({state: options(state, step) for state in reached})
        reached = {t for own in layers[-1].values() for _, chances in own for t in chances}
    values = dict.fromkeys(reached, (0, 0, 0))
    for layer in reversed(layers):
        values = {
            state: max(_action_value(option, values, discount) for option in own)
            for state, own in layer.items()
        }
    return values[start]


def _policy_iteration(options, start, discount):
    table, waiting = {}, [start]
    while waiting:
        state = waiting.pop()
        if state not in table:
            table[state] = options(state, 0)
            waiting += [t for _, chances in table[state] for t in chances]
    policy = {state: own[-1] for state, own in table.items()}
    while True:
        values, improved = _evaluate(policy, discount), False
        margin = TIE * max(abs(value[0]) for value in values.values())
        for state, own in table.items():
            scores = [_action_value(option, values, discount)[0] for option in own]
            if max(scores) > values[state][0] + margin:
                policy[state], improved = own[scores.index(max(scores))], True
        if not improved:
            return values[start]


def _evaluate(policy, discount):
    """Substitute each state's equation into the others', from the highest state down."""
    rewards = {state: list(option[0]) for state, option in policy.items()}
    rows = {s: {t: discount * p for t, p in option[1].items()} for s, option in policy.items()}
    order = sorted(policy)
    for k in reversed(range(len(order))):
        state = order[k]
        stay = 1 - rows[state].pop(state, 0)
        rows[state] = {t: p / stay for t, p in rows[state].items()}
        rewards[state] = [reward / stay for reward in rewards[state]]
        for other in order[:k]:
            weight = rows[other].pop(state, 0)
            if weight:
                pairs = zip(rewards[other], rewards[state], strict=True)
                rewards[other] = [own + weight * passed_on for own, passed_on in pairs]
                for t, p in rows[state].items():
                    rows[other][t] = rows[other].get(t, 0) + weight * p
    values = {}
    for state in order:
        values[state] = _action_value((rewards[state], rows[state]), values, 1)
    return values
