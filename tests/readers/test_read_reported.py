"""Files modelled on public bug reports, and what the commands say about them."""

import json
import os
import subprocess
import sys
from contextlib import nullcontext
from pathlib import Path

import numpy as np
import pytest

import rmab
from rmab import InputError, RmabWarning, load_arms

REPORTED = Path(__file__).parent / "inputs" / "reported"
CASES = [json.loads(line) for line in (REPORTED / "expected.jsonl").read_text().splitlines()]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case["file"])
def test_indices(case):
    with pytest.warns(RmabWarning, match=case["warning"]) if "warning" in case else nullcontext():
        arms = load_arms(REPORTED / case["file"], case.get("layout"))
    indices = [rmab.analyze(arm, 0.9).indices for arm in arms]
    np.testing.assert_allclose(indices, case["indices"], atol=1e-9)
    if "states" in case:
        assert list(arms[0].states) == case["states"]


def test_chances_of_one_next_state_are_refused_with_the_way_on():
    with pytest.raises(InputError, match=r"chance of one next state.*numpy.stack"):
        load_arms(REPORTED / "good_state.npz")


def test_states_from_zero_keep_their_labels(cli):
    status, out, err = cli("index", REPORTED / "zero_based", "--discount", 0.9, "--json")
    assert (status, err) == (0, "")
    assert json.loads(out)["arms"][0]["states"] == ["0", "1", "2"]


def test_csv_on_an_output_that_lacks_a_label(tmp_path):
    path = tmp_path / "arm.yaml"
    path.write_text("{states: [α], P0: [[1]], P1: [[1]], R: [[0, 1]]}", encoding="utf-8")
    program = "import sys, rmab.cli; sys.exit(rmab.cli.main(sys.argv[1:]))"
    command = [sys.executable, "-c", program, "index", path, "--discount", "0.9", "--csv", "-"]
    environment = os.environ | {"PYTHONIOENCODING": "cp1252"}
    output = subprocess.run(command, env=environment, capture_output=True, check=True).stdout
    assert ",α," in output.decode("utf-8")
