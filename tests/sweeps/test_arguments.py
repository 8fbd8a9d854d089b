"""Arguments arrive as they were written, from a command, a sweep file or a config."""

import json
from argparse import Namespace
from pathlib import Path

import pytest
from processes import ROOT

from rmab._support.errors import InputError, RmabWarning
from rmab.cli.inputs import Named
from rmab.paper.config import load_config
from rmab.readers.documents import parse_setting
from rmab.sweeps.missing_points import make_plan
from rmab.sweeps.named_policies import configured, full_name
from rmab.sweeps.own_code import find
from rmab.sweeps.point_cells import PointCells
from rmab.sweeps.recipe import Recipe
from rmab.sweeps.schema import parse_assignments, read_settings
from rmab.sweeps.spec import load_sweep

HEADER = """
from dataclasses import dataclass
from pathlib import Path
from typing import Iterable, Literal, Optional
import numpy as np
Switch = bool
"""


@pytest.fixture(autouse=True)
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def write_model(parameter, first_line=""):
    Path("echo.py").write_text(f"{first_line}{HEADER}def f({parameter}): return x\n")


def sweep_of(grid):
    text = f"ask: indexability\nbase: {{model: 'echo.py:f', discount: 0.9}}\ngrid: {grid}"
    Path("s.yaml").write_text(text)
    return load_sweep(Path("s.yaml"))


def in_a_job(recipe):
    recipe = Recipe.model_validate(json.loads(json.dumps(recipe)))
    return find("echo.py:f").call(recipe.arguments())


def config_with(*assignments):
    return load_config([read_settings(ROOT / "config.yaml")], parse_assignments(assignments))


@pytest.mark.parametrize("first_line", ["", "from __future__ import annotations"])
@pytest.mark.parametrize(
    ("parameter", "text", "wanted"),
    [
        ("x=False", "false", False),
        ("x=True", "no", False),
        ("x: bool = False", "true", True),
        ("x: Switch", "off", False),
        ("x=None", "{summer: 9, winter: [1e-6, true]}", {"summer": 9, "winter": [1e-6, True]}),
        ("x: Optional[str] = None", "010", "010"),
        ("x: Optional[str] = 'a'", "null", None),
        ("x: str", "1.50", "1.50"),
        ("x='a'", "true", "true"),
        ("x", "010", "010"),
        ("x=1", "010", 10),
        ("x", "'1'", "1"),
        ("x=1", "1/4", 0.25),
        ("x: int", "1e3", 1000),
        ("x: float", "2", 2.0),
        ("x: int | str", "2", 2),
        ("x: Literal['1', 'b']", "1", "1"),
        ("x: Literal[1, 2]", "2", 2),
        ("x: Path", "2020", Path("2020")),
        ("x: tuple[str, int, float]", "[1.0, 1e3, 1/2]", ("1.0", 1000, 0.5)),
        ("x=(1, 2)", "[3, 4]", (3, 4)),
        ("x: dict[int, str] | None", "{1: 2}", {1: "2"}),
        ("x: Iterable[int]", "[1, 2]", [1, 2]),
        ("x: np.ndarray", "[1, 2.5]", [1, 2.5]),
        ("x: 'Unknown' = 1", "2", 2),
    ],
)
def test_a_value_arrives_as_written(parameter, text, wanted, first_line):
    write_model(parameter, first_line)
    code, arguments = Named.of(Namespace(set=[f"x={text}"]), ["echo.py:f"]).models["echo.py:f"]
    assert repr(code.call(arguments)) == repr(wanted)
    [point] = sweep_of(f"{{x: [{text}]}}").points()
    assert repr(in_a_job({key: point[key] for key in ("model", "model.x")})) == repr(wanted)


@pytest.mark.parametrize(
    ("parameter", "text", "message"),
    [
        ("x: int", "true", "a whole number"),
        ("x: list[float]", "[1, false]", r"part \[1\] should be a number"),
        ("x: Literal[1, 2]", "true", "a whole number"),
        ("x: float", "inf", "finite"),
        ("x: bool", "maybe", "true or false"),
        ("x: str", "null", "text"),
        ("x: Literal['a', 'b']", "c", "'a' or 'b'"),
        ("x: tuple[int, int]", "[1]", "lacks"),
    ],
)
def test_a_value_of_another_type_is_refused(parameter, text, message):
    write_model(parameter)
    with pytest.raises(InputError, match=message):
        sweep_of(f"{{x: [{text}]}}")


def test_a_config_keeps_types_on_the_way_to_a_job():
    write_model("x")
    config = config_with(
        "single_arms.arms=[{model: 'echo.py:f', x: [false, 1, '1']}]",
        "comparisons.policy_settings.shaped=false",
    ).plain()
    assert repr(in_a_job(config["single_arms"]["arms"][0])) == "[False, 1, '1']"
    assert config["comparisons"]["policy_settings"]["shaped"] is False


def test_policies_of_each_form_take_their_types():
    forms = """
@dataclass
class Data:
    x: Switch = True
class Plain:
    def __init__(self, x: Switch): self.x = x
def function(states, x: Switch): ...
"""
    Path("forms.py").write_text(f"from __future__ import annotations{HEADER}{forms}")
    for name in ("forms.py:Data", "forms.py:Plain", "forms.py:function"):
        assert Named.of(Namespace(set=["x=no"]), [], [name]).policy(name).arguments["x"] is False
    named = Named.of(Namespace(set=["shaped=false"]), [], ["rollout"])
    assert named.policy("rollout").arguments["shaped"] is False


def test_values_that_look_alike_stay_apart():
    write_model("x")
    for values, cells in [
        ("[false, true]", ["false", "true"]),
        ("[1, '1', true, 'true', [1]]", ["1", '"1"', "true", '"true"', "[1]"]),
    ]:
        sweep = sweep_of(f"{{x: {values}}}")
        points = make_plan(sweep, Path("out")).points.values()
        assert [PointCells(sweep, points).parameters(point)["x"] for point in points] == cells
    name = full_name("echo.py:f")
    one, true = (configured(name, {"x": parse_setting(text, "x")}) for text in ("1", "true"))
    assert one != true


def test_an_argument_named_as_a_key_of_rmab_needs_its_prefix():
    write_model("x=1, costs=1, instance=0")
    for grid in ("{costs: [2, 3]}", "{costs: [0, 1]}", "{instance: [1, 2]}"):
        with pytest.raises(InputError, match=r"write model\.(costs|instance)"):
            sweep_of(grid)
    assert [point["model.costs"] for point in sweep_of("{model.costs: [2, 3]}").points()] == [2, 3]
    for setting in ("costs: 3", "instance: 3"):
        with pytest.raises(InputError, match=r"write model\.(costs|instance)"):
            config_with(f"single_arms.arms=[{{model: 'echo.py:f', {setting}}}]")
    write_model("x=1, discount=0.5")
    with pytest.warns(RmabWarning, match=r"write model\.discount"):
        sweep_of("{x: 2}")
