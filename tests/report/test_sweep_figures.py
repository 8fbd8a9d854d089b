"""The figures of sweeps, drawn from small tables."""

import itertools

import pytest
from matplotlib import pyplot
from matplotlib.figure import Figure

import rmab
from rmab._support.result_tables import write_table
from rmab.report.sweeps import figures, grid


@pytest.fixture
def draw(tmp_path, monkeypatch):
    """Returns the usual figures of a table by name, in place of saving them."""
    drawn = {}
    monkeypatch.setattr(
        grid, "save_figure", lambda figure, paths, dpi: drawn.update({paths[0].stem: figure})
    )

    def draw(rows, axes, series, wishes=(), **wording):
        table = tmp_path / "table.csv"
        write_table(table, rows)
        settings = {"axes": axes, "series": [series], "figures": wishes, "wording": wording}
        figures.run([table], [tmp_path / "figures/.done"], **settings)
        return drawn

    return draw


def test_each_panel_has_its_own_rows_and_those_on_which_its_axis_has_no_effect(draw):
    rows = [
        {"policy": policy, "leak": leak, "arms": arms, "exact_value": arms * rate, "value": 0}
        for policy, leak, rate in [("whittle", "slow", 2), ("whittle", "fast", 3), ("own", None, 1)]
        for arms in (2, 3)
    ]
    open_before = pyplot.get_fignums()
    figure = draw(rows, ["arms", "leak", "policy"], "policy")["value"]
    lines = {ax.get_title(): [list(line.get_ydata()) for line in ax.lines] for ax in figure.axes}
    assert lines == {"leak slow": [[4, 6], [2, 3]], "leak fast": [[6, 9], [2, 3]]}
    assert [text.get_text() for text in figure.legends[0].texts] == ["whittle", "own"]
    assert pyplot.get_fignums() == open_before


def test_two_parameters_of_one_arm_make_a_map(draw):
    rows = [
        {"model": "m", "a": a, "b": b, "samples": 1, "indexable": int(a > b), "share": int(a > b)}
        for a, b in itertools.product((1, 2, 3), (1, 2))
    ]
    figure = draw(rows, ["a", "b"], "model")["indexable"]
    (squares,) = figure.axes[0].collections
    assert squares.get_offsets().tolist() == [[row["a"], row["b"]] for row in rows]
    assert figure.texts[0].get_text() == "The arm is not indexable at 3 of 6 points"


def test_a_sweep_whose_points_all_failed_has_no_figure(draw):
    assert draw([{"policy": "own", "value": None, "error": "broken"}], ["policy"], "policy") == {}


def results(losses, radius=0.0):
    """Each policy loses so much for each arm. The optimum is -2 for each arm."""
    return [
        {"policy": policy, "arms": arms, "value": value, "yardstick": "optimum"}
        | {"ci_low": value - radius, "ci_high": value + 2 * radius, "yardstick_value": -2.0 * arms}
        for policy, loss in losses.items()
        for arms in (2, 4)
        for value in [-arms * (2 + loss)]
    ]


VALUES = {"name": "f", "x": "arms", "y": "value"}


def test_costs_are_drawn_with_their_intervals_and_the_optimum(draw):
    rows = results({"whittle": 1}, radius=0.25)
    (ax,) = draw(rows, ["arms"], "policy", [VALUES], as_costs=True)["f"].axes
    assert [list(line.get_ydata()) for line in ax.lines] == [[6, 12], [4, 8]]
    assert ax.collections[0].get_segments()[0][:, 1].tolist() == [5.5, 6.25]
    assert ax.get_ylabel() == "Cost"


def test_a_figure_for_a_paper_has_its_size_and_words_and_nothing_outside(draw, tmp_path):
    rows = [row | {"p": p} for row in results({"whittle": 1, "m.py:A": 2}) for p in (0.5, 1)]
    wish = VALUES | {"size": [3.5, 2.5], "xlabel": "$N$", "ylabel": "Age"}
    names = {"m.py:A": "Odds 1:2", "p": "λ", "optimum": "Best"}
    figure = draw(rows, ["arms", "p", "policy"], "policy", [wish], names=names)["f"]
    assert figure.get_size_inches().tolist() == [3.5, 2.5]
    assert [ax.get_title() for ax in figure.axes] == ["λ = 0.5", "λ = 1"]
    assert (figure.axes[0].get_xlabel(), figure.axes[0].get_ylabel()) == ("$N$", "Age")
    assert [text.get_text() for text in figure.legends[0].texts] == ["whittle", "Odds 1:2", "Best"]
    assert not figure.texts
    assert "own scale" in (tmp_path / "figures/f.txt").read_text()
    boxes = [part.get_tightbbox() for part in (*figure.axes, *figure.legends)]
    assert all(figure.bbox.contains(*corner) for box in boxes for corner in box.corners())
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))


