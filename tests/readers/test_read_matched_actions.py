"""An arm with three actions is the same however its keys, labels and axes are ordered."""

import json
from itertools import permutations

import numpy as np
import pandas as pd
import pytest

import rmab
from rmab import Arm, InputError

RNG = np.random.default_rng(0)
P, R, USAGE = RNG.dirichlet([1, 1, 1], (3, 3)), RNG.random((3, 3)), [0, 1, 4]
STATES, ACTIONS = ["sound", "cracked", "unsafe"], ["none", "text", "call"]
FRAMES = [pd.DataFrame(matrix, STATES, STATES) for matrix in P]
REWARDS = pd.DataFrame(R, STATES, ACTIONS)


def by_action(values):
    return dict(zip(ACTIONS, values, strict=True))


def by_state(values):
    return dict(zip(STATES, values, strict=True))


def shuffled(frame):
    return frame.sort_index().sort_index(axis=1)


def assert_is_the_arm(arm, rewards=R, usage=USAGE):
    """States and actions are found by their labels, or else are in the usual order."""
    s = [arm.states.index(x) for x in STATES] if "sound" in arm.states else [0, 1, 2]
    a = [arm.actions.index(x) for x in ACTIONS] if "text" in arm.actions else [0, 1, 2]
    assert a[0] == 0
    np.testing.assert_allclose(arm.transitions[np.ix_(a, s, s)], P)
    np.testing.assert_allclose(arm.rewards[np.ix_(s, a)], rewards)
    assert (arm.usage[:, s][:, :, a] == usage).all()


@pytest.fixture
def load(tmp_path):
    def load(layout=None, sort=False, **fields):
        text = json.dumps(fields, default=np.ndarray.tolist, sort_keys=sort)
        (tmp_path / "arm.json").write_text(text)
        return rmab.load_arms(tmp_path / "arm.json", layout)

    return load


def test_frames_are_matched_by_their_labels():
    frames = [*FRAMES[:2], shuffled(FRAMES[2])]
    assert_is_the_arm(Arm.from_actions(frames, R, USAGE, states=STATES))
    assert_is_the_arm(Arm.from_actions(frames, shuffled(REWARDS), USAGE, actions=ACTIONS))
    usage = pd.Series(USAGE, ACTIONS).sort_index()
    assert_is_the_arm(Arm.from_actions(by_action(frames), shuffled(REWARDS), usage))
    with pytest.raises(InputError, match="several orders"):
        Arm.from_actions(frames, R, USAGE)
    with pytest.raises(InputError, match="do not tell which action"):
        Arm.from_actions(frames, shuffled(REWARDS), USAGE)
    with pytest.raises(InputError, match="no state"):
        Arm.from_actions(frames, REWARDS.T, USAGE)


def test_a_usage_by_state_is_matched_too(load):
    table = np.outer([1, 2, 3], USAGE)
    frame = shuffled(pd.DataFrame(table, STATES, ACTIONS))
    for usage, expected in (frame, table), ([frame, 2 * frame], [table, 2 * table]):
        assert_is_the_arm(Arm.from_actions(by_action(FRAMES), REWARDS, usage), usage=expected)
    for usage in frame.to_dict("index"), frame.to_dict(), by_state(table):
        (arm,) = load(states=STATES, actions=ACTIONS, P=by_action(P), R=R, usage=usage)
        assert_is_the_arm(arm, usage=table)


def test_two_actions_use_0_and_1_by_default():
    arm = Arm.from_actions({"active": P[1], "passive": P[0]}, R[:, :2])
    assert arm.p_active.tolist() == P[1].tolist()
    assert Arm.from_actions(P[:2], R[:, :2]).usage[0, 0].tolist() == [0, 1]
    with pytest.raises(InputError, match="need a usage"):
        Arm.from_actions(P, R)


def test_keys_that_are_states_are_not_taken_for_actions(load):
    assert_is_the_arm(*load(sort=True, states=STATES, P=P, R=by_state(R), usage=USAGE))
    with pytest.raises(InputError, match="could be states or actions"):
        load(P=P, R=by_state(R), usage=USAGE)
    with pytest.raises(InputError, match="could be states or actions"):
        load(states=STATES, P=by_state(P.swapaxes(0, 1)), R=R, usage=USAGE)


def test_sorted_keys_of_actions(load):
    keyed = {"P": by_action(P), "R": by_action(R.T), "usage": by_action(USAGE)}
    assert_is_the_arm(*load(sort=True, **keyed))
    nested = {"P": by_action(f.to_dict("index") for f in FRAMES), "R": REWARDS.to_dict("index")}
    assert_is_the_arm(*load(sort=True, **keyed | nested))
    for plain in {"R": R}, {"usage": USAGE}, {"P": P}:
        with pytest.raises(InputError, match="list actions, with resting first"):
            load(sort=True, **keyed | plain)
        assert_is_the_arm(*load(sort=True, actions=ACTIONS, **keyed | plain))


