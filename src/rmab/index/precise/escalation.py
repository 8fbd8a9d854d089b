"""The path of an arm on which double precision fell short, or whose user asked for a proof.

The smallest arms are solved in fractions, and the others in long floats.
"""

import math

import numpy as np

from rmab._support.errors import TooLargeError
from rmab.index.checks import TINY_ARM
from rmab.index.path import SubsidyPath
from rmab.index.precise.arithmetic import decimal, in_decimals, in_simple_fractions
from rmab.index.precise.multiprecision import confirmed_events, limit_events, problem_of
from rmab.index.precise.rational import rational_path
from rmab.index.precise.switches import path_of
from rmab.problem.arm import Arm

EXACT_LIMIT = 120
"""The most states that `exact=True` takes."""


def exact_path(arm: Arm, discount: float) -> SubsidyPath:
    """The path in fractions, with every float read as the decimal that it prints as."""
    if arm.size > EXACT_LIMIT:
        raise TooLargeError(
            f"exact arithmetic takes at most {EXACT_LIMIT} states, and {arm.name} has "
            f"{arm.size:,}; the floating-point analysis has no such limit"
        )
    return rational_path(in_decimals(arm), arm.rewards, discount, exact=True)


def precise_path(arm: Arm, discount: float, whole: bool) -> SubsidyPath:
    """The path, to full double precision. Raises `OutOfReachError` if that would take too long."""
    if arm.size <= TINY_ARM:
        simple = in_simple_fractions(arm)
        return rational_path(simple, arm.rewards, discount, exact=simple.equals(in_decimals(arm)))
    problem = problem_of(arm)
    if discount < 1:
        found, _ = confirmed_events(problem, decimal(discount), whole)
        subsidies = [float(event.subsidy * problem.unit) for event in found]
        return path_of(arm.rewards, found, subsidies, limit=False, exact=False)
    path = path_of(arm.rewards, *limit_events(problem, whole), limit=True, exact=False)
    if not whole and not _is_conclusive(path):
        return path_of(arm.rewards, *limit_events(problem, whole=True), limit=True, exact=False)
    return path


def _is_conclusive(path: SubsidyPath) -> bool:
    """Whether a path that was left at a return still shows a violation in the limit."""
    if path.indexable:
        return len(path.states) == len(path.rewards) and math.isinf(path.known_until)
    return any(
        violation.width > 0 and violation.acts_until < np.inf for violation in path.violations()
    )
