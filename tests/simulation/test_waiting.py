"""What a user sees while a comparison takes long, and what a small one does not wait for."""

import os
import re
import signal
import subprocess
import sys


def test_a_small_comparison_without_rollouts_needs_no_compiler():
    program = """
import sys, rmab
bandit = rmab.Bandit([rmab.example("circular"), rmab.example("akbarzadeh")] * 2, 1, 0.95)
rmab.compare(bandit, ["random", "myopic", "whittle", "lagrangian", "optimal"])
assert "numba" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", program], check=True)


def test_a_terminal_shows_the_time_remaining_and_ctrl_c_stops_hours_of_work():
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
            while not re.search(rb"Simulating rollout.*\d:\d\d:\d\d", shown):
                shown += os.read(screen, 4096)
            child.send_signal(signal.SIGINT)
            assert child.wait(60) == -signal.SIGINT
        finally:
            child.kill()
            os.close(screen)
