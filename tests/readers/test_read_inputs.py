"""The sample files, and what holds for every format."""

import json
import subprocess
import sys
import warnings
from contextlib import suppress
from pathlib import Path

import numpy as np
import pytest

from rmab._support.errors import InputError, RmabWarning, TooLargeError
from rmab.readers.arm_files.loading import load_arms

INPUTS = Path(__file__).parent / "inputs"
CASES = [json.loads(line) for line in (INPUTS / "expected.jsonl").read_text().splitlines()]


@pytest.mark.parametrize(
    "name", [*(p.name for p in sorted(INPUTS.glob("machine*"))), "spreadsheet.csv"]
)
def test_every_format_gives_the_same_numbers(name):
    (arm,) = load_arms(INPUTS / name)
    assert arm.p_passive.tolist() == [[0.7, 0.25, 0.05], [0, 0.6, 0.4], [0, 0, 1]]
    assert arm.p_active.tolist() == [[1, 0, 0], [0.9, 0.1, 0], [0.75, 0.2, 0.05]]
    assert arm.rewards.tolist() == [[1, 0.6], [0.55, 0.3], [0, -0.25]]
    assert arm.name == Path(name).stem


@pytest.mark.parametrize("case", [c for c in CASES if "refused" in c], ids=lambda c: c["file"])
def test_refusals_name_the_file_and_the_cause(case):
    with pytest.raises(InputError, match="|".join(case["mentions_one_of"])) as error:
        load_arms(INPUTS / case["file"])
    assert case["file"] in str(error.value)


def test_rounded_rows_warn_once():
    with pytest.warns(RmabWarning, match=r"rounded.yaml: P0 row 1 sums to 0\.999") as caught:
        (arm,) = load_arms(INPUTS / "rounded.yaml")
    assert len(caught) == 1
    assert arm.p_passive[0] == pytest.approx([1 / 3] * 3)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.xlsx", b"PK", "not a readable workbook"),
        ("a.numbers", b"PK", "Save As and choose CSV"),
        ("a.csv", b"\xd0\xcf\x11\xe0", "Save As and choose CSV"),
        ("a.npz", b"\x80\x04K\x01.", "not a readable .npz.*numpy.savez"),
        ("a.pkl", b"\x80\x04K\x01.", "pickle.*numpy.savez"),
        ("a.mat", b"MATLAB 7.3 MAT-file", "-v7"),
        ("a.npy", b"\x93NUMPY", "one array"),
        ("a.toml", b"a = 1", r"\.yaml, \.yml"),
        ("a.npz", b"", "the file is empty"),
        ("a.npz", b"text", "not a readable .npz"),
    ],
)
def test_other_formats_say_how_to_export(tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError, match=message):
        load_arms(tmp_path / name)


def test_missing_file(tmp_path):
    with pytest.raises(InputError, match=r"absent\.yaml: no such file"):
        load_arms(tmp_path / "absent.yaml")
    with pytest.raises(InputError, match="path must name a file"):
        load_arms(None)


def test_size_limit(monkeypatch):
    monkeypatch.setattr("rmab.readers.file_limits.MAX_TEXT_BYTES", 100)
    with pytest.raises(TooLargeError, match="bytes is past the limit of 100"):
        load_arms(INPUTS / "machine.csv")


@pytest.mark.parametrize("name", ["machine.yaml", "machine.json", "fleet.csv", "machine.npz"])
def test_damaged_bytes_give_valid_arms_or_an_input_error(tmp_path, name):
    rng, clean = np.random.default_rng(0), np.fromfile(INPUTS / name, np.uint8)
    for _ in range(150):
        damaged = clean.copy()
        damaged[rng.integers(len(clean), size=2)] = rng.choice(clean), rng.integers(256)
        damaged.tofile(tmp_path / name)
        with warnings.catch_warnings(action="ignore", category=RmabWarning), suppress(InputError):
            for arm in load_arms(tmp_path / name):
                assert np.allclose(arm.transitions.sum(axis=2), 1)


def test_a_table_imports_no_library_of_another_format():
    code = "import sys, rmab; rmab.load_arms(sys.argv[1]); print(*sys.modules)"
    command = [sys.executable, "-c", code, INPUTS / "machine.csv"]
    modules = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert not {"scipy", "yaml"} & set(modules)
