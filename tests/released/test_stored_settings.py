"""The sweep files, studies and configs of each release mean what they meant."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from processes import ROOT

from rmab.paper.config import load_config
from rmab.sweeps.schema import read_settings

HERE = Path(__file__).parent


@pytest.mark.parametrize(
    ("file", "first_result", "exact"),
    [
        ("stored_0_1/sweep.yaml", "value", ["yardstick_value"]),
        ("stored_0_2/policies.yaml", "value", ["yardstick_value"]),
        ("stored_0_2/indexability.yaml", "indexable", ["indexable"]),
        ("stored_0_3/budget.yaml", "value", ["yardstick_value"]),  # ties now fall otherwise
        ("stored_0_3/study/gap.yaml", "value", ["yardstick_value", "exact_value"]),
    ],
)
def test_a_stored_sweep_gives_its_stored_table(cli, file, first_result, exact):
    name, folder = Path(file).stem, shutil.copytree((HERE / file).parent, Path("stored"))
    status, _, said = cli("sweep", folder / f"{name}.yaml", "provenance.json", "--out", "results")
    assert status == 0, said
    old, new = (
        pd.read_csv(table, dtype=str)
        for table in (folder / f"{name}_table.csv", f"results/sweeps/{name}/table.csv")
    )
    assert set(old) <= set(new)
    parameters = old.columns[: old.columns.get_loc(first_result)]
    pd.testing.assert_frame_equal(new[parameters], old[parameters])
    if {"periods", "bound_method"} <= set(
        old
    ):  # the bound of a finite horizon then had one price for all periods
        tighter = old["periods"].notna() & (old["bound_method"] == "lagrangian")
        now, then = (table.loc[tighter, "yardstick_value"].astype(float) for table in (new, old))
        assert (old.loc[tighter, "ci_low"].astype(float) < now).all()
        assert (now < then).all()
        old.loc[tighter, "yardstick_value"] = new["yardstick_value"]
    np.testing.assert_allclose(new[exact].astype(float), old[exact].astype(float), rtol=1e-6)
    assert (new["ci_low"].astype(float) <= old["ci_high"].astype(float)).all()
    assert (old["ci_low"].astype(float) <= new["ci_high"].astype(float)).all()


def assert_arrived(given, read):
    """A recipe may be a model's name alone, and a list its one item."""
    if isinstance(given, dict):
        for key, value in given.items():
            assert_arrived(value, read[key])
    elif isinstance(read, dict):
        assert_arrived(given, read["model"])
    elif isinstance(read, list):
        for item, found in zip(given if isinstance(given, list) else [given], read, strict=True):
            assert_arrived(item, found)
    else:
        assert read == given


@pytest.mark.parametrize("release", ["0_1", "0_3"])  # that of 0.2.0 was the same as 0.1.0's
def test_every_setting_of_a_stored_config_arrives(release):
    file = HERE / f"stored_{release}/config.yaml"
    layers = [read_settings(ROOT / "config.yaml"), read_settings(file)]
    stored = yaml.safe_load(file.read_text())
    quick = stored.pop("quick")
    assert_arrived(stored, load_config(layers).plain())
    assert_arrived(quick, load_config(layers, quick=True).plain())
