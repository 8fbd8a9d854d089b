"""The numbers of a comparison as every output shows them: exact, estimated, or left out."""

import math
from typing import Any, NamedTuple

import pandas as pd

from rmab.simulation.outcome import HAS_NO_VALUE

_VALUE = ["value", "ci_low", "ci_high"]
_DIFFERENCE = ["difference", "difference_low", "difference_high"]
_DIGITS = 5
_NEGLIGIBLE = 1e-7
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


def as_shown(table: pd.DataFrame, baseline: pd.Series | None = None) -> pd.DataFrame:
    """A table of `compare`, as it was returned or read from a file, with the numbers to show.

    An exact value takes the place of its estimate, and adds no width to a difference. The columns
    `is_exact` and `difference_is_exact` say where. `baseline` is the row that differences are from.
    A sweep has one for each point, and gives only its `baseline_exact_value`.
    """
    table = pd.DataFrame(table).copy()  # without the curves, which each step would copy again
    if baseline is None:
        baselines = _numbers(table, ["baseline_exact_value"]).set_axis(["exact_value"], axis=1)
    else:
        baselines = pd.DataFrame(baseline.to_dict(), table.index)
    own, base = _values(table), _values(baselines)
    unpaired = pd.DataFrame(
        {
            "difference": own["value"] - base["value"],
            "difference_low": own["ci_low"] - base["ci_high"],
            "difference_high": own["ci_high"] - base["ci_low"],
        }
    )
    has_exact_side = base["value"].notna() & (own["is_exact"] | base["is_exact"])
    differences = _numbers(table, _DIFFERENCE).mask(has_exact_side, unpaired, axis="index")
    both_exact = own["is_exact"] & base["is_exact"]
    return with_gaps(table.assign(**own, **differences, difference_is_exact=both_exact))


def _values(table: pd.DataFrame) -> pd.DataFrame:
    numbers = _numbers(table, ["exact_value", *_VALUE])
    exact = numbers.pop("exact_value")
    return numbers.mask(exact.notna(), exact, axis="index").assign(is_exact=exact.notna())


def _numbers(table: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """With NaN for an empty cell, and throughout a column that the table lacks."""
    return table.reindex(columns=columns).astype(float)


def with_gaps(table: pd.DataFrame) -> pd.DataFrame:
    """With the gaps to the yardstick and their intervals, worked out from those of the values."""
    table = table.assign(yardstick=table.get("yardstick"), **_numbers(table, ["yardstick_value"]))
    is_optimum = table["yardstick"] == "optimum"
    for end, column in (("", "value"), ("_low", "ci_high"), ("_high", "ci_low")):
        gaps = table["yardstick_value"] - table[column]
        table[f"gap{end}"] = gaps.mask(is_optimum & (gaps < 0), 0.0)
        table[f"gap_percent{end}"] = as_percent(table, table[f"gap{end}"])
    return table


def as_percent(table: pd.DataFrame, gaps: pd.Series) -> pd.Series:
    """Of the size of each row's yardstick."""
    return 100 * gaps / table["yardstick_value"].abs().where(table["yardstick_value"] != 0)


def value_of(row: Any) -> Estimate:
    """From a row of `as_shown`."""
    return Estimate(row.value, row.ci_low, row.ci_high, row.is_exact)


def difference_of(row: Any) -> Estimate:
    """From a row of `as_shown`."""
    return Estimate(
        row.difference, row.difference_low, row.difference_high, row.difference_is_exact
    )


def estimate_text(
    estimate: Estimate, form: str = "", sign: str = "", scale: float = 0, keep_zeros: bool = False
) -> str:
    """With ± or, if the interval is lopsided, with its ends.

    Numbers have the format `form`, or by default the digits that the interval allows. With
    `sign="+"` a positive number has its sign too. An interval is left out if it is too narrow to
    touch five digits, or to matter beside `scale`, the size of the numbers behind a difference.
    """
    middle, low, high, is_exact = estimate
    if estimate.is_missing:
        return ""
    shorter, radius = sorted([high - middle, middle - low])
    if not form:
        places = _exact_places(middle)
        if not radius > 0 or radius <= _NEGLIGIBLE * scale or (middle and radius < 10**-places / 2):
            if abs(middle) <= (_NEGLIGIBLE * scale if scale > 0 else 1e-9):
                return "0"
            if radius > 0:
                places = min(places, max(0, -math.ceil(math.log10(2 * radius))))
            text = f"{middle:z.{places}f}"
            return text if keep_zeros or not places else text.rstrip("0").rstrip(".")
        places = max(0, 1 - math.floor(math.log10(radius)))
        form = f".{places}f"
        # Rounded up, so that an estimate never looks exact.
        shorter, radius = (math.ceil(half * 10**places) / 10**places for half in (shorter, radius))
    middle_text, low_text, high_text = (f"{x:{sign}z{form}}" for x in (middle, low, high))
    if is_exact:
        return f"{middle_text} (exact)"
    if shorter < _EVEN * radius and f"{shorter:z{form}}" != f"{radius:z{form}}":
        return f"{middle_text} ({low_text} to {high_text})"
    return f"{middle_text} ± {radius:z{form}}"


def _exact_places(number: float) -> int:
    """The decimal places that give it five digits."""
    if number == 0 or math.isinf(number):
        return 0
    return max(0, _DIGITS - 1 - math.floor(math.log10(abs(number))))


def reasons(table: pd.DataFrame) -> list[str]:
    """Sentences on why some policies have no value, on what `auto` chose, and the rows' caveat."""
    policies: dict[str, list[str]] = {}
    for sentence in _sentences(table, "why_empty"):
        policy, _, reason = sentence.rpartition(HAS_NO_VALUE)
        policies.setdefault(reason, []).append(policy)
    missing = [f"No value for {', '.join(names)}: {why}." for why, names in policies.items()]
    chosen = _sentences(table, "auto_chose")
    where = ", depending on the case" if len(chosen) > 1 else ""
    choice = [f"The policy auto chose {' or '.join(chosen)}{where}."] if chosen else []
    return [*missing, *choice, *_sentences(table, "caveat"), *_ties(table)]


def _ties(table: pd.DataFrame) -> list[str]:
    """In a sweep, a policy may tie on some of its bandits and not on others."""
    sentences = []
    for sentence in _sentences(table, "ties"):
        policies = table["policy"][table["ties"] == sentence]
        is_always = table["ties"][table["policy"].isin(policies)].fillna("").ne("").all()
        sentences.append(sentence if is_always else f"In some cases, {sentence}")
    return sentences


def _sentences(table: pd.DataFrame, column: str) -> list[str]:
    return [text for text in table[column].dropna().unique() if text] if column in table else []
