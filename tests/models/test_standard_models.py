"""Each standard model against its published closed form or table."""

import numpy as np
import pytest

import rmab
from rmab import models


def indices(arm, discount):
    return rmab.analyze(arm, discount).indices


@pytest.mark.parametrize(
    ("success", "cost", "keywords"),
    [
        (0.4, lambda h: h, {}),
        (0.6, lambda h: h**3, {"power": 3}),
        (1, lambda h: 2**h, {"base": 2}),
        (0.9, lambda h: 1.3**h, {"base": 1.3}),
    ],
)
def test_age_has_tripathi_and_modianos_index(success, cost, keywords):
    later, expected = np.arange(1.0, 200), []
    for h in range(1, 21):
        ahead = (cost(h + later) * (1 - success) ** (later - 1)).sum()
        expected.append(success**2 * h * ahead - success * cost(np.arange(1.0, h + 1)).sum())
    found = indices(models.age(90, success, **keywords), 1)[:20]
    np.testing.assert_allclose(found, expected, rtol=1e-8)


@pytest.mark.parametrize(
    ("arrival", "service", "power"), [(0.3, 0.5, 2), (0.45, 0.4, 3), (0.2, 0.8, 1)]
)
def test_queue_has_the_index_of_ansell_and_others(arrival, service, power):
    b, k = 0.8, np.arange(300)
    z = np.roots([b * service, -(1 - b * (1 - arrival - service)), b * arrival]).min()
    rises = [((s + k) ** power - (s + k - 1) ** power) @ ((1 - z) * z**k) for s in range(1, 11)]
    found = indices(models.queue(100, arrival, service, power), b)
    np.testing.assert_allclose(found[1:11], b * service / (1 - b) * np.array(rises), rtol=1e-8)
    assert found[0] == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize(("wear", "fee"), [(0.3, 20), (1, 0), (0.05, 500)])
def test_maintenance_has_the_index_of_its_threshold_policies(wear, fee):
    s = np.arange(15.0)
    expected = (s + wear) * (2 * s + 1) + (s**3 - (np.cumsum(s**2) - s**2)) / wear - fee
    np.testing.assert_allclose(indices(models.maintenance(20, wear, 1, fee), 1)[:15], expected)


@pytest.mark.parametrize("discount", [0.7, 0.999, 1])
def test_deadline_has_the_index_of_yu_xu_and_tong(discount):
    arm = models.deadline(times=5, work=3, arrival=0.6, cost=0.25, penalty=0.4)
    found = dict(zip(arm.states, indices(arm, discount), strict=True))
    expected = {"empty": 0}
    for t in range(1, 6):
        expected[f"t{t}_b0"] = 0
        for b in range(1, 4):
            late = 0.4 * ((b - t + 1) ** 2 - (b - t) ** 2) if b >= t else 0
            expected[f"t{t}_b{b}"] = 0.75 + discount ** (t - 1) * late
    assert found == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize(
    ("discount", "depth", "table"),
    [
        (0.5, 15, {"s0_f0": 0.5590, "s0_f1": 0.3758, "s1_f0": 0.7060}),
        (0.8, 25, {"s0_f0": 0.6413, "s0_f1": 0.4430, "s1_f0": 0.7596}),
    ],
)
def test_bernoulli_has_the_tabulated_gittins_indices(discount, depth, table):
    arm = models.bernoulli(depth)
    found = dict(zip(arm.states, indices(arm, discount), strict=True))
    assert {state: found[state] for state in table} == pytest.approx(table, abs=1e-4)


def test_a_prior_is_a_head_start():
    plain, informed = models.bernoulli(8), models.bernoulli(5, alpha=3, beta=2)
    later = indices(plain, 0.9)[plain.states.index("s2_f1")]
    assert indices(informed, 0.9)[0] == pytest.approx(later)


@pytest.mark.parametrize("discount", [0.9, 1])
def test_channel_has_liu_and_zhaos_index(discount):
    arm, belief = models.channel(p01=0.1, p11=0.7), 0.7
    found = dict(zip(arm.states, indices(arm, discount), strict=True))
    assert found["bad+1"] == pytest.approx(0.1)
    for steps in range(1, 6):
        expected = belief / (1 - discount * 0.7 + discount * belief)
        assert found[f"good+{steps}"] == pytest.approx(expected)
        belief = 0.1 + 0.6 * belief


@pytest.mark.parametrize(
    ("model", "keywords", "message"),
    [
        ("age", {"success": 1.2}, "success is 1.2"),
        ("age", {"states": 2000, "base": 2}, "at most 1,023 states"),
        ("age", {"power": 2, "base": 2}, "either power or base"),
        ("queue", {"arrival": 0.6}, "more than 1"),
        ("queue", {"states": 10**13}, "GB"),
        ("maintenance", {"fee": "high"}, "fee is 'high'"),
        ("deadline", {"work": 0}, "work is 0"),
        ("bernoulli", {"alpha": 0}, "above 0"),
        ("channel", {"p01": float("nan")}, "p01 is nan"),
    ],
)
def test_bad_parameters_are_named(model, keywords, message):
    with pytest.raises(rmab.InputError, match=message):
        getattr(models, model)(**keywords)


@pytest.mark.parametrize("suffix", ["yaml", "csv"])
@pytest.mark.parametrize("name", models.__all__)
def test_examples_writes_each_model(cli, name, suffix):
    assert name in cli("examples")[1]
    assert cli("examples", name, "--out", f"arm.{suffix}")[0] == 0
    (written,), arm = rmab.load_arms(f"arm.{suffix}"), getattr(models, name)()
    assert written.states == arm.states
    np.testing.assert_array_equal(written.transitions, arm.transitions)
    np.testing.assert_array_equal(written.rewards, arm.rewards)


def test_examples_takes_parameters(cli):
    assert cli("examples", "age", "--set", "states=1e1", "success=0.5", "--out", "a.csv")[0] == 0
    np.testing.assert_array_equal(rmab.load_arms("a.csv")[0].p_active, models.age(10, 0.5).p_active)
    assert "did you mean 'success'" in cli("examples", "age", "--set", "succes=1")[2]
    assert "no parameters" in cli("examples", "circular", "--set", "states=3")[2]
