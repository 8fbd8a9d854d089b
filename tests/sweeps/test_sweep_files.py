"""From a sweep file to its points and its table's parameters, without running it."""

from pathlib import Path

import pytest

import rmab
from rmab.sweeps.instances import build_arms
from rmab.sweeps.missing_points import make_plan
from rmab.sweeps.point_cells import PointCells
from rmab.sweeps.recipe import Recipe
from rmab.sweeps.spec import load_sweep


@pytest.fixture
def sweep(tmp_path):
    def load(text, *layers):
        (tmp_path / "s.yaml").write_text(text)
        return load_sweep(tmp_path / "s.yaml", layers)

    return load


def test_counts_may_be_written_with_an_exponent(sweep):
    text = (
        "ask: policies\nseed: 1e3\nbase: {model: age, policy: rollout, runs: 1e5, horizon: 1.0e1}\n"
    )
    loaded = sweep(text + "grid: {arms: [1e2, 2.5E3]}")
    points = [(point["runs"], point["policy.horizon"], point["arms"]) for point in loaded.points()]
    assert (loaded.seed, points) == (1000, [(100_000, 10, 100), (100_000, 10, 2500)])
    with pytest.raises(rmab.InputError, match="arms is"):
        sweep(text + "grid: {arms: [1e-1]}")


def test_each_model_has_its_own_defaults(sweep):
    loaded = sweep("ask: indexability\nbase: {discount: 1}\ngrid: {model: [age, queue, restart]}")
    age, queue, restart = loaded.points()
    assert [age["model.states"], age["model.power"], queue["model.power"]] == [50, 1, 2]
    assert restart["model.states"] == 5
    assert "model.power" not in restart


def test_a_users_folder_comes_before_a_standard_model_of_its_name(sweep, tmp_path):
    (tmp_path / "queue").mkdir()
    (point,) = sweep("ask: indexability\nbase: {model: queue, discount: 1}").points()
    assert point["model"] == (str(tmp_path / "queue"),)


def test_unobserved_arms_are_belief_arms():
    first, second = build_arms(Recipe(model="akbarzadeh", unobserved=True), 2, 0.9, 0)
    assert first is second
    assert first.states == rmab.belief_arm(rmab.example("akbarzadeh")).states


CASES = """
ask: policies
base: {discount: 1, share_played: 1/3}
grid: {arms: [3, 6], policy: [myopic]}
cases:
  ages: {base: {model: age, success: 0.5}}
  coins: {base: {model: bernoulli, periods: 5, arms: 9}, grid: {policy: [myopic, lagrangian]}}
published:
  - {case: coins, policy: lagrangian, value_per_arm: 2}
  - {case: coins, credit: Someone}
"""


def test_cases_change_the_base_and_the_grid(sweep):
    loaded = sweep(CASES)
    points = loaded.points()
    assert [(p["case"], p["arms"], p["policy"], p["periods"]) for p in points] == [
        ("ages", 3, "myopic", None),
        ("ages", 6, "myopic", None),
        ("coins", 9, "myopic", 5),
        ("coins", 9, "lagrangian", 5),
    ]
    rows = PointCells(loaded, points)
    assert rows.axes == ["case", "arms", "policy"]
    assert not {"plays", "at_most", "horizon"} & set(rows.columns)
    assert [list(rows.published(point).values()) for point in points[1:]] == [
        [None, None],
        [None, "Someone"],
        [2, "Someone"],
    ]
    assert len(sweep(CASES, {"cases": {"ages": None}}).points()) == 2


@pytest.mark.parametrize(
    ("layer", "message"),
    [
        ({"base": {"plays": 2}}, "either plays or share_played"),
        ({"base": {"wear": 0.5}}, "wear has no effect"),
        ({"cases": {"ages": {"base": {"success": 2}}}}, "case ages: success is 2"),
        ({"published": [{"case": "ages"}]}, "an entry needs"),
        ({"published": [{"case": "age", "share": 1}]}, "no case age; did you mean 'ages'"),
    ],
)
def test_faults_are_named(sweep, layer, message):
    with pytest.raises(rmab.InputError, match=message):
        sweep(CASES, layer)


@pytest.mark.parametrize(
    ("key", "meant"),
    [("myopik", "myopic"), ("sucess", "success"), ("coin", "coins"), ("LP-bound", "LP bound")],
)
def test_a_misspelt_key_of_names_is_refused(sweep, tmp_path, key, meant):
    with pytest.raises(rmab.InputError, match=f"value {key}; did you mean '{meant}'"):
        make_plan(sweep(CASES + f"names: {{{key}: Mine}}"), tmp_path)


def test_names_may_be_for_what_a_run_works_out_or_what_is_switched_off(sweep, tmp_path):
    keys = "plays", "2", "0.5", "True", "gap_percent", "optimum", "coins", "bernoulli", "periods"
    text = CASES + f"names: {dict.fromkeys(keys, 'Mine')}"
    fewer = sweep(text, {"cases": {"coins": None}})
    assert not PointCells(fewer, fewer.points()).wording()["unmatched"]
    with pytest.raises(rmab.InputError, match=r"no column or value 0\.50"):
        make_plan(sweep(CASES + "names: {0.50: half}"), tmp_path)


def test_names_may_be_for_a_default_or_a_numbered_case_that_is_left_out(sweep, tmp_path):
    text = """
ask: policies
base: {model: circular, arms: 3, discount: 0.9}
grid: {policy: [whittle, rollout]}
cases: {"007": {base: {plays: 1}}, "008": {base: {plays: 2}}}
names: {horizon: H, "008": Two}
"""
    assert len(make_plan(sweep(text), tmp_path).points) == 4
    fewer = sweep(text, {"grid": {"policy": ["whittle"]}, "cases": {"008": None}})
    assert list(PointCells(fewer, fewer.points()).wording()["unmatched"]) == ["horizon"]


def test_names_of_states_are_checked_once_the_arms_are_built(cli):
    model = "def arm(): return rmab.Arm([[1]], [[1]], [0], [1], states=['dry'])"
    Path("m.py").write_text(f"import rmab\n{model}")
    text = "ask: indexability\nbase: {model: 'm.py:arm', discount: 0.9}\n"
    Path("s.yaml").write_text(text + "names: {dry: Dry, discont: B}")
    status, _, err = cli("sweep", "s.yaml")
    assert (status, err.count("warning: names")) == (0, 1)
    assert "discont; did you mean 'discount'?" in err
