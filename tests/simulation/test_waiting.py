"""What a user sees while a comparison takes long, and what a small one does not wait for."""

import os
import signal
import subprocess
import sys
from types import SimpleNamespace

import pytest

import rmab


def test_hours_of_work_are_announced_at_once_into_a_pipe():
    words = ["compare", "circular", "--copies", "5", "--discount", "0.999999"]
    command = [sys.executable, "-m", "rmab", *words]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as child:
        try:
            assert b"lp_update is left out" in child.stderr.readline()
            assert b"note: this comparison will take roughly" in child.stderr.readline()
        finally:
            child.kill()


@pytest.mark.filterwarnings("ignore:the interval of")
@pytest.mark.parametrize(("slow_steps", "notes"), [(range(100), 1), ([3], 0)])
def test_a_slow_policy_is_announced_once_and_one_pause_is_not(
    monkeypatch, capsys, slow_steps, notes
):
    clock, calls = [0.0], iter(range(10**6))
    for module in ("waiting", "simulator"):
        fake = SimpleNamespace(monotonic=lambda: clock[0])
        monkeypatch.setattr(f"rmab.simulation.{module}.time", fake)

    def sluggish(states):
        clock[0] += 2 if next(calls) in slow_steps else 0.02
        return [0]

    rmab.compare(rmab.Bandit([rmab.example("circular")] * 2, 1, 1, periods=10), [sluggish], 50)
    assert capsys.readouterr().err.count("will take roughly") == notes


def test_a_small_comparison_without_rollouts_needs_no_compiler():
    program = """
import sys, rmab
bandit = rmab.Bandit([rmab.example("circular"), rmab.example("akbarzadeh")] * 2, 1, 0.95)
rmab.compare(bandit, ["random", "myopic", "whittle", "lagrangian", "optimal"])
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_terminal_shows_progress_and_ctrl_c_stops_hours_of_work():
    program = """
import rmab, signal
signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits "ignore"
bandit = rmab.Bandit([rmab.example("circular")] * 5, discount=0.9999)
rmab.compare(bandit, [rmab.Rollout(20, 20000)])
"""
    screen, terminal = os.openpty()
    environment = os.environ | {"TERM": "xterm"}
    with subprocess.Popen(
        [sys.executable, "-c", program], stderr=terminal, env=environment
    ) as child:
        os.close(terminal)
        try:
            shown = b""
            while b"Simulating rollout" not in shown:
                shown += os.read(screen, 4096)
            child.send_signal(signal.SIGINT)
            assert child.wait(60) == -signal.SIGINT
        finally:
            child.kill()
            os.close(screen)
