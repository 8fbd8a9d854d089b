"""Claims about the paper's single arms, checked against their exact paths."""

from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from rmab._support.arrays import Ints
from rmab.index.discounts import indexable_discounts
from rmab.index.path import SubsidyPath
from rmab.index.policy_matrix import passive_sets, state_thresholds
from rmab.models.examples import EXAMPLES, example
from rmab.paper.claims import stated
from rmab.paper.claims.claim import Claim
from rmab.paper.figure_list import ARM_FIGURES, source_of
from rmab.paper.single_arms import best_path
from rmab.problem.validation import ROW_SUM_SLACK, SILENT_SLACK
from rmab.sweeps.schema import evenly


def arm_claims() -> Iterator[Claim]:
    for checks in (_indexability, _passive_sets, _thresholds, _entries, _similarity, _row_sums):
        yield from checks()


def describe(path: SubsidyPath) -> str:
    """The verdict, with every stretch of subsidies on which a passive state is active again."""
    proof = " (in exact arithmetic)" if path.exact else ""
    returns = (
        f"state {spell.state + 1} is active again for subsidies in "
        f"({spell.acts_from:.6f}, {spell.acts_until:.6f})"
        for spell in path.violations()
    )
    return f"indexable{proof}" if path.indexable else f"not indexable{proof}: {'; '.join(returns)}"


@cache
def _path(name: str, discount: float) -> SubsidyPath:
    return best_path(example(name), discount)


def _shown(figure: int) -> SubsidyPath:
    return _path(ARM_FIGURES[figure].example, ARM_FIGURES[figure].discount)


def _about(
    figure: int, name: str, kind: str, claim: str, paper: str, measured: str, holds: bool
) -> Claim:
    return Claim(
        f"fig{figure:02}_{name}", source_of(figure), claim, paper, measured, holds, kind, figure
    )


def _set(states: Iterable[float]) -> str:
    return "{" + ", ".join(map(str, states)) + "}"


def _every_policy(path: SubsidyPath) -> Ints:
    """The optimal policy at, between and beyond the switch points: all that there are."""
    switches = np.unique(path.subsidies)
    between = (switches[1:] + switches[:-1]) / 2
    return path.actions(np.sort([switches[0] - 1, *switches, *between, switches[-1] + 1]))


def _has_threshold(path: SubsidyPath) -> bool:
    return bool(state_thresholds(_every_policy(path)).max() <= 1)


def _indexability() -> Iterator[Claim]:
    for figure, says in stated.INDEXABLE.items():
        _, name, discount = ARM_FIGURES[figure]
        path, paper = _shown(figure), "indexable" if says else "not indexable"
        claim = f"The {name} arm is {paper} at discount {discount}"
        yield _about(
            figure,
            "indexable",
            "indexability",
            claim,
            paper,
            describe(path),
            path.indexable == says,
        )
    for figure, state in stated.RETURNING_STATE.items():
        returning = sorted({spell.state + 1 for spell in _shown(figure).violations()})
        claim = f"The action in state {state} is not monotone in the subsidy"
        measured = f"states that return to activity: {_set(returning)}"
        yield _about(
            figure,
            "returning_state",
            "indexability",
            claim,
            f"state {state}",
            measured,
            state in returning,
        )


def _passive_sets() -> Iterator[Claim]:
    for figure, sets in stated.PASSIVE_SETS.items():
        columns = passive_sets(_shown(figure).actions(np.array(list(sets))))
        for (subsidy, says), column in zip(sets.items(), columns, strict=True):
            found, claim = [s + 1 for s in column], f"The passive set at subsidy {subsidy:g}"
            yield _about(
                figure,
                f"passive_at_{subsidy:g}",
                "passive set",
                claim,
                _set(says),
                _set(found),
                found == says,
            )


