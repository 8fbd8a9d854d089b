"""The verdict on one arm: double precision first, and more where that fails its checks."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import TYPE_CHECKING

import numpy as np

from rmab._support.arrays import Floats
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
from rmab.index.path import PathEstimate, SubsidyPath, Violation
from rmab.index.rested import is_rested, rested_estimate
from rmab.index.walk import count_moves, dense_estimate
from rmab.problem.arm import Arm, has_rates, is_binary, require_arm, require_binary, sparse_matrices
from rmab.problem.clock import Clock
from rmab.problem.validation import whole_number

if TYPE_CHECKING:
    from rmab.index.price_paths import PricePaths

_LEAST_BANDED = 200
"""With fewer states, even more precision is quicker than compiling the banded walk."""
_MOST_FOR_GENERAL_WALK = 4000
"""The general walk solves the arm again after each switch, so its work grows as K^4."""
_FEW_MOVES = 8
"""From a state, on average."""


@dataclass(frozen=True)
class Witness:
    """Proof that an arm is not indexable: a state rests at one subsidy and acts at a higher one.

    At discount 1 the two are the limits of such subsidies as the discount rises. They can then be
    infinite, or lie exactly on a tie.

    Attributes:
        state: the state, counted from 0.
        passive_at: a subsidy at which resting is optimal in that state.
        active_at: a higher subsidy at which acting is better there.
        actions: for an arm with a usage of its own, the best action at each of the two prices.
        period: over a finite horizon, the period in which it does so, counted from 0.
    """

    state: int
    passive_at: float
    active_at: float
    actions: tuple[int, int] | None = None
    period: int | None = None

    def sentence(self, arm: Arm) -> str:
        """In words, with the arm's label for the state and enough digits to check it."""
        digits = 10 if self.active_at - self.passive_at > 1e-6 * abs(self.active_at) else 17
        if self.actions is not None:
            lower, higher = (repr(arm.actions[action]) for action in self.actions)
            return (
                f"in state {arm.states[self.state]} the best action is {lower} at a price of "
                f"{self.passive_at:.{digits}g}, yet {higher}, which uses more, at the higher "
                f"price {self.active_at:.{digits}g}"
            )
        when = "" if self.period is None else f" in period {self.period + 1}"
        sentence = (
            f"in state {arm.states[self.state]}{when} resting is optimal at a subsidy of "
            f"{self.passive_at:.{digits}g}, yet acting is better at the higher subsidy "
            f"{self.active_at:.{digits}g}"
        )
        if np.isinf([self.passive_at, self.active_at]).any():
            sentence += " (these are limits; a discount just below 1 gives finite subsidies)"
        return sentence


@dataclass(frozen=True, eq=False)
class Analysis:
    """Whether an arm is indexable, with its Whittle indices or else a witness.

    Attributes:
        indexable: whether the passive set never loses a state as the subsidy rises.
        indices: the Whittle index of each state, or None if the arm is not indexable. At
            discount 1 an index is infinite where one action is better at every subsidy. For an
            arm with a usage of its own they are [state, action - 1]: the highest price of usage at
            which the best action uses as much as that one, or more. Over a finite horizon they are
            [period, state].
        witness: why the arm is not indexable, or None if it is.
        exact: the result comes from rational arithmetic on the numbers as they print.
        close_call: the result failed its checks, more precision was out of reach, and a warning
            said so.
    """

    indexable: bool
    indices: Floats | None
    witness: Witness | None
    exact: bool = field(default=False, kw_only=True)
    close_call: bool = field(default=False, kw_only=True)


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
        return _by_period(verdict(_finite_path(arm, discount, periods, exact)), arm)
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
        return _verdict_above_zero(subsidy_path(arm, discount))
    return _by_period(_verdict_above_zero(_finite_path(arm, discount, periods, whole=True)), arm)


def _verdict_above_zero(path: SubsidyPath) -> Analysis:
    violations = [
        violation._replace(rests_from=max(violation.rests_from, 0.0))
        for violation, slack in zip(path.violations(), path.slacks[~path.to_passive], strict=True)
        if violation.acts_from > max(violation.rests_from, slack)
    ]
    if violations:
        witness = _witness(max(violations, key=_ease_of_checking))
        return Analysis(False, None, witness, close_call=path.close_call)
    indices = np.full(len(path.rewards), np.inf)
    indices[path.states] = np.where(path.to_passive, path.subsidies, np.inf)  # each state's last
    return Analysis(True, indices, None, close_call=path.close_call)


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


def verdict_of_prices(path: "PricePaths", exact: bool) -> Analysis:
    """What such a path says of its arm. A witness has a price from the middle of each range."""
    rises, own = np.flatnonzero(path.rises()), path.switches
    if not len(rises):
        return Analysis(True, path.indices()[0], None, exact=exact, close_call=not path.is_limit)
    at = rises[own.prices[rises].argmax()]
    state = int(own.states[at])
    prices, price = own.prices[own.states == state], own.prices[at]
    reach = abs(price) or 1.0
    below = prices[prices < price].max(initial=max(price - reach, path.lowest_price))
    above = prices[prices > price].min(initial=price + reach)
    actions = int(own.before[at]), int(own.after[at])
    witness = Witness(state, float(below + price) / 2, float(price + above) / 2, actions)
    return Analysis(False, None, witness, exact=exact, close_call=not path.is_limit)


def verdict(path: SubsidyPath) -> Analysis:
    """What a path says of its arm."""
    if path.indexable:
        return Analysis(True, path.indices(), None, exact=path.exact, close_call=path.close_call)
    witness = _witness(max(path.violations(), key=_ease_of_checking))
    return Analysis(False, None, witness, exact=path.exact, close_call=path.close_call)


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


def _by_period(flat: Analysis, arm: Arm) -> Analysis:
    """From the verdict on the pairs of a period and a state."""
    if flat.witness is not None:
        period, state = divmod(flat.witness.state, arm.size)
        return replace(flat, witness=replace(flat.witness, state=state, period=period))
    return replace(flat, indices=np.reshape(np.asarray(flat.indices), (-1, arm.size)))


def check_discount(discount: float) -> float:
    """The discount as a float in (0, 1]."""
    if (
        isinstance(discount, bool)
        or not isinstance(discount, (float, Real))
        or not 0 < discount <= 1
    ):
        raise InputError(
            f"discount is {discount!r}; it must be a number above 0 and at most 1 "
            "(1 means average reward)"
        )
    return float(discount)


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


def _ease_of_checking(violation: Violation) -> tuple[bool, bool, float]:
    """At discount 1 a stretch can shrink to a point, or move off to infinity."""
    acts_for_a_while = violation.acts_from < violation.acts_until
    return acts_for_a_while, bool(np.isfinite(violation.acts_from)), violation.width


def _witness(violation: Violation) -> Witness:
    """The middle of each stretch, which is the easiest place to check."""
    passive_at = _middle(violation.rests_from, violation.acts_from)
    active_at = _middle(violation.acts_from, violation.acts_until)
    just_above = float(np.nextafter(passive_at, np.inf))
    return Witness(violation.state, passive_at, max(active_at, just_above))


def _middle(low: float, high: float) -> float:
    """A point well inside [low, high], which is finite unless both ends are the same infinity."""
    if low == high:
        return low
    if low == -np.inf:
        return high - max(abs(high), 1.0) if high < np.inf else 0.0
    if high == np.inf:
        return low + max(abs(low), 1.0)
    return low / 2 + high / 2
