"""The arm files that release 0.1.0 stored still open. Do not edit them to make a change pass."""

import csv
import io
import json
from pathlib import Path

import pytest

STORED = Path(__file__).with_name("stored_0_1")
INDICES = [0.1832166738729579, 0.8033, 0.5713132603479893]
COMPARE_COLUMNS = [
    *("policy", "value", "ci_low", "ci_high", "difference", "difference_low", "difference_high"),
    *("yardstick", "yardstick_value", "gap", "gap_percent"),
]


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


@pytest.mark.parametrize("file", ["arm.yaml", "arm.csv"])
def test_index_output_on_a_stored_arm_file(cli, file):
    arm = json.loads(cli("index", STORED / file, "--discount", 0.9, "--json")[1])["arms"][0]
    assert {"name", "states", "indexable", "indices", "witness", "conditions"} <= set(arm)
    assert {"number", "statement", "holds", "detail"} <= set(arm["conditions"][0])
    assert arm["indices"] == pytest.approx(INDICES)
    rows = rows_of(cli("index", STORED / file, "--discount", 0.9, "--csv", "-")[1])
    assert list(rows[0])[:4] == ["arm", "state", "indexable", "index"]
    out = cli("index", "nino_mora_nonindexable", "--discount", 0.9, "--json")[1]
    assert {"state", "passive_at", "active_at"} <= set(json.loads(out)["arms"][0]["witness"])


def test_compare_output(cli):
    words = "compare", STORED / "arm.yaml", "--copies", 3, "--discount", 0.9, "--policies", "myopic"
    document = json.loads(cli(*words, "--json")[1])
    assert {"arms", "plays", "discount", "runs", "seed", "baseline", "policies"} <= set(document)
    assert set(COMPARE_COLUMNS) <= set(document["policies"][0])
    header = list(rows_of(cli(*words, "--csv", "-")[1])[0])
    assert header[: len(COMPARE_COLUMNS)] == COMPARE_COLUMNS
