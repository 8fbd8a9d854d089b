"""Long-lived processes that run local jobs, so that imports and kernels load once for each core.

Snakemake still starts a small process for every job. That process hands its job to a free worker,
over a socket in a private folder, and waits for the exit status. If there is no worker, as on a
cluster node, it does the job itself.
"""

import atexit
import gc
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import NoReturn

_ADDRESS = "RMAB_WORKERS"
"""The environment variable that tells jobs where the socket is."""
_PATIENCE_SECONDS = 5.0
"""How long a job waits for a free worker. There is one for each core, unless some have died."""
_LENGTH_BYTES = 8

_cleanup = ExitStack()


def start(count: int) -> None:
    """Start workers in the present folder. They end at `stop`, or when this process does."""
    atexit.register(stop)
    with suppress(OSError), socket.socket(socket.AF_UNIX) as listener:
        folder = tempfile.mkdtemp(prefix="rmab-")
        _cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
        listener.bind(str(Path(folder, "workers")))
        listener.listen()
        os.environ[_ADDRESS] = listener.getsockname()
        _cleanup.callback(os.environ.pop, _ADDRESS, None)
        for _ in range(count):
            worker = subprocess.Popen(
                [sys.executable, "-m", "rmab.pipeline.job", "--worker", str(listener.fileno())],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                pass_fds=[listener.fileno()],
            )
            _cleanup.enter_context(worker)
            _cleanup.callback(worker.kill)


def stop() -> None:
    """End the workers that this process started."""
    _cleanup.close()


def hand_over(request: bytes) -> int | None:
    """The exit status of the job as run by a worker, or None if no worker took it."""
    if _ADDRESS not in os.environ:
        return None
    with socket.socket(socket.AF_UNIX) as connection:
        try:
            connection.settimeout(_PATIENCE_SECONDS)
            connection.connect(os.environ[_ADDRESS])
            if not connection.recv(1):
                return None
            connection.settimeout(None)
            length = len(request).to_bytes(_LENGTH_BYTES)
            socket.send_fds(connection, [length], [sys.stdout.fileno(), sys.stderr.fileno()])
            connection.sendall(request)
        except OSError:
            return None
        with suppress(OSError, IndexError):  # there is no answer if the worker has died
            return connection.recv(1)[0]
    print("error: the job was killed, perhaps for lack of memory", file=sys.stderr)
    return 1


def serve(listener_descriptor: int, run: Callable[[bytes], int]) -> NoReturn:
    """Be a worker: take jobs one after another."""
    threading.Thread(target=_exit_with_parent, daemon=True).start()
    gc.set_threshold(200_000)  # most objects come from imports, and last
    listener = socket.socket(fileno=listener_descriptor)
    while True:
        connection, _ = listener.accept()
        with connection, suppress(OSError):  # as when the job has stopped waiting
            _take_job(connection, run)


def _take_job(connection: socket.socket, run: Callable[[bytes], int]) -> None:
    connection.sendall(b"\0")  # ready
    length, streams, _, _ = socket.recv_fds(connection, _LENGTH_BYTES, 2)
    if not length:
        return
    for theirs, ours in zip(streams, (sys.stdout, sys.stderr), strict=True):
        os.dup2(theirs, ours.fileno())
        os.close(theirs)
    with connection.makefile("rb") as stream:
        request = stream.read(int.from_bytes(length))
    done = threading.Event()
    threading.Thread(target=_exit_if_cancelled, args=(connection.dup(), done), daemon=True).start()
    status = run(request)
    done.set()
    with Path(os.devnull).open("wb") as nowhere:
        for ours in (sys.stdout, sys.stderr):
            ours.flush()
            os.dup2(nowhere.fileno(), ours.fileno())
    connection.sendall(bytes([status]))


def _exit_with_parent() -> None:
    """Standard input is a pipe from the parent, which closes however the parent ends."""
    os.read(sys.stdin.fileno(), 1)
    shutil.rmtree(Path(os.environ[_ADDRESS]).parent, ignore_errors=True)
    os._exit(1)


def _exit_if_cancelled(connection: socket.socket, done: threading.Event) -> None:
    """To cancel a job, Snakemake ends the process that waits for it."""
    with connection, suppress(OSError):
        connection.recv(1)
    if not done.is_set():
        time.sleep(0.5)  # after Ctrl-C, time to remove half-written files
        os._exit(1)
