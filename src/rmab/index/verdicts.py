"""What a path says of its arm: the indices, or a witness that it has none."""

from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from rmab._support.arrays import Floats
from rmab._support.output import Row
from rmab.index.path import SubsidyPath, Violation
from rmab.problem.arm import Arm

if TYPE_CHECKING:
    from rmab.index.price_paths import PricePaths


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


def verdict(path: SubsidyPath) -> Analysis:
    """What a path says of its arm."""
    if path.indexable:
        return Analysis(True, path.indices(), None, exact=path.exact, close_call=path.close_call)
    witness = _witness(max(path.violations(), key=_ease_of_checking))
    return Analysis(False, None, witness, exact=path.exact, close_call=path.close_call)


def verdict_above_zero(path: SubsidyPath) -> Analysis:
    """What the part of a whole path above the subsidy 0 says of its arm."""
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


def verdict_of_prices(path: "PricePaths", exact: bool) -> Analysis:
    """What a path of prices says. A witness has a price from the middle of each range."""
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


def by_period(flat: Analysis, arm: Arm) -> Analysis:
    """From the verdict on the pairs of a period and a state."""
    if flat.witness is not None:
        period, state = divmod(flat.witness.state, arm.size)
        return replace(flat, witness=replace(flat.witness, state=state, period=period))
    return replace(flat, indices=np.reshape(np.asarray(flat.indices), (-1, arm.size)))


def index_rows(arm: Arm, analysis: Analysis, periods: int | None = None) -> list[Row]:
    """A row for each state: in each period if there are any, or for each action but the first."""
    if periods is not None:
        table = [None] * periods if analysis.indices is None else list(analysis.indices)
        return [
            {"arm": arm.name, "period": period} | row
            for period, indices in enumerate(table, start=1)
            for row in index_rows(arm, replace(analysis, indices=indices))
        ]
    actions = arm.actions[1:]
    found = analysis.indices
    indices: list[list[Any]] = (
        [[None] * len(actions)] * arm.size
        if found is None
        else found.reshape(arm.size, -1).tolist()
    )
    return [
        {"arm": arm.name, "state": state}
        | ({"action": action} if len(actions) > 1 else {})
        | {"indexable": analysis.indexable, "index": index}
        for state, own in zip(arm.states, indices, strict=True)
        for action, index in zip(actions, own, strict=True)
    ]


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
