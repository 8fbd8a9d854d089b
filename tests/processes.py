"""Running rmab as a user does: in a process of its own."""

import signal
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).parent.parent


def command(*words):
    return [sys.executable, "-m", "rmab", *map(str, words)]


def run(folder, *words, status=0, **options):
    done = subprocess.run(command(*words), cwd=folder, capture_output=True, text=True, **options)
    assert done.returncode == status, done.stderr[-3000:]
    return done


def start(folder, *words):
    """In a process group of its own, as a shell would.

    It takes Ctrl-C even if the tests ignore it, as they do when started in the background.
    """
    return subprocess.Popen(
        command(*words),
        cwd=folder,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )


def wait_for(condition, seconds=240):
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, "the awaited event never came"
        time.sleep(0.05)
    return result