def test_two_policies_of_one_name_are_not_drawn_as_one(draw):
    rows, names = results({"a": 1, "b": 2}), {"a": "same", "b": "same"}
    figure = draw(rows, ["arms", "policy"], "policy", [VALUES], names=names)["f"]
    assert [text.get_text() for text in figure.legends[0].texts] == ["a", "b", "optimum"]


def test_an_exact_tie_for_first_is_said_and_not_magnified(draw):
    exact = [row | {"exact_value": row["value"]} for row in results({"whittle": 0})]
    rows = exact + [row | {"exact_value": None} for row in results({"own": 1e-6}, radius=1e-5)]
    figure = draw(rows, ["arms", "policy"], "policy")["gap"]
    assert figure.texts[0].get_text() == "whittle is best or tied at every point"
    assert figure.axes[0].get_ylim()[1] > 0.09


def test_variants_of_a_policy_differ_in_colour(draw):
    rows = [row | {"horizon": h} for h in range(8) for row in results({"rollout": h})]
    wish = VALUES | {"y": "gap", "hue": ["policy", "horizon"]}
    (ax,) = draw(rows, ["arms", "horizon"], "policy", [wish])["f"].axes
    assert len({line.get_color() for line in ax.lines}) == 8


def test_long_numbers_on_a_narrow_axis_do_not_touch(draw):
    rows = [row | {"x": 1e-4 * row["arms"], "p": p} for row in results({"a": 1}) for p in (1, 2)]
    wish = VALUES | {"x": "x", "size": [3, 2.5]}
    ax = draw(rows, ["x", "p"], "policy", [wish])["f"].axes[0]
    boxes = [text.get_window_extent() for text in ax.get_xticklabels()]
    assert len(boxes) > 1
    assert not any(one.overlaps(other) for one, other in itertools.pairwise(boxes))


def test_a_trace_is_drawn_with_the_labels_of_its_states():
    swap = [[0, 1], [1, 0]]
    arm = rmab.Arm(swap, swap, [0, 1], [0, 1], states=["ill", "well"])
    table = rmab.trace(rmab.Bandit([arm] * 2, 1, 0.9), "round_robin", 4)
    key = rmab.plot_trace(table[table.step > 0], ax=Figure().subplots()).images[0].colorbar
    assert [text.get_text() for text in key.ax.get_yticklabels()] == ["ill", "well"]


@pytest.mark.filterwarnings("ignore:constrained_layout")
@pytest.mark.parametrize("policies", [3, 9])
def test_a_size_that_leaves_no_room_is_reported(draw, policies):
    rows = results({f"policy number {k}": k for k in range(policies)})
    with pytest.warns(rmab.RmabWarning, match="figure f has no room"):
        draw(rows, ["arms", "policy"], "policy", [VALUES | {"size": [2, 1.4]}])


@pytest.mark.parametrize("name", ["x", "y", "series", "panel", "reference"])
def test_a_parameter_may_have_any_name(draw, name):
    rows = [
        {"policy": "whittle", name: own, "arms": arms, "value": 10 * own + arms}
        for own, arms in itertools.product((1, 2), (3, 4))
    ]
    wishes = [VALUES, {"name": "along", "x": name, "y": "value"}]
    drawn = draw(rows, ["arms", name], "policy", wishes)
    assert [ax.get_title() for ax in drawn["f"].axes] == [f"{name} = 1", f"{name} = 2"]
    (line,) = drawn["along"].axes[0].lines
    assert line.get_xydata().tolist() == [[1, 13], [2, 23]]


def test_verdicts_along_one_parameter_take_the_users_title(draw):
    rows = [{"model": "m", "a": a, "samples": 1, "indexable": 1} for a in (1, 2)]
    wish = {"name": "f", "x": "a", "y": "indexable", "title": "Mine"}
    assert draw(rows, ["a"], "model", [wish])["f"].texts[0].get_text() == "Mine"


@pytest.mark.parametrize("tied", [["age"], ["age", "queue"]])
@pytest.mark.parametrize("bound_from", [{"age": 2, "queue": 9}, {"age": 3, "queue": 3}])
def test_a_note_says_no_more_than_is_so(draw, tied, bound_from):
    rows = [
        {"policy": "myopic", "model": model, "arms": arms, "value": 1, "gap": 1, "gap_percent": 50}
        | {"yardstick": "bound" if arms >= bound_from[model] else "optimum", "yardstick_value": 2}
        | {"ties": "myopic ties." if model in tied else ""}
        for model, arms in itertools.product(("age", "queue"), (2, 3))
    ]
    figure = draw(rows, ["arms", "model"], "policy")["gap"]
    note = " ".join(" ".join(text.get_text() for text in figure.texts).split())
    assert "myopic ties." in note
    assert ("In some cases, myopic ties." in note) == (tied == ["age"])
    assert ("A line breaks" in note) == (bound_from["age"] == 3)
