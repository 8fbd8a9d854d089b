"""Which cases of a test run in `make test`, and which only with `ALL=1`."""

import pytest


def first_quick(cases, count=1):
    """These cases for `parametrize`, with all but the first `count` marked as slow."""
    cases = [case if isinstance(case, tuple) else (case,) for case in cases]
    quick = [pytest.param(*case) for case in cases[:count]]
    return quick + [pytest.param(*case, marks=pytest.mark.slow) for case in cases[count:]]
