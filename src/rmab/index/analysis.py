"""The path of one arm: double precision first, and more where that fails its checks."""

import warnings
from collections.abc import Iterator
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from rmab._support.errors import (
    ConvergenceError,
    InputError,
    MultichainError,
    RmabWarning,
    TooLargeError,
)
from rmab.index.checks import (
    SMALL_ARM,
    TINY_ARM,
    inaccurate,
    is_clearly_indexable,
    mirror_image,
    verified_path,
    with_second_opinion,
)
from rmab.index.path import PathEstimate, SubsidyPath
from rmab.index.rested import is_rested, rested_estimate
from rmab.index.verdicts import Analysis, by_period, verdict, verdict_above_zero, verdict_of_prices
from rmab.index.walk import count_moves, dense_estimate
from rmab.problem.arm import Arm, has_rates, is_binary, require_arm, require_binary, sparse_matrices
from rmab.problem.clock import Clock
from rmab.problem.validation import check_discount, whole_number

if TYPE_CHECKING:
    from rmab.index.price_paths import PricePaths

_LEAST_BANDED = 200
"""With fewer states, even more precision is quicker than compiling the banded walk."""
_MOST_FOR_GENERAL_WALK = 4000
"""The general walk solves the arm again after each switch, so its work grows as K^4."""
_FEW_MOVES = 8
"""From a state, on average."""


def analyze(
    arm: Arm, discount: float, exact: bool = False, *, periods: int | None = None
) -> Analysis:
    """Test an arm for indexability and compute its Whittle indices, with no grid.

    Each index is checked against its own size, and computed again with more precision if need be.

    Args:
        arm: the arm.
        discount: in (0, 1]. With 1 the criterion is average reward, and the indices are the limits
            of the discounted ones, which can be infinite. For an arm in continuous time, the
            discount and the indices are per unit of time.
        exact: use rational arithmetic, reading each float as the decimal that it prints as.
        periods: a finite horizon, over which the discount 1 gives the plain sum. The indices are
            then [period, state], for one subsidy that is paid in every period that is left.

    Returns:
        The verdict, with the indices or a witness.

    Raises:
        InputError: if `arm` is not an `Arm`, or the discount is out of range, or `periods` comes
            with an arm that is not simply rested or played.
        TooLargeError: if the arm does not fit in memory, or is too large for `exact` or `periods`.
        ConvergenceError: if double precision fails on an arm that is too large for more.
        MultichainError: the same, at discount 1.

    Example:
        >>> result = rmab.analyze(rmab.models.age(30, success=0.8), discount=1)
        >>> result.indexable, result.indices[:4].round(6).tolist()
        (True, [1.0, 2.8, 5.4, 8.8])
    """
    require_arm(arm, takes_rates=True)
    if periods is not None and has_rates(arm):
        raise InputError(f"{arm.name} is in continuous time, which has no periods; leave them out")
    if periods is not None:
        return by_period(verdict(_finite_path(arm, discount, periods, exact)), arm)
    if has_rates(arm):
        if exact:
            raise InputError("exact needs discrete time: rates are rounded to probabilities")
        clock = Clock.of([arm], discount)
        arm, discount = clock.uniformised(arm, reward_scale=1.0), clock.criterion.discount
    if not is_binary(arm):
        return verdict_of_prices(price_path(arm, discount, exact), exact)
    return verdict(subsidy_path(arm, discount, exact=exact, whole=False))


def verdict_under_budget(arm: Arm, discount: float, periods: int | None = None) -> Analysis:
    """The verdict on an arm that is rested or played, at the subsidies above 0 alone.

    A budget that need not be spent has no other prices. As for an arm with a usage of its own, a
    state that ties at a single subsidy does not count as resting there.
    """
    if periods is None:
        return verdict_above_zero(subsidy_path(arm, discount))
    return by_period(verdict_above_zero(_finite_path(arm, discount, periods, whole=True)), arm)


def price_path(
    arm: Arm, discount: float, exact: bool = False, lowest_price: float = -np.inf
) -> "PricePaths":
    """The best action of each state at every price, for an arm with a usage of its own."""
    from rmab.index.price_paths import price_paths
    from rmab.problem.transitions import transitions_of

    discount = check_discount(discount)
    if len(arm.usage) > 1:
        raise InputError(f"an index is a price of one budget, and {arm.name} uses {len(arm.usage)}")
    if exact:
        from rmab.index.precise.rational_prices import exact_price_paths

        return exact_price_paths(arm, discount)._replace(lowest_price=lowest_price)
    tables = arm.rewards.T[..., None], arm.usage[0].T[..., None]
    return price_paths(transitions_of(sparse_matrices(arm)), *tables, discount, lowest_price)


