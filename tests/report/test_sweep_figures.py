"""The figures of sweeps, drawn from small tables."""

import itertools

import pytest
from matplotlib import pyplot

from rmab._support.result_tables import write_table
from rmab.report.sweeps import figures, grid


@pytest.fixture
def draw(tmp_path, monkeypatch):
    """Returns the usual figures of a table by name, in place of saving them."""
    drawn = {}
    monkeypatch.setattr(
        grid, "save_figure", lambda figure, paths, dpi: drawn.update({paths[0].stem: figure})
    )

    def draw(rows, axes, series):
        table = tmp_path / "table.csv"
        write_table(table, rows)
        figures.run([table], [tmp_path / "figures/.done"], axes=axes, series=[series], figures=[])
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