def test_rewards_by_next_state_are_averaged(load):
    by_next = RNG.random(P.shape)
    labelled = by_action(pd.DataFrame(r, STATES, STATES).to_dict("index") for r in by_next)
    for rewards in by_next, by_action(by_next), labelled:
        fields = {"states": STATES, "actions": ACTIONS, "P": P, "R": rewards, "usage": USAGE}
        assert_is_the_arm(*load(sort=True, **fields), rewards=(P * by_next).sum(axis=2).T)


def test_rows_that_could_be_arms_or_states_need_a_layout(load):
    with pytest.raises(InputError, match=r"R is ambiguous.*arm,state.*--layout"):
        load(P=np.stack([P] * 3), R=R, usage=USAGE)
    arms = load("R=arm,state", P=np.stack([P] * 3), R=R, usage=USAGE)
    assert_is_the_arm(arms[1], rewards=np.tile(R[1], (3, 1)).T)
    fields = {"P": np.stack([P] * 3), "R": np.stack([R] * 3), "usage": np.outer([1, 2, 3], USAGE)}
    with pytest.raises(InputError, match=r"usage is ambiguous.*arm,action.*--layout"):
        load(**fields)
    assert_is_the_arm(load("usage=arm,action", **fields)[1], usage=[0, 2, 8])
    assert_is_the_arm(load(**{name: own[:2] for name, own in fields.items()})[1], usage=[0, 2, 8])


@pytest.mark.parametrize(
    ("text", "usage"),
    [
        ("action,usage\nnone,0\ntext,1\ncall,4\n", USAGE),
        ("none,text,call\n0,1,4\n", USAGE),
        ("action,usage_2,usage_1\nnone,0,0\ntext,3,1\ncall,2,4\n", [[USAGE], [[0, 3, 2]]]),
        (
            "state,none,text,call\nunsafe,0,3,9\nsound,0,1,4\ncracked,0,2,5\n",
            [[0, 1, 4], [0, 2, 5], [0, 3, 9]],
        ),
    ],
)
def test_a_folder_with_a_usage(tmp_path, text, usage):
    for action, frame in enumerate([*FRAMES[:2], shuffled(FRAMES[2])]):
        frame.to_csv(tmp_path / f"P{action}.csv")
    shuffled(REWARDS).to_csv(tmp_path / "R.csv")
    (tmp_path / "usage.csv").write_text(text)
    assert_is_the_arm(*rmab.load_arms(tmp_path), usage=usage)


@pytest.mark.parametrize(
    "text",
    ["0,4", "0\n4", "action,usage\n0,0\n1,4", "action,usage\nactive,4\npassive,0", "usage\n0\n4"],
)
def test_a_folder_of_two_actions_with_a_usage(tmp_path, text):
    for name, own in {"P0": "1,0\n0,1", "P1": "0,1\n0,1", "R": "5\n7", "usage": text}.items():
        (tmp_path / f"{name}.csv").write_text(own)
    assert rmab.load_arms(tmp_path)[0].usage.tolist() == [[[0, 4], [0, 4]]]


@pytest.mark.parametrize("budgets", list(permutations([1, 2, 10]))[1::2])
def test_columns_of_usage_go_by_their_numbers(tmp_path, budgets):
    rows = [(s, a, j, P[a, s, j], R[s, a]) for a, s, j in np.ndindex(P.shape)]
    table = pd.DataFrame(rows, columns=["state", "action", "next_state", "probability", "reward"])
    table = table.assign(**{f"usage_{b}": b * table.action for b in budgets})
    table.to_csv(tmp_path / "arm.csv", index=False)
    assert rmab.load_arms(tmp_path / "arm.csv")[0].usage[:, 0, 1].tolist() == [1, 2, 10]


def test_numbers_as_keys_go_by_what_else_has_labels(load):
    fields = {"P": P, "usage": USAGE}
    assert_is_the_arm(*load(states=STATES, R=dict(enumerate(R.T)), **fields))
    assert_is_the_arm(*load(actions=ACTIONS, R=dict(enumerate(R)), **fields))
    for labels in {}, {"states": [0, 1, 2]}:
        with pytest.raises(InputError, match="could be states or actions"):
            load(R=dict(enumerate(R)), **fields | labels)


def test_keys_that_are_neither_states_nor_known_actions_are_refused(load):
    fields = {"P0": np.eye(2), "P1": np.eye(2), "R": {"phoned": [1, 2], "left alone": [3, 4]}}
    with pytest.raises(InputError, match="could be states or actions"):
        load(states=["low", "high"], **fields)
    (arm,) = load(states=["low", "high"], actions=["left alone", "phoned"], **fields)
    assert arm.r_active.tolist() == [1, 2]
