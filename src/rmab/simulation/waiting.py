"""A note on standard error, terminal or not, as soon as a comparison is known to take minutes."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rmab._support.compiled import thread_count
from rmab._support.progress import progress
from rmab.policies.keyed import is_compiled
from rmab.policies.protocol import Policy

_LONG_SECONDS = 60
_TRIAL_SECONDS = 1
_PYTHON_SECONDS = 1e-5
"""What it costs to ask a policy in Python and move the arms."""


def work_seconds(policy: Policy, runs: int, steps: int) -> float:
    """A guess at the processor time of a simulation. It is the same on every machine."""
    if is_compiled(policy):
        return runs * steps * policy.decision_seconds
    calls = steps if policy.vectorized else runs * steps
    each = policy.decision_seconds + 2e-8 * len(policy.bandit)
    return calls * _PYTHON_SECONDS + runs * steps * each


class _Pace:
    """Times a simulation over one second after another."""

    def __init__(self) -> None:
        self._time, self._fraction = time.monotonic(), 0.0
        self._guesses = 0.0, 0.0

    def total_seconds(self, fraction: float) -> float:
        """The lower of the last two guesses, since one may have included a compilation."""
        elapsed, gained = time.monotonic() - self._time, fraction - self._fraction
        if elapsed > _TRIAL_SECONDS and gained > 0:
            self._time, self._fraction = self._time + elapsed, fraction
            self._guesses = self._guesses[1], elapsed / gained
        return min(self._guesses)


class WaitNotice:
    """Speaks at most once: from the guess before any run, or from the pace of the runs."""

    def __init__(self, policies: list[Policy], runs: int, steps: int, share: float = 1.0) -> None:
        """`share` is the part of the steps that an average run lasts."""
        self._runs, self._has_spoken = runs, False
        seconds = 0.0
        for policy in policies:
            cores = thread_count() if is_compiled(policy) else 1
            seconds += share * work_seconds(policy, runs, steps) / min(cores, runs)
        self._announce(seconds, steps)

    @contextmanager
    def watching(self, name: str, steps: int) -> Iterator[Callable[[float], None]]:
        """Yield a function to call with the fraction of one simulation that is done."""
        pace = _Pace()

        def report(fraction: float) -> None:
            show(fraction)
            self._announce(pace.total_seconds(fraction), steps)

        with progress(f"Simulating {name}") as show:
            yield report

    def _announce(self, seconds: float, steps: int) -> None:
        if seconds < _LONG_SECONDS or self._has_spoken or sys.stderr is None:
            return
        self._has_spoken = True
        minutes = max(2, round(seconds / 60))
        length = f"{minutes} minutes" if minutes < 120 else f"{round(minutes / 60):,} hours"
        print(
            f"note: this comparison will take roughly {length}, for {self._runs:,} runs of "
            f"{steps:,} steps; fewer runs or steps, or fewer policies, would be quicker",
            file=sys.stderr,
            flush=True,
        )
