"""The numbers of a comparison as every output shows them: exact, estimated, or left out."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from rmab._support.output import Row
from rmab.simulation.outcome import HAS_NO_VALUE

_DIGITS = 5
_EVEN = 0.9
"""An interval is lopsided if its shorter half is less than this share of the longer."""


class Estimate(NamedTuple):
    """A number and the ends of its 95% interval. All three are NaN if there is no number."""

    middle: float
    low: float
    high: float
    is_exact: bool = False

    @property
    def is_missing(self) -> bool:
        return math.isnan(self.middle)


class Shown(NamedTuple):
    """What is shown of one policy."""

    value: Estimate
    difference: Estimate
    """From the baseline."""
    gap: float
    gap_percent: float


def shown(row: Row, baseline: Row | None = None) -> Shown:
    """From a row of `compare`, as it was returned or read from a file, and that of its baseline.

    An exact value takes the place of its estimate, and adds no width to a difference. Of the
    baseline, the `exact_value` is enough.
    """
    value, best = _value(row), _number(row, "yardstick_value")
    gap = best - value.middle
    if row.get("yardstick") == "optimum":
        gap = max(gap, 0.0)
    percent = 100 * gap / abs(best) if best else math.nan
    return Shown(value, _difference(row, value, _value(baseline or {})), gap, percent)


def estimate_text(estimate: Estimate, form: str = "", sign: str = "") -> str:
    """With ± or, if the interval is lopsided, with its ends.

    Numbers have the format `form`, or by default the digits that the interval allows. With
    `sign="+"` a positive number has its sign too.
    """
    middle, low, high, is_exact = estimate
    if estimate.is_missing:
        return ""
    shorter, radius = sorted([high - middle, middle - low])
    if not form:
        if not radius > 0:
            return f"{0 if abs(middle) < 1e-9 else middle:.{_DIGITS}g}"
        places = max(0, 1 - math.floor(math.log10(max(radius, 1e-6 * abs(middle), 1e-7))))
        form = f".{places}f"
        # Rounded up, so that an estimate never looks exact.
        shorter, radius = (math.ceil(half * 10**places) / 10**places for half in (shorter, radius))
    middle_text, low_text, high_text = (f"{x:{sign}z{form}}" for x in (middle, low, high))
    if is_exact:
        return f"{middle_text} (exact)"
    if shorter < _EVEN * radius and f"{shorter:z{form}}" != f"{radius:z{form}}":
        return f"{middle_text} ({low_text} to {high_text})"
    return f"{middle_text} ± {radius:z{form}}"


def reasons(rows: Iterable[Row]) -> list[str]:
    """A sentence for each reason why some policies have no value, and then the rows' caveat."""
    policies: dict[str, dict[str, None]] = {}
    caveats: dict[str, None] = {}
    for row in rows:
        if isinstance(row.get("caveat"), str) and row["caveat"]:
            caveats[row["caveat"]] = None
        sentence = row.get("why_empty")
        if isinstance(sentence, str) and sentence:
            policy, _, reason = sentence.rpartition(HAS_NO_VALUE)
            policies.setdefault(reason, {})[policy] = None
    missing = [f"No value for {', '.join(names)}: {why}." for why, names in policies.items()]
    return [*missing, *caveats]


def _number(row: Row, column: str) -> float:
    return math.nan if row.get(column) is None else float(row[column])


def _estimate(row: Row, middle: str, low: str, high: str) -> Estimate:
    return Estimate(_number(row, middle), _number(row, low), _number(row, high))


def _value(row: Row) -> Estimate:
    exact = _number(row, "exact_value")
    if math.isnan(exact):
        return _estimate(row, "value", "ci_low", "ci_high")
    return Estimate(exact, exact, exact, is_exact=True)


def _difference(row: Row, value: Estimate, base: Estimate) -> Estimate:
    if base.is_missing or not (value.is_exact or base.is_exact):
        return _estimate(row, "difference", "difference_low", "difference_high")
    low, high = value.low - base.high, value.high - base.low
    return Estimate(value.middle - base.middle, low, high, value.is_exact and base.is_exact)