def _thresholds() -> Iterator[Claim]:
    words = {
        "yes": "a single threshold in the state at every subsidy",
        "falling": "an action that does not rise with the state, at every subsidy",
        "no": "more than one threshold in the state at some subsidy",
    }
    for figure, says in stated.THRESHOLD_IN_STATE.items():
        policies = _every_policy(_shown(figure))
        most, falling = state_thresholds(policies).max(), (np.diff(policies, axis=0) <= 0).all()
        holds = {"yes": most <= 1, "falling": falling, "no": most > 1}[says]
        measured = f"the most at any subsidy is {most}"
        if falling:
            measured += ", from active to passive"
        paper = "2 or more" if says == "no" else "at most 1"
        yield _about(
            figure,
            "threshold",
            "threshold",
            f"The policy has {words[says]}",
            paper,
            measured,
            holds,
        )
    for figure, subsidies in stated.NO_THRESHOLD_AT.items():
        counts = state_thresholds(_shown(figure).actions(np.array(subsidies)))
        claim = f"The policy is not monotone in the state at subsidies {_set(subsidies)}"
        measured = f"thresholds: {counts.tolist()}"
        yield _about(
            figure, "threshold", "threshold", claim, "2 or more at each", measured, counts.min() > 1
        )
    yield _rising_threshold(stated.RISING_THRESHOLD_FIGURE)


def _rising_threshold(figure: int) -> Claim:
    sets = [states for states in passive_sets(_every_policy(_shown(figure))) if states]
    least, greatest = (np.array([pick(states) + 1 for states in sets]) for pick in (min, max))

    def rises(series: Ints) -> bool:
        return bool((np.diff(series) >= 0).all() and series[-1] > series[0])

    def course(series: Ints) -> str:
        if np.ptp(series) == 0:
            return f"is always {series[0]}"
        return f"{'rises' if rises(series) else 'moves'} from {series[0]} to {series[-1]}"

    claim = "The threshold state, defined as the least passive state, rises with the subsidy"
    measured = f"the least passive state {course(least)}; the greatest {course(greatest)}"
    return _about(figure, "threshold_state", "threshold", claim, "rises", measured, rises(least))


def _entries() -> Iterator[Claim]:
    for figure, subsidy, says in stated.POLICY_COLUMNS:
        found = _shown(figure).actions(np.array([subsidy]))[:, 0].tolist()
        claim = f"The action in each state at subsidy {subsidy:g}"
        yield _about(
            figure,
            f"policy_at_{subsidy:g}",
            "threshold",
            claim,
            str(says),
            str(found),
            found == says,
        )
    for figure, state, (low, high, step), says in stated.POLICY_ROWS:
        found = _shown(figure).actions(np.array(evenly(low, high, step)))[state - 1].tolist()
        claim = (
            f"The action in state {state} at subsidies {low:g} to {high:g}, in steps of {step:g}"
        )
        yield _about(
            figure, f"state_{state}", "indexability", claim, str(says), str(found), found == says
        )


def _similarity() -> Iterator[Claim]:
    """Similar is read as: the same answers on indexability and on a single threshold."""
    low, high = stated.SIMILAR_DISCOUNTS
    for name in EXAMPLES:
        before, after = _path(name, low), _path(name, high)
        traits = [
            f"{'' if path.indexable else 'not '}indexable, "
            f"{'a' if _has_threshold(path) else 'no'} single threshold"
            for path in (before, after)
        ]
        measured = f"at {low}: {traits[0]}; at {high}: {traits[1]}"
        if before.indexable != after.indexable:
            spans = (f"({a:.10g}, {b:.10g})" for a, b in indexable_discounts(example(name)))
            measured += f"; indexable exactly for discounts in {' and '.join(spans)}"
        claim = f"Results for the {name} arm are similar at discount {high}"
        yield Claim(
            f"similar_{name}",
            "Sec. V",
            claim,
            "similar",
            measured,
            traits[0] == traits[1],
            "similar at 0.99",
        )


def _row_sums() -> Iterator[Claim]:
    faults = {
        f"row {state + 1} of P{action} of the {name} arm": total
        for name, printed in EXAMPLES.items()
        for (action, state), total in np.ndenumerate(printed()[0].sum(axis=2))
        if abs(total - 1) > SILENT_SLACK
    }
    sentences = [
        f"{row} sums to {total:.6g}, and is rescaled here" for row, total in faults.items()
    ]
    yield Claim(
        id="row_sums",
        source="Sec. V, App. E",
        claim="The printed matrices are transition matrices",
        paper="rows sum to 1",
        measured="; ".join(sentences) or "all do",
        holds=not faults,
        kind="general",
        within_rounding=all(abs(total - 1) <= ROW_SUM_SLACK for total in faults.values()),
    )
