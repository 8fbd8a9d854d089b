"""One switch for all tuned kernels and solvers, so that tests can compare them with plain code.

Each is chosen beside its plain twin. Both give the same answer, or for a linear program one within
the same tolerance, so the choice is one of time.
"""

from collections.abc import Iterator
from contextlib import contextmanager

_are_on = True


def kernels_are_on() -> bool:
    """Whether a kernel may be chosen."""
    return _are_on


@contextmanager
def switched_off() -> Iterator[None]:
    """Within this block the plain code does all the work."""
    global _are_on
    before, _are_on = _are_on, False
    try:
        yield
    finally:
        _are_on = before
