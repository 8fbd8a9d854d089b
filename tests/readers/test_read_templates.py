import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rmab._support.errors import InputError
from rmab.problem.arm import Arm
from rmab.readers.arm_files.loading import load_arms
from rmab.readers.arm_files.template import arm_to_table, arm_to_yaml

AWKWARD = [
    "=1+1",
    "'=2",
    "-1",
    "\tx",
    "no",
    "007",
    "null",
    "#1",
    'a, "b"',
    "<b>",
    "é\nß",
    "~",
    "*a",
]


def arm_with(states, name="=name"):
    rng, size = np.random.default_rng(0), len(states)
    matrices, rewards = rng.dirichlet(np.ones(size), (2, size)), rng.normal(size=(2, size))
    return Arm(*matrices, *rewards, name=name, states=states)


def assert_reads_back(arm, text, path):
    path.write_bytes(text.encode())
    (read,) = load_arms(path)
    assert (read.name, read.states) == (arm.name, arm.states)
    assert np.array_equal(read.transitions, arm.transitions)
    assert np.array_equal(read.rewards, arm.rewards)


@pytest.mark.parametrize("states", [AWKWARD, ["1", "2", "10"], ["only"]])
@pytest.mark.parametrize(("write", "name"), [(arm_to_yaml, "f.yaml"), (arm_to_table, "f.csv")])
def test_templates_read_back(tmp_path, write, name, states):
    arm = arm_with(states)
    assert_reads_back(arm, write(arm), tmp_path / name)


@settings(max_examples=50, derandomize=True, deadline=None)
@given(st.lists(st.text(), min_size=1, max_size=3, unique=True))
def test_yaml_keeps_any_label(tmp_path_factory, states):
    arm = arm_with(states)
    assert_reads_back(arm, arm_to_yaml(arm), tmp_path_factory.getbasetemp() / "any.yaml")


def test_a_formula_is_written_as_text():
    assert "\n'=name,'=1+1,passive,-1," in arm_to_table(arm_with(["=1+1", "-1"]))


@pytest.mark.parametrize("states", [["2", "1"], ["a ", "b"], ["", "b"]])
def test_a_table_refuses_labels_that_it_would_change(states):
    with pytest.raises(InputError, match="write YAML"):
        arm_to_table(arm_with(states))
