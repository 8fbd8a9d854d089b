"""Settings files, the hashes of code, and what is passed on of Snakemake's words."""

import json
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from snakemake.io import is_flagged

from rmab._support.code_hashes import hash_of_code
from rmab.sweeps.pipeline import job
from rmab.sweeps.pipeline.messages import Relay
from rmab.sweeps.pipeline.settings import SettingsFiles


def test_settings_are_new_until_their_job_has_taken_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    calls = []
    module = SimpleNamespace(run=lambda inputs, outputs, **given: calls.append(given))
    monkeypatch.setitem(sys.modules, "mock_job", module)

    def new_ones(seed, do=()):
        settings = SettingsFiles("out")
        files = {
            "first": settings("first", "mock_job", seed=seed),
            "second": settings("second", "mock_job", after=["first"]),
        }
        for name in do:
            job.run(Path("out"), Path(files[name]), [], [])
        return [name for name, file in files.items() if not is_flagged(file, "ancient")]

    assert new_ones(0, do=["first", "second"]) == ["first", "second"]
    assert new_ones(7) == ["first", "second"]
    assert new_ones(0) == []  # asking changed nothing
    new_ones(7, do=["first"])
    assert new_ones(7) == ["second"]
    assert calls == [{"seed": 0}, {}, {"seed": 7}]
    assert json.loads(Path("out/.settings/first.json").read_text())["arguments"] == {"seed": 7}


@pytest.mark.parametrize(
    ("name", "counts"),
    [("a.py", True), ("deep/er/a.py", True), ("deep/a.html", True), ("plots/a.py", False)],
)
def test_a_hash_covers_every_source_outside_the_folders_left_out(tmp_path, name, counts):
    file = tmp_path / name
    file.parent.mkdir(parents=True, exist_ok=True)
    file.write_text("old")
    before = hash_of_code(tmp_path, without=("plots",))
    file.write_text("new")
    assert (hash_of_code(tmp_path, without=("plots",)) != before) == counts


@pytest.mark.parametrize("cause", ["No space left on device", "Permission denied"])
def test_trouble_is_shown_unless_the_disk_is_full(capsys, cause):
    lines = ["1 of 2 steps (50%) done\n", "Traceback:\n", "  in write\n", f"OSError: {cause}\n"]
    relay = Relay(None)
    for line in lines:
        relay.take(line)
    assert capsys.readouterr().err == lines[0]
    assert bool(relay.no_room) == ("space" in cause)
    if not relay.no_room:
        relay.release()
        assert capsys.readouterr().err == "".join(lines[1:])


def test_a_job_can_limit_its_threads_before_numpy_loads():
    program = f"import sys, {job.__name__}; assert 'numpy' not in sys.modules"
    subprocess.run([sys.executable, "-c", program], check=True)
