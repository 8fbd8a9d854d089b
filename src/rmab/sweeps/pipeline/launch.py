"""Start Snakemake as a process, one at a time in a folder, and pass on what it says."""

import hashlib
import os
import shlex
import signal
import subprocess
import sys
import tempfile
import warnings
from argparse import Namespace
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path

import psutil
from filelock import lock_descriptor

from rmab._support.compiled import usable_cores
from rmab._support.errors import InputError, RmabWarning
from rmab.sweeps.pipeline import PROJECT
from rmab.sweeps.pipeline.messages import SHOWN_EVENTS, Relay
from rmab.sweeps.pipeline.profiles import slurm_status_command

_REFUSED = {
    "configfile": "give a file of settings as --config FILE, before any --",
    "config": "change a setting with --set KEY=VALUE, or give --config FILE before any --",
    "directory": "choose the folder with --out",
    "snakefile": "rmab runs its own workflow",
    "workflow_profile": "give your profile as --profile",
}
"""Options of Snakemake that rmab sets itself, and what to do instead."""
_JOBS_ON_A_CLUSTER = 24
_held: dict[Path, int] = {}
"""The descriptors of this process's locks. Snakemake inherits them, and keeps them alive."""


def snakemake_options(arguments: Namespace) -> list[str]:
    """The options that `reproduce` and `sweep` share, checked before anything is written."""
    options = list(arguments.snakemake)
    if arguments.profile:
        options += ["--profile", _profile_path(arguments.profile)]
    if options or "SNAKEMAKE_PROFILE" in os.environ:
        arguments.dry_run |= _checked(options).dryrun
    if arguments.cores is not None:
        options += ["--cores", str(arguments.cores)]
    return options


def jobs_wanted(options: list[str], cores: int | None) -> int:
    """Each job has to load the libraries, so on one machine there are only two for each core."""
    return _JOBS_ON_A_CLUSTER if _may_submit(options) else 2 * (cores or usable_cores())


def _may_submit(options: Sequence[str]) -> bool:
    named = {option.partition("=")[0] for option in options}
    return bool(named & {"--profile", "--executor", "-e"}) or "SNAKEMAKE_PROFILE" in os.environ


def _profile_path(profile: str) -> str:
    """The profile's name or path, in a form that holds in another working directory."""
    if profile == "slurm" and not Path(profile).is_dir():
        if not find_spec("snakemake_executor_plugin_slurm"):
            raise InputError('--profile slurm needs the extra "slurm": pip install ".[slurm]"')
        slurm_status_command()  # refuses a Slurm on which the run would wait for ever
        return str(PROJECT / "profiles" / profile)
    return str(Path(profile).resolve()) if Path(profile).exists() else profile


def _checked(options: list[str]) -> Namespace:
    """The options as Snakemake reads them, with those of the user's profiles."""
    from snakemake.cli import get_argument_parser

    parsed, unknown = get_argument_parser().parse_known_args(options)
    if unknown:
        raise InputError(f"{unknown[0]} is an option of neither rmab nor Snakemake")
    _refuse_overridden(parsed, "Snakemake's option --{}")
    if parsed.profile and "none" not in parsed.profile:
        parsed, _ = get_argument_parser(parsed.profile).parse_known_args(options)
        _refuse_overridden(parsed, "the key {} in your profile")
    return parsed


def _refuse_overridden(parsed: Namespace, description: str) -> None:
    for option, advice in _REFUSED.items():
        if getattr(parsed, option):
            name = description.format(option.replace("_", "-"))
            raise InputError(f"{name} cannot be used here: {advice}")


