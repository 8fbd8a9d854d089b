"""Profiles, Slurm, resources and installing, on mock machines."""

import os
import re
import shutil
import subprocess
import sys
from contextlib import nullcontext

import pytest
from processes import ROOT

from rmab._support.compiled import usable_cores
from rmab._support.errors import RmabWarning
from rmab.paper.reproduction import Reproduction
from rmab.sweeps.pipeline.profiles import slurm_status_command


def write_script(file, body):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text(f"#!/bin/sh\n{body}\n")
    file.chmod(0o755)


def write_profile(folder, text):
    (folder / "mine").mkdir()
    (folder / "mine/config.yaml").write_text(text)
    return str(folder / "mine")


@pytest.mark.parametrize(
    ("profile", "words", "cores", "jobs"),
    [
        ("keep-going: true", [], usable_cores(), None),
        ("cores: 7", [], 7, None),
        ("jobs: 7", [], None, 7),
        ("keep-going: true", ["-j", "7"], None, 7),
        ("cores: 7", ["--cores", "9"], 9, None),
    ],
)
@pytest.mark.parametrize("by_environment", [False, True])
def test_the_default_profile_gives_way_to_the_users(
    tmp_path, monkeypatch, profile, words, cores, jobs, by_environment
):
    from snakemake.cli import parse_args

    words = [*words, "--snakefile", str(ROOT / "Snakefile")]
    if by_environment:
        monkeypatch.setenv("SNAKEMAKE_PROFILE", write_profile(tmp_path, profile))
    else:
        words += ["--profile", write_profile(tmp_path, profile)]
    monkeypatch.setattr(sys, "argv", ["snakemake", *words])
    _, parsed = parse_args(words)
    assert (parsed.cores, parsed.jobs) == (cores, jobs)
    assert (parsed.scheduler, parsed.rerun_incomplete) == ("greedy", True)


@pytest.mark.parametrize("command", [["reproduce"], ["sweep", "horizon"]])
@pytest.mark.parametrize(
    ("words", "advice"),
    [
        (["--configfile", "mine.yaml"], "--config FILE"),
        (["--", "--configfiles=mine.yaml"], "--config FILE"),
        (["--", "--config", "seed=5"], "--set KEY=VALUE"),
        (["-C", "seed=5"], "--set KEY=VALUE"),
        (["--directory", "there"], "--out"),
        (["--profile", "mine"], "key config in your profile"),
    ],
)
def test_settings_that_would_be_ignored_are_refused(cli, tmp_path, command, words, advice):
    write_profile(tmp_path, "config: {seed: 5}")
    status, _, message = cli(*command, *words)
    assert status == 2
    assert advice in message
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize(
    ("age", "accounting", "command", "warns"),
    [
        (300, "none", "squeue", False),
        (0, "none", "squeue", False),
        (300, "slurmdbd", "sacct", False),
        (30, "slurmdbd", "sacct", False),
        (30, "none", "squeue", True),
    ],
)
def test_sacct_is_preferred_and_a_forgetful_squeue_brings_a_warning(
    tmp_path, monkeypatch, age, accounting, command, warns
):
    from snakemake.profiles import ProfileConfigFileParser

    lines = f"AccountingStorageType = accounting_storage/{accounting}\nMinJobAge = {age} sec"
    write_script(tmp_path / "scontrol", f"echo '{lines}'")
    monkeypatch.setenv("PATH", str(tmp_path))
    slurm_status_command.cache_clear()
    expectation = pytest.warns(RmabWarning, match="MinJobAge=30") if warns else nullcontext()
    with expectation, (ROOT / "profiles/slurm/config.yaml").open() as stream:
        profile = ProfileConfigFileParser().parse(stream)
    assert profile["slurm-status-command"] == command
    slurm_status_command.cache_clear()


@pytest.mark.parametrize("age", [0, 10])
def test_a_slurm_on_which_no_job_is_seen_to_end_is_refused(cli, tmp_path, monkeypatch, age):
    write_script(tmp_path / "scontrol", f"echo 'MinJobAge = {age} sec'")
    write_script(tmp_path / "sacct", "echo 'Slurm accounting storage is disabled'; exit 1")
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr("rmab.sweeps.pipeline.launch.find_spec", lambda plugin: True)
    slurm_status_command.cache_clear()
    status, _, message = cli("sweep", "horizon", "--quick", "--profile", "slurm")
    assert (status, f"MinJobAge={age}" in message) == (2, True)
    assert not (tmp_path / "results").exists()


@pytest.mark.parametrize(
    "model", ["circular", "queue", "deadline", str(ROOT / "tests/readers/inputs/machine.yaml")]
)
def test_a_scenarios_job_asks_for_more_as_its_work_grows(model):
    def resources(arms, **settings):
        given = {"comparisons": {"scenarios": {"mine": {"model": model}}, "arms": arms, **settings}}
        return Reproduction.from_snakemake(given, ROOT).resources("mine")

    usual = resources(10)
    assert usual["minutes"] < 30
    assert resources(10, runs="1e5")["minutes"] > 5 * usual["minutes"]
    assert resources(10, runs="1e5", periods=2)["minutes"] <= usual["minutes"]
    assert resources(10**6)["mem_mb"] > usual["mem_mb"] + 500


def test_the_help_names_every_shipped_sweep(cli):
    words = re.findall(r"\w+", cli("sweep", "--help")[1])
    assert {file.stem for file in ROOT.glob("sweeps/*.yaml")} <= set(words)


@pytest.mark.skipif(not shutil.which("make"), reason="needs make")
@pytest.mark.parametrize("pins_install", [True, False])
def test_make_falls_back_on_other_versions_where_the_pins_have_no_wheels(tmp_path, pins_install):
    for name in ("Makefile", "pyproject.toml", "constraints.txt"):
        shutil.copy(ROOT / name, tmp_path)
    refusal = "" if pins_install else 'case "$*" in *constraints.txt*) exit 1 ;; esac\n'
    write_script(tmp_path / ".venv/bin/python", refusal + 'echo "$*" >>calls')
    command = ["make", "PYTHON=true", "reproduce", "test"]
    environment = {"PATH": os.environ["PATH"]}  # without the settings of an outer make
    said = subprocess.check_output(command, cwd=tmp_path, env=environment, text=True)
    base, reproduce, development, test = (tmp_path / "calls").read_text().splitlines()
    assert ("rmab reproduce" in reproduce, "pytest" in test) == (True, True)
    for install in (base, development):
        assert ("constraints.txt" if pins_install else "--prefer-binary") in install
    assert ("note: the pinned versions" in said) != pins_install
