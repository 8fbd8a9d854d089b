"""The verdict on one arm: floating point first, and rationals where that is not enough."""

import warnings
from dataclasses import dataclass, field, replace
from numbers import Real

import numpy as np

from rmab.arms.arm import Arm, require_arm
from rmab.arrays import Floats
from rmab.errors import ConvergenceError, InputError, RmabWarning
from rmab.index.path import Path, Spell, multichain
from rmab.index.steps import ACCURACY, WARNING_ERROR
from rmab.index.walk import float_path

SMALL_ARM = 60
"""Up to this many states, higher precision takes seconds at most."""


@dataclass(frozen=True)
class Witness:
    """Proof that an arm is not indexable: `state` rests at one subsidy and acts at a higher one."""

    state: int
    passive_at: float
    active_at: float

    def sentence(self, arm: Arm) -> str:
        """In words, with the arm's label for the state and enough digits to check it."""
        digits = 10 if self.active_at - self.passive_at > 1e-6 * abs(self.active_at) else 17
        return (
            f"in state {arm.states[self.state]} resting is optimal at a subsidy of "
            f"{self.passive_at:.{digits}g}, yet acting is better at the higher subsidy "
            f"{self.active_at:.{digits}g}"
        )


@dataclass(frozen=True, eq=False)
class Analysis:
    """Whether an arm is indexable, with its Whittle indices or else a witness."""

    indexable: bool
    indices: Floats | None
    witness: Witness | None
    exact: bool = field(default=False, kw_only=True)
    """The result comes from rational arithmetic."""
    close_call: bool = field(default=False, kw_only=True)
    """Rounding error may have affected the result, and a warning said so."""


def analyze(arm: Arm, discount: float, exact: bool = False) -> Analysis:
    """Test an arm for indexability and compute its Whittle indices, with no grid.

    Args:
        discount: in (0, 1]. With 1 the criterion is average reward, and an index can be infinite.
        exact: use rational arithmetic, reading each float as the decimal that it prints as.
    """
    return verdict(trace(arm, discount, exact=exact, whole=False))


def verdict(path: Path) -> Analysis:
    """What a path says of its arm."""
    if path.indexable:
        return Analysis(True, path.indices(), None, exact=path.exact, close_call=path.close_call)
    witness = _witness(max(path.violations(), key=lambda spell: spell.width))
    return Analysis(False, None, witness, exact=path.exact, close_call=path.close_call)


def trace(arm: Arm, discount: float, *, exact: bool = False, whole: bool = True) -> Path:
    """The arm's path. Unless `whole`, it may end at the first violation of indexability."""
    require_arm(arm)
    discount = check_discount(discount)
    if exact:
        from rmab.index.rational import exact_path

        return exact_path(arm, discount)
    estimate = float_path(arm, discount, whole=False)
    small = arm.size <= SMALL_ARM
    redo = whole or (estimate.doubtful and not small)  # a doubt may dissolve past the violation
    if estimate.path and not estimate.path.indexable and redo:
        estimate = float_path(arm, discount, whole=True)
    if estimate.path and not estimate.doubtful:
        only_a_witness = not whole and not estimate.path.indexable
        if only_a_witness or estimate.error <= (ACCURACY if small else WARNING_ERROR):
            return estimate.path
    from rmab.index.rational import settled_path

    if settled := settled_path(arm, discount):
        return settled
    if estimate.path is None:
        raise _breakdown(arm, discount)
    return _with_reservation(arm, estimate.path, estimate.error)


def check_discount(discount: float) -> float:
    """The discount as a float in (0, 1]."""
    if isinstance(discount, bool) or not isinstance(discount, Real) or not 0 < discount <= 1:
        raise InputError(
            f"discount is {discount!r}; it must be a number above 0 and at most 1 "
            "(1 means average reward)"
        )
    return float(discount)


def _with_reservation(arm: Arm, path: Path, error: float) -> Path:
    """Warn about a doubtful path of a large arm, unless the doubt cannot touch its verdict."""
    spread = np.ptp(arm.rewards, axis=0).max()
    plain_violation = any(spell.width > 1e-5 * spread for spell in path.violations())
    if error > WARNING_ERROR and spread > 0:
        cause = f"precision was lost: switch points may be off by {error:.0e} of the rewards"
    elif plain_violation or spread == 0:
        return path
    else:
        cause = "the verdict is too close to call: it counts differences of rounding size as ties"
    warnings.warn(f"{arm.name}: {cause}", RmabWarning, stacklevel=4)
    return replace(path, close_call=True)


def _breakdown(arm: Arm, discount: float) -> InputError:
    if discount == 1:
        return multichain(arm.name, "under some policy", ", or too nearly so for floating point")
    return ConvergenceError(
        f"{arm.name}: floating point has too little precision at discount {discount}; "
        "use a discount further from 1"
    )


def _witness(spell: Spell) -> Witness:
    """The middle of each stretch, which is the easiest place to check."""
    state, rests_from, acts_from, acts_until = spell
    if acts_until == np.inf:
        acts_until = acts_from + (acts_from - rests_from or abs(acts_from) or 1.0)
    passive_at = rests_from / 2 + acts_from / 2
    active_at = max(acts_from / 2 + acts_until / 2, float(np.nextafter(passive_at, np.inf)))
    return Witness(state, passive_at, active_at)
