"""The public plot functions draw the right numbers onto the axes that they are given."""

import io

import numpy as np
import pytest
from matplotlib.figure import Figure

import rmab


@pytest.fixture
def ax():
    return Figure().subplots()


def render(ax):
    ax.figure.savefig(io.BytesIO(), format="png", dpi=30)


def test_an_arms_switches_stand_at_its_indices(ax):
    arm = rmab.example("akbarzadeh")
    assert rmab.plot_arm(arm, 0.9, ax=ax) is ax
    marks = [lines.get_segments()[0][0, 0] for lines in ax.collections[1:]]
    np.testing.assert_allclose(marks, rmab.analyze(arm, 0.9).indices)


def test_steep_costs_get_a_logarithmic_axis(ax):
    rmab.plot_arm(rmab.models.age(50, 1, base=2), 0.9, ax=ax)
    assert ax.get_xscale() == "symlog"


@pytest.mark.parametrize("plot", [rmab.plot_arm, rmab.plot_indices])
def test_infinite_indices_and_labels_that_look_like_mathematics(ax, plot):
    rewards, labels = [0, 1, 2], ["a", r"$\nonsense$", "c"]
    arm = rmab.Arm(np.eye(3), [[0, 1, 0]] * 3, rewards, rewards, states=labels)
    assert np.isinf(rmab.analyze(arm, 1).indices[0])
    plot(arm, 1, ax=ax)
    render(ax)
    assert np.isfinite(ax.get_xlim()).all()
    assert any(labels[1] in label.get_text() for label in ax.get_yticklabels())


def test_a_comparison_is_drawn_from_its_table(ax):
    bandit = rmab.Bandit([rmab.example("akbarzadeh")] * 3, 1, 0.8)
    mine = rmab.Priority([0, 2, 1], name=r"$\nonsense$")
    table = rmab.compare(bandit, [mine, "myopic", "random"], 50)
    rmab.plot_comparison(table[:2], show="value", ax=ax)
    render(ax)
    assert [line.get_label() for line in ax.lines] == [mine.name, "myopic", "optimum"]
    ends = [line.get_ydata()[-1] for line in ax.lines]
    np.testing.assert_allclose(ends, [*table.value[:2], table.yardstick_value[0]], rtol=0.02)
    table.attrs.clear()
    with pytest.raises(rmab.InputError, match="carries no curves"):
        rmab.plot_comparison(table, ax=ax)


def test_each_action_but_the_first_has_a_bar(ax):
    arm = rmab.Arm.from_actions([[[1]]] * 3, [[0, 3, 4]], usage=[0, 1, 2], name="a")
    rmab.plot_indices(arm, 0.9, ax=ax)
    assert [bar.get_width() for bar in ax.patches] == pytest.approx([3, 1])
    assert [label.get_text() for label in ax.get_yticklabels()] == [
        "a: 1, action 1",
        "a: 1, action 2",
    ]