def run_snakemake(
    snakefile: str,
    folder: Path,
    options: Sequence[str],
    on_progress: Callable[[], None] | None = None,
) -> bool:
    """Run a workflow of the project with `folder` as its working directory. True on success.

    `on_progress` is called after each job, and takes the place of Snakemake's count of steps.
    """
    command = [_plain_interpreter() if _may_submit(options) else sys.executable]
    command += ["-W", "ignore:this Slurm"]  # checking the options has given that warning
    command += ["-P", "-m", "snakemake", *options, "--snakefile", str(PROJECT / snakefile)]
    command += ["--workflow-profile", str(PROJECT / "profiles" / "default")]
    environment = os.environ | {"RMAB_STARTED_IN": str(Path.cwd())}
    if not {"--dry-run", "--verbose"} & set(options):
        environment[SHOWN_EVENTS] = "progress" if on_progress else "progress run_info"
    relay = Relay(on_progress)
    with (
        _usable_cache() as cache,
        subprocess.Popen(
            command,
            cwd=folder,
            env=environment | {"XDG_CACHE_HOME": cache},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            errors="replace",
            pass_fds=list(_held.values()),
        ) as snakemake,
    ):
        _follow(snakemake, relay, patience=60 if _may_submit(options) else 3)
    if relay.no_room:
        raise OSError(f"{relay.no_room} in {folder}; make room, and the same command goes on")
    relay.release()
    return snakemake.returncode == 0


def _follow(snakemake: "subprocess.Popen[str]", relay: Relay, patience: float) -> None:
    """Relay its lines until it ends, or until a signal or a full disk ends the run."""
    assert snakemake.stdout is not None

    def interrupt(*_: object) -> None:
        snakemake.send_signal(signal.SIGINT)
        raise KeyboardInterrupt

    usual = signal.signal(signal.SIGTERM, interrupt)
    try:
        for line in snakemake.stdout:
            relay.take(line)
            if relay.no_room:
                snakemake.send_signal(signal.SIGINT)
                return
        snakemake.wait()
    finally:  # Ctrl-C has reached Snakemake and its jobs too
        signal.signal(signal.SIGTERM, usual)
        if snakemake.returncode is None:
            _end(snakemake, patience)


def _end(snakemake: "subprocess.Popen[str]", patience: float) -> None:
    """Give it some seconds to cancel its jobs. It can hang when interrupted, so then kill it."""
    try:
        with suppress(subprocess.TimeoutExpired):
            snakemake.communicate(timeout=patience)
    finally:
        if snakemake.poll() is None:
            jobs = psutil.Process(snakemake.pid).children(recursive=True)
            snakemake.kill()
            for job in jobs:
                with suppress(psutil.NoSuchProcess):
                    job.kill()


@contextmanager
def _usable_cache() -> Iterator[str]:
    """Snakemake keeps a cache in the user's home. If that cannot be written, give it another."""
    with tempfile.TemporaryDirectory(prefix="rmab-") as scratch:
        try:
            cache = os.environ.get("XDG_CACHE_HOME") or str(Path.home() / ".cache")
            Path(cache, "snakemake").mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=Path(cache, "snakemake")).close()
        except (OSError, RuntimeError):
            cache = scratch
        yield cache


def _plain_interpreter() -> str:
    """Snakemake does not quote Python's path in cluster jobs, so reach it by a link if need be."""
    python, environment = Path(sys.executable), Path(sys.prefix)
    if shlex.quote(sys.executable) == sys.executable or not python.is_relative_to(environment):
        return sys.executable
    link = Path.home() / ".cache" / "rmab" / hashlib.sha256(bytes(environment)).hexdigest()[:16]
    link.parent.mkdir(parents=True, exist_ok=True)
    with suppress(FileExistsError):
        link.symlink_to(environment)
    return str(link / python.relative_to(environment))


def hold_lock(folder: str | Path) -> None:
    """Lock the folder for the rest of this process.

    The operating system releases the lock when the process ends, however it ends. It is taken on a
    descriptor, not with `FileLock`, so that it lasts while Snakemake outlives rmab.
    """
    file = Path(folder).resolve() / ".lock"
    if file in _held:
        return
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
    except (FileExistsError, NotADirectoryError, PermissionError) as error:
        raise InputError(f"{folder} cannot be the output folder: {error.strerror}") from None
    descriptor = os.open(file, os.O_RDWR | os.O_CREAT, 0o666)
    try:
        is_taken = not lock_descriptor(descriptor, blocking=False)
    except OSError as error:
        message = f"{file.parent} cannot be locked ({error.strerror}): start one run at a time"
        warnings.warn(message, RmabWarning, stacklevel=2)
        is_taken = False
    if is_taken:
        os.close(descriptor)
        raise InputError(
            f"{file.parent} is locked by another run that is still alive; wait for it, stop it, "
            "or choose another --out"
        )
    _held[file] = descriptor
