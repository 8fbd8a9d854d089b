"""What the paper states, by figure. States count from 1."""

PASSIVE_SETS: dict[int, dict[float, list[int]]] = {
    1: {-0.9: [], -0.8: [4], -0.4: [1, 4], 0.5: [1, 2, 4], 0.9: [1, 2, 3, 4]},
    9: {0.5: [], 0.6: [5], 0.7: [4, 5], 0.8: [3, 4, 5], 0.9: [1, 2, 3, 4, 5]},
    10: {0.1: [], 0.2: [1], 0.6: [1, 3], 0.9: [1, 2, 3]},
    11: {-0.1: [], 0.0: [3], 0.3: [2, 3], 1.0: [1, 2, 3]},
    12: {
        -0.3: [],
        -0.2: [2],
        -0.1: [2, 3],
        0.2: [2, 3],
        0.3: [3],
        0.4: [3],
        0.5: [1, 3],
        0.6: [1, 2, 3],
    },
    13: {
        -0.15: [],
        -0.1: [3],
        0.05: [3, 4],
        0.1: [3, 4, 5],
        0.3: [3, 4, 5],
        0.35: [2, 3, 4, 5],
        0.4: [1, 2, 3, 4, 5],
    },
    14: {-0.35: [], -0.3: [1], 0.15: [1, 2, 4], 0.2: [1, 2, 4, 5], 0.35: [1, 2, 3, 4, 5]},
    15: {
        -0.2: [],
        -0.15: [3],
        0.05: [3, 4],
        0.1: [3, 4, 5],
        0.35: [2, 3, 4, 5],
        0.4: [1, 2, 3, 4, 5],
    },
}

INDEXABLE = {
    1: True,
    2: True,
    3: False,
    7: True,
    8: True,
    9: True,
    10: True,
    11: True,
    12: False,
    13: True,
    14: True,
    15: True,
}

RETURNING_STATE = {3: 3, 12: 2}
"""The state whose action is said not to be monotone in the subsidy."""

THRESHOLD_IN_STATE = {1: "no", 2: "yes", 7: "yes", 9: "falling", 11: "falling", 12: "no"}
"""Whether every subsidy's policy has a single threshold; "falling" also gives its direction."""

NO_THRESHOLD_AT = {13: [-0.1, -0.05, 0.0, 0.05], 14: [0.15, 0.2, 0.25, 0.3]}

POLICY_COLUMNS = [(1, -0.4, [0, 1, 1, 0]), (12, -0.2, [1, 0, 1]), (12, 0.5, [0, 1, 0])]
"""Figure, subsidy, and the action in each state."""

POLICY_ROWS = [(12, 2, (-0.3, 0.6, 0.1), [1, 0, 0, 0, 0, 0, 1, 1, 1, 0])]
"""Figure, state, the subsidies as low, high and step, and the action at each."""

RISING_THRESHOLD_FIGURE = 8
SIMILAR_DISCOUNTS = 0.9, 0.99

BETTER_THAN_MYOPIC = dict.fromkeys((4, 5, 6, 18, 19, 22, 23), ("whittle", "rollout"))

_ALL_THREE = [("whittle", "myopic"), ("rollout", "myopic"), ("rollout", "whittle")]
EQUAL = {16: _ALL_THREE, 17: _ALL_THREE, 20: [("rollout", "myopic")], 21: [("rollout", "myopic")]}

LONGER_HORIZON = 22, 23
"""From the first figure to the second, rollout is said to come closer to the index policy."""