def subsidy_path(
    arm: Arm, discount: float, *, exact: bool = False, whole: bool = True
) -> SubsidyPath:
    """The arm's path. Unless `whole`, it may end just after the first violation of indexability."""
    require_arm(arm)
    require_binary(arm, "a path of subsidies")
    discount = check_discount(discount)
    if exact:
        from rmab.index.precise.escalation import exact_path

        return exact_path(arm, discount)
    unverified, too_large = None, None
    try:
        for estimate in _estimates(arm, discount, whole):
            path = verified_path(estimate, whole)
            if path is not None:
                return path
            unverified = estimate.path or unverified
    except TooLargeError as error:  # more precision needs no K x K array for a sparse arm
        too_large = error
    path = _more_precision(arm, discount, whole)
    if path is not None:
        return path
    if too_large and unverified is None:
        raise too_large
    return _with_warning(arm, discount, unverified)


def _finite_path(
    arm: Arm, discount: float, periods: int, exact: bool = False, whole: bool = False
) -> SubsidyPath:
    """The path of the pairs of a period and a state. Unless `whole`, a sure witness is enough."""
    from rmab.index.finite_horizon import exact_finite_path, finite_estimate, precise_finite_path

    require_binary(arm, "a finite-horizon index")
    discount, periods = check_discount(discount), whole_number(periods, "periods", 1)
    if exact:
        return exact_finite_path(arm, discount, periods)
    estimate = finite_estimate(arm, discount, periods)
    path = verified_path(estimate, whole) or precise_finite_path(arm, discount, periods)
    if path is not None:
        return path
    if not _is_usable(estimate.path):
        raise ConvergenceError(
            f"{arm.name}: double precision is not enough, and with {arm.size:,} states over "
            f"{periods:,} periods it is too large for more. Use fewer states or periods"
        )
    return _with_warning(arm, discount, estimate.path)


def _estimates(arm: Arm, discount: float, whole: bool) -> Iterator[PathEstimate]:
    """The results of the methods in double precision that suit the arm, the quickest first."""
    first = _walk(arm, discount, whole)
    yield first
    if is_rested(arm):
        yield rested_estimate(arm, discount)
    if is_clearly_indexable(first):
        yield with_second_opinion(first, _walk(mirror_image(arm), discount, whole=False))
    seems_multichain = discount == 1 and first.path is None
    if _suits_general_walk(arm) and not seems_multichain:
        from rmab.index.price_paths import subsidy_estimate

        yield subsidy_estimate(arm, discount)


def _walk(arm: Arm, discount: float, whole: bool) -> PathEstimate:
    if arm.size < _LEAST_BANDED:
        return dense_estimate(arm, discount, whole)
    from rmab.index.banded.double_precision import banded_or_dense_estimate

    return banded_or_dense_estimate(arm, discount, whole)


def _suits_general_walk(arm: Arm) -> bool:
    """Tiny arms are quicker in fractions, and small or large ones with few moves in long floats."""
    if not TINY_ARM < arm.size <= _MOST_FOR_GENERAL_WALK:
        return False
    return SMALL_ARM < arm.size < _LEAST_BANDED or count_moves(arm) > _FEW_MOVES * arm.size


def _more_precision(arm: Arm, discount: float, whole: bool) -> SubsidyPath | None:
    from rmab.index.precise.escalation import precise_path
    from rmab.index.precise.multiprecision import OutOfReachError

    try:
        return precise_path(arm, discount, whole)
    except OutOfReachError:
        return None


def _is_usable(path: SubsidyPath | None) -> bool:
    return path is not None and bool((path.errors <= np.abs(path.subsidies).max(initial=0)).all())


def _with_warning(arm: Arm, discount: float, path: SubsidyPath | None) -> SubsidyPath:
    """Warn about a path that failed its checks, or refuse if it is worthless."""
    if path is None or not _is_usable(path):
        raise _refusal(arm, discount)
    unsure = inaccurate(path)
    if unsure.any():
        cause = (
            f"precision was lost: {unsure.sum():,} of its switch points may be off, "
            f"by up to {path.errors[unsure].max():.0e}"
        )
    else:
        cause = "the verdict is too close to call: it counts differences of rounding size as ties"
    message = f"{arm.name}: {cause}, and the arm is too large for more precision"
    warnings.warn(message, RmabWarning, stacklevel=4)
    return replace(path, close_call=True)


def _refusal(arm: Arm, discount: float) -> InputError:
    too_large = f"with {arm.size:,} states it is too large for more precision"
    if discount == 1:
        return MultichainError(
            f"{arm.name} is multichain under some policy, or too nearly so for double precision, "
            f"and {too_large}. Use fewer states, or a discount below 1 such as 0.9999"
        )
    return ConvergenceError(
        f"{arm.name}: double precision is not enough at discount {discount}, and {too_large}. "
        "Use fewer states, or a discount further from 1"
    )
