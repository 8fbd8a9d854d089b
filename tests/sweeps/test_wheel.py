"""The wheel, installed with no development packages and used in an empty folder."""

import os
import subprocess
import venv

import pytest
from processes import ROOT

pytestmark = pytest.mark.wheel


def test_the_installed_wheel_stands_alone(tmp_path):
    venv.create(tmp_path / "an env", with_pip=True, symlinks=True)
    python, empty = tmp_path / "an env/bin/python", tmp_path / "empty"
    empty.mkdir()
    environment = os.environ | {"XDG_CACHE_HOME": str(tmp_path / "cache")}
    environment.pop("NUMBA_CACHE_DIR", None)

    def call(*words):
        done = subprocess.run(words, cwd=empty, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    call(python, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, ROOT)
    (wheel,) = tmp_path.glob("*.whl")
    call(python, "-m", "pip", "install", "--no-compile", "-c", ROOT / "constraints.txt", wheel)
    installed = call(python, "-m", "pip", "freeze", "--exclude", "rmab").splitlines()
    assert set(installed) <= set((ROOT / "constraints.txt").read_text().splitlines())
    # Root can write anywhere, so a file in place of the cache folder makes the install read-only.
    (package,) = tmp_path.glob("an env/lib/*/site-packages/rmab")
    for module in [*package.rglob("__init__.py")]:
        module.with_name("__pycache__").touch()

    rmab = python.with_name("rmab")
    assert "circular is indexable" in call(rmab, "index", "circular", "--discount", "0.9")
    assert "gap to optimum" in call(
        rmab, "compare", "circular", "--copies", "3", "--discount", "0.9"
    )
    assert not [*tmp_path.glob("cache/rmab/**/*.nbc")]  # small problems compile nothing
    assert "report.html" in call(rmab, "reproduce", "--quick")
    assert [*tmp_path.glob("cache/rmab/**/*.nbc")]
    assert "table.csv" in call(rmab, "sweep", "discount", "--quick")
    assert len([*empty.glob("results/figures/fig*.png")]) == 23
    assert [path.name for path in empty.iterdir()] == ["results"]
