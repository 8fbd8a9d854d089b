"""The values that the shipped Snakemake profiles work out when they are read."""

import os
import re
import shutil
import subprocess
import sys
import warnings
from argparse import ArgumentParser
from functools import cache
from typing import Any

from rmab._support.errors import InputError, RmabWarning

_LONGEST_PAUSE_SECONDS = 240
"""The Slurm plugin's pause between two looks at its jobs grows to 180 s; this adds a margin."""
_SHORTEST_AGE_SECONDS = 15
"""Below this MinJobAge, 0 included, the plugin asks sacct if that is installed, whatever we say."""


def unless_chosen(default: Any, *keys: str) -> Any:
    """`default`, or None if the user has set one of these keys.

    Snakemake lets a workflow's own profile override the user's. This reverses that.
    """
    return None if _chosen_keys().intersection(keys) else default


def _chosen_keys() -> set[str]:
    from snakemake.cli import get_profile_dir
    from snakemake.profiles import ProfileConfigFileParser

    parser = ArgumentParser(add_help=False)
    parser.add_argument("--profile", action="append")
    parser.add_argument("--jobs", "-j")  # on one machine, another name for --cores
    given, _ = parser.parse_known_args(sys.argv[1:])
    keys = {"jobs"} if given.jobs else set()
    for profile in given.profile or [os.environ.get("SNAKEMAKE_PROFILE", "none")]:
        found = get_profile_dir(profile) if profile != "none" else None
        # A user's profile that began as a copy of ours would call this function again.
        if found and unless_chosen.__name__ not in found[1].read_text(encoding="utf-8"):
            with found[1].open(encoding="utf-8") as stream:
                keys.update(ProfileConfigFileParser().parse(stream))
    return keys


@cache
def slurm_status_command() -> str:
    """How to learn that a job has ended. With the wrong command, a run waits for ever.

    `sacct` needs accounting. `squeue` sees only its own cluster, and forgets a job `MinJobAge`
    seconds after it ends; 0 means never.
    """
    settings = _slurm_settings()
    if "slurmdbd" in settings.get("AccountingStorageType", ""):
        return "sacct"
    age = re.match(r"\d+", settings.get("MinJobAge", ""))
    if age and int(age[0]) < _SHORTEST_AGE_SECONDS and shutil.which("sacct"):
        raise InputError(
            f"this Slurm keeps no accounts and has MinJobAge={age[0]}, so Snakemake would never "
            f"see a job end. Ask for a MinJobAge of {_LONGEST_PAUSE_SECONDS} or more, or run "
            "without --profile inside one allocation"
        )
    if age and 0 < int(age[0]) < _LONGEST_PAUSE_SECONDS:
        warnings.warn(
            f"this Slurm keeps no accounts and has MinJobAge={age[0]}, so the end of a job can go "
            "unnoticed. If the run waits while squeue shows no job, stop it and start it again; "
            f"or ask for a MinJobAge of {_LONGEST_PAUSE_SECONDS} or more",
            RmabWarning,
            stacklevel=2,
        )
    return "squeue"


def _slurm_settings() -> dict[str, str]:
    """Empty if Slurm does not answer."""
    try:
        text = subprocess.check_output(["scontrol", "show", "config"], text=True, timeout=30)
    except (OSError, subprocess.SubprocessError):
        return {}
    return dict(re.findall(r"^(\w+) *= *(.*)$", text, re.MULTILINE))
